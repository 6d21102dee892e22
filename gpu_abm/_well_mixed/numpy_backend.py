"""The ``numpy`` back end: tau-leaping (``batched``) and Gillespie's stochastic simulation (``exact``) in array code.

docs/methods.md states both methods, and gives their sources.

Arrays are [strategy or move, replica]. Every pass gives each live replica one batch, or some exact events.
A sample time or the end of burn-in cuts a batch or a wait short, which the chain's lack of memory allows.
"""

from collections.abc import Callable

import numpy as np

from game_model._checks import Bools, Floats, Ints
from game_model._model.outcomes import outcome_codes
from game_model._populations import members

from .._work import Progress, Replicas
from .job import Backend, Job

_SCARCE = 16
_EVENTS_WORTH_A_BATCH = 12
_EVENTS_PER_PASS = 16


class NumpyBackend(Backend):
    name = "numpy"
    chunk = 2**13
    least = 1

    def __init__(self, threads: int | None = None) -> None:
        """It has one thread."""

    def prepare(self, job: Job) -> Job:
        return job.narrowed()

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Replicas:
        ensemble = _Ensemble(self.prepare(job))
        live = np.arange(len(job.span))
        while live.size:
            single = live[~ensemble.try_batch(live)] if job.settings.batched else live
            for _ in range(_EVENTS_PER_PASS):
                if single.size:
                    single = ensemble.event(single)
            still = ~ensemble.done[live]
            progress(int(live.size - still.sum()))
            live = live[still]
        return ensemble.ended()


def _runge_kutta(flow: Callable[[Floats], Floats], start: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The end of one classical leg, and the change of the flow in a leg's time there."""
    k1 = flow(start)
    k2 = flow(start + steps / 2 * k1)
    k3 = flow(start + steps / 2 * k2)
    k4 = flow(start + steps * k3)
    return start + steps / 6 * (k1 + 2 * (k2 + k3) + k4), k1 - 2 * (k2 + k3) + 3 * k4


class _Ensemble:
    def __init__(self, job: Job) -> None:
        self.job, self.settings, self.size = job, job.settings, job.chain.agents_by_strategy
        span, count = job.span, len(job.span)
        key = (span.first // span.width, span.first_replica + span.first % span.width)
        self.random = np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=key))
        self.changes = job.moves.changes.T.astype(float)
        self.chain, self.rows, self.pairs = job.chain, span.rows, job.chain.pairs
        self.counts = self._starts(count)
        self.remainder = self.random.random(self.counts.shape)
        self.area = np.zeros_like(self.counts)
        self.clock = np.zeros(count, np.int64)
        self.done = np.zeros(count, bool)
        self.absorbed = np.zeros(count, bool)
        self.samples = np.full((count, self.settings.sample_steps.size, len(self.counts)), -1, np.int32)
        self.stops = np.unique([*self.settings.sample_steps, self.settings.burn_in or 0, self.settings.horizon])
        self._sample(np.arange(count))

    def _starts(self, count: int) -> Floats:
        if self.settings.start is not None:
            return np.repeat(self.settings.start[:, None].astype(float), count, axis=1)
        # A multinomial with flat Dirichlet chances is uniform over the states.
        shares = [self.random.dirichlet(np.ones(k), count) for k in self.job.moves.n_strategies]
        return np.concatenate([part.T for part in map(self.random.multinomial, self.settings.agents, shares)]).astype(
            float, order="C"
        )

    def chances(self, who: Ints, counts: Floats, strict: bool = True) -> Floats:
        """A state is ``strict`` if the replica is in it, and not on its way through a batch."""
        return self.chain.chances(self.rows[who], np.maximum(counts, 0) / self.size, strict)

    def steps_to_next_stop(self, who: Ints) -> Ints:
        clock = self.clock[who]
        if not self.settings.watched:
            return self.settings.horizon - clock
        return self.stops[np.searchsorted(self.stops[:-1], clock, side="right")] - clock

    def idle_steps(self, chance: Floats) -> Floats:
        """Steps before the first that succeeds. Infinite where the chance is 0."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.floor(self.random.standard_exponential(chance.size) / np.abs(np.log1p(-np.minimum(chance, 1))))

    def one_move(self, chances: Floats, out_of: Floats) -> Floats:
        """The change made by one move drawn with probability chance / out_of, or by none."""
        mark = self.random.random(out_of.size) * out_of
        move, passed = np.zeros(out_of.size, np.intp), np.zeros(out_of.size)
        for chance in chances:
            passed += chance
            move += mark >= passed
        return np.concatenate([self.changes, np.zeros((len(self.changes), 1))], axis=1).take(move, axis=1)

    def event(self, who: Ints) -> Ints:
        """The exact method: wait for the next change, and make it. Returns those that are still live."""
        counts = self.counts.take(who, axis=1)
        chances = self.chances(who, counts)
        total = chances.sum(axis=0)
        allowed = self.steps_to_next_stop(who)
        wait = self.idle_steps(total) + 1
        self.absorbed[who] = total == 0
        live = (total > 0) & (allowed > 0)
        self.done[who] = ~live
        moved = counts + self.one_move(chances, total) * (wait <= allowed)
        self._advance(who, np.minimum(wait, allowed).astype(np.int64) * live, counts, moved)
        return who[live]

    def try_batch(self, who: Ints) -> Bools:
        """Give a batch to each replica for which one is worth while, and say which those were."""
        counts = self.counts.take(who, axis=1)
        free, (moves, pulls) = counts >= _SCARCE, self.chain.gross_and_pull(self.rows[who], counts / self.size)
        pairs = self.pairs
        batched = free[pairs.a] & free[pairs.b]
        pull = np.abs(pairs.gains) @ (pulls * batched)
        variance, single = np.abs(pairs.gains) @ (moves * batched), (moves * ~batched).sum(axis=0)
        divisor, settings = np.maximum(counts, 1), self.settings
        pace = np.maximum(pull / settings.drift_tolerance, variance / divisor / settings.noise_tolerance**2) / divisor
        length, busy = np.floor(1 / np.maximum(pace.max(axis=0), 2.0**-40)), variance.sum(axis=0) / 2
        if not self.chain.is_steady:
            self.shorten_for_payoffs(who, pull, variance, length, single)
        bound = 2 * single
        worth = busy * length >= _EVENTS_WORTH_A_BATCH * np.maximum(1, bound * length)
        worth &= (self.clock[who] < settings.horizon) & ((single == 0) | (busy + bound < 1))
        if worth.any():
            self.batch(who[worth], length[worth], bound[worth])
        return worth

    def shorten_for_payoffs(self, who: Ints, pull: Floats, variance: Floats, length: Floats, single: Floats) -> None:
        """Cuts ``length`` until bounds on the payoffs, over all states in reach, keep the error of the drift small.

        ``single`` becomes the most that the chance of a single event can be there.
        """
        pairs, tolerance, open_ = self.pairs, self.settings.drift_tolerance, np.arange(who.size)
        while (open_ := open_[length[open_] * variance[:, open_].sum(axis=0) >= _EVENTS_WORTH_A_BATCH]).size:
            rows, counts, steps = self.rows[who[open_]], self.counts[:, who[open_]], length[open_]
            shares, free, noise = counts / self.size, counts >= _SCARCE, np.sqrt(variance[:, open_] * steps)
            reach = (1.25 * pull[:, open_] * steps + 4 * noise + 1) * free
            box = np.clip([counts - reach, counts + reach], 0, self.size) / self.size
            (varying, most, rough), batched = self.chain.doubts(rows, shares, *box), free[pairs.a] & free[pairs.b]
            doubt = np.abs(pairs.gains) @ (varying * batched) * steps
            allowed = tolerance * np.where(rough, 3 * noise, 4 * reach)
            excess = (doubt / np.maximum(allowed, 1e-10)).max(axis=0)
            single[open_] = (most * ~batched).sum(axis=0)
            open_, excess = open_[excess > 1], excess[excess > 1]
            length[open_] = np.floor(length[open_] * np.maximum(0.8 / excess, 0.2))

    def batch(self, who: Ints, length: Floats, bound: Floats) -> None:
        """Half the steps along the mean flow, the excess of a draw of all the moves, and the other half."""
        counts, n_strategies = self.counts.take(who, axis=1), self.job.moves.n_strategies
        free, net_flow = counts >= _SCARCE, self.chain.net_flow(self.rows[who])
        alone = np.abs(self.changes.T) @ ~free > 0
        # A candidate for a single event cuts the batch short. The steps before it are known to have none.
        wait, steps = self.idle_steps(bound), np.minimum(length, self.steps_to_next_stop(who))
        candidate, steps = wait < steps, np.minimum(wait, steps)

        batched = (free[self.pairs.a] & free[self.pairs.b]) / (1 - bound)

        def flow(at: Floats) -> Floats:
            return self.pairs.gains @ (net_flow(np.maximum(at, 0) / self.size) * batched)

        middle, bend = _runge_kutta(flow, counts, steps / 2)
        chances = self.chances(who, middle, strict=False) * ~alone / (1 - bound)
        chances /= np.maximum(chances.sum(axis=0), 1)
        made = self.random.multinomial(steps.astype(np.int64), np.vstack([chances, np.zeros(who.size)]).T)
        noise = self.changes @ made.T[:-1] - steps * flow(middle)
        # The chain moves in whole steps, each along the tangent, and so falls short of the curve by the bend.
        end, _ = _runge_kutta(flow, middle + noise - bend, steps / 2)
        mean_counts = (counts + 4 * (middle + noise / 2) + end) / 6

        # Rounding leaves a remainder for the next batch. Each population's largest count takes up the others' changes.
        change, remainder = np.divmod((end - counts) * free + self.remainder[:, who], 1)
        for own in map(np.array, members(n_strategies)):
            change[own[counts[own].argmax(axis=0)], np.arange(who.size)] -= change[own].sum(axis=0)
        kept = (counts + change >= 0).all(axis=0)
        self.remainder[:, who[kept]] = remainder[:, kept]
        counts += change * kept

        candidate &= kept
        if candidate.any():
            chances = self.chances(who[candidate], counts[:, candidate]) * alone[:, candidate]
            counts[:, candidate] += self.one_move(chances, np.maximum(bound[candidate], chances.sum(axis=0)))
        self._advance(who, (steps * kept + candidate).astype(np.int64), mean_counts, counts)

    def _advance(self, who: Ints, steps: Ints, mean_counts: Floats, counts: Floats) -> None:
        if self.settings.burn_in is not None:
            self.area[:, who] += mean_counts * steps * (self.clock[who] >= self.settings.burn_in)
        for row, new in zip(self.counts, counts, strict=True):
            row[who] = new
        self.clock[who] += steps
        self._sample(who)

    def _sample(self, who: Ints) -> None:
        steps = self.settings.sample_steps
        if steps.size:
            place = np.minimum(np.searchsorted(steps, self.clock[who]), steps.size - 1)
            due = steps[place] == self.clock[who]
            self.samples[who[due], place[due]] = self.counts[:, who[due]].T

    def ended(self) -> Replicas:
        """From its last change, each replica stays as it is."""
        settings, counts = self.settings, self.counts.T.astype(np.int32, order="C")
        np.copyto(self.samples, counts[:, None], where=self.samples < 0)
        area = self.area + self.counts * (settings.horizon - np.maximum(self.clock, settings.burn_in or 0))
        codes = outcome_codes(counts > 0, self.job.moves.n_strategies, self.absorbed)
        return Replicas(codes, np.where(self.absorbed, self.clock, settings.horizon), counts, area.T, self.samples)
