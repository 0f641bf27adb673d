"""Test statistics and their marginal null distributions."""
