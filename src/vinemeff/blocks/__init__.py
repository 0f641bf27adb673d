"""Step 3: blocks of dependent tests."""
