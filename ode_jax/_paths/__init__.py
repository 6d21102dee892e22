"""Solves trajectories to given times: a few by SciPy, and many by diffrax. Both take the one field."""
