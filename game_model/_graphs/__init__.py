"""Graphs as users hold them: arrays, other libraries' objects, files and named families."""
