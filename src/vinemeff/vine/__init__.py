"""Steps 1 and 2: ranks and Dißmann's algorithm."""
