"""Limits and rest points found by numerical search alone, for a ``Law``."""
