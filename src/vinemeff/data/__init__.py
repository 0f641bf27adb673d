"""From users' files to matrices."""
