"""``critical``: the value of a parameter at which the ensembles turn, with its interval and its scaling."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from game_model import AgentModel, Counts, Game, Graph, Lattice
from game_model._checks import marked_default
from game_model._games.grid import Parameter
from game_model._host.leftovers import temporary_folder
from game_model._host.notebook import shown_progress
from game_model._options import DEFAULT
from game_model._rules.known import GivenRule

from .._results.files import PathLike
from .._sweeps.lock import locked
from .._sweeps.stages import Progress
from .._sweeps.workers import ClusterWorkers
from .folder import Folder
from .limit import limit_of
from .notices import each_notice_once, say_what_was_found
from .question import MAX_HOURS, Question
from .sampler import Sampler
from .search import TOO_SLOW, Curve
from .turn import Turn, find_turn

if TYPE_CHECKING:
    import xarray as xr


def critical(
    game: Game | AgentModel,
    along: str | None = None,
    *,
    outcome: str | None = None,
    measure: str | None = None,
    level: float = 0.5,
    precision: float | None = None,
    sizes: Sequence[int] | None = None,
    max_hours: float = MAX_HOURS,
    out: PathLike | None = None,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    agents: int | Sequence[int] = marked_default(DEFAULT.agents),
    replicas: int | None = None,
    seed: int | None = None,
    method: str = marked_default(DEFAULT.method),
    backend: str = DEFAULT.backend,
    allow_mismatch: bool = DEFAULT.allow_mismatch,
    threads: int | None = None,
    max_mcs: float = marked_default(DEFAULT.max_mcs),
    tolerance: float | None = None,
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = marked_default(DEFAULT.mutation),
    burn_in: float | None = None,
    lattice: Lattice | None = None,
    graph: Graph | Sequence[Graph] | None = None,
    format: str = DEFAULT.format,
    overwrite: bool = DEFAULT.overwrite,
    client: Any = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Find the value of a parameter at which an outcome's probability, or a measure's mean, crosses a level.

    The replicas are spent near the crossing, in rounds, until its 95% interval is as narrow as was asked.

    Args:
        game: A game or an ``AgentModel``. Each other parameter with several values is a dimension of the result.
        along: The parameter to search, from its least value to its greatest. By default it is the only swept one.
        outcome: The outcome whose probability is to cross the level, such as ``CP/CP``. An agent model has ``stopped``.
        measure: In place of an outcome: a strategy, for its time-averaged share, or a measure of an agent model.
            ``CP`` is the mean over the populations that have that strategy, and ``CP_2`` is population 2's.
        level: The height to be crossed.
        precision: The greatest half-width of the interval. By default it is a thousandth of the range.
        sizes: The values of N, or the sides of the lattice. A graph takes none. By default the model has its own size.
        max_hours: A search that would take longer at one size stops early, and says how long it would take.
        out: A folder for the results and the figure. The work is saved there, and the same call goes on from it.
        start: As for ``simulate``.
        agents: As for ``simulate``. It is left out beside ``sizes``.
        replicas: The fewest at each value of a round. The default is 64 for a well-mixed game, and otherwise 24.
        seed: As for ``simulate``. Without one, a search that goes on keeps the seed that it began with.
        method: As for ``simulate``.
        backend: As for ``simulate``.
        allow_mismatch: As for ``simulate``.
        threads: As for ``simulate``.
        max_mcs: As for ``simulate``.
        tolerance: As for ``simulate``. By default each round takes one whose bias does not matter at its precision.
        rule: As for ``simulate``.
        intensity: As for ``simulate``.
        matching: As for ``simulate``.
        mutation: As for ``simulate``.
        burn_in: As for ``simulate``. For a measure of a well-mixed game, it defaults to a tenth of ``max_mcs``.
        lattice: As for ``simulate``. Each of the ``sizes`` takes the place of its side.
        graph: As for ``simulate``.
        format: As for ``sweep``.
        overwrite: Replace the results of a different search in ``out``.
        client: As for ``sweep``.
        progress: Called now and then with the stage, its replicas so far, and a forecast of their total.

    Returns:
        A dataset, in which ``...`` stands for the other swept parameters. These are by (..., system_size):

        - ``critical`` is the crossing, and its 95% interval runs from ``low`` to ``high``.
        - ``status`` is ``found``, ``jump`` or ``too slow``. Or it is ``no crossing``, ``several crossings`` or
          ``undecided``, and the crossing is NaN. A notice explains each but the first.
        - ``width`` runs from the crossing of 1/4 to that of 3/4, with the standard error ``width_error``.
        - ``limit`` is the ODE's critical value, for a well-mixed game.
        - ``replicas`` counts all that were run. ``unresolved`` is the share near the crossing that had not ended.

        With three or more sizes, there are ``width_exponent``, ``shift_exponent`` and ``extrapolated`` (...), each with
        an ``_error``. The variables that begin with ``sample_`` (..., system_size, sample) hold every sampled value.

    Raises:
        InputError: If an argument is invalid, or ``out`` holds another search.
        BackendError: If the back end that was asked for cannot run, or a GPU's replicas differ from the CPU's.

    Examples:
        >>> import snowdrift as sd
        >>> game = sd.preset("fig5", r=[0.69, 0.71])
        >>> found = sd.critical(game, "r", outcome="CP/CP", start=(0.665, 0.19), precision=1e-4, seed=1)
        >>> round(found.limit.item(), 6)
        0.700262
    """
    return find_critical(locals(), progress or shown_progress())


def find_critical(arguments: Mapping[str, Any], report: Progress) -> "xr.Dataset":
    """Returns what ``critical`` does for these arguments. Those that are left out have their defaults."""
    out, client = arguments.get("out"), arguments.get("client")
    workers = None if client is None else ClusterWorkers(client)
    with each_notice_once():
        question = Question.checked(arguments)
        place = temporary_folder() if out is None else contextlib.nullcontext(Path(out).expanduser())
        with place as path, locked(path):
            folder, backends = Folder(path, question), set[str]()
            points = range(question.others.size)
            turns = [list(_turns_at(question, point, folder, workers, report, backends)) for point in points]
            limits = np.array([limit_of(question, point) for point in points])
            # It is imported only now, so that a refusal waits for neither xarray nor Matplotlib.
            from .result import dataset_of, write_results

            result = dataset_of(question, turns, limits, folder.seed, backends)
            if out is not None:
                write_results(folder, result, question.sizes[0].options.format)
            folder.finish(is_reached=all(turn.crossing.status != TOO_SLOW for own in turns for turn in own))
            return result


def _turns_at(
    question: Question,
    point: int,
    folder: Folder,
    workers: ClusterWorkers | None,
    report: Progress,
    backends: set[str],
) -> Iterator[Turn]:
    """Searches each size at one grid point of the other parameters.

    The back ends that ran are added to ``backends``.
    """
    for sized in question.sizes:
        sampler = Sampler(question, sized, point, folder, workers, report)
        curve = Curve(sampler.run, question.ends, question.fewest_replicas, question.max_seconds)
        turn = find_turn(curve, question.level, question.precision)
        sampler.report_the_end()
        say_what_was_found(question, sized, point, turn)
        backends |= sampler.backends
        yield turn
