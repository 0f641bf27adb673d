"""Statistical checks of the whole method, and comparisons with peers."""
