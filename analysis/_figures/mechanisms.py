"""A figure that compares the two ways in which Rocha (2016) adds punishment to the snowdrift game.

In one, punishers are a third strategy. In the other, cooperators punish with some probability.
"""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ode_jax
from game_model import Game, InputError, punisher

from .._results.bifurcations import refined
from . import style
from .branches import only_swept


@style.styled
def plot_mechanisms(game: Game, ax: Sequence[Axes] | None = None, *, starts: int = 64) -> Figure:
    """Draw the share of starts from which defectors die out, under each of the two mechanisms of Rocha (2016).

    Args:
        game: A ``cooperation_punishment`` game, swept in r. The ``punisher`` game takes its r, alpha and beta.
        ax: Two axes to draw in. By default the figure is a new one.
        starts: The ODE runs from the square of this number of starts.

    Returns:
        The figure.

    Raises:
        InputError: If the game is another, or is not swept in r alone.

    Examples:
        >>> import snowdrift as sd
        >>> figure = sd.plot_mechanisms(sd.preset("fig2", r=[0.1, 0.3, 0.6]), starts=4)
    """
    if game._source != "cp" or only_swept(game, "The comparison of mechanisms") != "r":
        raise InputError("The comparison of mechanisms needs the cp game, swept in r alone.")
    game = refined(game)
    r, alpha, beta, p1, p2 = (game._grid.parameters[name] for name in ("r", "alpha", "beta", "p1", "p2"))
    figure, axes = style.panels(ax, 2, (style.WIDTH, 3.2))
    mechanisms = (
        (punisher(r, alpha, beta), "a third strategy, P", beta, r"$r = \beta$"),
        (game, "cooperators that punish, CP", min(p1, p2) * beta, r"$r = \min(p_1, p_2)\,\beta$"),
    )
    for panel, (mechanism, title, threshold, formula) in zip(axes, mechanisms, strict=True):
        basins = ode_jax.bifurcation_map(mechanism, starts).basin_share
        without_defectors = [label for label in basins.outcome.values if "D" not in label and label != "unresolved"]
        share = basins.sel(outcome=without_defectors).sum("outcome")
        panel.fill_between(r, share, color=style.COLOURS[0], alpha=0.2, linewidth=0)
        panel.plot(r, share, color=style.COLOURS[0])
        if r[0] < threshold < r[-1]:
            panel.legend([panel.axvline(float(threshold), color="black", linestyle=":", linewidth=0.9)], [formula])
        panel.set(title=title, xlabel=style.axis_label("r", "cp"), xlim=(r[0], r[-1]), ylim=(-0.02, 1.02))
    axes[0].set_ylabel("share of starts where defectors die out")
    if ax is None:
        style.add_title(
            figure, style.settings_text((name, value) for name, value in game.parameters.items() if name != "r")
        )
    return figure
