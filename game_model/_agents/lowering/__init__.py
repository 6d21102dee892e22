"""Checks the types in a model's methods, and *lowers* them: it turns their syntax trees into simple instructions."""
