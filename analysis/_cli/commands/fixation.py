"""The command ``snowdrift fixation``."""

from typing import Any

import analysis
from game_model import InputError
from game_model._model.combinations import LINEAR_NOISE, Choices, require_allowed
from game_model._model.starts import agents_for

from ..flags import GAME_FLAGS, in_groups, takes
from ..idle_flags import say_what_plays_no_part
from ..output import HELP, Output
from ..settings import model_of, read_flags, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    "estimate",
    "counts",
    *(
        "graph",
        "graph_seed",
        "columns",
        "directed",
        "ignore_weights",
        "ignore_directions",
        "layers",
        "own_site",
        "payoff",
    ),
    threads="Threads for the linear algebra. Default: 1.",
    agents="N, all populations together, or a size for each, as in 10+30. --counts or --graph may set it instead.",
    start="All shares but the last of each population, or all for every start at once (the default with no preset).",
    **HELP,
)
def fixation(**flags: Any) -> None:
    """Solve a finite population exactly: outcome probabilities, or with mutation the stationary distribution.

    ```
    snowdrift fixation --preset fig4 --agents 200
    snowdrift fixation --preset fig4 --agents 200 --start all --out all.nc
    snowdrift fixation --preset fig5 --agents 60000 --estimate
    snowdrift fixation --game stag-hunt --populations 1 --counts 1,99 --rule moran --intensity 0.1
    snowdrift fixation --game stag-hunt --layers 1 --graph star:10 --rule moran --intensity 0.1
    ```
    """
    if flags.get("start") == "all":
        flags["start"] = "random"
    game, settings = read_flags(flags)
    estimate = settings.pop("estimate", False)
    output = Output.taken_from(settings)
    from .. import reports

    model = model_of(game, settings)
    if model.is_never_absorbed and not (flags.get("start") or flags.get("counts")):
        settings.pop("start", None)  # a preset has one
    say_what_plays_no_part(flags, settings, model, is_an_estimate=estimate)
    if estimate and "graph" in settings:
        raise InputError("estimate is for large well-mixed populations, and not for a graph. Leave one out.")
    if output.is_figure and (estimate or (settings.get("start") is not None and not model.is_never_absorbed)):
        raise InputError(
            "out names a figure, which shows the exact result for every start. Add --start all, or save a .csv."
        )
    if output.is_figure:
        from ..._figures.fixation import require_a_picture

        require_a_picture(model.n_strategies)
    if estimate:
        require_start(settings)
        settings["agents"] = agents_for(settings["start"], settings.get("agents"), len(model.n_strategies))
        if settings["agents"] is None:
            raise InputError("agents is needed: N, all populations together.")
        settings.pop("threads", None)
        require_allowed(LINEAR_NOISE, Choices(mutates="mutation" in settings))
    result = (analysis.linear_noise_estimate if estimate else analysis.fixation)(game, **settings)
    reports.fixation(result, estimate, output.json)
    output.save(result)
