"""The search for a critical value: where a response of the ensembles crosses a level. docs/critical.md describes it."""
