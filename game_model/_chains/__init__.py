"""A game, a rule and a structure put together: the model, its starts and outcomes, and its moves."""
