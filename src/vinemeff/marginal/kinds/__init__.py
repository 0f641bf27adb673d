"""One module for each value of test.kind, named after it, with its `Kind` as `KIND`."""
