"""Finite populations without sampling: the exact chain, and the linear-noise estimate."""
