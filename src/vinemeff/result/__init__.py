"""What a run gives to Python: the result of one outcome, or of several."""
