"""The Python interface, and the steps that it shares with the workflow."""
