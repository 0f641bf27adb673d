"""What the subcommands do. `cli` imports one only when it is called."""
