"""The bifurcation map beside Nashpy and plain vmapped diffrax, each to t = 2000."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from game_model import preset

from ..verdicts import Row
from .timing import at_least, clock, one_core, per_unit, timed

UNTIL = 2000.0


def against_peers() -> Iterator[Row]:
    with one_core():
        yield from _rows()


def _rows() -> Iterator[Row]:
    seconds, ode_jax = timed(lambda: __import__("ode_jax._limits.compiled_loops"))
    yield Row("start-up: importing JAX", clock(seconds))
    import diffrax
    import jax
    import nashpy

    game = preset("fig3", r=np.linspace(0.33, 0.77, 1000))
    yield Row(
        "compile: `bifurcation_map`",
        clock(timed(lambda: ode_jax.bifurcation_map(preset("fig5"), ode_backend="cpu"))[0]),
    )
    whole = ode_jax.bifurcation_map(game)
    # The peers get an even sample of the map's trajectories, in its order, so that neighbours are alike.
    point, start = np.divmod(np.arange(1000 * 1024).reshape(1000, 1024)[7::15][:64].ravel(), 1024)
    x, y = whole.start_1.values[start], whole.start_2.values[start]
    a, b = game.payoffs_1[point], game.payoffs_2[point]
    ends: dict[str, tuple[Any, np.ndarray]] = {}

    def nashpy_loop() -> float:
        some = np.arange(0, point.size, 257)
        with warnings.catch_warnings(action="ignore"):
            paths = [
                nashpy.Game(a[i], b[i].T).asymmetric_replicator_dynamics(x[i], y[i], np.array([0, UNTIL])) for i in some
            ]
        ends["Nashpy"] = some, np.array([[first[-1, 0], second[-1, 0]] for first, second in paths])
        return some.size

    @jax.jit
    @jax.vmap
    def solve(shares: Any, slope: Any, offset: Any) -> Any:
        term = diffrax.ODETerm(lambda t, s, _: s * (1 - s) * (offset + slope * s[::-1]))
        controller = diffrax.PIDController(rtol=1e-8, atol=1e-8)
        return diffrax.diffeqsolve(
            term, diffrax.Tsit5(), 0, UNTIL, None, shares, stepsize_controller=controller, throw=False
        ).ys[0]

    gains = np.stack([a[:, 0] - a[:, 1], b[:, 0] - b[:, 1]], axis=1)
    columns = np.column_stack([x[:, 0], y[:, 0]]), gains[..., 0] - gains[..., 1], gains[..., 1]

    def plain_diffrax(batch: int) -> float:
        with jax.enable_x64(True):
            parts = [
                np.asarray(solve(*(column[i : i + batch] for column in columns))) for i in range(0, point.size, batch)
            ]
        ends["diffrax"] = np.arange(point.size), np.concatenate(parts)
        return point.size

    plain = {f"{batch:,}": functools.partial(plain_diffrax, batch) for batch in (256, 1024, 8192)}
    first = {name: timed(call)[0] for name, call in plain.items()}
    time = per_unit({"ours": lambda: ode_jax.bifurcation_map(game).end_outcome.size, "Nashpy": nashpy_loop, **plain}, 3)
    best = min(plain, key=time.__getitem__)
    yield Row("compile: plain diffrax", clock(first[best] - time[best] * point.size))
    yield Row("map of 1,000 x 32 x 32", f"{clock(time['ours'])} a trajectory")
    yield at_least("the map against Nashpy", time["Nashpy"] / time["ours"], 200, clock(time["Nashpy"]))
    yield at_least(f"the map against plain diffrax, {best} a batch", time[best] / time["ours"], 2, clock(time[best]))

    limits = np.column_stack([whole[f"end_shares_{z}"].values[point, start, 0] for z in (1, 2)])
    for name, (some, found) in ends.items():
        arrived = (np.minimum(np.abs(found), np.abs(found - 1)) < 1e-6).all(axis=1)
        same = (np.abs(found - limits[some]) < 1e-6).all(axis=1)[arrived]
        yield Row(
            f"same answer: {name}, where it has reached a corner ({arrived.mean():.0%})",
            f"{same.sum():,} of {same.size:,}",
            "99%",
            bool(same.mean() >= 0.99),
        )
