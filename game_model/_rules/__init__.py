"""How a target chooses its strategy. Each rule has a file."""
