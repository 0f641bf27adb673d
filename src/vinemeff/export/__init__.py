"""Writing a result in the forms that others take."""
