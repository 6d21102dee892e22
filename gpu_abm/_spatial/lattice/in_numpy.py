"""The lattice in plain array code, a wave of updates at a time.

``strategy`` is [site, lane], and sites are numbered through bundles, layers, rows and columns.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._structures.lattice import neighbours, partners

from ..bundles import Bundles
from ..job import Job, Loaded
from .schedule import lattice_of, updates

_LANE_UPDATES_AT_ONCE = 2**17


class PlainLattices(Loaded):
    def __init__(self, job: Job, bundles: Bundles) -> None:
        self.job, self.settings, self.lattice, self.packed = job, job.settings, lattice_of(job.settings), bundles
        self.lanes = np.flatnonzero((bundles.places >= 0).any(axis=0))
        self.rows, self.replicas = job.rows(bundles)[:, self.lanes], job.replicas(bundles)
        every = np.arange(len(self.rows))
        copies = np.stack([bundles.strategies(every, lane)[..., 1:-1, 1:-1] for lane in self.lanes.tolist()], axis=-1)
        self.copies = np.ascontiguousarray(copies.swapaxes(0, 1)).reshape(copies.shape[1], -1, self.lanes.size)
        self.at_once = max(
            _LANE_UPDATES_AT_ONCE // self.lanes.size // (8 if self.settings.rule.takes_the_best else 1), 1
        )
        self.earliest = np.full(self.copies.shape[1], np.iinfo(np.int32).max, np.int32)

    def _strategy(self, clock: int) -> np.ndarray:
        return self.copies[clock // self.settings.sites % len(self.copies)]

    def _by_lane(self, array: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(array), self.packed.width, *array.shape[2:]), array.dtype)
        whole[:, self.lanes] = array
        return whole

    def _beside(self, site: Ints, steps: Ints, across_layers: bool = False) -> Ints:
        """Returns the sites so many steps down and across, in the same layer or in the one that it plays, by [...,
        step].
        """
        side = self.lattice.side
        line, column = np.divmod(site[..., None], side)
        sheet, row = np.divmod(line, side)
        sheet ^= across_layers and self.lattice.layers == 2
        return (sheet * side + (row + steps[..., 0]) % side) * side + (column + steps[..., 1]) % side

    def _involved(self, site: Ints, neighbour: Ints) -> tuple[Ints, Ints]:
        """The agents [update, agent] whose payoffs count, the target first; and their partners [..., partner]."""
        around = np.array(neighbours(self.lattice))
        others = self._beside(site, around if self.settings.rule.takes_the_best else around[neighbour, None])
        agents = np.column_stack([site, others])
        return agents, self._beside(agents, np.array(partners(self.lattice)), across_layers=True)

    def _after_imitation(self, strategy: np.ndarray, agents: Ints, played: Ints, threshold: Floats) -> np.ndarray:
        """The targets' strategies, [update, lane]."""
        own, met, most = strategy.take(agents, axis=0), strategy.take(played, axis=0), self.job.matrices.table.shape[-1]
        bundle, layer = np.divmod(agents[:, 0] // self.settings.n_agents, self.lattice.layers)
        table = self.rows[bundle] * self.lattice.layers + layer[:, None]
        entry, payoffs = (table * most)[:, None] + own, self.job.matrices.table.reshape(-1, most)
        payoff = np.zeros(own.shape)
        for s in range(most):
            games = np.add.reduce((met == s).view(np.uint8), axis=2, dtype=np.uint8)
            payoff += payoffs[:, s].take(entry) * games
        tie = self.job.matrices.ties.take(table)
        if not self.settings.rule.takes_the_best:
            gain = payoff[:, 1] - payoff[:, 0]
            return np.where(gain * (np.abs(gain) > tie) > threshold[:, None], own[:, 1], own[:, 0])
        best = payoff >= payoff.max(axis=1, keepdims=True) - tie[:, None]
        drawn = (np.cumsum(best, axis=1) > (threshold[:, None] * best.sum(axis=1))[:, None]).argmax(axis=1)
        return np.take_along_axis(own, np.where(best[:, 0], 0, drawn)[:, None], axis=1)[:, 0]

    def _is_free(self, target: Ints, read: Ints) -> Bools:
        """The updates that no earlier one of these must precede: it neither writes what they read, nor the reverse."""
        order, free = np.arange(len(target), dtype=np.int32), np.ones(len(target), bool)
        for theirs, ours in ((target[:, None], read), (read, target[:, None])):
            np.minimum.at(self.earliest, theirs.ravel(), np.repeat(order, theirs.shape[1]))
            free &= self.earliest[ours].min(axis=1) >= order
            self.earliest[theirs] = np.iinfo(np.int32).max
        return free

    def _make(self, first: int, last: int, changed: Ints) -> None:
        """Steps within one MCS, in every bundle."""
        bundle, step = (part.ravel() for part in np.mgrid[: len(self.rows), first:last])
        drawn = updates(self.settings, step, self.replicas[bundle], bool(self.job.matrices.mutation.any()))
        side, old, new = self.lattice.side, self._strategy(first), self._strategy(first + self.settings.sites)
        site = ((bundle * self.lattice.layers + drawn.layer) * side + drawn.row) * side + drawn.column
        agents, played = self._involved(site, drawn.neighbour)
        read = np.hstack([agents, played.reshape(len(site), -1)])
        differs = np.zeros((len(site), self.lanes.size), bool)
        waiting = np.arange(len(site))
        while waiting.size:
            free = waiting >= 0 if self.settings.synchronous else self._is_free(site[waiting], read[waiting])
            wave, waiting = waiting[free], waiting[~free]
            after = old[site[wave]]
            mixed = (old[agents[wave, 1:]] != after[:, None]).any(axis=(1, 2))  # the others have nothing to copy
            after[mixed] = self._after_imitation(
                old, agents[wave[mixed]], played[wave[mixed]], drawn.threshold[wave[mixed]]
            )
            if self.job.matrices.mutation.any():
                mutants = drawn.mutating[wave, None] < self.job.matrices.mutation[self.rows[bundle[wave]]]
                after = np.where(mutants, drawn.newcomer[wave, None], after)
            differs[wave] = after != old[site[wave]]
            new[site[wave]] = after
        backwards = differs.reshape(len(self.rows), last - first, -1)[:, ::-1]
        np.copyto(changed, last - backwards.argmax(axis=1), where=backwards.any(axis=1))

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        sites, changed = self.settings.sites, np.zeros(self.rows.shape, np.int64)
        areas = np.zeros((*self.packed.places.shape, self.lattice.layers, max(self.settings.n_strategies)), np.int64)
        # The fewer steps are in hand, the more of them are free.
        stretch = max(min(self.at_once // len(self.rows), sites if self.settings.synchronous else sites // 32 + 32), 1)
        while first < last:
            end = min(first + stretch, last, first - first % sites + sites)
            self._make(first, end, changed)
            if end % sites == 0 and end > self.settings.burn_in:
                areas += self.counts(end)
            first = end
        return self._by_lane(changed), areas

    def counts(self, clock: int) -> Ints:
        layers = self._strategy(clock).reshape(len(self.rows), self.lattice.layers, -1, self.lanes.size)
        counts = np.stack([(layers == s).sum(axis=2) for s in range(max(self.settings.n_strategies))], axis=-1)
        return self._by_lane(counts.swapaxes(1, 2))

    def changeable(self, asked: Bools, clock: int) -> Bools:
        """Every site is tried with every neighbour and the lowest threshold, or under ``best`` with every way of a
        tie.
        """
        strategy, trials = self._strategy(clock), len(neighbours(self.lattice))
        found, asked = np.zeros(self.rows.shape, bool), asked[:, self.lanes]
        stretch = max(self.at_once // len(self.rows), 1)
        for first in range(0, self.settings.sites, stretch):
            for trial in range(trials):
                if not (open_ := np.flatnonzero((asked & ~found).any(axis=1))).size:
                    return self._by_lane(found)
                site = open_[:, None] * self.settings.sites + np.arange(
                    first, min(first + stretch, self.settings.sites)
                )
                threshold = np.full(site.size, (trial + 0.5) / trials * (self.settings.rule.takes_the_best))
                after = self._after_imitation(
                    strategy, *self._involved(site.ravel(), np.full(site.size, trial)), threshold
                )
                found[open_] |= (after.reshape(*site.shape, -1) != strategy[site]).any(axis=1)
        return self._by_lane(found)

    def bundles(self) -> Bundles:
        packed, side = Bundles(np.zeros_like(self.packed.cells), self.packed.places), self.lattice.side
        for column, lane in enumerate(self.lanes.tolist()):
            numbers = self.copies[..., column].reshape(len(self.copies), len(self.rows), -1, side, side)
            packed.fill(slice(None), lane, self.settings.geometry.padded(numbers.swapaxes(0, 1)))
        return packed
