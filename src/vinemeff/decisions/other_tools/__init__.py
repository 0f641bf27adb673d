"""Step 6 where the tests are another tool's."""
