"""``simulate``: a whole ensemble, on any engine."""

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from game_model import AgentModel, Counts, Game, Graph, Lattice
from game_model._agents.placed import PlacedModel
from game_model._checks import marked_default, whole_number
from game_model._games.grid import Parameter
from game_model._host.notebook import shown_progress
from game_model._model.model import Model
from game_model._options import DEFAULT, Options
from game_model._rules.known import GivenRule

from ._engines import ensemble_of, new_results, runner_class
from ._runner import Report
from ._work import MAX_REPLICAS

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    game: Game | AgentModel,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    *,
    agents: int | Sequence[int] = marked_default(DEFAULT.agents),
    replicas: int = marked_default(DEFAULT.replicas),
    seed: int | None = None,
    method: str = marked_default(DEFAULT.method),
    backend: str = DEFAULT.backend,
    allow_mismatch: bool = DEFAULT.allow_mismatch,
    threads: int | None = None,
    max_mcs: float = marked_default(DEFAULT.max_mcs),
    tolerance: float = marked_default(DEFAULT.tolerance),
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = marked_default(DEFAULT.mutation),
    burn_in: float | None = None,
    times: ArrayLike | None = None,
    trace: Sequence[int] | None = None,
    lattice: Lattice | None = None,
    graph: Graph | Sequence[Graph] | None = None,
    snapshots: ArrayLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.Dataset":
    """Run replicas of the agent-based model at every grid point, until each is absorbed or reaches ``max_mcs``.

    A *replica* is one independent run, and an *MCS* is a Monte Carlo step. The default model is that of Rocha (2016).

    Args:
        game: The game, with any grid of parameters. Or an ``AgentModel``, which needs ``agents``, ``lattice`` or
            ``graph``, has a lattice's defaults, and takes no start, method, tolerance, rule, matching or mutation.
        start: All shares but the last of each population, a full share vector for each, or ``Counts``. With ``None``
            or ``random``, each replica starts at a uniformly random state.
        agents: N, which is split equally among the populations, or under complete matching a size for each.
        replicas: The number of replicas at each grid point.
        seed: The seed of the random numbers. Without one, a seed is drawn, and the result records it.
        method: ``batched`` draws many steps at once, with a small bias. ``exact`` runs the chain itself, more slowly.
        backend: Where the agents run: ``cuda``, ``cpu`` or ``numpy``. ``auto`` takes the first that works and suits
            the job. An agent model has ``python`` in place of ``numpy``.
        allow_mismatch: On ``cuda``, some replicas are made again on the CPU, and a difference raises ``BackendError``.
            With this, the run goes on. Either way, the attribute ``device_check`` records what was found.
        threads: The number of threads of the ``cpu`` back end. By default there is one for each core.
        max_mcs: The longest that a replica may run, in MCS. One that is still changing then is ``unresolved``.
        tolerance: The relative change of a count that one batch may make. The bias goes as its square.
        rule: The paper's by default, whose name is ``proportional``; ``Fermi(...)``; a function of the target's and
            the reference's payoff; ``Moran(...)``; ``Logit(...)``; or ``"best-response"``. Single matching takes none
            of the last three.
        intensity: With a rule's name, its intensity. So ``rule="fermi"`` is then the same as ``Fermi(intensity)``.
        matching: ``single``, the paper's, takes each payoff from one game. ``complete`` takes the mean over all
            opponents. By default it is ``single``, unless the game or the rule allows only ``complete``.
        mutation: The probability that a target takes a uniformly random strategy instead of following the rule.
        burn_in: Report shares averaged from this MCS to ``max_mcs``. With mutation or ``Logit``, it defaults to a
            tenth.
        times: MCS at which to report the ensemble's mean shares and their standard deviation.
        trace: Replicas whose counts to report at ``times``.
        lattice: Place the agents on it. Then ``start`` may be a pattern of strategy numbers, and is equal shares
            by default; ``rule`` may be ``"best"``; ``replicas`` defaults to 20, ``max_mcs`` to 2,000 and ``burn_in``
            to half of that; and ``agents``, ``method`` and ``tolerance`` do not apply.
        graph: Place the agents on it, with the same changes as for a lattice. With a list of graphs of one size,
            replica i runs on number i mod its length.
        snapshots: MCS at which to report every agent's strategy, on a lattice or a graph.
        progress: Called now and then with the replicas done and their total. On a lattice or a graph it
            counts their MCS.

    Returns:
        A dataset, in which ``...`` stands for the swept parameters. Each population has the variables that end in
        ``_1``, with its own number.

        - ``counts_1`` (..., replica, strategy_1) holds the final counts.
        - ``mcs`` (..., replica) is when each replica ended, and ``absorbed`` says whether that was by itself.
        - With ``times``, there are ``mean_shares_1`` and ``std_shares_1`` (..., time, strategy_1).
        - With ``trace``, there is ``trace_counts_1`` (..., trace, time, strategy_1).
        - With a burn-in, there is ``time_average_1`` (..., replica, strategy_1).
        - With ``snapshots``, ``snapshot_1`` (..., replica, snapshot) holds strategy numbers, by ``row`` and ``column``
          or by ``node``.

        An agent model's result has ``final`` and ``time_average`` (..., replica, measure), ``mcs`` and ``stopped``.
        ``times`` gives ``mean_series`` and ``std_series`` (..., time, measure), and ``trace`` gives ``trace_series``.
        ``snapshots`` gives a variable for each field of the agents, such as ``snapshot_wealth``.

    Raises:
        InputError: If an argument is invalid, the game, the rule and the structure do not go together, or the job would
            not fit in memory.
        BackendError: If the back end that was asked for cannot run, or a GPU's replicas differ from the CPU's.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.preset("fig5"), (0.665, 0.19), replicas=1000, seed=1)
        >>> runs.counts_1.shape
        (1000, 2)
    """
    options = DEFAULT.given(locals())
    report: Report = shown_progress() if progress is None else lambda _, done, total: progress(done, total)
    return run_ensemble(options.model(game), options, report)


def run_ensemble(model: Model | PlacedModel, options: Options, report: Report) -> "xr.Dataset":
    """Returns what ``simulate`` does, for a model and options that have been checked."""
    whole_number("replicas", options.replicas, 1, MAX_REPLICAS)
    ensemble = ensemble_of(model, options)
    results = new_results(ensemble)
    progress = functools.partial(report, model.structure.progress_counts)
    return results.dataset(runner_class(ensemble).run_whole(ensemble, results.add, progress))
