"""From given settings to a config that is complete and free of contradictions."""
