"""``equilibria``: the rest points of the replicator equation at every grid point, with their kinds."""

import collections
import logging
from typing import TYPE_CHECKING

import numpy as np

from game_model import Game
from game_model._chains.model import Model
from game_model._chains.outcomes import outcome_codes, outcome_label, outcome_labels
from game_model._chains.records import as_dataset, by_population
from game_model._games.grid import Variables
from game_model._host.resources import require_memory

from ._flows.choice import flow_of, is_searched
from ._flows.flow import Flow
from ._rest_points import slopes
from ._rest_points.critical import critical_points
from ._rest_points.kinds import ZERO, kinds
from ._rest_points.search import search
from ._rest_points.supports import rest_points_by_support

if TYPE_CHECKING:
    import xarray as xr

_STATES_AT_ONCE = 4096
_CAVEAT = "These rest points were found by a numerical search, so the list may be incomplete."


def equilibria(game: Game, *, time_scale: str = "replicator") -> "xr.Dataset":
    """Every rest point of the replicator equation, at every grid point.

    A ``rest_point`` is named by the strategies present in it, like an outcome.

    Returns:
        ``shares_1`` and ``shares_2``; the ``jacobian`` in the paper's coordinates (all shares but the last of
        each population) and its ``eigenvalues``; ``nash``, true where no absent strategy would grow; and the
        ``kind``. With a growing direction that is ``source``, ``saddle``, or ``unstable`` if no direction shrinks and
        some do neither. With none it is ``sink``, ``centre`` or ``neutral``, and where the point does not exist,
        ``absent``. A set of rest points has a ``dimension``, and is shown by a point inside it. Its ``kind`` and
        ``nash`` are that point's, and may differ elsewhere in the set.

        Where payoffs depend on the shares, the rest points are found by a search, and the list may be incomplete.
        Several with the same strategies are numbered, and a sweep of one parameter has critical points as in a map.
    """
    model = Model.checked(game)
    (k, m), count = model.sizes, model.grid.size
    require_memory(count * 8 * (k + m) ** 2 * (2 * k * m + 8), "The rest points", "Use a smaller grid.")
    time_scale = model.time_scale(time_scale)
    flow = flow_of(model, time_scale, np.arange(count))
    return (_searched if is_searched(model) else _enumerated)(model, time_scale, flow)


def _enumerated(model: Model, time_scale: str, flow: Flow) -> "xr.Dataset":
    found = rest_points_by_support(model.advantages(np.arange(model.grid.size), time_scale))
    codes = sorted(found, key=int.bit_count)
    states = np.stack([found[code][0] for code in codes], axis=1)
    dimension = np.stack([found[code][1] for code in codes], axis=1)
    exists = np.isfinite(states.sum(axis=2))
    states[~exists] = np.nan

    jacobian = np.full((*exists.shape, flow.free.size, flow.free.size), np.nan)
    invaded, (rows, columns) = np.zeros(exists.shape, bool), np.nonzero(exists)
    for first in range(0, rows.size, _STATES_AT_ONCE):
        some = rows[first : first + _STATES_AT_ONCE], columns[first : first + _STATES_AT_ONCE]
        jacobian[some] = slopes.jacobians(flow, some[0], states[some]) * flow.speed[some[0], None, None]
        invaded[some] = (flow.imitation(some[0], states[some]) > ZERO).any(axis=1)
    eigenvalues = np.full(jacobian.shape[:-1], np.nan + 0j)
    eigenvalues[exists] = np.sort(np.linalg.eigvals(jacobian[exists]).astype(complex))
    kind = np.where(exists, kinds(eigenvalues / flow.speed[:, None, None], dimension, invaded), "absent")
    variables: Variables = {
        **by_population(model, {"shares": (("rest_point",), states)}),
        "kind": (("rest_point",), kind),
        "nash": (("rest_point",), exists & ~invaded),
        "dimension": (("rest_point",), dimension * exists),
        "eigenvalues": (("rest_point", "eigenvalue"), eigenvalues),
        "jacobian": (("rest_point", "row", "column"), jacobian),
    }
    return as_dataset(
        model, variables, {"rest_point": outcome_labels(codes, model.strategies)}, {"time_scale": time_scale}
    )


def _searched(model: Model, time_scale: str, flow: Flow) -> "xr.Dataset":
    count, (rows, shares, dimension) = model.grid.size, search(flow)
    codes = outcome_codes(shares > 0, model.sizes)
    seen: collections.Counter[tuple[int, int]] = collections.Counter()
    names = []
    for row, code in zip(rows.tolist(), codes.tolist(), strict=True):
        seen[row, code] += 1
        names.append((code.bit_count(), code & 255, code, seen[row, code]))
    listed = {name: place for place, name in enumerate(sorted(set(names)))}
    labels = [outcome_label(code, model.strategies) + f" ({number})" * (number > 1) for _, _, code, number in listed]

    jacobian, scaled = slopes.jacobians(flow, rows, shares), slopes.growth_of_deviations(flow, rows, shares)
    invaded = ((shares == 0) & (flow.imitation(rows, shares) > ZERO)).any(axis=1)
    columns = {
        "shares": ((), shares, np.nan),
        "kind": ((), kinds(scaled, dimension, invaded).astype("U8"), "absent"),
        "nash": ((), ~invaded, False),
        "dimension": ((), dimension, 0),
        "eigenvalues": (("eigenvalue",), np.sort(scaled) * flow.speed[rows, None], np.nan),
        "jacobian": (("row", "column"), jacobian * flow.speed[rows, None, None], np.nan),
    }
    variables: Variables = {}
    for name, (dims, values, missing) in columns.items():
        table = np.full((count, len(listed), *values.shape[1:]), missing, values.dtype)
        table[rows, [listed[one] for one in names]] = values
        variables[name] = ("rest_point", *dims), table
    variables = by_population(model, {"shares": variables.pop("shares")}) | variables
    logging.getLogger("snowdrift").info(_CAVEAT)
    coords = {"rest_point": labels, **critical_points(model, time_scale)}
    return as_dataset(model, variables, coords, {"time_scale": time_scale, "caveat": _CAVEAT})
