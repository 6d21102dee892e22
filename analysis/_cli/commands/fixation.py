"""``snowdrift fixation``."""

from typing import Any

import analysis
from game_model import InputError

from ..._results.files import save_result
from ..flags import GAME_FLAGS, OUTPUT_HELP, in_groups, takes
from ..settings import destination, read_flags, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    "estimate",
    required=["agents"],
    agents="N, both populations together.",
    start="All shares but the last of each population, or all for every start at once (the default with no preset).",
    **OUTPUT_HELP,
)
def fixation(**flags: Any) -> None:
    """Solve a finite population exactly: outcome probabilities, or with mutation the stationary distribution.

    ```
    snowdrift fixation --preset fig4 --agents 200
    snowdrift fixation --preset fig4 --agents 200 --start all --out all.nc
    snowdrift fixation --preset fig5 --agents 60000 --estimate
    ```
    """
    if flags.get("start") == "all":
        flags["start"] = "random"
    game, settings = read_flags(flags)
    estimate = settings.pop("estimate", False)
    file, json = destination(settings)
    from .. import reports

    if estimate:
        require_start(settings)
        if "mutation" in settings:
            raise InputError("mutation leaves no outcome to estimate. Drop it, or --estimate.")
    result = (analysis.linear_noise_estimate if estimate else analysis.fixation)(game, **settings)
    reports.fixation(result, estimate, json)
    if file:
        save_result(result, file)
