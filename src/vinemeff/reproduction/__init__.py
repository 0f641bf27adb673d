"""The two simulation studies of the paper."""
