"""``snowdrift ode``."""

from typing import Any

from ..._results.files import save_result
from ..flags import GAME_FLAGS, OUTPUT_HELP, in_groups, takes
from ..settings import destination, read_flags, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    start="All shares but the last of each population, as in 0.66,0.19.",
    times="When to report the shares. Default: 0:1000:201.",
    time_scale="replicator (the paper's, and the default for its rule) or mcs.",
    **OUTPUT_HELP,
)
def ode(**flags: Any) -> None:
    """Integrate the large-N limit from one start.

    ```
    snowdrift ode --preset fig4 --times 0,100,200
    snowdrift ode --game snowdrift --r 0.4 --start 0.5,0.7 --times 0:50:101 --out path.nc
    ```
    """
    game, settings = read_flags({"times": "0:1000:201", **flags})
    file, json = destination(settings)
    require_start(settings)
    import ode_jax

    from .. import reports

    result = ode_jax.integrate(game, **settings)
    reports.trajectories(result, json)
    if file:
        save_result(result, file)
