"""The command ``snowdrift sweep``."""

from dataclasses import replace
from typing import Any

from game_model import InputError
from game_model._options import SWEEP_DEFAULT

from .. import jax_settings, terminal
from ..cluster_flags import cluster_of
from ..flags import SWEEP_FLAGS, takes
from ..idle_flags import say_what_plays_no_part
from ..settings import read_flags, resolved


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
    snowdrift sweep --model valley.py --set gain=2:6:64 --lattice 100 --out out/valley
    snowdrift sweep --study out/fig3/study.toml --replicas 5000
    ```
    """
    game, settings = read_flags(flags)
    model, options = resolved(game, settings, SWEEP_DEFAULT)
    say_what_plays_no_part(flags, settings, model)
    jax_settings.allow_the_gpu_if_asked(settings)
    as_json, folder = settings.get("json", False), settings.get("out")
    if settings.get("dry_run"):
        from ..._sweeps.dry_run import estimate

        found = estimate(model, options)
        from .. import reports

        reports.dry_run(found, as_json)
        return
    if folder is None:
        raise InputError("out is needed: the folder for the results, as in --out out/fig3.")
    from ..._sweeps.sweep import run_sweep

    with cluster_of(settings) as (client, suited), terminal.progress_bars() as report:
        summary = run_sweep(model, replace(options, **suited), folder, client, report)
    from .. import reports

    reports.sweep(summary, folder, as_json)
