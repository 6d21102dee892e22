"""Finds bifurcations along one parameter, by natural-parameter continuation of every rest point (Kuznetsov, Elements of
Applied Bifurcation Theory, chapter 10).

Each rest point at a searched value is followed towards both neighbouring values. The steps shrink wherever it is lost,
or its number of unstable directions changes. A change counts only if a real part has gone from one known sign to the
other: a Hopf point, a branch point, or an invasion by an absent strategy. A loss counts as a fold only if two rest
points have vanished together. A branch that lies wholly between two searched values is missed.
"""

import logging
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Bools, Floats, InputError, Ints
from game_model._model.model import Model
from game_model._model.starts import split
from game_model._reading.groups import SIZE

from .._flows.choice import flow_of
from .._flows.flow import Flow
from .roots import roots_near
from .search import search, survey
from .stability import stability

MOST_STRATEGIES = 8
"""This counts all populations together. Past it, the search among every set of strategies takes too long."""
_FEWEST_POINTS, _MOST_POINTS = 33, 48
"""The parameter's values are thinned or filled in, so that between so many are searched."""
_EFFORT = 0.1
"""The search at each value gets this part of the usual work."""
_MOST_ROUNDS = 40
_PARTS = 16
"""A step is tried in so many parts at once."""
_PRECISION = 1e-8
_NEAR = 0.1
"""A step may change the logarithm of a share by so much."""


class _Event(NamedTuple):
    value: float
    kind: str
    shares: Floats
    within: float


def critical_points(model: Model, time_scale: str) -> dict[str, Any]:
    """Returns the bifurcations as coordinates of a result. There are none unless exactly one parameter is swept."""
    swept = [name for name in model.grid.dims if model.grid.parameters[name].size > 1]
    if len(swept) != 1 or sum(model.n_strategies) > MOST_STRATEGIES:
        return {}
    if model.payoffs.are_of_groups and swept[0] == SIZE:  # there is no game between two whole numbers
        return {}
    values = np.unique(model.grid.parameters[swept[0]])
    values = values[values > 0] if swept[0] in ("mutation", "intensity") else values
    if values.size < 2:
        return {}
    if values.size > _MOST_POINTS:
        values = values[np.linspace(0, values.size - 1, _MOST_POINTS).round().astype(int)]
    parts = -(-(_FEWEST_POINTS - 1) // (values.size - 1))
    values = np.interp(np.arange((values.size - 1) * parts + 1) / parts, np.arange(values.size), values)
    try:
        found = _Branches(model, swept[0], time_scale, values).events()
    except InputError as error:  # the game has no value between two grid points, or cannot be built again
        logging.getLogger("snowdrift").warning("Folds and Hopf points were not looked for. %s", error)
        return {}
    if not found:
        return {}
    at, kinds, shares, _ = zip(*found, strict=True)
    by_population = enumerate(split(np.array(shares), model.n_strategies), start=1)
    return {
        "critical_value": ("critical_point", np.array(at)),
        "critical_kind": ("critical_point", np.array(kinds)),
        **{f"critical_shares_{z}": (("critical_point", f"strategy_{z}"), part) for z, part in by_population},
    }


class _Points(NamedTuple):
    """Rest points on branches.

    Eigenvalues are by strategy, as in ``Stability``. Both are NaN where the branch was lost.
    """

    shares: Floats
    eigenvalues: np.ndarray

    @property
    def growing(self) -> Ints:
        """Which absent strategies grow, and how many other directions, as one number."""
        rises, absent = self.eigenvalues.real > 0, self.shares == 0
        invaders = (rises & absent) @ (16 << np.arange(absent.shape[1]))
        return np.where(np.isnan(self.shares[:, 0]), -1, invaders + (rises & ~absent).sum(axis=1))

    def at(self, which: Any) -> "_Points":
        return _Points(self.shares[which], self.eigenvalues[which])


def _logarithms(shares: Floats) -> Floats:
    return np.log(np.where(shares == 0, 1, shares))


def _is_smooth(path: Floats) -> Bools:
    """Tells whether each step of a path [branch, place, strategy] is small, or much like a step beside it."""
    is_smooth = np.abs(np.diff(_logarithms(path), axis=1)) < _NEAR
    for steps in (np.diff(path, axis=1), np.diff(_logarithms(path), axis=1)):
        is_even = np.abs(np.diff(steps, axis=1)) < 0.3 * np.abs(steps[:, 1:])
        is_smooth |= np.concatenate([is_even[:, :1], is_even], axis=1)
    return np.asarray(is_smooth.all(axis=2))


class _Branches:
    def __init__(self, model: Model, name: str, time_scale: str, values: Floats) -> None:
        self.model, self.name, self.time_scale, self.values = model, name, time_scale, values

    def _flow(self, values: Floats) -> tuple[Flow, Ints]:
        distinct, rows = np.unique(values, return_inverse=True)
        return flow_of(self.model.at(self.name, distinct), self.time_scale, np.arange(distinct.size)), rows

    def _continued(self, values: Floats, guesses: Floats) -> _Points:
        """Returns the rest points that Newton's method finds from the guesses, at these values."""
        flow, rows = self._flow(values)
        roots = roots_near(flow, rows, guesses / flow.totals(guesses), 12)
        eigenvalues, found = np.full(guesses.shape, np.nan + 0j), roots.is_found
        eigenvalues[found] = stability(flow, rows[found], *roots.at(found)[:3]).by_strategy
        return _Points(roots.shares, eigenvalues)

    def events(self) -> list[_Event]:
        values, flow = self.values, self._flow(self.values)[0]
        rest = search(flow, _EFFORT).isolated
        onward = np.append(rest.rows + 1, rest.rows - 1)
        kept = np.flatnonzero((onward >= 0) & (onward < values.size))
        which = kept % max(rest.rows.size, 1)
        points = _Points(rest.shares, stability(flow, *rest[1:]).by_strategy).at(which)
        here, goal = values[rest.rows[which]], values[onward[kept]]
        span = goal - here
        is_stopped, scale = self._follow(here, goal, points)
        if not is_stopped.any():
            return []
        a_little = 100 * _PRECISION * scale * np.sign(span)
        return _once(
            self._named(here[is_stopped], a_little[is_stopped], np.abs(span[is_stopped]), points.at(is_stopped))
        )

    def _follow(self, here: Floats, goal: Floats, points: _Points) -> tuple[Bools, Floats]:
        """Moves ``here`` and ``points`` on while nothing changes. Returns which stopped short, and on what scale."""
        span, step, growing = np.abs(goal - here), goal - here, points.growing
        slope, is_stopped, live = np.zeros(points.shares.shape), np.zeros(here.size, bool), np.arange(here.size)
        scale = span
        for _ in range(_MOST_ROUNDS):
            if not live.size:
                break
            arriving = np.abs(step[live]) >= np.abs(goal - here)[live]
            ends = np.where(arriving, goal[live], here[live] + step[live])
            tried = np.linspace(here[live], ends, _PARTS + 1, axis=1)
            # The last step's slope keeps it on its own branch where two cross.
            ahead = np.clip(slope[live, None] * (tried[:, 1:] - tried[:, :1])[..., None], -3, 3)
            guesses = points.shares[live, None] * np.exp(ahead)
            new = self._continued(tried[:, 1:].ravel(), guesses.reshape(-1, guesses.shape[2]))
            path = np.concatenate([points.shares[live, None], new.shares.reshape(guesses.shape)], axis=1)
            is_same = (new.growing.reshape(-1, _PARTS) == growing[live, None]) & _is_smooth(path)
            passed = np.cumprod(is_same, axis=1).sum(axis=1)
            step[live] = (ends - here[live]) * np.where(passed == _PARTS, _PARTS, 1 / _PARTS)
            moved, last = live[passed > 0], (np.arange(live.size) * _PARTS + passed - 1)[passed > 0]
            there = tried[:, 1:].ravel()[last]
            with np.errstate(all="ignore"):
                rise = _logarithms(new.shares[last]) - _logarithms(points.shares[moved])
                change = rise / (there - here[moved])[:, None]
            slope[moved], here[moved] = np.nan_to_num(change, posinf=0, neginf=0), there
            points.shares[moved], points.eigenvalues[moved] = new.at(last)
            scale = np.maximum(np.clip(np.abs(here), 1e-6 * span, span), 1e-5 * np.abs(here))
            is_stopped[live] = (passed < _PARTS) & (np.abs(step[live]) < _PRECISION * scale[live])
            live = live[~is_stopped[live] & ~((passed == _PARTS) & arriving)]
        return is_stopped, scale

    def _named(self, here: Floats, onward: Floats, span: Floats, points: _Points) -> list[_Event]:
        """Returns the kind of bifurcation at each place, from what lies a little before it and as far beyond."""
        events: list[_Event] = []
        is_first_look = True
        while here.size:
            sides = np.stack([here - onward, here + onward])
            both = self._continued(sides.ravel(), np.tile(points.shares, (2, 1)))
            moves = _logarithms(both.shares.reshape(2, here.size, -1)) - _logarithms(points.shares)
            goes_on, kinds = (np.abs(moves) < _NEAR).all(axis=(0, 2)), np.full(here.size, "", object)
            for one in np.flatnonzero(goes_on):
                kinds[one] = _change(both.at(one), both.at(here.size + one))
            if is_first_look and (some := np.flatnonzero(kinds == "")).size:
                kinds[some[self._is_a_fold(sides[:, some], points.shares[some])]] = "fold"
            named = np.flatnonzero(kinds != "")
            events += map(_Event, here[named], kinds[named], points.shares[named], np.abs(onward[named]))
            # A real part may be within its error of zero on a side, and then it looks further. Leaders have a 0 too.
            zeros = (both.eigenvalues.real == 0).sum(axis=1).reshape(2, -1).max(axis=0) - len(self.model.n_strategies)
            again = goes_on & (kinds == "") & (zeros > 0) & (np.abs(onward) < 1e-4 * span)
            here, span, points = here[again], span[again], points.at(again)
            onward, is_first_look = 100 * onward[again], False
        return events

    def _is_a_fold(self, sides: Floats, shares: Floats) -> Bools:
        """Tells whether two rest points close by are there on the first side, and none on the second."""
        flow, rows = self._flow(sides.ravel())
        around = np.tile(shares, (2, 1))
        is_fold = np.zeros(len(shares), bool)
        for reach in (0.3, 0.01):  # the smaller box leaves out a third rest point that is near
            found = survey(flow, rows, around * (1 - reach), np.minimum(around * (1 + reach), 1), 1e6 * rows.size)
            before, after = np.bincount(found.isolated.groups, minlength=rows.size).reshape(2, -1)
            is_fold |= (before == 2) & (after == 0)
            if is_fold.all():
                break
        return is_fold


def _change(before: _Points, after: _Points) -> str:
    """Returns the kind of bifurcation between two points of a branch, or nothing if no sign has changed."""
    if np.isnan(before.eigenvalues).any() or np.isnan(after.eigenvalues).any():
        return ""
    absent, (old, new) = before.shares == 0, (np.sign(side.eigenvalues.real) for side in (before, after))
    if (old * new < 0)[absent].any():
        return "invasion"
    gained, lost = ((new[~absent] == sign).sum() - (old[~absent] == sign).sum() for sign in (1, -1))
    if not gained * lost < 0:
        return ""
    among_the_present = before.eigenvalues[~absent & (old == np.sign(-gained))]
    crossing = among_the_present[(np.abs(among_the_present.real) / np.abs(among_the_present)).argmin()]
    is_a_pair = abs(gained) > 1 and abs(crossing.imag) > abs(crossing.real)
    return "Hopf" if is_a_pair else "branching"


def _once(events: list[_Event]) -> list[_Event]:
    """Merges the events that were met from both sides, or along both branches, and gives each their mean value."""
    groups: list[list[_Event]] = []
    for event in sorted(events, key=lambda event: event.value):
        for group in groups:
            first = group[0]
            is_there = np.allclose(first.shares, event.shares, rtol=0.05, atol=0)
            if first.kind == event.kind and event.value - first.value < 2 * (first.within + event.within) and is_there:
                group.append(event)
                break
        else:
            groups.append([event])
    return [
        group[0]._replace(
            value=float(np.mean([event.value for event in group])),
            shares=np.mean([event.shares for event in group], axis=0),
        )
        for group in groups
    ]
