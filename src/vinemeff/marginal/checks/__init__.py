"""Checks of what a test assumes. One may doubt the result, or switch the test to another form."""
