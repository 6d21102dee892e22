"""What formulas of the shares cost: endogenous punishment beside the paper's game, at N = 60,000, on one core."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from game_model import Fermi, Game, load_game, preset
from game_model._model.model import Model
from game_model._options import DEFAULT
from gpu_abm._well_mixed.cpu_backend import CpuBackend
from gpu_abm._well_mixed.ensemble import WellMixedEnsemble

from ..verdicts import Row
from .timing import at_most, clock, one_core, per_unit

START = (0.665, 0.19)


def _batches(game: Game, **options: Any) -> int:
    """For 200 MCS, in which both games are batched throughout."""
    given = DEFAULT.given({"start": START, "replicas": 20_000, "max_mcs": 200, "seed": 1, **options})
    ensemble = WellMixedEnsemble.checked(Model.checked(game, given.rule), given)
    return CpuBackend(1).run(ensemble.job(ensemble.whole), lambda _: None).batches


def _against(work: str, call: Any, games: dict[str, Game], target: float | None, **options: Any) -> Row:
    time = per_unit({name: functools.partial(call, game, **options) for name, game in games.items()}, 3)
    ratio, detail = time["formulas"] / time["constant"], f"{clock(time['formulas'])} and {clock(time['constant'])}"
    return at_most(work, ratio, target, detail) if target else Row(work, f"{ratio:.3g} x ({detail})")


def costs() -> Iterator[Row]:
    with one_core():
        import gpu_abm
        import ode_jax

        games = {"formulas": load_game("endogenous-punishment"), "constant": preset("fig5")}
        starts = np.random.default_rng(1).random((2048, 2))

        def replicas(game: Game, count: int, **options: Any) -> int:
            return gpu_abm.simulate(
                game, START, replicas=count, max_mcs=200, threads=1, backend="cpu", **options
            ).mcs.size

        yield _against("a batch", _batches, games, 4)
        yield _against("a batch, Fermi rule", _batches, games, 4, rule=Fermi(1))
        yield _against("a replica's first 200 MCS", replicas, games, None, count=20_000)
        yield _against("the same by `exact`", replicas, games, None, count=160, method="exact")
        yield _against(
            "a trajectory of `integrate`, to time 200",
            lambda game: ode_jax.integrate(game, starts=starts, times=np.linspace(0, 200, 11)).status.size,
            games,
            5,
        )
        yield _against(
            "a trajectory of a map, 16,384 at r = 0.7",
            lambda game: ode_jax.bifurcation_map(game, 128).end_status.size,
            games,
            5,
        )
        swept = {name: game._with(r=np.linspace(0.33, 0.77, 200)) for name, game in games.items()}
        yield _against(
            "a trajectory of a map, 200 r x 1,024", lambda game: ode_jax.bifurcation_map(game).end_status.size, swept, 5
        )
