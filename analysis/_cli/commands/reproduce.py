"""The command ``snowdrift reproduce``."""

import functools
from typing import Any

import analysis
from game_model._games.grid import FORMAT_VERSION

from .. import terminal
from ..flags import takes
from ..settings import Settings


@takes(
    "backend",
    "json",
    required=["out"],
    out="The folder for the figures and claims.csv.",
    seed="Default: 1.",
    overwrite="Replace the results of another run.",
)
def reproduce(**flags: Any) -> None:
    """Redraw the paper's six figures, and check each number and outcome that it states.

    ```
    snowdrift reproduce --out out/paper
    ```
    """
    settings = Settings.read(flags).settings
    json, out = settings.pop("json", False), settings["out"]
    with terminal.progress_bars() as report:
        claims = analysis.reproduce(progress=functools.partial(report, "Paper"), **settings)
    if json:
        terminal.print_json({"format_version": FORMAT_VERSION, "out": out, "claims": claims})
        return
    print(f"{sum(claim['agrees'] for claim in claims)} of {len(claims)} claims agree. These do not:")
    terminal.print_table(
        {key: claim[key] for key in ("claim", "paper", "computed")} for claim in claims if not claim["agrees"]
    )
    print(f"Results are in {out}")
