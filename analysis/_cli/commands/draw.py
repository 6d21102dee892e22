"""The command ``snowdrift draw``."""

from typing import Any, Literal

import analysis
from game_model import InputError
from game_model._options import FIGURE_FORMATS

from ..._results.files import writable_file
from ..flags import GAME_FLAGS, in_groups, takes
from ..settings import read_flags, read_starts, require_start


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    required=["out"],
    out="The figure's file: .png, .pdf or .svg.",
    repeated=["start"],
    start="Where the replicas start, or without them a portrait's trajectories. May be repeated in a portrait.",
    replicas="Replicas to draw over a portrait, or at each N of finite-size.",
    agents="N of the replicas over a portrait, by default 60000. Without replicas, one population of N is drawn too.",
    seed="The replicas' seed.",
)
def draw(kind: Literal["portrait", "branches", "mechanisms", "finite-size"], /, **flags: Any) -> None:
    """Draw a game: phase portraits, the bifurcation diagram, the two mechanisms, or probability against N.

    ```
    snowdrift draw portrait --preset fig3 --r 0.33,0.7,0.77 --out portraits.png
    snowdrift draw portrait --preset fig5 --replicas 10 --out replicas.pdf
    snowdrift draw portrait --game stag-hunt --populations 1 --agents 50 --rule fermi --intensity 2 --out gradient.png
    snowdrift draw branches --preset fig3 --out branches.png
    ```

    Parameters
    ----------
    kind
        Which figure.
    """
    starts = flags.get("start")
    game, settings = read_flags({**flags, "start": None})
    read_starts(starts, settings)
    if "starts" in settings and kind != "portrait":
        raise InputError("start may be repeated only in a portrait.")
    out, replicas = settings.pop("out"), settings.get("replicas")
    usable = {
        "portrait": ["start", "agents"] if replicas is None else [*settings, "start"],
        "finite-size": ["start", "replicas", "seed"],
    }
    for name in ("start", "replicas", "agents", "seed"):
        if name in flags and name not in usable.get(kind, []):
            raise InputError(
                f"{name} plays no part in this {kind} figure{' without --replicas' * (kind == 'portrait')}."
            )
    of_the_rule = {name: settings[name] for name in ("rule", "matching", "mutation") if name in settings}
    if of_the_rule and kind != "portrait":
        raise InputError(
            f"Only a portrait takes a rule, a matching or mutation. The {kind} figure shows the paper's rule."
        )
    file = writable_file(out, FIGURE_FORMATS, overwrite=True)
    from ..._figures.portrait import traced_replicas
    from ..._figures.style import save_figure

    if kind == "portrait":
        chosen = settings.pop("starts", [settings.pop("start", None)])
        if replicas is None:
            figure = analysis.plot_portrait(
                game,
                starts=chosen if starts and chosen[0] is not None else None,
                agents=settings.get("agents"),
                **of_the_rule,
            )
        else:
            figure = analysis.plot_portrait(game, replicas=traced_replicas(game, chosen, **settings), **of_the_rule)
    elif kind == "finite-size":
        require_start(settings)
        figure = analysis.plot_finite_size(game, **settings)
    else:
        figure = analysis.plot_branches(game) if kind == "branches" else analysis.plot_mechanisms(game)
    save_figure(figure, file)
    print(f"Wrote {file}")
