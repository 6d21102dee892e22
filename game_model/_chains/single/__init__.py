"""The paper's chain: two populations of one size, and each payoff from a single game."""
