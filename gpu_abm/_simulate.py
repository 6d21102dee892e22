"""``simulate``: a whole ensemble, gathered in memory."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from game_model import Game
from game_model._checks import InputError, Ints, finite_array, whole_number
from game_model._grid import Parameter, Variables
from game_model._limits import require_memory
from game_model._model import Model
from game_model._options import DEFAULT
from game_model._rules import Rule

from ._moments import mean_and_deviation, power_sums
from ._well_mixed.backends import backends
from ._well_mixed.ensemble import Ensemble, steps_at
from ._well_mixed.job import Replicas, Span

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | None = None,
    *,
    agents: int = DEFAULT.agents,
    replicas: int = DEFAULT.replicas,
    seed: int | None = None,
    method: str = DEFAULT.method,
    backend: str = DEFAULT.backend,
    threads: int | None = None,
    max_mcs: float = DEFAULT.max_mcs,
    tolerance: float = DEFAULT.tolerance,
    rule: Rule = None,
    mutation: Parameter = DEFAULT.mutation,
    burn_in: float | None = None,
    times: ArrayLike | None = None,
    trace: Sequence[int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.Dataset":
    """Run replicas of the agent-based model at every grid point, until each is absorbed or reaches ``max_mcs``.

    Args:
        start: All shares but the last of each population, or a pair of full share vectors. With ``None``,
            each replica starts at a uniformly random state.
        agents: The paper's N. Each population has half.
        seed: Drawn and recorded if not given.
        method: ``batched``, or ``exact`` for the paper's chain with no approximation.
        backend: ``auto``, ``cuda``, ``cpu`` or ``numpy``.
        threads: For the ``cpu`` back end. By default, all cores.
        tolerance: The relative change of a count that one batch may make. The bias goes as its square.
        rule: The paper's by default; ``Fermi(...)``; or a function of the target's and the reference's payoff.
        mutation: The probability that a target takes a uniformly random strategy instead of imitating.
        burn_in: Report shares averaged from this MCS to ``max_mcs``. With mutation, it defaults to a tenth.
        times: MCS at which to report the ensemble's mean shares and their standard deviation.
        trace: Replicas whose counts to report at ``times``.
        progress: Called now and then with the replicas done and their total.

    Returns:
        ``counts_1``, ``counts_2``, ``mcs`` and ``absorbed`` by replica; with ``times``, ``mean_shares_*`` and
        ``std_shares_*``; with ``trace``, ``trace_counts_*``; with ``burn_in``, ``time_average_*``.
    """
    options = DEFAULT.given(locals())
    ensemble = Ensemble.checked(Model.checked(game, rule, mutation), options)
    results = _Results(ensemble)
    trial, whole = ensemble.first_job(), ensemble.whole
    engine = backends.choose(options.backend, options.threads, lambda candidate: candidate.prepare(trial))
    ensemble.say_if_selection_is_lost(engine.name)
    first = done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if progress:
            progress(done, len(whole))

    chunk = ensemble.chunk(engine.chunk, whole.width)
    while first < whole.end:
        span = whole.part(first, first + chunk)
        finished = engine.run(ensemble.job(span), advance)
        chunk = len(finished)
        results.add(span.part(first, first + chunk), finished)
        first += chunk
    return results.dataset(engine.name)


class _Results:
    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, settings = ensemble, ensemble.settings
        self.times = ensemble.options.times
        self.trace = _traced(ensemble.options.trace, ensemble)
        points, total, strategies = ensemble.model.grid.size, len(ensemble.whole), sum(ensemble.model.sizes)
        samples, averaged = settings.sample_steps.size, settings.burn_in is not None
        series, traced = points * samples * strategies, f"{self.trace.size:,} traces of {samples:,} times"
        needs = [
            (
                total * (8 * strategies * (1 + averaged) + 9),
                f"The results of {total:,} replicas",
                "Use fewer, or `sweep`, which streams to disk.",
            ),
            (200 * series, f"The mean and spread at {samples:,} times", "Use fewer times or grid points."),
            (16 * series * self.trace.size, traced, "Use fewer times, traces or grid points."),
        ]
        require_memory(sum(size for size, _, _ in needs), *max(needs)[1:])
        self.counts = np.empty((total, strategies), np.int64)
        self.mcs, self.absorbed = np.empty(total), np.empty(total, bool)
        self.averages = np.empty((total * averaged, strategies))
        self.sums = np.zeros((points, samples, strategies, 2, 3), np.int64)
        self.traces = np.empty((points, self.trace.size, samples, strategies), np.int64)

    def add(self, span: Span, finished: Replicas) -> None:
        where = slice(span.first, span.end)
        self.counts[where], self.absorbed[where] = finished.counts, finished.absorbed
        self.mcs[where] = finished.steps / self.ensemble.settings.size
        if self.ensemble.settings.burn_in is not None:
            self.averages[where] = finished.averages(self.ensemble.model.sizes[0])
        if self.times is not None:
            self.sums[span.points] += power_sums(finished.samples, span.lengths)
            places = span.points[:, None] * span.width + self.trace - span.first
            row, column = np.nonzero((places >= 0) & (places < len(span)))
            self.traces[span.points[row], column] = finished.samples[places[row, column]]

    def dataset(self, backend: str) -> "xr.Dataset":
        import pandas as pd

        ensemble, settings = self.ensemble, self.ensemble.settings
        shape = (ensemble.model.grid.size, ensemble.replicas)
        coords: dict[str, Any] = {"replica": pd.RangeIndex(ensemble.replicas)}  # takes no memory
        paired: Variables = {"counts": (("replica",), self.counts.reshape(*shape, -1))}
        if settings.burn_in is not None:
            paired["time_average"] = ("replica",), self.averages.reshape(*shape, -1)
        if self.times is not None:
            coords["time"] = self.times
            sample = np.searchsorted(settings.sample_steps, steps_at(self.times, settings.size))
            mean, deviation = mean_and_deviation(self.sums[:, sample], ensemble.replicas)
            paired["mean_shares"] = ("time",), mean / settings.size
            paired["std_shares"] = ("time",), deviation / settings.size
            if self.trace.size:
                coords["trace"] = self.trace
                paired["trace_counts"] = ("trace", "time"), self.traces[:, :, sample]
        variables = ensemble.model.by_population(paired)
        variables["mcs"] = ("replica",), self.mcs.reshape(shape)
        variables["absorbed"] = ("replica",), self.absorbed.reshape(shape)
        return ensemble.model.dataset(variables, coords, ensemble.attrs(backend))


def _traced(trace: Any, ensemble: Ensemble) -> Ints:
    if trace is None:
        return np.zeros(0, np.int64)
    if not ensemble.settings.sample_steps.size:
        raise InputError("trace needs times: the MCS at which to report those replicas.")
    chosen = finite_array("trace", trace).ravel()
    for wrong in chosen[(chosen % 1 != 0) | (chosen < 0) | (chosen >= ensemble.replicas)][:1]:
        whole_number("trace", float(wrong), 0, ensemble.replicas - 1)
    return chosen[np.sort(np.unique(chosen, return_index=True)[1])].astype(np.int64)
