"""``sweep``: both engines over a grid, checkpointed, into a folder of results."""

import json
import logging
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from game_model import Game, InputError
from game_model._grid import Parameter
from game_model._options import FIGURE_FORMATS, SWEEP_DEFAULT
from game_model._outcomes import listed_outcomes, outcome_labels, positions
from game_model._rules import Rule
from ode_jax._pieces import STATUSES, Basins, say_what_is_unsettled

from .._results import caveats
from .._results.files import PathLike, write_csv, write_text
from .._results.statistics import average_rows, outcome_rows, share_variables
from .checkpoint import Checkpoint, locked
from .result_file import write_sweep
from .runners import Runner
from .stages import Progress, run_both
from .study import HEADER, Study
from .tally import Tally

_log = logging.getLogger("snowdrift")


def sweep(
    game: Game,
    out: PathLike,
    *,
    start: ArrayLike | Sequence[ArrayLike] | None = None,
    agents: int = SWEEP_DEFAULT.agents,
    replicas: int = SWEEP_DEFAULT.replicas,
    seed: int | None = None,
    method: str = SWEEP_DEFAULT.method,
    backend: str = SWEEP_DEFAULT.backend,
    threads: int | None = None,
    max_mcs: float = SWEEP_DEFAULT.max_mcs,
    tolerance: float = SWEEP_DEFAULT.tolerance,
    rule: Rule = None,
    mutation: Parameter = SWEEP_DEFAULT.mutation,
    burn_in: float | None = None,
    starts: int = SWEEP_DEFAULT.starts,
    time_scale: str | None = SWEEP_DEFAULT.time_scale,
    max_steps: int = SWEEP_DEFAULT.max_steps,
    refine: bool = SWEEP_DEFAULT.refine,
    summary_only: bool = SWEEP_DEFAULT.summary_only,
    format: str = SWEEP_DEFAULT.format,
    overwrite: bool = SWEEP_DEFAULT.overwrite,
    client: Any = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run the ODE's map and replica ensembles over the game's grid, and write the results into ``out``.

    Finished work is saved every few seconds. The same call goes on from there, and with more ``replicas``
    computes only the new ones. Arguments not listed here are those of ``simulate`` and ``bifurcation_map``.

    Args:
        time_scale: The ODE's. ``mcs`` is the limit of the ensembles that are drawn over it.
        refine: Add grid points around each bifurcation.
        summary_only: Keep no single replicas.
        format: ``pdf`` or ``svg`` adds the figure in that format to the PNG.
        overwrite: Replace the results of a different study in ``out``.
        client: A ``distributed.Client`` whose workers run both engines. They need no shared disk.
        progress: Called now and then with the stage, its work done and its total.

    Returns:
        The summary. ``open_result(out)`` has the single replicas too.
    """
    options = SWEEP_DEFAULT.given(locals())
    study = Study.checked(game, options)
    folder, report = Path(out).expanduser(), progress or (lambda *_: None)
    with locked(folder):
        runner = Runner(study.ensemble, client)
        identity = study.identity(runner.engine.draws)
        checkpoint = Checkpoint(folder, identity, options, runner.engine.name)
        study = replace(study, ensemble=study.ensemble.with_seed(checkpoint.identity["seed"]))
        _require_disk(study, checkpoint)
        checkpoint.begin()
        _write_study(folder / "study.toml", study.as_toml(runner.engine.name))

        study.ensemble.say_if_selection_is_lost(runner.engine.name)
        basins, ensembles = run_both(study, checkpoint, runner, report)
        summary = _summary(study, basins, ensembles, runner.engine.name)
        summary.attrs["study"] = json.dumps({**checkpoint.manifest, "bands": [0, study.ensemble.replicas]})
        _write_results(summary, study, checkpoint)
    _say_what_is_left_out(study, basins, summary)
    return summary


def disk_needed(study: Study) -> int:
    """Bytes for the checkpoint and the results together."""
    k, m = study.model.sizes
    return 2 * len(study.ensemble.whole) * study.bytes_per_replica + study.model.grid.size * (k * m + 1) * 200 + 300_000


def _require_disk(study: Study, checkpoint: Checkpoint) -> None:
    needed, free = disk_needed(study) - checkpoint.bytes_kept(), shutil.disk_usage(checkpoint.out).free
    if needed > free:
        raise InputError(
            f"out {checkpoint.out} has {free / 1e6:,.1f} MB free, and this sweep needs {needed / 1e6:,.1f} MB. "
            "Free some space, or keep no single replicas with --summary-only."
        )


def _is_ours(study_file: Path) -> bool:
    """An editor or git may have changed its line ends or its encoding."""
    with study_file.open("rb") as file:
        return file.read(1000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").startswith(HEADER.strip().encode())


def _write_study(path: Path, text: str) -> None:
    if path.exists() and not _is_ours(path):
        names = (path.with_name(f"study.original{number or ''}.toml") for number in range(10**6))
        kept = path.rename(next(name for name in names if not name.exists()))
        _log.warning("Your own %s is kept as %s.", path, kept.name)
    write_text(path, text)


def _summary(study: Study, basins: Basins, ensembles: Tally, backend: str) -> xr.Dataset:
    model, replicas, points = study.model, study.ensemble.replicas, study.model.grid.size
    listed = listed_outcomes([*np.unique(basins.codes), *ensembles.codes], model.strategies)
    counts, steps = ensembles.counts_and_steps(listed)
    starts = int(basins.counts.sum()) // points
    variables = {
        "basin_share": (("outcome",), basins.table(points, positions(basins.codes, listed), listed.size) / starts),
        **basins.attractors(model, starts),
        **share_variables(listed, counts, steps / study.ensemble.settings.size, replicas),
        **model.payoff_variables(),
    }
    if study.averaged:
        mean, deviation = ensembles.shares(replicas)
        variables |= model.by_population(
            {
                "ode_shares": ((), basins.mean_shares(points, starts)),
                "mean_shares": ((), mean),
                "sem_shares": ((), deviation / np.sqrt(replicas)),
            }
        )
    attrs = {**study.ensemble.attrs(backend), "replicas": replicas, "starts": starts, "time_scale": study.time_scale}
    attrs["draws"] = json.dumps(dict(sorted((+ensembles.draws).items())))
    return model.dataset(variables, {"outcome": outcome_labels(listed, model.strategies)}, attrs)


def _say_what_is_left_out(study: Study, basins: Basins, summary: xr.Dataset) -> None:
    say_what_is_unsettled(basins, study.model, "--max-steps: the replicas are kept")
    restless = np.isin(basins.status, [STATUSES.index("cycling"), STATUSES.index("out of steps")])
    if study.averaged and restless.any():
        _log.warning(
            "%s of the ODE's trajectories have no known limit%s. They count in ode_share by their time averages.",
            f"{basins.counts[restless].sum():,}",
            study.model.grid.where(basins.points[restless]),
        )
    caveats.say_what_is_cut_off(summary)
    caveats.say_if_xi_differ(summary)
    caveats.say_where_the_engines_part(summary)


def _write_results(summary: xr.Dataset, study: Study, checkpoint: Checkpoint) -> None:
    from .._figures.map import plot_map
    from .._figures.style import save_figure

    write_sweep(checkpoint.out / "sweep.nc", summary, study, checkpoint)
    write_csv(checkpoint.out / "summary.csv", outcome_rows(summary))
    if study.averaged:
        write_csv(checkpoint.out / "averages.csv", average_rows(summary))
    figure = plot_map(summary)
    for suffix in FIGURE_FORMATS:
        path = checkpoint.out / f"bifurcation.{suffix}"
        # A figure left from a run with fewer replicas is drawn again too.
        if suffix in ("png", study.options.format) or path.exists():
            save_figure(figure, path)
