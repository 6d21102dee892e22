"""Maps in pieces: the one way into this engine for ``analysis``, beside the public names.

JAX is imported only when a trajectory has to be integrated. What a worker runs lives here, since a worker's
``analysis`` may be a user's own module.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from game_model._chains.model import Model
from game_model._chains.starts import Shares
from game_model._checks import Floats, Ints

from ._ends import planar
from ._ends.endings import OUT_OF_STEPS, STATUSES, Basins, Endings
from ._flows.of_formulas import Flows, is_numerical
from ._flows.of_tables import Equations, table_size
from ._rest_points.critical import critical_points

__all__ = [
    "STATUSES",
    "Basins",
    "Block",
    "blocks",
    "critical_points",
    "equations_of",
    "run_block",
    "say_what_is_unsettled",
    "velocities",
]


class Block(NamedTuple):
    """Places ``first`` to ``end`` - 1 in the table of grid points x starts, with all that it takes to run them."""

    first: int
    end: int
    width: int
    equations: Equations | Flows
    starts: Shares
    """Those of its places, in order. In closed form, the whole row, which all its points share."""
    closed_form: bool
    max_steps: int

    @property
    def points(self) -> Ints:
        return np.arange(self.first, self.end) // self.width

    def endings(self) -> Endings:
        from ._ends import by_arguments, by_search

        rows = self.points - self.first // self.width
        if isinstance(self.equations, Flows):
            return by_search.limits(self.equations, rows, self.starts, self.max_steps)
        return by_arguments.limits(self.equations, rows, self.starts, self.max_steps)


def equations_of(model: Model, time_scale: str, points: Ints) -> Equations | Flows:
    return (Flows if is_numerical(model) else Equations).of(model, time_scale, points)


def velocities(model: Model, time_scale: str, shares: Floats) -> Floats:
    """d share / dt at the first grid point. ``shares`` are [state, strategy of either population]."""
    flows = Flows.of(model, time_scale, np.zeros(1, np.int64))
    return flows.velocity(np.zeros(len(shares), np.int64), shares) * flows.speed


def blocks(
    model: Model, time_scale: str, starts: Shares, places: range, max_steps: int, closed_form: bool = False
) -> Iterator[Block]:
    """With ``closed_form``, whole points at which it is known need no integration."""
    width, first = len(starts[0]), places.start
    closed_form &= not is_numerical(model)
    closed_form &= model.sizes == (2, 2) and model.rule is None and bool(starts[0].all() and starts[1].all())
    while first < places.stop:
        point, end, known = first // width, places.stop, False
        if closed_form and (first % width or end - first < width):
            end = min(end, (point + 1) * width)
        elif closed_form:
            ahead = np.arange(point, min(end // width, point + min(2**22 // width + 1, 2**14)))
            solvable = planar.solvable(Equations.of(model, time_scale, ahead))
            known = bool(solvable[0])
            end = (point + int(np.append(solvable != known, True).argmax())) * width
        if not known:
            end = min(end, first + _block_size(model, places.stop - first))
        equations = equations_of(model, time_scale, np.arange(point, (end - 1) // width + 1))
        which = slice(None) if known else np.arange(first, end) % width
        yield Block(first, end, width, equations, (starts[0][which], starts[1][which]), known, max_steps)
        first = end


def _block_size(model: Model, left: int) -> int:
    """The last blocks are smaller, so that threads end together."""
    from ._flows.batches import batch_size

    batch = batch_size(table_size(model))
    return batch * int(np.clip(left // (3 * batch), 8 if model.varying else 3, 16))


def run_block(block: Block) -> Basins:
    if block.closed_form and isinstance(block.equations, Equations):
        return planar.basins(
            block.equations, np.arange(block.first // block.width, block.end // block.width), block.starts
        )
    return block.endings().grouped(block.points)


def say_what_is_unsettled(basins: Basins, model: Model, remedy: str) -> None:
    late = basins.status == OUT_OF_STEPS
    if late.any():
        logging.getLogger("snowdrift").warning(
            "%s of the ODE's %s trajectories ran out of steps%s. They count as unresolved, and in no attractor. "
            "Raise %s.",
            f"{basins.counts[late].sum():,}",
            f"{basins.counts.sum():,}",
            model.grid.where(basins.points[late]),
            remedy,
        )
