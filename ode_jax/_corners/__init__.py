"""The corners of the replicator equation as formulas of the parameters. Only this folder uses SymPy."""
