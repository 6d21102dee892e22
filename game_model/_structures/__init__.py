"""Who meets whom: the two well-mixed matchings, lattices and graphs."""
