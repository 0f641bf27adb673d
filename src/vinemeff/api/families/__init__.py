"""Runs with several outcomes, each of which is a family of tests with its own threshold."""
