"""Games that are given by their replicator equations."""
