"""``simulate``: a whole ensemble, on either engine."""

import collections
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from game_model import Game, Lattice
from game_model._chains.model import Model
from game_model._checks import whole_number
from game_model._games.grid import Parameter
from game_model._options import DEFAULT, unsaid
from game_model._rules.rule import Rule

from ._results import Results
from ._spatial.backends import chosen_backend as chosen_lattice_backend
from ._spatial.course import carry_on
from ._spatial.crew import as_they_end
from ._spatial.ensemble import LatticeEnsemble
from ._well_mixed.backends import chosen_backend
from ._well_mixed.ensemble import Ensemble
from ._work import MAX_REPLICAS, Begun, Span

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    game: Game,
    start: ArrayLike | Sequence[ArrayLike] | None = None,
    *,
    agents: int = unsaid(DEFAULT.agents),
    replicas: int = unsaid(DEFAULT.replicas),
    seed: int | None = None,
    method: str = unsaid(DEFAULT.method),
    backend: str = DEFAULT.backend,
    allow_mismatch: bool = DEFAULT.allow_mismatch,
    threads: int | None = None,
    max_mcs: float = unsaid(DEFAULT.max_mcs),
    tolerance: float = unsaid(DEFAULT.tolerance),
    rule: Rule = None,
    intensity: Parameter | None = None,
    mutation: Parameter = DEFAULT.mutation,
    burn_in: float | None = None,
    times: ArrayLike | None = None,
    trace: Sequence[int] | None = None,
    lattice: Lattice | None = None,
    snapshots: ArrayLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.Dataset":
    """Run replicas of the agent-based model at every grid point, until each is absorbed or reaches ``max_mcs``.

    Args:
        start: All shares but the last of each population, or a pair of full share vectors. With ``None`` or
            ``random``, each replica starts at a uniformly random state.
        agents: The paper's N. Each population has half.
        seed: Drawn and recorded if not given.
        method: ``batched``, or ``exact`` for the paper's chain with no approximation.
        backend: ``auto``, ``cuda``, ``cpu`` or ``numpy``.
        allow_mismatch: On ``cuda``, some replicas are made again on the CPU, and a difference raises ``BackendError``.
            With this, the run goes on. Either way, the attribute ``device_check`` records what was found.
        threads: For the ``cpu`` back end. By default, all cores.
        tolerance: The relative change of a count that one batch may make. The bias goes as its square.
        rule: The paper's by default, whose name is ``proportional``; ``Fermi(...)``; or a function of the target's
            and the reference's payoff.
        intensity: With ``rule="fermi"``, the same as ``Fermi(intensity)``.
        mutation: The probability that a target takes a uniformly random strategy instead of imitating.
        burn_in: Report shares averaged from this MCS to ``max_mcs``. With mutation, it defaults to a tenth.
        times: MCS at which to report the ensemble's mean shares and their standard deviation.
        trace: Replicas whose counts to report at ``times``.
        lattice: Place the agents on it. Then ``start`` may be a pattern of strategy numbers, and is equal shares
            by default; ``rule`` may be ``"best"``; ``replicas`` defaults to 20, ``max_mcs`` to 2,000 and ``burn_in``
            to half of that; and ``agents``, ``method`` and ``tolerance`` do not apply.
        snapshots: MCS at which to report every replica's lattice.
        progress: Called now and then with the replicas done and their total. On a lattice it counts their MCS.

    Returns:
        ``counts_1``, ``counts_2``, ``mcs`` and ``absorbed`` by replica; with ``times``, ``mean_shares_*`` and
        ``std_shares_*``; with ``trace``, ``trace_counts_*``; with ``burn_in``, ``time_average_*``; with
        ``snapshots``, ``snapshot_*``.
    """
    options = DEFAULT.given(locals())
    whole_number("replicas", options.replicas, 1, MAX_REPLICAS)
    model, report = Model.checked(game, options.rule, mutation, options.lattice), progress or (lambda *_: None)
    if lattice is None:
        results = Results(mixed := Ensemble.checked(model, options))
        return results.dataset(_well_mixed(mixed, results, report))
    results = Results(spatial := LatticeEnsemble.checked(model, options))
    return results.dataset(_on_a_lattice(spatial, results, report))


def _well_mixed(ensemble: Ensemble, results: Results, progress: Callable[[int, int], None]) -> str:
    whole, options = ensemble.whole, ensemble.options
    engine = chosen_backend(options.backend, options.threads, ensemble.first_job(), len(whole))
    ensemble.say_if_selection_is_lost(engine.name)
    first = done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        progress(done, len(whole))

    chunk, unfinished = ensemble.chunk(engine.chunk, whole.width), collections.deque[tuple[Span, Begun]]()
    while first < whole.end:
        begun = engine.begin(ensemble.job(whole.part(first, first + chunk)), advance)
        chunk = begun.replicas
        unfinished.append((whole.part(first, first + chunk), begun))
        first += chunk
        # The CPU checks a GPU's piece while the device runs the next.
        while unfinished and (len(unfinished) > 1 or first == whole.end or not begun.is_pending):
            span, earlier = unfinished.popleft()
            results.add(span, earlier.result())
    return engine.name


def _on_a_lattice(ensemble: LatticeEnsemble, results: Results, progress: Callable[[int, int], None]) -> str:
    options, points, per_mcs = ensemble.options, ensemble.model.grid.size, ensemble.steps_per_mcs
    engine = chosen_lattice_backend(options.backend, options.threads, ensemble.first_job(), points, ensemble.replicas)
    cuts = ensemble.cuts(engine.capacity, engine.threads)
    ensemble.require_memory(engine.name, cuts)
    spans = (span for table in cuts.tables(0, ensemble.replicas) for span in cuts.jobs(table))
    total = len(ensemble.whole) * ensemble.settings.horizon // per_mcs
    for span, finished in as_they_end(
        map(ensemble.job, spans),
        lambda job, report: carry_on(engine, job, None, math.inf, report),
        lambda: engine.threads,
        lambda steps: progress(steps // per_mcs, total),
    ):
        results.add(span, finished)
    return engine.name
