"""Graphs in plain array code. It draws from the chances that the exact solver reads, and so not as the kernels do."""

from typing import cast

import numpy as np

from game_model._chains.local import GraphStates, states_class
from game_model._checks import Bools, Floats, Ints

from ..bundles import Bundles
from ..job import Job, Loaded, Settings
from ..philox import OF_A_STEP, philox
from .geometry import CLOCK_BYTES, NodeRows

_ENTRIES_AT_ONCE = 2**20
_NEVER = np.iinfo(np.int32).max


def working_bytes(settings: Settings, lanes: int) -> int:
    """Returns the memory that a job with so many lanes takes beside its bundles."""
    entries = cast(NodeRows, settings.geometry).neighbours.adjacent.size
    return (8 + 4 * max(settings.n_strategies)) * lanes * settings.sites + 100 * entries


class PlainGraphs(Loaded):
    """Each lane has a clock of its own within a stride."""

    def __init__(self, job: Job, bundles: Bundles) -> None:
        self.job, self.settings, self.network, self.packed = (
            job,
            job.settings,
            cast(NodeRows, job.settings.geometry),
            bundles,
        )
        self.single = bundles.apart()
        self.replicas, self.lanes = job.replicas(self.single), np.arange(len(self.single.places))
        self.cells = self.single.cells[..., 0, 0]
        """The agents' strategies, by [lane, copy, layer, node]."""
        self.states_at: tuple[int, GraphStates] | None = None

    def _graph_states(self, clock: int) -> GraphStates:
        """Returns the lanes' states, which under synchronous updates stand still within an MCS."""
        mcs = clock // self.settings.sites if self.settings.synchronous else 0
        if self.states_at is None or self.states_at[0] != mcs:
            neighbours, rows = self.network.neighbours, self.job.rows(self.single)[:, 0]
            strategies = self.cells[:, mcs % 2, :, : self.settings.n_agents].reshape(self.lanes.size, -1).copy()
            model = self.network.law, self.settings.n_strategies, neighbours, self.job.payoffs
            self.states_at = (
                mcs,
                states_class(self.job.payoffs)(*model, self.replicas % neighbours.graphs, rows, strategies),
            )
        return self.states_at[1]

    def _uniforms(self, lanes: Ints, steps: Ints) -> tuple[Floats, Floats]:
        words = philox(self.settings.seed, steps, self.replicas[lanes], OF_A_STEP)
        first, second = (((words[i] << 20 | words[i + 1] >> 12) + 0.5) / 2**52 for i in (0, 2))
        return first, second

    def _chosen(self, graph_states: GraphStates, lanes: Ints, targets: Ints, threshold: Floats) -> Ints:
        new = (graph_states.switching(lanes, targets).cumsum(axis=1) <= threshold[:, None]).sum(axis=1)
        return np.where(new < graph_states.most, new, graph_states.strategies[lanes, targets])

    def advance(self, first: int, last: int) -> tuple[Ints, Ints]:
        self.changed, self.last = np.zeros(self.lanes.size, np.int64), last
        self.areas = self._totals(first) * self._ends_after(np.array(first))
        if self.settings.synchronous:
            self._at_once(first, last)
        else:
            (self._by_events if self.settings.rule.draws_a_parent else self._in_order)(
                self._graph_states(first), first, last
            )
        return self.packed.by_lane(self.changed), self.packed.by_lane(self.areas)

    def _ends_after(self, steps: Ints) -> Ints:
        """The ends of an MCS, past the burn-in and within the stride, that follow each of these steps."""
        sites = self.settings.sites
        return np.maximum(self.last // sites - np.maximum(steps, self.settings.burn_in) // sites, 0)

    def _note(self, lanes: Ints, agents: Ints, old: np.ndarray, new: Ints, steps: Ints) -> None:
        np.add.at(self.areas, (lanes, agents // self.settings.n_agents, new), self._ends_after(steps))
        np.subtract.at(self.areas, (lanes, agents // self.settings.n_agents, old), self._ends_after(steps))

    def _switch(self, graph_states: GraphStates, lanes: Ints, agents: Ints, new: Ints, steps: Ints) -> None:
        self._note(lanes, agents, graph_states.strategies[lanes, agents], new, steps)
        np.maximum.at(self.changed, lanes, steps + 1)
        graph_states.switch(lanes, agents, new)
        self.cells[lanes, 0, *np.divmod(agents, self.settings.n_agents)] = new

    def _in_order(self, graph_states: GraphStates, first: int, last: int) -> None:
        """Works out each lane's next few steps from its present state, and keeps those before the first stale one."""
        sites, clocks, neighbours = self.settings.sites, np.full(self.lanes.size, first), graph_states.neighbours
        changed_at, ahead = np.full(graph_states.strategies.shape, _NEVER, np.int32), 4
        while (going := np.flatnonzero(clocks < last)).size:
            lanes, order = np.repeat(going, ahead), np.tile(np.arange(ahead), going.size)
            steps = clocks[lanes] + order
            for_target, threshold = self._uniforms(lanes, steps)
            targets = (for_target * sites).astype(np.int64)
            new = self._chosen(graph_states, lanes, targets, threshold)
            changes = np.flatnonzero(new != graph_states.strategies[lanes, targets])
            # A change alters its target, and the payoffs of some others.
            which, partners = graph_states.affected_by(lanes[changes], targets[changes])
            by = np.append(changes, changes[which])
            altered = lanes[by], np.append(targets[changes], partners)
            np.minimum.at(changed_at, altered, order[by])
            which, others = neighbours.around(graph_states.graphs[lanes], targets)
            is_stale = (changed_at[lanes, targets] < order) | (steps >= last)
            is_stale[which[changed_at[lanes[which], others] < order[which]]] = True
            changed_at[altered] = _NEVER
            is_kept = ~np.logical_or.accumulate(is_stale.reshape(-1, ahead), axis=1)
            made = changes[is_kept.ravel()[changes]]
            self._switch(graph_states, lanes[made], targets[made], new[made], steps[made])
            clocks[going] += is_kept.sum(axis=1)
            ahead = min(int(2 * is_kept.sum() / going.size), self._agents_at_once() // going.size + 1)

    def _agents_at_once(self) -> int:
        neighbours = self.network.neighbours
        return _ENTRIES_AT_ONCE * neighbours.hubs.size // (neighbours.adjacent.size + 8 * neighbours.hubs.size) + 1

    def _few_lanes(self, lanes: Ints) -> list[Ints]:
        """Few enough to look at all their agents at once."""
        return np.array_split(lanes, min(lanes.size * self.settings.sites // self._agents_at_once() + 1, lanes.size))

    def _at_once(self, first: int, last: int) -> None:
        sites = self.settings.sites
        while first < last:
            end = min(first + self._agents_at_once() // self.lanes.size + 1, last, first - first % sites + sites)
            lanes, steps = (part.ravel() for part in np.mgrid[: self.lanes.size, first:end])
            graph_states, copy = self._graph_states(first), (first // sites + 1) % 2
            new = self._chosen(graph_states, lanes, steps % sites, self._uniforms(lanes, steps)[1])
            self.cells[lanes, copy, *np.divmod(steps % sites, self.settings.n_agents)] = new
            differs = new != graph_states.strategies[lanes, steps % sites]
            np.maximum.at(self.changed, lanes[differs], steps[differs] + 1)
            if (first := end) % sites == 0:
                now = self._graph_states(end).strategies
                lanes, agents = np.nonzero(now != graph_states.strategies)
                self._note(lanes, agents, graph_states.strategies[lanes, agents], now[lanes, agents], np.array(end - 1))

    def _by_events(self, graph_states: GraphStates, first: int, last: int) -> None:
        """Birth-death waits from its last change to the next, whatever pauses lie between."""
        stored = self.cells[:, 0, 0, -CLOCK_BYTES:]
        clocks = stored.copy().view("<i8")[:, 0]
        for lanes in self._few_lanes(self.lanes):
            while lanes.size:
                chances = graph_states.changes(lanes).reshape(lanes.size, -1).cumsum(axis=1)
                for_wait, threshold = self._uniforms(lanes, clocks[lanes])
                with np.errstate(divide="ignore"):
                    waits = np.log(for_wait) / np.log1p(-np.clip(chances[:, -1], 1e-40, 1))
                steps = clocks[lanes] + np.minimum(waits, 2.0**61).astype(np.int64)
                agents, new = np.divmod((chances < threshold[:, None] * chances[:, -1:]).sum(axis=1), graph_states.most)
                lanes, agents, new, steps = (part[steps < last] for part in (lanes, agents, new, steps))
                self._switch(graph_states, lanes, agents, new, steps)
                clocks[lanes] = steps + 1
        stored[:] = clocks[:, None].view(np.uint8)

    def _totals(self, clock: int) -> Ints:
        layers = self._graph_states(clock).strategies.reshape(self.lanes.size, -1, self.settings.n_agents)
        return np.stack([(layers == s).sum(axis=2) for s in range(max(self.settings.n_strategies))], axis=-1)

    def counts(self, clock: int) -> Ints:
        return self.packed.by_lane(self._totals(clock))

    def changeable(self, asked: Bools, clock: int) -> Bools:
        found = np.zeros(self.lanes.size, bool)
        for lanes in self._few_lanes(np.flatnonzero(asked[self.packed.places >= 0])):
            found[lanes] = self._graph_states(clock).changes(lanes).any(axis=(1, 2))
        return self.packed.by_lane(found)

    def bundles(self) -> Bundles:
        return self.single.packed_as(self.packed.places, self.packed.cells.shape[-2])
