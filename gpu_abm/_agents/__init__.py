"""Runs agent models: as plain Python, or translated into C++ for a CPU or a GPU."""
