"""Results in closed form: the paper's theorem, and the basins of 2 x 2 games."""
