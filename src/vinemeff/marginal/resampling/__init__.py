"""Ways to draw data without any effect, for the tails of single tests and for the audit."""
