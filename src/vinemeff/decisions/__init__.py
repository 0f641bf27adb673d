"""Step 6: decisions, the audit and the comparison of methods."""
