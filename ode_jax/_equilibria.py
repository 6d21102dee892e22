"""Rest points of the replicator equation by support enumeration, with Jacobians by autodiff."""

import collections
import itertools
import logging
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from game_model import Game
from game_model._chains.model import Model
from game_model._chains.outcomes import outcome_codes, outcome_label, outcome_labels
from game_model._checks import Bools, Floats, Ints
from game_model._games.grid import Variables
from game_model._host.resources import require_memory

from ._flows.batches import in_batches
from ._flows.field import imitation_growth
from ._flows.of_formulas import Flows
from ._rest_points import newton
from ._rest_points.critical import critical_points
from ._rest_points.search import search

if TYPE_CHECKING:
    import xarray as xr

_ZERO = 1e-12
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
    if model.varying:
        return _searched(model, model.time_scale(time_scale))
    (k, m), count = model.sizes, model.grid.size
    require_memory(count * 8 * (k + m) ** 2 * (2 * k * m + 8), "The rest points", "Use a smaller grid.")
    tables = model.advantages(np.arange(count), model.time_scale(time_scale))
    found = {}
    for own, other in itertools.product(_supports(k), _supports(m)):
        # The side with more equations than unknowns seldom has a solution, so it is tried first.
        sides = [(tables[0], own, other), (tables[1], other, own)][:: 1 if len(own) >= len(other) else -1]
        solved = list(
            itertools.takewhile(lambda side: np.isfinite(side[0]).any(), itertools.starmap(_indifferent, sides))
        )
        if len(solved) == 2:
            (y, y_freedom), (x, x_freedom) = solved[:: 1 if len(own) >= len(other) else -1]
            state = np.concatenate([x, y], axis=1)
            if np.isfinite(state.sum(axis=1)).any():
                found[sum(1 << s for s in own) + sum(256 << s for s in other)] = state, x_freedom + y_freedom
    codes = sorted(found, key=int.bit_count)
    states, dimension = (np.stack([found[code][i] for code in codes], axis=1) for i in (0, 1))
    exists = np.isfinite(states.sum(axis=2))
    states[~exists] = np.nan

    point = np.nonzero(exists)[0]
    jacobian = np.full((*exists.shape, k + m - 2, k + m - 2), np.nan)
    flat = np.delete(states[exists], [k - 1, k + m - 1], axis=1)
    jacobian[exists] = in_batches(_jacobians, (flat, tables[0][point], tables[1][point]), 64)
    eigenvalues = np.full(jacobian.shape[:-1], np.nan + 0j)
    eigenvalues[exists] = np.sort(np.linalg.eigvals(jacobian[exists]).astype(complex))
    scale = np.maximum(*(np.abs(table).max(axis=(1, 2, 3)) for table in tables))
    invaded = np.zeros(exists.shape, bool)
    x, y = np.split(states[exists], [k], axis=1)
    for table, ours, theirs in ((tables[0], x, y), (tables[1], y, x)):
        invaded[exists] |= np.einsum("pabc,pb,pc->pa", table[point], ours, theirs).max(axis=1) > _ZERO * scale[point]
    kind = np.where(
        exists, _kinds(eigenvalues / np.where(scale > 0, scale, 1)[:, None, None], dimension, invaded), "absent"
    )
    variables: Variables = {
        **model.by_population({"shares": (("rest_point",), states)}),
        "kind": (("rest_point",), kind),
        "nash": (("rest_point",), exists & ~invaded),
        "dimension": (("rest_point",), dimension * exists),
        "eigenvalues": (("rest_point", "eigenvalue"), eigenvalues),
        "jacobian": (("rest_point", "row", "column"), jacobian),
    }
    return model.dataset(variables, {"rest_point": outcome_labels(codes, model.strategies)}, {"time_scale": time_scale})


def _searched(model: Model, time_scale: str) -> "xr.Dataset":
    count, (k, m) = model.grid.size, model.sizes
    require_memory(count * 8 * (k + m) ** 2 * (2 * k * m + 8), "The rest points", "Use a smaller grid.")
    flows = Flows.of(model, time_scale, np.arange(count))
    rows, shares, dimension = search(flows)
    codes = outcome_codes(shares[:, :k] > 0, shares[:, k:] > 0)
    seen: collections.Counter[tuple[int, int]] = collections.Counter()
    names = []
    for row, code in zip(rows.tolist(), codes.tolist(), strict=True):
        seen[row, code] += 1
        names.append((code.bit_count(), code & 255, code, seen[row, code]))
    listed = {name: place for place, name in enumerate(sorted(set(names)))}
    labels = [outcome_label(code, model.strategies) + f" ({number})" * (number > 1) for _, _, code, number in listed]

    jacobian, scaled = newton.jacobians(flows, rows, shares), newton.growth_of_deviations(flows, rows, shares)
    invaded = ((shares == 0) & (flows.imitation(rows, shares) > _ZERO)).any(axis=1)
    columns = {
        "shares": ((), shares, np.nan),
        "kind": ((), _kinds(scaled, dimension, invaded).astype("U8"), "absent"),
        "nash": ((), ~invaded, False),
        "dimension": ((), dimension, 0),
        "eigenvalues": (("eigenvalue",), np.sort(scaled) * flows.speed[rows, None], np.nan),
        "jacobian": (("row", "column"), jacobian * flows.speed[rows, None, None], np.nan),
    }
    variables: Variables = {}
    for name, (dims, values, missing) in columns.items():
        table = np.full((count, len(listed), *values.shape[1:]), missing, values.dtype)
        table[rows, [listed[one] for one in names]] = values
        variables[name] = ("rest_point", *dims), table
    variables = model.by_population({"shares": variables.pop("shares")}) | variables
    logging.getLogger("snowdrift").info(_CAVEAT)
    coords = {"rest_point": labels, **critical_points(model, time_scale)}
    return model.dataset(variables, coords, {"time_scale": time_scale, "caveat": _CAVEAT})


def _supports(size: int) -> list[list[int]]:
    return [list(chosen) for count in range(1, size + 1) for chosen in itertools.combinations(range(size), count)]


def _indifferent(advantage: Floats, own: list[int], other: list[int]) -> tuple[Floats, Ints]:
    """Positive shares on ``other`` against which all of ``own`` tie (NaN if none), and the dimension of all such."""
    ties = advantage[:, own[1:], own[0]][:, :, other]
    ties = ties / np.maximum(np.abs(ties).max(axis=2, keepdims=True), 1e-300)
    system = np.concatenate([ties, np.ones((len(ties), 1, len(other)))], axis=1)
    wanted = np.eye(len(own))[-1]
    solution = np.linalg.pinv(system, rcond=_ZERO)[:, :, -1]
    consistent = np.abs((system * solution[:, None]).sum(axis=2) - wanted).max(axis=1) < _ZERO
    shares = np.full((len(ties), advantage.shape[3]), np.nan)
    if not consistent.any():
        return shares, np.zeros(len(ties), np.int64)
    freedom = len(other) - np.linalg.matrix_rank(system, rtol=_ZERO)
    for point in np.flatnonzero(consistent & (freedom > 0) & (solution.min(axis=1) <= _ZERO)):
        solution[point] = _most_interior(system[point], wanted)
    inside = np.flatnonzero(consistent & (solution.min(axis=1) > _ZERO))
    shares[inside] = 0
    shares[inside[:, None], other] = solution[inside] / solution[inside].sum(axis=1, keepdims=True)
    return shares, freedom


def _most_interior(system: Floats, wanted: Floats) -> Floats:
    """The solution whose least share is greatest, written as that share plus non-negative parts."""
    from scipy.optimize import linprog

    unknowns = system.shape[1]
    best = linprog(-np.eye(unknowns + 1)[-1], A_eq=np.column_stack([system, system.sum(axis=1)]), b_eq=wanted)
    return best.x[:-1] + best.x[-1] if best.success else np.zeros(unknowns)


def _kinds(eigenvalues: np.ndarray, dimension: Ints, invaded: Bools) -> np.ndarray:
    # Along a set of rest points zero is a multiple eigenvalue, which rounding splits by its square root.
    zero = np.where(dimension > 0, np.sqrt(_ZERO), _ZERO)[..., None]
    falling, rising = eigenvalues.real < -zero, eigenvalues.real > zero
    growing = invaded | rising.any(axis=-1)
    tests = {
        "source": rising.all(axis=-1),
        "saddle": growing & falling.any(axis=-1),
        "unstable": growing,
        "neutral": (dimension > 0) | (np.abs(eigenvalues) <= zero).any(axis=-1),
        "sink": falling.all(axis=-1),
    }
    return np.select(list(tests.values()), list(tests), "centre")


@jax.jit
@jax.vmap
def _jacobians(rows: tuple[Any, Any, Any]) -> Any:
    at, first, second = rows

    def velocity(flat: Any) -> Any:
        x, y = (jnp.append(part, 1 - part.sum()) for part in jnp.split(flat, [len(first) - 1]))
        return jnp.concatenate([(x * imitation_growth(first, x, y))[:-1], (y * imitation_growth(second, y, x))[:-1]])

    return jax.jacfwd(velocity)(at)
