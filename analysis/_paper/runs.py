"""The runs behind the paper's figures, each made once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

import gpu_abm
import ode_jax
from game_model import Game, preset

AGENTS, REPETITIONS = 60_000, 100

FIGURE_1_STARTS = (0.2, 0.1, 0.25, 0.15), (0.2, 0.01, 0.41, 0.1)
FIGURE_2_R, FIGURE_3_R = (0.05, 0.2, 0.6, 0.99), (0.33, 0.7, 0.77)
FIGURE_4_STARTS = (0.49, 0.49), (0.66, 0.19), (0.67, 0.19)
FIGURE_5_START = (0.665, 0.19)
FIGURE_6_CASES = (0.05, (0.3, 0.1)), (0.6, (0.78, 0.82))


@dataclass(frozen=True, eq=False)
class Ensembles:
    figure_5: xr.Dataset
    figure_5_large: xr.Dataset
    """Enough replicas to say what 100 repetitions should give."""
    figure_6: tuple[xr.Dataset, ...]

    @classmethod
    def run(cls, seed: int, backend: str) -> "Ensembles":
        def repetitions(game: Game, start: tuple[float, float], until: float) -> xr.Dataset:
            series: dict[str, Any] = {"times": np.linspace(0, until, 401), "trace": range(REPETITIONS)}
            return gpu_abm.simulate(
                game, start, agents=AGENTS, replicas=REPETITIONS, seed=seed, backend=backend, **series
            )

        cases = zip(FIGURE_6_CASES, (60, 80), strict=True)
        return cls(
            repetitions(preset("fig5"), FIGURE_5_START, 800),
            gpu_abm.simulate(
                preset("fig5"), FIGURE_5_START, agents=AGENTS, replicas=50_000, seed=seed, backend=backend
            ),
            tuple(repetitions(preset("fig6", r=r), start, until) for (r, start), until in cases),
        )


def trajectory(game: Game, start: tuple[float, ...], until: float, time_scale: str = "replicator") -> xr.Dataset:
    return ode_jax.integrate(game, start, np.linspace(0, until, 401), time_scale=time_scale)
