"""One outcome's tests: its features, its null fit, its joint null, and its permutations."""
