"""Reading what people write: numbers, formulas and game files."""
