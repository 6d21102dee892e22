"""The command ``snowdrift simulate``."""

from typing import Any

import analysis
from game_model._options import FIGURE_FORMATS

from .. import terminal
from ..flags import AGENTS, GAME_FLAGS, SPACE, in_groups, takes
from ..idle_flags import say_what_plays_no_part
from ..output import HELP, Output
from ..settings import read_flags, resolved


@takes(
    *GAME_FLAGS,
    *in_groups(AGENTS, "Rule", "Ensemble", SPACE, "Series"),
    study="A sweep's study file, whose model and ensemble to take. Flags override it.",
    **HELP,
)
def simulate(**flags: Any) -> None:
    """Run an ensemble of the agent-based model, and print the share of each outcome.

    ```
    snowdrift simulate --game cp --r 0.7 --alpha 0.4 --beta 0.9 --p1 0.85 --p2 0.8 --start 0.665,0.19 --json
    snowdrift simulate --preset fig5 --times 0:800:81 --trace 0,1,2 --out runs.nc
    snowdrift simulate --preset fig3 --r 0.7 --lattice 100 --replicas 1 --snapshots 0:200:41 --out layers.gif
    snowdrift simulate --game snowdrift --r 0.6 --layers 1 --graph barabasi-albert:1000,2 --graphs 20 --payoff sum
    snowdrift simulate --model rock-paper-scissors --lattice 100 --replicas 1 --snapshots 0:2000:41 --out spirals.gif
    ```
    """
    game, settings = read_flags(flags)
    for name in (*in_groups("Sweep", "Cluster"), "out", "json"):
        if flags.get(name) is None:  # It comes from a study file, and belongs to the sweep.
            settings.pop(name, None)
    model, options = resolved(game, settings)
    say_what_plays_no_part(flags, settings, model)
    output = Output.taken_from(settings, ("nc", "csv", *FIGURE_FORMATS, *["gif"] * ("snapshots" in settings)))
    from gpu_abm._pieces import run_ensemble

    with terminal.progress_bars() as report:
        result = run_ensemble(model, options, report)
    from .. import reports

    summary = analysis.summarize(result)
    output.save(result, summary)
    reports.ensemble(result, summary, output.json)
