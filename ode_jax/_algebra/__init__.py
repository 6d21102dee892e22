"""Formulas restated so that they keep their digits, and three ways to work them out. It knows nothing of games."""
