"""Games, their payoffs and their grids of parameters."""
