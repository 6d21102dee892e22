"""The geometry of any graph, whose neighbours are listed."""
