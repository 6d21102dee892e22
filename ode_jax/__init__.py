"""The large-N limit in JAX: trajectories, rest points and bifurcation maps."""

import os
from typing import TYPE_CHECKING

from game_model._lazy import importer

# Unless told otherwise before its first use, JAX takes 75% of a GPU's memory, which the ensembles need.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

if TYPE_CHECKING:
    from ._corners.conditions import corner_conditions
    from ._corners.thresholds import stability_thresholds
    from ._equilibria import equilibria
    from ._integrate import integrate, integrate_one_population
    from ._map import bifurcation_map

__all__ = [
    "bifurcation_map",
    "corner_conditions",
    "equilibria",
    "integrate",
    "integrate_one_population",
    "stability_thresholds",
]

__getattr__ = importer(
    __name__,
    {
        "bifurcation_map": "_map",
        "corner_conditions": "_corners.conditions",
        "stability_thresholds": "_corners.thresholds",
        "equilibria": "_equilibria",
        "integrate": "_integrate",
        "integrate_one_population": "_integrate",
    },
)


def __dir__() -> list[str]:
    return __all__
