"""Where along one parameter a rest point appears, vanishes or changes stability.

Each rest point at a grid point is followed towards both neighbours, in steps that shrink wherever it is lost or its
count of growing directions changes. Of a fine grid, only some points are searched. A branch that lies wholly
between two of them is missed.
"""

import logging
from typing import Any

import numpy as np

from game_model._chains.model import Model
from game_model._chains.starts import split
from game_model._checks import Floats, InputError

from .._flows.choice import flow_of, is_searched
from .._flows.flow import Flow
from . import newton, slopes
from .search import search

MOST_STRATEGIES = 8
"""In both populations together. Past this, the search among every set of strategies takes too long."""
_PARTS = 8
"""A step is tried in so many parts at once."""
_MOST_POINTS = 48
_EFFORT = 0.375
"""Of the search at each of them. A branch that one misses is likely to be met at the next."""


def critical_points(model: Model, time_scale: str) -> dict[str, Any]:
    """As coordinates of a result. There are none unless rest points are searched for, along exactly one parameter."""
    swept = [name for name in model.grid.dims if model.grid.parameters[name].size > 1]
    if not is_searched(model) or len(swept) != 1 or sum(model.sizes) > MOST_STRATEGIES:
        return {}
    values = np.sort(model.grid.parameters[swept[0]])
    values = values[values > 0] if swept == ["mutation"] else values
    values = values[np.unique(np.linspace(0, values.size - 1, _MOST_POINTS).round().astype(int))]
    try:
        found = _Branches(model, swept[0], time_scale).events(values) if values.size > 1 else []
    except InputError as error:  # the game has no value between two grid points, or cannot be built again
        logging.getLogger("snowdrift").warning("Folds and Hopf points were not looked for. %s", error)
        return {}
    if not found:
        return {}
    at, kinds, shares = zip(*found, strict=True)
    by_population = enumerate(split(np.array(shares), model.sizes), start=1)
    return {
        "critical_value": ("critical_point", np.array(at)),
        "critical_kind": ("critical_point", np.array(kinds)),
        **{f"critical_shares_{z}": (("critical_point", f"strategy_{z}"), part) for z, part in by_population},
    }


class _Branches:
    def __init__(self, model: Model, name: str, time_scale: str) -> None:
        self.model, self.name, self.time_scale = model, name, time_scale

    def _flow(self, values: Floats) -> tuple[Flow, Any]:
        distinct, rows = np.unique(values, return_inverse=True)
        return flow_of(self.model.at(self.name, distinct), self.time_scale, np.arange(distinct.size)), rows

    def _continued(self, values: Floats, shares: Floats) -> tuple[Floats, np.ndarray]:
        """The rest points close by at these values, and their eigenvalues. NaN where there is none."""
        flow, rows = self._flow(values)
        rest = newton.rest_near(flow, rows, shares, attempts=12)
        near = np.abs(rest - shares).max(axis=1) < 0.05
        rest[~near] = np.nan
        eigenvalues = np.full((len(rows), flow.free.size), np.nan + 0j)
        eigenvalues[near] = slopes.growth_of_deviations(flow, rows[near], rest[near])
        return rest, eigenvalues

    def events(self, values: Floats) -> list[tuple[float, str, Floats]]:
        rest = search(self._flow(values)[0], _EFFORT)
        rows, shares = np.tile(rest.rows, 2), np.tile(rest.shares, (2, 1))
        onward = rows + np.repeat([1, -1], rest.rows.size)
        kept = (onward >= 0) & (onward < values.size) & np.tile(rest.dimension == 0, 2)
        if not kept.any():
            return []
        here, goal, shares = values[rows[kept]], values[onward[kept]], shares[kept]
        span, step = np.abs(goal - here), goal - here
        shares, eigenvalues = self._continued(here, shares)
        growing, found = (eigenvalues.real > 0).sum(axis=1), np.full(here.size, False)
        there, new = self._continued(goal, np.nan_to_num(shares, nan=0.5))
        unchanged = np.isfinite(there[:, 0]) & ((new.real > 0).sum(axis=1) == growing)
        live = np.flatnonzero(np.isfinite(shares[:, 0]) & ~unchanged)
        for _ in range(24):
            if not live.size:
                break
            arriving = np.abs(step[live]) >= np.abs(goal - here)[live]
            ends = np.where(arriving, goal[live], here[live] + step[live])
            tried = np.linspace(here[live], ends, _PARTS + 1, axis=1)[:, 1:]
            there, new = self._continued(tried.ravel(), np.repeat(shares[live], _PARTS, axis=0))
            same = np.isfinite(there[:, 0]) & ((new.real > 0).sum(axis=1) == np.repeat(growing[live], _PARTS))
            passed = np.cumprod(same.reshape(tried.shape), axis=1).sum(axis=1)
            step[live] = (ends - here[live]) * np.where(passed < _PARTS, 1 / _PARTS, _PARTS)
            moved, last = live[passed > 0], (np.arange(live.size) * _PARTS + passed - 1)[passed > 0]
            here[moved], shares[moved], eigenvalues[moved] = tried.ravel()[last], there[last], new[last]
            found[live] = (passed < _PARTS) & (np.abs(step[live]) < 1e-7 * span[live])
            live = live[~found[live] & ~((passed == _PARTS) & arriving)]
        if not found.any():
            return []
        beyond = self._continued(here[found] + np.sign(step[found]) * 1e-4 * span[found], shares[found])[1]
        events = []
        for at, state, before, after in zip(here[found], shares[found], eigenvalues[found], beyond, strict=True):
            if kind := self._kind(at, state, before, after):
                events.append((float(at), kind, state))
        return _once(events, 1e-4 * np.ptp(values))

    def _kind(self, at: float, shares: Floats, before: np.ndarray, after: np.ndarray) -> str:
        flow, rows = self._flow(np.array([at]))
        if np.isnan(after[0]):
            # A branch that leaves through an edge meets a rest point there, which is marked.
            return "fold" if flow.mutates or shares[shares > 0].min() > 1e-3 else ""
        nearest = before[np.abs(before.real).argmin()]
        if abs(nearest.imag) > 1e-4:
            return "Hopf"
        return "invasion" if (np.abs(flow.imitation(rows, shares[None])[0, shares == 0]) < 1e-5).any() else "branching"


def _once(events: list[tuple[float, str, Floats]], within: float) -> list[tuple[float, str, Floats]]:
    """An event is met from both sides, or along both branches. Its value is their mean."""
    groups: list[list[tuple[float, str, Floats]]] = []
    for event in sorted(events, key=lambda event: event[0]):
        alike = [
            g
            for g in groups
            if g[0][1] == event[1] and event[0] - g[0][0] < within and np.abs(g[0][2] - event[2]).max() < 0.02
        ]
        if alike:
            alike[0].append(event)
        else:
            groups.append([event])
    return [(float(np.mean([e[0] for e in g])), g[0][1], np.mean([e[2] for e in g], axis=0)) for g in groups]
