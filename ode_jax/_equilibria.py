"""``equilibria``: the rest points of the large-N limit at every grid point, with their kinds."""

import collections
import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from game_model import Game
from game_model._checks import Floats, marked_default
from game_model._games.grid import Parameter, Variables
from game_model._host.resources import require_memory
from game_model._model.datasets import as_dataset, by_population
from game_model._model.model import Model
from game_model._model.outcomes import outcome_codes, outcome_label
from game_model._model.starts import split
from game_model._rules.known import GivenRule, rule_of

from ._flows.choice import can_be_enumerated, flow_of
from ._flows.equations import LEAST_SHARE
from ._rest_points.boxes import Boxes
from ._rest_points.critical import critical_points
from ._rest_points.listing import Listing, enumerated, searched

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_STARTS = marked_default("replicator")
_MOST_PLACES = 4
_COMPLETE = "The list is complete: bounds show that there is no other rest point whose shares are 0 or above 1e-300."


def equilibria(
    game: Game,
    *,
    time_scale: str | None = _DEFAULT_STARTS,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = 0.0,
) -> "xr.Dataset":
    """Every rest point of the large-N limit, at every grid point.

    A ``rest_point`` is named by the strategies present in it, like an outcome. Several with one name are numbered.

    Constant games are solved for each choice of present strategies. Others are searched by the interval Newton method
    of Krawczyk (1969). Each variable below has the dimensions (..., rest_point), and then any of its own.

    Args:
        game: The game, with any grid of parameters.
        time_scale: As for ``integrate``: another rule, or mutation, has only ``mcs``, which is then the default. It
            sets the unit of the Jacobian and the eigenvalues.
        rule: The rule, as for ``integrate``. By default it is the paper's.
        intensity: As for ``integrate``.
        matching: As for ``integrate``.
        mutation: The chance that a target takes a random strategy. With it, no strategy is absent at rest.

    Returns:
        ``shares_1`` and so on; the ``jacobian`` in the paper's coordinates (all shares but the last of
        each population) and its ``eigenvalues``; ``nash``, true where no absent strategy would grow; and the
        ``kind``. With a growing direction that is ``source``, ``saddle``, or ``unstable`` if no direction shrinks and
        some do neither. With none it is ``sink``, ``centre``, or ``neutral`` if an eigenvalue is 0. It is ``absent``
        where the point does not exist, and ``undecided`` where an eigenvalue could not be found.

        A set of rest points has a ``dimension``. It is cut into parts of one ``kind`` and ``nash``. Each is shown by a
        point inside it, and its shares range from ``set_low_*`` to ``set_high_*``.

        ``list_is_complete`` says at each grid point whether bounds rule out any other rest point. If they do not,
        ``list_undecided`` says where one may lie. A sweep of one parameter also has critical points as in a map,
        unless it is of the paper's ODE: two populations, constant payoffs, the paper's rule and no mutation.

    Raises:
        InputError: If an argument is invalid, or the rule has no ODE.

    Examples:
        >>> import snowdrift as sd
        >>> sd.equilibria(sd.snowdrift(0.4)).kind.sel(rest_point="C+D/C+D").item()
        'saddle'
    """
    model = Model.checked(game, rule_of(rule, intensity), mutation, matching=matching)
    model.require_an_ode()
    count = model.grid.size
    require_memory(
        count * 8 * sum(model.n_strategies) ** 2 * (2 * math.prod(model.n_strategies) + 8),
        "The rest points",
        "Use a smaller grid.",
    )
    time_scale = model.time_scale(None if time_scale is _DEFAULT_STARTS else time_scale)
    flow, attrs = flow_of(model, time_scale, np.arange(count)), {"time_scale": time_scale}
    if can_be_enumerated(flow):
        listing, marks = enumerated(flow, model.advantages(np.arange(count), time_scale)), {}
    else:
        listing, marks = searched(flow), critical_points(model, time_scale)

    labels, variables = _as_tables(model, listing)
    undecided = _in_words(model, listing.undecided)
    variables |= {"list_is_complete": ((), undecided == ""), "list_undecided": ((), undecided)}
    if (points := np.flatnonzero(undecided != "")).size:
        others = "Others" if points.size == 1 else "At the first of those grid points, others"
        doubt = f"The list of rest points may be incomplete{model.grid.where(points)}."
        attrs["caveat"] = f"{doubt} {others} may lie {undecided[points[0]]}."
        logging.getLogger("snowdrift").warning("%s", attrs["caveat"])
    elif not can_be_enumerated(flow):
        attrs["caveat"] = _COMPLETE
    return as_dataset(model, variables, {"rest_point": labels, **marks}, attrs)


def _as_tables(model: Model, listing: Listing) -> tuple[list[str], Variables]:
    """The labels of all rest points that any grid point has, and each variable by [grid point, label]."""
    seen: collections.Counter[tuple[int, int]] = collections.Counter()
    names = []
    for row, code in zip(
        listing.rows.tolist(), outcome_codes(listing.shares > 0, model.n_strategies).tolist(), strict=True
    ):
        seen[row, code] += 1
        names.append((code, seen[row, code]))
    listed = {
        name: place for place, name in enumerate(sorted(set(names), key=lambda name: (listing.order(name[0]), name[1])))
    }
    labels = [outcome_label(code, model.strategies) + f" ({number})" * (number > 1) for code, number in listed]
    places = listing.rows, [listed[name] for name in names]

    def table(values: np.ndarray, missing: object, *dims: str) -> tuple[tuple[str, ...], np.ndarray]:
        whole = np.full((model.grid.size, len(listed), *values.shape[1:]), missing, values.dtype)
        whole[places] = values
        return ("rest_point", *dims), whole

    return labels, {
        **by_population(model, {"shares": table(listing.shares, np.nan)}),
        "kind": table(listing.kinds.astype("U9"), "absent"),
        "nash": table(listing.nash, False),
        "dimension": table(listing.dimension, 0),
        "eigenvalues": table(listing.eigenvalues, np.nan, "eigenvalue"),
        "jacobian": table(listing.jacobian, np.nan, "row", "column"),
        **by_population(model, {"set_low": table(listing.low, np.nan), "set_high": table(listing.high, np.nan)}),
    }


def _in_words(model: Model, boxes: Boxes) -> np.ndarray:
    """For each grid point, the places where other rest points may lie."""
    places: list[list[str]] = [[] for _ in range(model.grid.size)]
    for row, low, high in zip(boxes.rows.tolist(), boxes.low, boxes.high, strict=True):
        if len(places[row]) < _MOST_PLACES:
            places[row].append(_place(model, low, high))
    others = np.bincount(boxes.rows, minlength=len(places)) - _MOST_PLACES
    more = [[f"and in {count:,} more places"] if count > 0 else [] for count in others.tolist()]
    return np.array(["; ".join(dict.fromkeys(own + end)) for own, end in zip(places, more, strict=True)])


def _place(model: Model, low: Floats, high: Floats) -> str:
    """It gives each share that is confined to a narrow range, except each population's largest."""
    ranges, lows, highs = [], split(low, model.n_strategies), split(high, model.n_strategies)
    for party, names, least, most in zip(model.population_names, model.strategies, lows, highs, strict=False):
        is_told = (most > 0) & (most - least < 0.25) & (np.arange(len(names)) != (least + most).argmax())
        ranges += [f"{party}'s {names[s]} {_range(least[s], most[s])}" for s in np.flatnonzero(is_told).tolist()]
    label = outcome_label(int(outcome_codes(high[None] > 0, model.n_strategies)[0]), model.strategies)
    return f"in {label}, with {' and '.join(ranges)}" if ranges else f"in {label}"


def _range(low: float, high: float) -> str:
    if low < LEAST_SHARE:
        return f"under {high:.3g}"
    return f"near {low:.6g}" if f"{low:.6g}" == f"{high:.6g}" else f"from {low:.6g} to {high:.6g}"
