"""What step 6 loads of the earlier steps, and its settings."""
