"""One module for each value of null_model.kind, named after it, with its class as `MODEL`."""
