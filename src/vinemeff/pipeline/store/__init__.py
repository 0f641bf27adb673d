"""The output folder: its files, their formats, and keeping them sound."""
