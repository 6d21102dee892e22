"""Reads a model's text into its declarations, without running any of it."""
