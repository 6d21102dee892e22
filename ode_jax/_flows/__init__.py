"""The large-N limit as a vector field, in NumPy and in JAX."""
