"""The model: a game, a rule and a structure checked together, with its starts, its outcomes and its one record."""
