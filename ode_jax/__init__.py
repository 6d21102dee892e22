"""The large-N limit in JAX: trajectories, rest points and bifurcation maps."""

import os

# Unless told otherwise before its first use, JAX takes 75% of a GPU's memory, which the ensembles need.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

from ._equilibria import equilibria
from ._integrate import integrate, integrate_one_population
from ._map import bifurcation_map

__all__ = ["bifurcation_map", "equilibria", "integrate", "integrate_one_population"]
