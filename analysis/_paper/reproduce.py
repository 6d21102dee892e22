"""Every figure and claim of the paper, into one folder."""

import contextlib
import functools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from game_model import InputError, __version__, preset
from game_model._checks import whole_number
from game_model._games.grid import FORMAT_VERSION
from game_model._host.notebook import shown_progress

from .._figures import style
from .._figures.mechanisms import plot_mechanisms
from .._figures.portrait import plot_portrait
from .._figures.series import draw_series
from .._results.files import PathLike, writable_folder, write_csv, write_text
from .._results.statistics import outcomes
from . import runs
from .claims import claims

_FIGURES = (*(f"figure{number}.png" for number in range(1, 7)), "mechanisms.png")


def reproduce(
    out: PathLike,
    *,
    seed: int = 1,
    backend: str = "auto",
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[dict[str, Any]]:
    """Draw the figures of Rocha (2016) again, and check each number and outcome that the paper states.

    Args:
        out: The folder for ``figure1.png`` to ``figure6.png``, ``mechanisms.png`` and ``claims.csv``.
        seed: The seed of the ensembles.
        backend: As for ``simulate``.
        overwrite: Replace the results of a run with another seed.
        progress: Called after each figure, with the number done and their total.

    Returns:
        The rows of ``claims.csv``, each a dictionary.

    Raises:
        InputError: If ``out`` cannot be written to, or holds another run.
        BackendError: If the back end that was asked for cannot run, or a GPU's replicas differ from the CPU's.

    Examples:
        >>> import snowdrift as sd
        >>> sum(claim["agrees"] for claim in sd.reproduce("out/paper"))
        63
    """
    seed, folder = whole_number("seed", seed, 0, 2**63 - 1), writable_folder(out)
    if (
        not overwrite
        and _earlier_seed(folder) != seed
        and any((folder / name).exists() for name in (*_FIGURES, "claims.csv"))
    ):
        raise InputError(
            f"out {folder} holds results of another run. Choose another folder, or replace them with --overwrite."
        )
    report = progress or functools.partial(shown_progress(), "Figures")
    report(0, len(_FIGURES) + 1)
    ensembles = runs.Ensembles.run(seed, backend)
    record = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "seed": seed,
        "backend": ensembles.figure_5.attrs["backend"],
    }
    write_text(folder / "reproduce.json", json.dumps(record) + "\n")
    for number, (name, figure) in enumerate(zip(_FIGURES, _figures(ensembles), strict=True), start=1):
        style.save_figure(figure, folder / name)
        report(number, len(_FIGURES) + 1)
    rows = [claim._asdict() for claim in claims(ensembles)]
    write_csv(folder / "claims.csv", rows)
    report(len(_FIGURES) + 1, len(_FIGURES) + 1)
    return rows


def _earlier_seed(folder: Path) -> int | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / "reproduce.json").read_text())["seed"]
    return None


def _figures(ensembles: runs.Ensembles) -> Iterator[Figure]:
    game = preset("fig1")
    yield _strip([(f"from {start}", runs.trajectory(game, start, 200), None) for start in runs.FIGURE_1_STARTS])
    yield plot_portrait(preset("fig2", r=runs.FIGURE_2_R))
    yield plot_portrait(preset("fig3", r=runs.FIGURE_3_R))
    game = preset("fig4")
    yield _strip([(f"from {start}", runs.trajectory(game, start, 600), None) for start in runs.FIGURE_4_STARTS])

    # The ODE starts once on each side of the separatrix, which on the MCS time scale is at x1 = 0.6586.
    fates = (("D/D", (0.65, 0.19)), ("CP/CP", (0.67, 0.19)))
    yield _strip(
        [_typical(ensembles.figure_5, outcome, start) for outcome, start in fates], f"agents from {runs.FIGURE_5_START}"
    )
    yield _strip(
        [
            (
                f"$r$ = {r}, from {start}",
                result.isel(trace=[0]),
                runs.trajectory(preset("fig6", r=r), start, float(result.time[-1]), "mcs"),
            )
            for (r, start), result in zip(runs.FIGURE_6_CASES, ensembles.figure_6, strict=True)
        ]
    )
    yield plot_mechanisms(preset("fig2", r=np.linspace(0.01, 0.99, 50)))


Panel = tuple[str, xr.Dataset, xr.Dataset | None]
"""A title, the series drawn solid, and one drawn dotted over it."""


def _typical(result: xr.Dataset, outcome: str, ode_start: tuple[float, float]) -> Panel:
    """The repetition with the median absorption time among those with that outcome."""
    alike = np.flatnonzero(outcomes(result).values == outcome)
    median = alike[np.argsort(result.mcs.values[alike])][[alike.size // 2]]
    ode = runs.trajectory(preset("fig5"), ode_start, float(result.time[-1]), "mcs")
    return f"{outcome} in {alike.size} of {runs.REPETITIONS}; ODE from {ode_start}", result.sel(trace=median), ode


@style.styled
def _strip(contents: list[Panel], note: str = "") -> Figure:
    figure, axes = style.panels(None, len(contents), (style.WIDTH, 3.2))
    for ax, (title, solid, dotted) in zip(axes, contents, strict=True):
        entries = draw_series(ax, solid)
        if dotted is not None:
            draw_series(ax, dotted, dotted=True)
            entries[f"one repetition, $N$ = {runs.AGENTS:,}"] = Line2D([], [], color="black", linewidth=1.2)
            entries["ODE, MCS time scale"] = Line2D([], [], color="black", linestyle=":", linewidth=1.8)
        ax.set(title=title, ylabel="share" if ax is axes[0] else "")
    style.add_legend(figure, None, entries)
    first, last = (style.fixed_parameters(panel[1]) for panel in (contents[0], contents[-1]))
    style.add_title(
        figure, ",  ".join(filter(None, [style.settings_text(pair for pair in first if pair in last), note]))
    )
    return figure
