"""``snowdrift fixation``."""

from typing import Any

import analysis
from game_model import InputError
from game_model._chains.combinations import LINEAR_NOISE, Choices, require_allowed
from game_model._chains.model import Model

from ..flags import GAME_FLAGS, in_groups, takes
from ..output import HELP, Output
from ..settings import read_flags, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    "estimate",
    required=["agents"],
    threads="Threads for the linear algebra. Default: 1.",
    agents="N, both populations together.",
    start="All shares but the last of each population, or all for every start at once (the default with no preset).",
    **HELP,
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
    output = Output.taken_from(settings)
    from .. import reports

    if output.is_figure and (estimate or (settings.get("start") is not None and "mutation" not in settings)):
        raise InputError(
            "out names a figure, which shows the exact result for every start. Add --start all, or save a .csv."
        )
    if output.is_figure:
        Model.checked(game).require_two_by_two("the figure")
    if estimate:
        require_start(settings)
        settings.pop("threads", None)
        require_allowed(LINEAR_NOISE, Choices(mutates="mutation" in settings))
    result = (analysis.linear_noise_estimate if estimate else analysis.fixation)(game, **settings)
    reports.fixation(result, estimate, output.json)
    output.save(result)
