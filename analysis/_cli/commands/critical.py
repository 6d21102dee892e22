"""The command ``snowdrift critical``."""

from typing import Any

from .. import terminal
from ..cluster_flags import cluster_of
from ..flags import AGENTS, GAME_FLAGS, SEARCH, SPACE, in_groups, takes
from ..settings import read_flags


@takes(
    *GAME_FLAGS,
    *in_groups(SEARCH, AGENTS, "Rule", "Ensemble", SPACE, "Cluster"),
    "format",
    "json",
    replicas="The fewest replicas at each value of a round. Default: 64 for a well-mixed game, and otherwise 24.",
    tolerance="Relative change of a count allowed in one batch. Default: small enough for the precision.",
    out="A folder for critical.nc, its tables, its figure and the checkpoint.",
    overwrite="Replace a different search's results.",
)
def critical(**flags: Any) -> None:
    """Find where an outcome's probability or a measure crosses a level. With --out, the same command resumes.

    ```
    snowdrift critical --preset fig5 --r 0.69,0.71 --outcome CP/CP --sizes 400,6000,60000 --precision 2e-5 --out
    out/critical snowdrift critical --game snowdrift --r 0.2,0.8 --layers 1 --lattice 50 --measure C --precision 0.002
    ```
    """
    game, settings = read_flags(flags)
    from ..._critical.critical import find_critical

    with cluster_of(settings) as (client, suited), terminal.progress_bars() as report:
        result = find_critical({**settings, **suited, "game": game, "client": client}, report)
    from .. import reports

    reports.critical_values(result, settings.get("out"), settings.get("json", False))
