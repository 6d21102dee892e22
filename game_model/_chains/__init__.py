"""The Markov chains of the agents: their moves, and the chance of each."""
