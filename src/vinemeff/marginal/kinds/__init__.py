"""One module for each value of test.kind, named after it, with its class as `TEST`."""
