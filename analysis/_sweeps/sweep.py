"""``sweep``: both engines over a grid, checkpointed, into a folder of results."""

import json
import logging
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from game_model import Game, InputError
from game_model._grid import Parameter
from game_model._options import FIGURE_FORMATS, SWEEP_DEFAULT
from game_model._outcomes import UNRESOLVED, listed_outcomes, outcome_labels
from game_model._rules import Rule
from gpu_abm._pieces import Span

from .._results.files import PathLike, write_csv, write_text
from .._results.statistics import average_rows, outcome_rows, share_variables
from .checkpoint import Checkpoint, locked
from .result_file import write_sweep
from .runners import PIECE_SECONDS, Runner
from .study import HEADER, Study
from .tally import Tally, tallied

Progress = Callable[[str, int, int], None]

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
        client: A ``distributed.Client`` whose workers run the ensembles. They need no shared disk.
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

        basins = _run_ode(study, checkpoint, report)
        ensembles = _run_ensembles(study, checkpoint, runner, report)
        summary = _summary(study, basins, ensembles, runner.engine.name)
        summary.attrs["study"] = json.dumps({**checkpoint.manifest, "bands": [0, study.ensemble.replicas]})
        _write_results(summary, study, checkpoint)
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


def _write_study(path: Path, text: str) -> None:
    if path.exists() and not path.read_bytes().startswith(HEADER.encode()):
        names = (path.with_name(f"study.original{number or ''}.toml") for number in range(10**6))
        kept = path.rename(next(name for name in names if not name.exists()))
        _log.warning("Your own %s is kept as %s.", path, kept.name)
    write_text(path, text)


def _resume(study: Study, checkpoint: Checkpoint, engine: str, tables: list[Span]) -> tuple[Tally, list[Span]]:
    """The totals of the saved chunks, and the spans that are still to do."""
    tally, missing = Tally(study.model.grid.size, sum(study.model.sizes), study.averaged), []
    for table in tables:
        covered = 0
        for span, arrays in checkpoint.chunks(engine, table):
            tally.add(span, arrays)
            missing.append(table.part(covered, span.first))
            covered = span.end
        missing.append(table.part(covered, table.end))
    return tally, [span for span in missing if len(span)]


def _run_ode(study: Study, checkpoint: Checkpoint, report: Progress) -> Tally:
    starts = study.ode_starts()
    table = Span(0, study.model.grid.size * len(starts[0]), len(starts[0]))
    tally, missing = _resume(study, checkpoint, "ode", [table])
    done = len(table) - sum(map(len, missing))
    for span in missing:
        from ode_jax._pieces import limits_in_blocks

        report("ODE", done, len(table))
        first, held, began = span.first, [], time.monotonic()
        for which, codes, ends in limits_in_blocks(study.model, study.time_scale, starts, range(span.first, span.end)):
            held.append((codes, ends * (codes != UNRESOLVED)[:, None]))
            done, end = done + len(which), int(which[-1]) + 1
            report("ODE", done, len(table))
            if end == span.end or time.monotonic() - began > PIECE_SECONDS or end - first > 2**20:
                codes, ends = map(np.concatenate, zip(*held, strict=True))
                piece = span.part(first, end)
                arrays = tallied(piece, codes, None, ends if study.averaged else None)
                checkpoint.save("ode", piece, arrays)
                tally.add(piece, arrays)
                first, held, began = end, [], time.monotonic()
    return tally


def _run_ensembles(study: Study, checkpoint: Checkpoint, runner: Runner, report: Progress) -> Tally:
    tally, missing = _resume(study, checkpoint, "abm", checkpoint.tables(study.model.grid.size))
    total = len(study.ensemble.whole)
    done = total - sum(map(len, missing))
    if done:
        _log.warning("Going on from %s of %s replicas saved in %s.", f"{done:,}", f"{total:,}", checkpoint.out)

    def advance(more: int) -> None:
        nonlocal done
        done += more
        report("Replicas", done, total)

    advance(0)
    for span, replicas in runner.run(study.ensemble, missing, advance):
        arrays = tallied(span, replicas.codes(study.model.sizes[0]), replicas.steps, replicas.averages)
        tally.add(span, arrays)
        if not study.options.summary_only:
            arrays |= {"counts": replicas.counts, "steps": replicas.steps, "absorbed": replicas.absorbed}
            if replicas.averages is not None:
                arrays["averages"] = replicas.averages
        checkpoint.save("abm", span, arrays)
    return tally


def _summary(study: Study, basins: Tally, ensembles: Tally, backend: str) -> xr.Dataset:
    model, replicas = study.model, study.ensemble.replicas
    listed = listed_outcomes(basins.codes + ensembles.codes, model.strategies)
    (ends, _), (counts, steps) = basins.counts_and_steps(listed), ensembles.counts_and_steps(listed)
    starts = int(ends[0].sum())
    variables = {
        "basin_share": (("outcome",), ends / starts),
        **share_variables(listed, counts, steps / study.ensemble.settings.size, replicas),
        **model.payoff_variables(),
    }
    if study.averaged:
        settled = 1 - ends[:, -1:] / starts
        mean, deviation = ensembles.shares(replicas)
        variables |= model.by_population(
            {
                "ode_shares": ((), basins.shares(starts)[0] / np.where(settled > 0, settled, np.nan)),
                "mean_shares": ((), mean),
                "sem_shares": ((), deviation / np.sqrt(replicas)),
            }
        )
    attrs = {**study.ensemble.attrs(backend), "replicas": replicas, "starts": starts, "time_scale": study.time_scale}
    return model.dataset(variables, {"outcome": outcome_labels(listed, model.strategies)}, attrs)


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
