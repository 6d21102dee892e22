"""Maps in pieces: the one way into this engine for ``analysis``, beside the public names.

JAX is imported only when a trajectory has to be integrated. What a worker runs lives here, since a worker's
``analysis`` may be a user's own module.
"""

import importlib
import logging
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.model import Model
from game_model._model.starts import Shares

from ._flows import batches
from ._flows.choice import flow_of, flow_to_its_ends, is_searched
from ._flows.flow import Flow
from ._flows.of_formulas import FormulaFlow
from ._flows.of_tables import TableFlow
from ._limits import cross_check, planar
from ._limits.endings import ON_CPU, ON_CUDA, OUT_OF_STEPS, REDONE, STATUSES, Basins, Endings
from ._limits.solver import NUMPY
from ._rest_points import critical

__all__ = [
    "STATUSES",
    "Basins",
    "Block",
    "blocks",
    "chosen_backend",
    "critical_points",
    "flow_of",
    "flow_to_its_ends",
    "import_the_solver",
    "require_backend",
    "run_block",
    "say_what_is_unsettled",
    "velocities",
]

_MOST_STARTS_OF_TABLES, _MOST_STARTS_OF_FORMULAS = 2**14, 2**10
"""A map at one grid point runs in NumPy with up to so many starts. Under a table, most end within a few steps."""
_FEWEST_BATCHES_IN_A_HALF = 3


class Block(NamedTuple):
    """Places ``first`` to ``end`` - 1 in the table of grid points x starts, with all that it takes to run them."""

    first: int
    end: int
    width: int
    flow: Flow
    starts: Shares
    """Those of its places, in order. In closed form, the whole row, which all its points share."""
    closed_form: bool
    max_steps: int
    backend: str

    @property
    def points(self) -> Ints:
        return np.arange(self.first, self.end) // self.width

    def endings(self) -> tuple[Endings, int]:
        """Returns how each trajectory ends, and the origin of that result. The CPU checks a GPU's."""
        if self.backend != "cuda":
            return self._endings_at(slice(None), self.backend), ON_CPU
        on_gpu = self._endings_at(slice(None), "cuda")
        return cross_check.checked(on_gpu, lambda places: self._endings_at(places, "cpu"))

    def _endings_at(self, places: Ints | slice, backend: str) -> Endings:
        from ._limits import of_formulas, of_tables

        rows = self.points[places] - self.first // self.width
        limits: Any = {TableFlow: of_tables.limits, FormulaFlow: of_formulas.limits}[type(self.flow)]
        return limits(self.flow, rows, tuple(part[places] for part in self.starts), self.max_steps, backend)


def chosen_backend(asked: str, model: Model, starts: int) -> str:
    """Returns the back end for a map with so many starts: ``numpy``, or JAX's ``cpu`` or ``cuda``.

    An H100 was slower on the ODE than its host, so ``auto`` takes no GPU.
    """
    if asked != "auto":
        return asked
    has_tables = len(model.n_strategies) == 2 and not is_searched(model)
    is_small = model.grid.size == 1 and starts <= (_MOST_STARTS_OF_TABLES if has_tables else _MOST_STARTS_OF_FORMULAS)
    return NUMPY if is_small else "cpu"


def require_backend(backend: str) -> None:
    """Raises ``BackendError`` if the ODE cannot run on that GPU here. The CPU is not tried, since JAX loads slowly."""
    if backend == "cuda":
        from ._flows import devices

        devices.device_of(backend)


def critical_points(model: Model, time_scale: str) -> dict[str, Any]:
    """Those of a map or a sweep, as coordinates. A constant game's are found from its matrices instead."""
    return critical.critical_points(model, time_scale) if is_searched(model) else {}


def velocities(model: Model, time_scale: str, shares: Floats) -> Floats:
    """d share / dt at the first grid point. ``shares`` are [state, strategy], through all populations."""
    flow = flow_of(model, time_scale, np.zeros(1, np.int64))
    return flow.velocity(np.zeros(len(shares), np.int64), shares) * flow.speed


def blocks(
    model: Model,
    time_scale: str,
    starts: Shares,
    places: range,
    max_steps: int,
    closed_form: bool = False,
    backend: str = "cpu",
) -> Iterator[Block]:
    """Cuts these places into blocks. With ``closed_form``, whole points at which one is known need no integration."""
    width, first = len(starts[0]), places.start
    sample = flow_to_its_ends(model, time_scale, np.array([first // width]))
    closed_form &= isinstance(sample, TableFlow) and sample.n_strategies == (2, 2) and sample.linear
    closed_form &= all(part.all() for part in starts)
    while first < places.stop:
        point, end, known = first // width, places.stop, False
        if closed_form and (first % width or end - first < width):
            end = min(end, (point + 1) * width)
        elif closed_form:
            ahead = np.arange(point, min(end // width, point + min(2**22 // width + 1, 2**14)))
            solvable = planar.solvable(TableFlow.of(model, time_scale, ahead))
            known = bool(solvable[0])
            end = (point + int(np.append(solvable != known, True).argmax())) * width
        if not known:
            end = min(end, first + _block_size(sample, places.stop - first, len(places)))
        flow = flow_to_its_ends(model, time_scale, np.arange(point, (end - 1) // width + 1))
        which = slice(None) if known else np.arange(first, end) % width
        yield Block(first, end, width, flow, tuple(part[which] for part in starts), known, max_steps, backend)
        first = end


def _block_size(flow: Flow, left: int, total: int) -> int:
    """The last blocks are smaller, so that threads end together. Both back ends cut a map alike."""
    batch = batches.cpu_batch_size(flow.numbers_each)
    half_of_all = max(math.ceil(total / (2 * batch)), _FEWEST_BATCHES_IN_A_HALF)  # so that a small map has two cores
    fewest = min(flow.fewest_batches, half_of_all)
    return batch * int(np.clip(left // (3 * batch), fewest, batches.MOST_BATCHES_IN_A_BLOCK))


def import_the_solver(block: Block) -> None:
    """Imports JAX, if this block runs on it."""
    if block.backend != NUMPY and not block.closed_form:
        importlib.import_module("._limits.compiled_loops", __package__)


def run_block(block: Block) -> Basins:
    if block.closed_form and isinstance(block.flow, TableFlow):
        points = np.arange(block.first // block.width, block.end // block.width)
        basins = planar.basins(block.flow, points, block.starts)
        # A closed form needs no solver, and counts as the work of whichever back end was chosen.
        return basins._replace(origins=np.full_like(basins.origins, ON_CUDA if block.backend == "cuda" else ON_CPU))
    endings, origin = block.endings()
    return endings.grouped(block.points, origin=origin)


def say_what_is_unsettled(basins: Basins, model: Model, remedy: str) -> None:
    redone = basins.origins == REDONE
    if redone.any():
        logging.getLogger("snowdrift").warning(
            "%s of the ODE's trajectories were run again on the CPU%s, since a few of them ended differently on the "
            "GPU. Rounding can do that on a basin's boundary. The CPU's results are kept.",
            f"{basins.counts[redone].sum():,}",
            model.grid.where(basins.points[redone]),
        )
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
