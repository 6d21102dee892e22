"""A job's bundles in the memory of a generated model's kernel, wherever that runs."""

from abc import abstractmethod
from typing import cast

import numpy as np

from game_model._chains.local_payoffs import SharePayoffs
from game_model._checks import Bools, Floats, Ints
from game_model._rules.function import require_results

from ..._agents.state import aligned_zeros
from ..._device.errors import no_state
from ..bundles import Bundles
from ..graph import in_numpy
from ..job import Job, OnADevice, Settings
from .geometry import GeneratedRows
from .tables import fields_of


def rows_of(settings: Settings) -> GeneratedRows:
    return cast(GeneratedRows, settings.geometry)


def working_bytes(settings: Settings, backend: str, lanes: int) -> int:
    """Returns the host's memory that a job with so many lanes takes beside its bundles."""
    if backend == "numpy":
        return in_numpy.working_bytes(settings, lanes)
    rows = rows_of(settings)
    return max(lanes, rows.generated.lanes) * (rows.bytes_of_a_lane + 3 * (1 + settings.synchronous) * settings.sites)


class InAKernel(OnADevice):
    """The kernel has bundles of its own, with a byte for each strategy. ``order`` fills their lanes.

    It is [kernel's bundle, lane], and numbers the live lanes of the job's bundles. A lane that would be empty repeats
    another.
    """

    def __init__(self, job: Job, bundles: Bundles, order: Ints) -> None:
        self.job, self.places, self.order = job, bundles.places, order
        self.rows, self.least_stride = rows_of(job.settings), job.settings.geometry.least_stride
        self._given, self._single = bundles, bundles.apart()
        self._where = np.unravel_index(np.unique(order, return_index=True)[1], order.shape)
        """The kernel's bundle and lane of each live lane."""
        self._clock: int | None = None
        """It is None until the kernel has the agents. Only the clock tells which copy of them is the present one."""

    @abstractmethod
    def _take(self, numbers: Floats, strategies: np.ndarray, replicas: Ints) -> None:
        """Hands the kernel its memory [kernel's bundle, entry, lane], and the replica in each lane."""

    @abstractmethod
    def _call(self, first: int, last: int) -> None:
        """Calls the kernel for a stride, as kernels/generated/steps.h describes."""

    @abstractmethod
    def _head(self, entries: slice) -> Floats:
        """Returns these entries of the head, by [kernel's bundle, entry, lane]."""

    @abstractmethod
    def _bytes_of_agents(self) -> np.ndarray:
        """Returns the agents' bytes, by [kernel's bundle, entry, lane]."""

    def stride_record(self, first: int, last: int, is_the_last: bool, bundles: int) -> Ints:
        """Returns the struct ``Stride`` of the agent models' kernels/stride.h."""
        settings, space = self.job.settings, self.rows.space
        return np.array([first, last, is_the_last, settings.burn_in, settings.seed, space.size, space.graphs, bundles])

    def shared_arrays(self) -> list[np.ndarray]:
        """Returns the arrays that the kernel only reads."""
        space = self.rows.space
        return [space.first, space.adjacent, space.weights, np.array([*self.rows.generated.program.tables, 0.0])]

    def _copies(self) -> list[int]:
        """Returns which copy in a checkpoint has the present strategies, and then which has those to come."""
        assert self._clock is not None
        mcs = self._clock // self.job.settings.sites
        return [mcs % 2, 1 - mcs % 2] if self.job.settings.synchronous else [0]

    def _ready_at(self, clock: int) -> None:
        if self._clock is not None:
            return
        self._clock, generated, nodes = clock, self.rows.generated, self.rows.n_agents
        (bundles, lanes), layout = self.order.shape, generated.layout
        numbers = aligned_zeros((bundles, layout.head + nodes * layout.numbers, lanes), np.float64)
        points = self.job.rows(self._single)[self.order, 0]
        for name, values in fields_of(self.job.payoffs, generated.features).items():
            numbers[:, generated.in_head(name)][:, : values.shape[1]] = values[points].swapaxes(1, 2)
        cells = self._single.cells[..., :nodes, 0, 0][:, self._copies()].reshape(len(self._single.cells), -1, nodes)
        strategies = aligned_zeros((bundles, nodes, layout.bytes, lanes), np.int8)
        strategies[:, :, : cells.shape[1]] = cells[self.order].transpose(0, 3, 2, 1)
        self._take(numbers, strategies.reshape(bundles, -1, lanes), self.job.replicas(self._single)[self.order])
        self._checked_call(-1, -1)

    def _of_live_lanes(self, entries: slice) -> Floats:
        bundles, lanes = self._where
        return self._head(entries)[bundles, :, lanes]

    def _field(self, name: str) -> Floats:
        """Returns a field of the world, by [live lane, entry]."""
        return self._of_live_lanes(self.rows.generated.in_head(name))

    def _by_layer(self, totals: Floats) -> Ints:
        return self._given.by_lane(
            totals.astype(np.int64).reshape(len(totals), len(self.job.settings.n_strategies), -1)
        )

    def _checked_call(self, first: int, last: int) -> None:
        """A lane stands still from the step at which a payoff or the rule has failed."""
        self._call(first, last)
        for lane in np.flatnonzero(self._field("has_failed"))[:1]:
            require_results(self._field("failed_chance")[lane])
            assert isinstance(self.job.payoffs, SharePayoffs)
            layers = zip(
                self._field("totals")[lane].reshape(self.rows.play.layers, -1),
                self.job.settings.n_strategies,
                strict=True,
            )
            shares = np.concatenate([totals[:count] for totals, count in layers]) / self.rows.n_agents
            self.job.payoffs.formulas.complain(self.job.rows(self._single)[lane, 0], shares)

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        self._ready_at(first)
        sums = self.rows.generated.layout.sums
        before = self._of_live_lanes(sums)
        if last > first:
            self._checked_call(first, last)
        self._clock, changed = last, self._field("last_change")[:, 0].astype(np.int64)
        return self._given.by_lane(np.where(changed > first, changed, 0)), self._by_layer(
            self._of_live_lanes(sums) - before
        )

    def counts(self, clock: int) -> Ints:
        self._ready_at(clock)
        return self._by_layer(self._field("totals"))

    def changeable(self, asked: Bools, clock: int) -> Bools:
        self._ready_at(clock)
        self._checked_call(clock, clock)
        return asked & self._given.by_lane(self._field("can_change")[:, 0] > 0)

    def bundles(self, which: slice = slice(None)) -> Bundles:
        if self._clock is None:
            return Bundles(self._given.cells[which].copy(), self.places[which])
        begin, end, _ = which.indices(len(self.places))
        live = slice(*(int((self.places[:row] >= 0).sum()) for row in (begin, end)))
        (bundles, lanes), nodes = self._where, self.rows.n_agents
        cells = self._single.cells[live].copy()
        copies, layers = cells.shape[1:3]
        # An agent's bytes begin with its strategies, and go on with any counts that it keeps.
        own = self._bytes_of_agents().reshape(len(self.order), nodes, -1, self.order.shape[1])[:, :, : copies * layers]
        by_copy = own[bundles[live], :, :, lanes[live]].reshape(-1, nodes, copies, layers).transpose(0, 2, 3, 1)
        if by_copy.size and not 0 <= by_copy.min() <= by_copy.max() < max(self.job.settings.n_strategies):
            raise no_state()
        cells[..., :nodes, 0, 0][:, self._copies()] = by_copy
        return Bundles(cells, self._single.places[live]).packed_as(self.places[which], self._given.cells.shape[-2])
