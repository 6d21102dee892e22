"""Games on lattices and graphs that have no kernel of their own. Each runs as an agent model that we generate."""
