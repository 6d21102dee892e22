"""Payoffs as a list of instructions: their values, their bounds and their extremes."""
