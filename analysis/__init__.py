"""Sweeps, exact finite-population results, statistics and figures."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._files import open_result
    from ._fixation import fixation
    from ._linear_noise import linear_noise_estimate
    from ._plot_branches import plot_branches, plot_mechanisms
    from ._plot_fixation import plot_finite_size, plot_fixation
    from ._plot_map import plot_map
    from ._plot_portrait import plot_portrait
    from ._plot_series import plot_series
    from ._reproduce import reproduce
    from ._statistics import outcomes, summarize
    from ._sweep import sweep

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
    "linear_noise_estimate": "linear_noise",
    "open_result": "files",
    "outcomes": "statistics",
    "plot_finite_size": "plot_fixation",
    "plot_mechanisms": "plot_branches",
    "summarize": "statistics",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"._{_MODULES.get(name, name)}", __name__), name)


def __dir__() -> list[str]:
    return __all__
