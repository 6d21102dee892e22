"""The command ``snowdrift ode``."""

from typing import Any

from .. import jax_settings
from ..flags import GAME_FLAGS, in_groups, takes
from ..output import HELP, Output
from ..settings import read_flags, read_starts, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    "counts",
    "ode_backend",
    repeated=["start"],
    start="All shares but the last of each population, as in 0.66,0.19. May be repeated.",
    times="When to report the shares. Default: 0:1000:201.",
    time_scale="replicator (the paper's, and the default for its rule) or mcs.",
    **HELP,
)
def ode(**flags: Any) -> None:
    """Integrate the large-N limit from one start, or several.

    ```
    snowdrift ode --preset fig4 --times 0,100,200
    snowdrift ode --game snowdrift --r 0.4 --start 0.5,0.7 --start 0.2,0.1 --times 0:50:101 --out paths.png
    ```
    """
    starts = flags.pop("start", None)
    game, settings = read_flags({"times": "0:1000:201", **flags})
    read_starts(starts, settings)
    output = Output.taken_from(settings)
    require_start(settings)
    jax_settings.allow_the_gpu_if_asked(settings)
    import ode_jax

    from .. import reports

    result = ode_jax.integrate(game, **settings)
    reports.trajectories(result, output.json)
    output.save(result)
