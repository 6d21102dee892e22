"""Replica ensembles of the agent-based model, on a GPU, on all CPU cores, or in plain NumPy."""

from ._device import gpu as _gpu
from ._device.errors import BackendError
from ._simulate import simulate

__all__ = ["BackendError", "simulate"]

_gpu.give_cupy_a_cache()
