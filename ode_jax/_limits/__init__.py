"""Finds the limit of each trajectory of the ODE: a rest point, a cycle, or neither. Start at ``trajectories.py``."""
