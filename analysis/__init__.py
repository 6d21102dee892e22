"""Sweeps, exact finite-population results, statistics and figures."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._figures.branches import plot_branches
    from ._figures.finite_size import plot_finite_size
    from ._figures.fixation import plot_fixation
    from ._figures.map import plot_map
    from ._figures.mechanisms import plot_mechanisms
    from ._figures.portrait import plot_portrait
    from ._figures.series import plot_series
    from ._finite.fixation import fixation
    from ._finite.linear_noise import linear_noise_estimate
    from ._paper.reproduce import reproduce
    from ._results.files import open_result
    from ._results.statistics import outcomes, summarize
    from ._sweeps.sweep import sweep

__all__ = [
    "fixation",
    "linear_noise_estimate",
    "open_result",
    "outcomes",
    "plot_branches",
    "plot_finite_size",
    "plot_fixation",
    "plot_map",
    "plot_mechanisms",
    "plot_portrait",
    "plot_series",
    "reproduce",
    "summarize",
    "sweep",
]

# Imported on first use, so that `snowdrift --help` waits for neither JAX nor Matplotlib.
_MODULES = {
    "fixation": "_finite.fixation",
    "linear_noise_estimate": "_finite.linear_noise",
    "open_result": "_results.files",
    "outcomes": "_results.statistics",
    "plot_branches": "_figures.branches",
    "plot_finite_size": "_figures.finite_size",
    "plot_fixation": "_figures.fixation",
    "plot_map": "_figures.map",
    "plot_mechanisms": "_figures.mechanisms",
    "plot_portrait": "_figures.portrait",
    "plot_series": "_figures.series",
    "reproduce": "_paper.reproduce",
    "summarize": "_results.statistics",
    "sweep": "_sweeps.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
