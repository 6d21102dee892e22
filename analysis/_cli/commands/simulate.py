"""``snowdrift simulate``."""

import functools
from typing import Any

from ..._results.files import save_result
from .. import terminal
from ..flags import GAME_FLAGS, OUTPUT_HELP, in_groups, takes
from ..settings import destination, read_flags


@takes(*GAME_FLAGS, *in_groups("Rule", "Ensemble", "Series"), **OUTPUT_HELP)
def simulate(**flags: Any) -> None:
    """Run an ensemble of the agent-based model, and print the share of each outcome.

    ```
    snowdrift simulate --game cp --r 0.7 --alpha 0.4 --beta 0.9 --p1 0.85 --p2 0.8 --start 0.665,0.19 --json
    snowdrift simulate --preset fig5 --times 0:800:81 --trace 0,1,2 --out runs.nc
    ```
    """
    game, settings = read_flags(flags)
    file, json = destination(settings)
    import gpu_abm

    from .. import reports

    with terminal.progress_bars() as report:
        result = gpu_abm.simulate(game, progress=functools.partial(report, "Replicas"), **settings)
    reports.ensemble(result, json)
    if file:
        save_result(result, file)
