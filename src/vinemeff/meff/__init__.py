"""Step 5: effective numbers of tests and the local level."""
