"""Ends a sweep of any kind of model: it makes the summary, and writes the results."""

import io
import json
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from game_model._options import FIGURE_FORMATS
from ode_jax._pieces import Basins

from .._figures import style
from .._figures.map import plot_map
from .._results.files import write_csv
from . import agent_summary, game_summary
from .agent_study import AgentStudy
from .checkpoint import Checkpoint
from .game_study import GameStudy
from .result_file import write_sweep
from .stages import Ensembles
from .study import Study

_SUMMARIES: dict[type, Any] = {GameStudy: game_summary, AgentStudy: agent_summary}


def rehearse() -> None:
    """Does now what xarray and Matplotlib leave to their first use, which takes them a fifth of a second."""
    xr.Dataset(coords={"r": [0.0]})
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, r"$\alpha$", usetex=False, fontfamily="DejaVu Sans")  # whatever the user's settings are
    figure.savefig(io.BytesIO(), format="png")


def written_summary(
    study: Study, checkpoint: Checkpoint, maps: list[Basins], ensembles: Ensembles, critical_points: dict[str, Any]
) -> xr.Dataset:
    """Writes all the results into the sweep's folder, and returns the summary."""
    own = _SUMMARIES[type(study)]
    summary = own.summarised(study, maps, ensembles, critical_points, checkpoint.manifest["backend"])
    summary.attrs["study"] = json.dumps({**checkpoint.manifest, "bands": [0, study.ensemble.replicas]})
    write_sweep(checkpoint.out / "sweep.nc", summary, study, checkpoint)
    for name, rows in own.tables(study, summary).items():
        write_csv(checkpoint.out / name, rows)
    figure = plot_map(summary)
    for suffix in FIGURE_FORMATS:
        path = checkpoint.out / f"bifurcation.{suffix}"
        # A figure left from a run with fewer replicas is drawn again too.
        if suffix in ("png", study.options.format) or path.exists():
            style.save_figure(figure, path)
    own.say_what_is_left_out(study, maps, summary)
    return summary
