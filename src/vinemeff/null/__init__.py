"""Step 4: the joint null distribution of the statistics."""
