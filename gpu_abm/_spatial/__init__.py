"""The engine for lattices. docs/methods.md describes it."""
