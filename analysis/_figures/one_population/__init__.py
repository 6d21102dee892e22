"""Pictures of one population: the triangle of three strategies, and the gradient of two."""
