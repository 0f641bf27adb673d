"""What a step is, what it needs of a machine, and how steps run in one process."""
