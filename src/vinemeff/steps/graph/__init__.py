"""The one graph of steps, which `analyze` and the workflow both follow."""
