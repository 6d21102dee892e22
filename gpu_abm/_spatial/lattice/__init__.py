"""The geometry of a torus, whose neighbours are found by adding offsets."""
