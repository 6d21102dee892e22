"""Replica ensembles of the agent-based model, on a GPU, on all CPU cores, or in plain NumPy."""

from ._device.errors import BackendError
from ._simulate import simulate

__all__ = ["BackendError", "simulate"]
