"""Another tool's results: reading them, and finding their features in the data."""
