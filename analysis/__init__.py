"""Sweeps, exact finite-population results, statistics and figures."""

from typing import TYPE_CHECKING

from game_model._lazy import importer

if TYPE_CHECKING:
    from ._critical.critical import critical
    from ._explore.server import explore
    from ._figures.branches import plot_branches
    from ._figures.critical_values import plot_critical
    from ._figures.finite_size import plot_finite_size
    from ._figures.fixation import plot_fixation
    from ._figures.graph_drawing import plot_degrees
    from ._figures.invasion import plot_invasion
    from ._figures.map import plot_map
    from ._figures.mechanisms import plot_mechanisms
    from ._figures.portrait import plot_portrait
    from ._figures.series import plot_series
    from ._figures.snapshots import animate_snapshots, plot_snapshots
    from ._finite.fixation import fixation
    from ._finite.invasion import invasion
    from ._finite.linear_noise import linear_noise_estimate
    from ._paper.reproduce import reproduce
    from ._results.files import open_result
    from ._results.statistics import outcomes, summarize
    from ._results.tidy import tidy
    from ._sweeps.sweep import sweep

__all__ = [
    "animate_snapshots",
    "critical",
    "explore",
    "fixation",
    "invasion",
    "linear_noise_estimate",
    "open_result",
    "outcomes",
    "plot_branches",
    "plot_critical",
    "plot_degrees",
    "plot_finite_size",
    "plot_fixation",
    "plot_invasion",
    "plot_map",
    "plot_mechanisms",
    "plot_portrait",
    "plot_series",
    "plot_snapshots",
    "reproduce",
    "summarize",
    "sweep",
    "tidy",
]

_MODULES = {
    "animate_snapshots": "_figures.snapshots",
    "critical": "_critical.critical",
    "explore": "_explore.server",
    "fixation": "_finite.fixation",
    "invasion": "_finite.invasion",
    "linear_noise_estimate": "_finite.linear_noise",
    "open_result": "_results.files",
    "outcomes": "_results.statistics",
    "plot_branches": "_figures.branches",
    "plot_critical": "_figures.critical_values",
    "plot_degrees": "_figures.graph_drawing",
    "plot_finite_size": "_figures.finite_size",
    "plot_fixation": "_figures.fixation",
    "plot_invasion": "_figures.invasion",
    "plot_map": "_figures.map",
    "plot_mechanisms": "_figures.mechanisms",
    "plot_portrait": "_figures.portrait",
    "plot_series": "_figures.series",
    "plot_snapshots": "_figures.snapshots",
    "reproduce": "_paper.reproduce",
    "summarize": "_results.statistics",
    "sweep": "_sweeps.sweep",
    "tidy": "_results.tidy",
}


__getattr__ = importer(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
