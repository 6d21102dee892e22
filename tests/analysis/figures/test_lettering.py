"""No text is cut off or overlaps, whatever the names. SNOWDRIFT_FIGURES names a folder in which to keep them."""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

import analysis
import gpu_abm
import ode_jax
from analysis._figures import lettering, style
from game_model import Game

NAMES = [f"{word} regulation of the WHOLE MARKET" for word in ("strict", "lenient", "no $")] + ["W" * 40]
FIXED = {f"parameter_number_{number}": number / 7 for number in range(12)}
LONG = "fine_that_a_regulator_levies_on_every_firm_found_to_pollute"


def game(size=(2, 2), names=NAMES, **swept):
    def payoffs(**values):
        first, second = np.eye(*size), np.eye(*size[::-1])
        first[0, 0], second[1, 1] = values.get(LONG, 1), values.get("F", 1)
        return first, second

    return Game.from_function(payoffs, strategies_1=names[: size[0]], strategies_2=names[-size[1] :], **FIXED, **swept)


def series(size=(2, 2), starts=1, **swept):
    chosen = np.random.default_rng(1).uniform(0.2, 0.5, (starts, sum(size) - 2))
    return analysis.plot_series(ode_jax.integrate(game(size, **swept), starts=chosen, times=np.linspace(0, 9, 50)))


def ties():
    payoffs, names = np.ones((4, 4)), NAMES
    tied = Game.from_function(lambda F: (payoffs, payoffs), strategies_1=names, F=[1, 2])
    return analysis.summarize(gpu_abm.simulate(tied, agents=12, replicas=300, seed=1, backend="numpy"))


FIGURES = {
    "curves": lambda: analysis.plot_map(ode_jax.bifurcation_map(game(**{LONG: np.linspace(-1, 2, 30)}), 8)),
    "bars": lambda: analysis.plot_map(ode_jax.bifurcation_map(game(), 8)),
    "regimes": lambda: analysis.plot_map(
        ode_jax.bifurcation_map(game(F=np.linspace(0.2, 3, 9), **{LONG: np.linspace(0.2, 3, 9)}), 16)
    ),
    "attractors": lambda: analysis.plot_map(ode_jax.bifurcation_map(game(), 4, mutation=np.linspace(0.01, 0.6, 40))),
    "many outcomes": lambda: analysis.plot_map(ties()),
    "many bars": lambda: analysis.plot_map(ties().isel(F=0)),
    "few lines": lambda: series(starts=2, F=[2, 4, 6, 8]),
    "many lines": lambda: series((2, 3), **{LONG: np.linspace(0, 3, 30)}),
    "portrait": lambda: analysis.plot_portrait(game(F=[1, 2, 3, 4]), starts=[(0.2, 0.7), (0.6, 0.5)]),
    "prism": lambda: analysis.plot_portrait(game((2, 3))),
    "branches": lambda: analysis.plot_branches(game((2, 3), **{LONG: np.linspace(-1, 2, 30)})),
    "fixation": lambda: analysis.plot_fixation(analysis.fixation(game(), agents=20)),
}
QUICK = ("curves",)


def visible_texts(figure):
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.texts)]
    for ax in [*figure.axes, *(child for parent in figure.axes for child in parent.child_axes)]:
        texts += [ax.title, *ax.texts]
        for axis in (ax.xaxis, ax.yaxis) if ax.axison else ():
            ticks = axis._update_ticks() if axis.get_visible() else ()
            texts += [axis.label, *(label for tick in ticks for label in (tick.label1, tick.label2))]
    return [text for text in texts if text.get_visible() and text.get_text()]


@pytest.mark.filterwarnings("error:constrained_layout")
@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in FIGURES]
)
@pytest.mark.sampled(0, 3, 6, 9)
def test_all_text_is_whole_and_apart(name):
    figure = FIGURES[name]()
    figure.draw_without_rendering()
    boxes = [(text.get_text(), text.get_window_extent()) for text in visible_texts(figure)]
    if "SNOWDRIFT_FIGURES" in os.environ:
        style.save_figure(figure, Path(os.environ["SNOWDRIFT_FIGURES"], f"{name}.png"))
    page = figure.bbox.padded(1)
    assert [text for text, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))] == []
    assert [(a, b) for (a, one), (b, two) in itertools.combinations(boxes, 2) if one.padded(-1).overlaps(two)] == []
    assert min(ax.bbox.height for ax in figure.axes) > 0.9 * figure.dpi


def test_lines_are_named_by_their_parameter():
    assert [text.get_text() for text in series(F=[2, 4]).legends[0].texts] == ["F = 2", "F = 4"]
    assert series(F=np.arange(9)).axes[-1].get_ylabel() == "F"
    ax = Figure().add_subplot()
    analysis.plot_series(ode_jax.integrate(game(F=[2, 4]), (0.5, 0.5), [0, 1]), ax)
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 4


def test_a_map_that_is_bistable_everywhere_shows_the_basins():
    result = ode_jax.bifurcation_map(game(names=["A", "B"], F=[1, 2], **{LONG: [1, 2, 3]}), 8)
    _, sizes, _ = analysis.plot_map(result).axes
    np.testing.assert_array_equal(sizes.collections[0].get_array(), result.basin_share.sel(outcome="A/A").T)


@pytest.mark.filterwarnings("error:Glyph")
def test_letters_that_the_usual_font_lacks(monkeypatch, caplog, tmp_path):
    def draw(name):
        lettering._families_with.cache_clear()
        figure = analysis.plot_map(ode_jax.bifurcation_map(game(names=[name, "B"]), 2))
        style.save_figure(figure, tmp_path / "figure.png")
        return next(text for text in figure.findobj(Text) if name in text.get_text())

    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(font_manager.findfont("STIXGeneral"))])
    assert draw("\u306e").get_fontfamily()[-1] == "STIXGeneral" and not caplog.messages
    draw("\u5408\u4f5c")
    assert len(caplog.messages) == 1 and "fonts-noto-cjk" in caplog.text
