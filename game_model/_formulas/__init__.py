"""Payoffs as a list of steps: their values, their bounds and their extremes."""
