"""The command ``snowdrift invasion``."""

from typing import Any

import analysis

from ..flags import GAME_FLAGS, in_groups, takes
from ..output import HELP, Output
from ..settings import read_flags


@takes(
    *GAME_FLAGS,
    *(name for name in in_groups("Rule") if name != "mutation"),
    required=["agents"],
    agents="N, all populations together, or a size for each, as in 10+30.",
    **HELP,
)
def invasion(**flags: Any) -> None:
    """Solve the limit of rare mutation: each mutant's chance to take over, and the share of time at each corner.

    ```
    snowdrift invasion --game stag-hunt --populations 1 --agents 30 --rule fermi --intensity 1
    snowdrift invasion --game mini-ultimatum --agents 50+100 --rule moran --intensity 0.1 --out invasions.png
    ```
    """
    game, settings = read_flags(flags)
    output = Output.taken_from(settings)
    from .. import reports

    settings.pop("start", None)  # a preset has one
    result = analysis.invasion(game, **settings)
    reports.invasion(result, output.json)
    output.save(result)
