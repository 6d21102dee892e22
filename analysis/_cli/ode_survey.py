"""``doctor`` on the ODE: whether each of its back ends works here, and how fast it makes a map."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import ode_jax
from game_model import Game, load_game, preset, snowdrift
from game_model._host.errors import BackendError, BackendMissing

_BACKENDS = ("cuda", "cpu")
_TIMED_POINTS = 32
_TIMED_STARTS = 32

Row = dict[str, Any]


def examine() -> list[Row]:
    """Returns a verdict for each back end, in the form of the ensembles' verdicts."""
    return [_verdict(backend) for backend in _BACKENDS]


def _verdict(backend: str) -> Row:
    row = {"backend": backend, "works": False, "missing": False}
    try:
        wrong = [name for name, is_right in _checks(backend) if not is_right]
    except BackendError as error:
        detail = str(error).replace(f"ode_backend {backend}", "It", 1)
        return {**row, "missing": isinstance(error, BackendMissing), "detail": detail}
    except RuntimeError as error:  # XLA's own errors, as when it cannot compile for this card
        return {**row, "detail": f"It FAILS: {' '.join(str(error).split())[:400]}"}
    if wrong:
        return {**row, "detail": f"Its results are WRONG in {', '.join(wrong)}. Do not use it, and please report this."}
    return {**row, "works": True, "detail": ""}


def _checks(backend: str) -> Iterator[tuple[str, bool]]:
    """Holds each of the solver's programs to a closed form."""
    # A strategy that always earns 1 more follows the logistic curve.
    dominant = Game([[1, 1], [0, 0]], [[1, 1], [0, 0]])
    share = ode_jax.integrate(dominant, (0.5, 0.5), [1.0], ode_backend=backend).shares_1[0, 0].item()
    yield "a trajectory", abs(share - 1 / (1 + math.exp(-1))) < 1e-9

    # At r = 1/2, the population that begins with more cooperators ends with all of them.
    ends = ode_jax.bifurcation_map(snowdrift(0.5), [(0.6, 0.3), (0.2, 0.9)], ode_backend=backend)
    is_right = ends.end_outcome.values.tolist() == ["C/D", "D/C"]
    # A map that differed from the CPU's would have been replaced by that.
    yield "a map of constant payoffs", is_right and ends.attrs["ode_backend"] == backend

    # A small orbit around this centre turns at the angular speed of 1/2.
    centre = Game.from_formulas(equations={"x": "x(1 - x)(2 y - 1)", "y": "y(1 - y)(1 - 2 x)"})
    orbit = ode_jax.bifurcation_map(centre, start=(0.51, 0.5), ode_backend=backend)
    is_right = abs(orbit.end_period.item() / (4 * math.pi) - 1) < 1e-3
    yield "a cycle of formulas", is_right and orbit.attrs["ode_backend"] == backend


def speeds(backends: list[str]) -> Iterator[Row]:
    """Yields the trajectories a second of whole maps. ``cpu`` has all cores, and ``cuda`` its usual checks."""
    games = {
        "map of Figure 3": preset("fig3", r=np.linspace(0.33, 0.77, _TIMED_POINTS)),
        "map of formulas": load_game("endogenous-punishment", r=np.linspace(0.33, 0.77, _TIMED_POINTS)),
    }
    for name, game in games.items():
        rates = {backend: _trajectories_a_second(game, backend) for backend in backends}
        row: Row = {"work": name} | {f"{backend}, trajectories a second": f"{rates[backend]:,.0f}" for backend in rates}
        yield row | ({"cuda over cpu": rates["cuda"] / rates["cpu"]} if {"cuda", "cpu"} <= rates.keys() else {})


def _trajectories_a_second(game: Game, backend: str) -> float:
    ode_jax.bifurcation_map(game, _TIMED_STARTS, ode_backend=backend)  # builds the programs
    began = time.perf_counter()
    result = ode_jax.bifurcation_map(game, _TIMED_STARTS, ode_backend=backend)
    return result.end_outcome.size / (time.perf_counter() - began)
