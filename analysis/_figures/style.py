"""What all figures share: sizes, colours, safe labels and saving."""

import functools
import io
import logging
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from game_model import InputError, __version__

from .._results.contents import populations
from .._results.files import replacing
from . import lettering

WIDTH = 7.0
GREY = "#777777"

# Okabe and Ito's colour-blind safe set, then Tol's. Shapes and dashes repeat the distinction for print.
COLOURS = ("#0072B2", "#009E73", "#E69F00", "#D55E00", "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255", "#000000")
MARKERS = ("o", "^", "v", "s", "D", "P", "X")
DASHES: Any = ("-", "--", "-.", "-", "--", "-.", ":")
PALETTE = [COLOURS[i] for i in (0, 2, 1, 3, 4, 5, 6, 7, 8, 9)] + [
    "#DDCC77",
    "#44AA99",
    "#BBBBBB",
    "#661100",
    "#117733",
    "#EE99AA",
]

_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
    "svg.hashsalt": "snowdrift",
}
_SYMBOLS = {"alpha": r"$\alpha$", "beta": r"$\beta$", "p1": "$p_1$", "p2": "$p_2$", "r": "$r$", "agents": "$N$"}

_OURS = "snowdrift"
"""Marks a figure, while it is drawn, as one whose size we may change."""

P = ParamSpec("P")
R = TypeVar("R")


def styled(plot: Callable[P, R]) -> Callable[P, R]:
    """Draw in the project's style, and leave the user's own settings as they were."""

    @functools.wraps(plot)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        with mpl.rc_context(_STYLE), lettering.ignoring_missing_letters():
            figure = plot(*args, **kwargs)
            if isinstance(figure, Figure):
                lettering.choose_fonts(figure)
                if figure.get_gid() == _OURS:
                    lettering.fit_labels(figure)
                    figure.set_gid(None)
            return figure

    return wrapper


def literal(text: object) -> str:
    """Users' text, which Matplotlib would take for mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def symbol(name: object) -> str:
    return _SYMBOLS.get(str(name), literal(name))


def axis_label(name: object, game: object) -> str:
    return "cost-to-net-benefit ratio $r$" if name == "r" and game != "custom" else symbol(name)


def settings_text(values: Iterable[tuple[Any, Any]]) -> str:
    return ",  ".join(f"{symbol(name)} = {value:,.6g}" for name, value in values)


def fixed_parameters(result: xr.Dataset) -> list[tuple[Any, float]]:
    return [(name, float(at)) for name, at in result.coords.items() if at.ndim == 0 and at.dtype.kind == "f"]


def at_first_values(result: xr.Dataset, dims: Iterable[Any]) -> xr.Dataset:
    """Returns the result at the first value of each of these parameters, and says so if that leaves others out."""
    dims = list(dims)
    if held := [f"{dim} = {result[dim].values[0]:g}" for dim in dims if result.sizes[dim] > 1]:
        logging.getLogger("snowdrift").warning(
            "The figure has no room for every swept value, and shows only %s. To choose another, save the result and "
            "use `snowdrift plot --set`, or in Python draw result.sel(...).",
            " and ".join(held),
        )
    return result.isel(dict.fromkeys(dims, 0))


def share_label(strategy: str, name: str | None, otherwise: str = "") -> str:
    """Returns an axis's label. ``name`` is the share's in the game's file, if it has one there."""
    lead = otherwise if name is None else symbol(name)
    return f"{lead}, " * bool(lead) + f"share of {literal(strategy)}"


def outcome_colours(labels: Sequence[str], shown: Sequence[str]) -> dict[str, str]:
    """The corners of a 2 x 2 game keep their colours from figure to figure."""
    order = [label for label in labels if label != "unresolved"]
    if len(order) > len(COLOURS) - 2:
        order = [label for label in order if label in shown]
    return {**{label: COLOURS[i % len(COLOURS)] for i, label in enumerate(order)}, "unresolved": GREY}


def strategy_colours(result: xr.Dataset) -> dict[str, str]:
    names = dict.fromkeys(name for z in populations(result) for name in result[f"strategy_{z}"].values.tolist())
    return dict(zip(names, PALETTE, strict=False))


class _Figure(Figure):
    """A notebook shows a plain figure only once pyplot has been used. This one shows itself."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with mpl.rc_context(_STYLE), lettering.ignoring_missing_letters():
            self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure(size: tuple[float, float]) -> Figure:
    return _Figure(size, layout="constrained", gid=_OURS)


def panels(
    ax: Axes | Sequence[Axes] | None,
    count: int,
    size: tuple[float, float],
    columns: int | None = None,
    projection: str | None = None,
) -> tuple[Figure, list[Axes]]:
    """The given axes, or new ones in a figure of that size."""
    if ax is None:
        figure, columns = new_figure(size), columns or count
        return figure, [
            figure.add_subplot(-(-count // columns), columns, i + 1, projection=projection) for i in range(count)
        ]
    axes = [ax] if isinstance(ax, Axes) else list(ax)
    if len(axes) != count:
        raise InputError(f"This figure has {count} panels, so ax must hold {count} axes, not {len(axes)}.")
    if projection and any(one.name != projection for one in axes):
        raise InputError(f"This figure needs axes from add_subplot(projection={projection!r}).")
    root: Any = axes[0].get_figure(root=True)
    return root, axes


def add_legend(figure: Figure, ax: Axes | None, entries: dict[str, Any], columns: int = 4) -> None:
    """Adds the legend under a figure of our own, or inside the user's axes."""
    if not entries:
        return
    room, size = figure.get_figwidth() - 0.3, _STYLE["legend.fontsize"]
    labels = [lettering.wrapped(label, room - 0.6 if ax is None else 2.5, size) for label in entries]
    if ax is not None:
        ax.legend(list(entries.values()), labels)
        return

    def in_columns(count: int) -> list[np.ndarray]:
        return np.array_split(np.array(labels), count)

    def fits(count: int) -> bool:
        return sum(max(lettering.width(label, size) for label in column) + 0.54 for column in in_columns(count)) <= room

    columns = next((count for count in range(min(columns, len(labels)), 1, -1) if fits(count)), 1)
    lines = max(sum(label.count("\n") + 1.4 for label in column) for column in in_columns(columns))
    lettering.grow(figure, taller=max(lines - 3, 0) * size * lettering.LINE)
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)


def add_title(figure: Figure, text: str) -> None:
    text = lettering.wrapped(text, figure.get_figwidth() - 0.3, 9)
    lettering.grow(figure, taller=text.count("\n") * 9 * lettering.LINE)
    figure.suptitle(text, fontsize=9)


def name_rows(ax: Axes, places: Any, names: Iterable[str], own_figure: Figure | None) -> None:
    """Labels the vertical axis. A figure of our own grows until the names are apart."""
    labels = [lettering.wrapped(literal(name), 2.6, 8) for name in names]
    ax.set_yticks(places, labels)
    if own_figure:
        needed = len(labels) * (max(label.count("\n") for label in labels) + 1.5) * 8 * lettering.LINE
        lettering.grow(
            own_figure, max(max(lettering.width(label, 8) for label in labels) - 0.8, 0), max(needed - 2.2, 0)
        )


@styled
def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    maker = f"snowdrift-abm {__version__}"
    # No dates, so that the same result gives the same file.
    metadata: Any = {
        "png": {"Software": maker},
        "pdf": {"Creator": maker, "CreationDate": None},
        "svg": {"Creator": maker, "Date": None},
    }
    with replacing(path) as partial:
        figure.savefig(partial, format=kind, dpi=200, metadata=metadata[kind])
