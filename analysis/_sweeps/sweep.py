"""``sweep``: both engines over a grid, checkpointed, into a folder of results."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from game_model import AgentModel, Counts, Game, Graph, InputError, Lattice
from game_model._agents.placed import PlacedModel
from game_model._checks import marked_default
from game_model._games.grid import Parameter
from game_model._host.notebook import shown_progress
from game_model._model.model import Model
from game_model._options import SWEEP_DEFAULT, Options
from game_model._reading.toml import is_ours
from game_model._rules.known import GivenRule
from gpu_abm._pieces import Runner, runner_class

from .._results.files import PathLike, replacing, write_text
from .agent_study import AgentStudy
from .checkpoint import Checkpoint
from .game_study import STARTS, GameStudy
from .head_start import HeadStart
from .lock import locked
from .stages import Progress, require_the_odes_backend, run_both
from .study import Study
from .workers import ClusterWorkers

if TYPE_CHECKING:
    import xarray as xr

_log = logging.getLogger("snowdrift")


def sweep(
    game: Game | AgentModel,
    out: PathLike,
    *,
    start: ArrayLike | Sequence[ArrayLike] | Counts | None = None,
    agents: int | Sequence[int] = marked_default(SWEEP_DEFAULT.agents),
    replicas: int = marked_default(SWEEP_DEFAULT.replicas),
    seed: int | None = None,
    method: str = marked_default(SWEEP_DEFAULT.method),
    backend: str = SWEEP_DEFAULT.backend,
    allow_mismatch: bool = SWEEP_DEFAULT.allow_mismatch,
    threads: int | None = None,
    max_mcs: float = marked_default(SWEEP_DEFAULT.max_mcs),
    tolerance: float = marked_default(SWEEP_DEFAULT.tolerance),
    rule: GivenRule = None,
    intensity: Parameter | None = None,
    matching: str | None = None,
    mutation: Parameter = marked_default(SWEEP_DEFAULT.mutation),
    burn_in: float | None = None,
    ode: bool = SWEEP_DEFAULT.ode,
    starts: int = marked_default(STARTS),
    time_scale: str | None = SWEEP_DEFAULT.time_scale,
    max_steps: int = SWEEP_DEFAULT.max_steps,
    ode_backend: str = SWEEP_DEFAULT.ode_backend,
    refine: bool = SWEEP_DEFAULT.refine,
    summary_only: bool = SWEEP_DEFAULT.summary_only,
    format: str = SWEEP_DEFAULT.format,
    overwrite: bool = SWEEP_DEFAULT.overwrite,
    lattice: Lattice | None = None,
    graph: Graph | Sequence[Graph] | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Run the ODE's map and replica ensembles over the game's grid, and write the results into ``out``.

    Finished work is saved every few seconds. The same call goes on from there, and with more ``replicas``
    computes only the new ones. For an agent model, or under a rule that has no ODE, only the ensembles run.

    Args:
        game: A game or an ``AgentModel``. Its parameters that have several values make the grid.
        out: The folder for the results. It is made if it does not exist.
        start: The replicas' start, as for ``simulate``.
        agents: As for ``simulate``.
        replicas: The number at each grid point. With 0, only the ODE's map is made, and replicas can be added later.
        seed: As for ``simulate``. Without one, a sweep that goes on keeps the seed that it began with.
        method: As for ``simulate``.
        backend: As for ``simulate``.
        allow_mismatch: As for ``simulate``.
        threads: As for ``simulate``.
        max_mcs: As for ``simulate``.
        tolerance: As for ``simulate``. It does not affect the ODE.
        rule: As for ``simulate``. The ODE follows the same rule.
        intensity: As for ``simulate``.
        matching: As for ``simulate``.
        mutation: As for ``simulate``. The ODE has it too.
        burn_in: As for ``simulate``.
        ode: With ``False``, only the ensembles run. A later call can add the ODE to the same folder.
        starts: As for ``bifurcation_map``. Where they fill a cube, the default is 16.
        time_scale: The ODE's. ``mcs`` is the limit of the ensembles that are drawn over it.
        max_steps: As for ``bifurcation_map``.
        ode_backend: As for ``bifurcation_map``. It is independent of ``backend``, which places only the replicas.
        refine: Add grid points around each bifurcation.
        summary_only: Keep no single replicas.
        format: ``pdf`` or ``svg`` adds the figure in that format to the PNG.
        overwrite: Replace the results of a different study in ``out``.
        lattice: A lattice for the agents. The ODE is then the well-mixed one, from the lattice's starting shares.
        graph: A graph or a list of them, with the same ODE as a lattice. The folder keeps them as ``study.graph.npz``.
        client: A ``distributed.Client`` whose workers run both engines. They need no shared disk.
        progress: Called now and then with the stage, its work done and its total.

    Returns:
        The summary. ``open_result(out)`` has the single replicas too.

    Raises:
        InputError: If an argument is invalid, ``out`` holds another study, or the sweep would not fit in memory or on
            the disk.
        BackendError: If the back end that was asked for cannot run, or a GPU's replicas differ from the CPU's.

    Examples:
        >>> import snowdrift as sd
        >>> summary = sd.sweep(sd.preset("fig3", r=[0.5, 0.77]), "out/two", replicas=10, seed=1)
        >>> summary.basin_share.sel(outcome="CP/CP").values.tolist()
        [1.0, 0.0]
    """
    options = SWEEP_DEFAULT.given(locals())
    return run_sweep(options.model(game), options, out, client, progress or shown_progress())


def study_of(model: Model | PlacedModel, options: Options) -> Study:
    """Returns the checked study. It refuses all that can be known to fail."""
    return AgentStudy.checked(model, options) if isinstance(model, PlacedModel) else GameStudy.checked(model, options)


def run_sweep(
    model: Model | PlacedModel, options: Options, out: PathLike, client: Any, report: Progress
) -> "xr.Dataset":
    """Returns what ``sweep`` does, for a model and options that have been checked."""
    study, folder = study_of(model, options), Path(out).expanduser()
    workers = None if client is None else ClusterWorkers(client)
    require_the_odes_backend(study, workers)
    with locked(folder):
        head_start, kind_of_runner = HeadStart(study), runner_class(study.ensemble)
        with head_start.meanwhile(client is None):
            engine = kind_of_runner.find_engine(study.ensemble, workers)
        checkpoint = Checkpoint(folder, study, engine)
        # A sweep that was given no seed goes on with the one that it began with.
        study = study.with_seed(checkpoint.identity["seed"])
        runner = kind_of_runner(study.ensemble, engine, workers)
        _require_room(study, checkpoint, runner)
        checkpoint.begin()
        _write_study(folder, study, engine.name)

        basins, ensembles = run_both(study, checkpoint, runner, report, head_start)
        critical_points = head_start.critical_points()
        # It is imported only now, so that a refusal waits for neither xarray nor Matplotlib.
        from .summaries import written_summary

        return written_summary(study, checkpoint, basins, ensembles, critical_points)


def disk_needed(study: Study, outcomes: float = 0) -> int:
    """Returns the bytes of the checkpoint and the results together, if so many ``outcomes`` occur."""
    edges = sum(len(graph.edges) for graph in study.options.graph or ())
    return (
        20 * edges
        + 2 * len(study.ensemble.whole) * study.bytes_per_replica
        + int(study.model.grid.size * study.bytes_per_point(outcomes))
        + 300_000
    )


def _require_room(study: Study, checkpoint: Checkpoint, runner: Runner) -> None:
    needed = disk_needed(study) + runner.bytes_in_hand()
    needed, free = needed - checkpoint.bytes_kept(), shutil.disk_usage(checkpoint.out).free
    if needed > free:
        raise InputError(
            f"out {checkpoint.out} has {free / 1e6:,.1f} MB free, and this sweep needs {needed / 1e6:,.1f} MB. "
            "Free some space, or keep no single replicas with --summary-only."
        )


def _write_study(folder: Path, study: Study, backend: str) -> None:
    for name, write in study.files().items():
        with replacing(folder / name) as partial, partial.open("wb") as file:
            write(file)
    path = folder / "study.toml"
    if path.exists() and not is_ours(path):
        names = (path.with_name(f"study.original{number or ''}.toml") for number in range(10**6))
        kept = path.rename(next(name for name in names if not name.exists()))
        _log.warning("Your own %s is kept as %s.", path, kept.name)
    write_text(path, study.as_toml(backend))
