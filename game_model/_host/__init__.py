"""Memory, cores, caches and temporary files. Nothing here knows of games."""
