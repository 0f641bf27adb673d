"""Models of the outcome: what a feature is scored against, and what its effect is."""
