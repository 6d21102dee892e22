"""``snowdrift sweep``."""

from typing import Any

import analysis
from game_model import InputError
from game_model._host.resources import usable_cores
from game_model._options import SWEEP_DEFAULT

from .. import jax_settings, terminal
from ..flags import SWEEP_FLAGS, takes
from ..idle_flags import say_what_plays_no_part
from ..settings import model_of, read_flags


@takes(
    *SWEEP_FLAGS,
    defaults=SWEEP_DEFAULT,
    replicas="Replicas at each grid point, or 0 for the ODE's map alone. Default: 200, or 20 on a lattice or a graph.",
    out="The folder for sweep.nc, summary.csv, bifurcation.png, study.toml and the checkpoint.",
)
def sweep(**flags: Any) -> None:
    """Map the ODE's basins and run ensembles over a grid. The same command resumes a stopped sweep.

    ```
    snowdrift sweep --preset fig3 --r 0.33:0.77:200 --replicas 500 --seed 1 --out out/fig3
    snowdrift sweep --preset fig2 --refine --out out/fig2
    snowdrift sweep --preset fig3 --lattice 100 --out out/lattice
    snowdrift sweep --study out/fig3/study.toml --replicas 5000
    ```
    """
    game, settings = read_flags(flags)
    say_what_plays_no_part(flags, settings, model_of(game, settings))
    jax_settings.allow_the_gpu_if_asked(settings)
    from ..._sweeps.cluster import cluster_client

    as_json, folder = settings.pop("json", False), settings.pop("out", None)
    cluster = [settings.pop(name, None) for name in ("workers", "gpus", "scheduler")]
    if settings.pop("dry_run", False):
        from ..._sweeps.dry_run import estimate

        found = estimate(game, SWEEP_DEFAULT.given({**settings, "game": game}))
        from .. import reports

        reports.dry_run(found, as_json)
        return
    if folder is None:
        raise InputError("out is needed: the folder for the results, as in --out out/fig3.")
    if isinstance(cluster[0], int) and cluster[0] > 0:
        settings.setdefault("threads", max(usable_cores() // cluster[0], 1))
    if cluster[1] is not None and settings.get("backend", "auto") == "auto":
        settings["backend"] = "cuda"
    with cluster_client(*cluster) as client, terminal.progress_bars() as report:
        summary = analysis.sweep(game, folder, client=client, progress=report, **settings)
    from .. import reports

    reports.sweep(summary, folder, as_json)
