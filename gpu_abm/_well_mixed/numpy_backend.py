"""The ``numpy`` back end: both methods in plain array code, as docs/methods.md states them.

Arrays are [strategy or move, replica]. Every pass gives each live replica one batch, or some exact events.
A sample time or the end of burn-in cuts a batch or a wait short, which the chain's lack of memory allows.
"""

import numpy as np

from game_model._checks import Bools, Floats, Ints

from .job import Ended, Job, Progress

_SCARCE = 16
_EVENTS_WORTH_A_BATCH = 12
_EVENTS_PER_PASS = 16
_NUDGE = 0.125


class NumpyBackend:
    name = "numpy"
    chunk = 2**13
    least = 1

    def __init__(self, threads: int | None = None) -> None:
        """It has one thread."""

    def run(self, job: Job, progress: Progress, seconds: float | None = None) -> Ended:
        ensemble = _Ensemble(job)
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


class _Ensemble:
    def __init__(self, job: Job) -> None:
        self.job, self.settings, self.size = job, job.settings, job.settings.size
        span, count = job.span, len(job.span)
        key = (span.first // span.width, span.first_replica + span.first % span.width)
        self.random = np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=key))
        self.changes = job.moves.changes.T.astype(float)
        self.rows = span.rows
        self.counts = self._starts(count)
        self.debt = np.zeros_like(self.counts)
        self.area = np.zeros_like(self.counts)
        self.clock = np.zeros(count, np.int64)
        self.done = np.zeros(count, bool)
        self.absorbed = np.zeros(count, bool)
        self.samples = np.full((count, self.settings.sample_steps.size, len(self.counts)), -1, np.int32)
        self.stops = np.unique([*self.settings.sample_steps, self.settings.burn_in or 0, self.settings.horizon])
        self.batches = self.events = 0
        self._sample(np.arange(count))

    def _starts(self, count: int) -> Floats:
        if self.settings.start is not None:
            return np.repeat(self.settings.start[:, None].astype(float), count, axis=1)
        # A multinomial with flat Dirichlet chances is uniform over the states.
        shares = [self.random.dirichlet(np.ones(k), count) for k in self.job.moves.sizes]
        return np.concatenate([self.random.multinomial(self.size, p).T for p in shares]).astype(float, order="C")

    def chances(self, who: Ints, counts: Floats) -> Floats:
        table = self.job.coefficients.T
        return self.job.moves.chances(table if table.shape[1] == 1 else table[:, self.rows[who]], counts / self.size)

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
        self.events += int(live.sum())
        return who[live]

    def try_batch(self, who: Ints) -> Bools:
        """Give a batch to each replica for which one is worth while, and say which those were."""
        counts = self.counts.take(who, axis=1)
        alone = np.abs(self.changes.T) @ (counts < _SCARCE) > 0
        chances = self.chances(who, counts)
        batched, single = (chances * ~alone).sum(axis=0), (chances * alone).sum(axis=0)
        bound = np.minimum(2 * single, np.maximum(1 - batched, single))
        length = self.allowed_length(who, counts, chances * ~alone, alone)
        worth = batched * length >= _EVENTS_WORTH_A_BATCH * np.maximum(1, bound * length)
        worth &= self.clock[who] < self.settings.horizon
        self.debt[:, who[~worth]] = 0
        if worth.any():
            parts = (
                part.compress(worth, axis=-1) for part in (alone, self.changes @ (chances * ~alone), length, bound)
            )
            self.batch(who[worth], *parts)
        return worth

    def allowed_length(self, who: Ints, counts: Floats, chances: Floats, alone: Bools) -> Floats:
        """Steps within which each count's drift, its noise and the growth of a deviation stay in tolerance."""
        divisor = np.maximum(counts, 1)
        growth = self.changes @ chances / divisor
        variance = np.abs(self.changes) @ chances / divisor**2
        stiffness = np.zeros_like(growth)
        for members in np.split(np.arange(len(counts)), self.job.moves.sizes[:1]):
            slopes = []
            for j in members[:-1]:
                factor = np.ones_like(counts)
                factor[members] = self.size / (self.size + _NUDGE * counts[j])
                factor[j] *= 1 + _NUDGE
                nudged = self.changes @ (self.chances(who, counts * factor) * ~alone) / (divisor * factor)
                slopes.append((nudged - growth) / _NUDGE)
            stiffness += (sum(map(np.abs, slopes)) + np.abs(sum(slopes))) / 2
        drift = np.maximum(np.abs(growth), stiffness) / self.settings.drift_tolerance
        pace = np.maximum(drift, variance / self.settings.noise_tolerance**2).max(axis=0)
        return np.floor(1 / np.maximum(pace, 2.0**-40))

    def batch(self, who: Ints, alone: Bools, net: Floats, length: Floats, bound: Floats) -> None:
        counts = self.counts.take(who, axis=1)
        wait, steps = self.idle_steps(bound), np.minimum(length, self.steps_to_next_stop(who))
        candidate, steps = wait < steps, np.minimum(wait, steps)

        debt = self.debt.take(who, axis=1) * (counts >= _SCARCE)
        shift = np.clip(debt / length, -counts / 4, counts / 4)
        origin = at = counts + shift
        nets = []
        given_no_candidate = ~alone / (1 - bound)
        mean, mean_counts = np.zeros(alone.shape), np.zeros_like(counts)
        for weight, ahead in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            chances = self.chances(who, at) * given_no_candidate
            mean += weight * chances
            mean_counts += weight * at
            nets.append(steps * (self.changes @ chances))
            at = np.maximum(origin + ahead * nets[-1], 0)

        mean /= np.maximum(mean.sum(axis=0), 1)
        made = self.random.multinomial(steps.astype(np.int64), np.vstack([mean, np.zeros(who.size)]).T)
        change = self.changes @ made.T[:-1]
        kept = (counts + change >= 0).all(axis=0)
        owed = (change - steps * (self.changes @ mean)) / 2 - shift
        interest = 5 / 6 * (nets[0] - steps * net / (1 - bound))
        self.debt[:, who] = debt + (owed + interest) * steps * kept
        counts += change * kept

        candidate &= kept
        if candidate.any():
            chances = self.chances(who[candidate], counts[:, candidate]) * alone[:, candidate]
            counts[:, candidate] += self.one_move(chances, np.maximum(bound[candidate], chances.sum(axis=0)))
        self._advance(who, (steps * kept + candidate).astype(np.int64), mean_counts + owed, counts)
        self.batches += who.size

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

    def ended(self) -> Ended:
        counts = self.counts.T.astype(np.int32, order="C")
        return Ended(counts, self.clock, self.absorbed, self.samples, self.area.T, self.batches, self.events)
