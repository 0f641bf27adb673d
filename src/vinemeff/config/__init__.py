"""The settings: their sections, the config file, and what each step is given."""
