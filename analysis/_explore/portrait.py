"""The live phase portrait: a square for a 2 x 2 game, or a triangle for one population of three strategies."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.events import Tap
from bokeh.models import HoverTool, Range1d

from game_model._checks import Floats
from game_model._model.starts import even_starts

from .._figures import style
from .._figures.marks import TRIANGLE
from .._results.contents import joined_shares
from . import parts

_STARTS_A_SIDE = 4
_DECIMALS_OF_A_CLICK = 3
_MARKS = {
    "sink": ("circle", "black"),
    "source": ("circle", "white"),
    "saddle": ("circle_x", "white"),
    "centre": ("diamond", "white"),
}
_OTHER_MARK = ("square", style.GREY)
PATH_COLOUR, REPLICA_COLOUR = style.COLOURS[0], style.COLOURS[3]


def has_a_portrait(strategies: Sequence[Sequence[str]]) -> bool:
    return tuple(map(len, strategies)) in ((2, 2), (3,))


class Portrait:
    """A click calls ``set_start`` with all shares but the last of each population."""

    def __init__(self, strategies: Sequence[Sequence[str]], set_start: Callable[[list[float]], None]) -> None:
        self._n_strategies, self._set_start = tuple(map(len, strategies)), set_start
        self._is_a_square = len(strategies) == 2
        self.plot = self._square(strategies) if self._is_a_square else self._triangle(strategies[0])
        self._flow, self._path, self._replicas = (parts.source("xs", "ys") for _ in range(3))
        self._arrows, self._start = parts.source("x", "y", "angle"), parts.source("x", "y")
        self._rest = parts.source("x", "y", "marker", "fill", "kind", "name")
        self.plot.multi_line("xs", "ys", source=self._flow, color="#BBBBBB")
        self.plot.scatter("x", "y", angle="angle", marker="triangle", size=6, source=self._arrows, color="#BBBBBB")
        self.plot.multi_line("xs", "ys", source=self._replicas, color=REPLICA_COLOUR, alpha=0.6)
        self.plot.multi_line("xs", "ys", source=self._path, color=PATH_COLOUR, line_width=2.5)
        self.plot.scatter("x", "y", source=self._start, size=8, color=PATH_COLOUR, fill_color="white", line_width=2)
        points = self.plot.scatter(
            "x", "y", marker="marker", fill_color="fill", line_color="black", size=11, source=self._rest
        )
        self.plot.add_tools(HoverTool(renderers=[points], tooltips=[("rest point", "@name"), ("kind", "@kind")]))
        self.plot.on_event(Tap, self._clicked)

    @staticmethod
    def _square(strategies: Sequence[Sequence[str]]) -> Any:
        across, up = (f"population {z}: share of {own[0]}" for z, own in enumerate(strategies, start=1))
        return parts.plot("portrait", across, up, x_range=Range1d(-0.04, 1.04), y_range=Range1d(-0.04, 1.04))

    @staticmethod
    def _triangle(names: Sequence[str]) -> Any:
        made = parts.plot(
            "portrait", x_range=Range1d(-0.06, 1.06), y_range=Range1d(-0.1, 0.96), outline_line_color=None
        )
        made.axis.visible = False
        made.patch(*TRIANGLE.T, fill_color=None, line_color="black")
        for name, (x, y), side in zip(names, TRIANGLE, ("left", "center", "right"), strict=True):
            shown = name if len(name) <= 12 else name[:11] + "…"
            made.text([x], [y], text=[shown], text_align=side, y_offset=-10 if y else 24, text_font_size="12px")
        return made

    def starts(self) -> list[Floats]:
        """Returns the starts of the paths that show the flow, as shares through all populations."""
        return list(np.hstack(even_starts(_STARTS_A_SIDE, self._n_strategies)))

    def _placed(self, shares: Floats) -> Floats:
        """Returns x and y first, from shares whose last axis runs through all populations."""
        return np.moveaxis(shares[..., ::2] if self._is_a_square else shares @ TRIANGLE, -1, 0).astype(np.float32)

    def _clicked(self, event: Any) -> None:
        x, y = float(event.x), float(event.y)
        top = y / TRIANGLE[1, 1]
        shares = np.array([x, 1 - x, y, 1 - y] if self._is_a_square else [1 - x - top / 2, top, x - top / 2])
        free = (shares[::2] if self._is_a_square else shares[:2]).round(_DECIMALS_OF_A_CLICK)
        if (shares >= 0).all() and (self._is_a_square or free.sum() <= 1):
            self._set_start(free.tolist())

    def clear(self) -> None:
        parts.empty(self._flow, self._path, self._replicas, self._arrows, self._start, self._rest)

    def show_replicas(self, shares: Floats) -> None:
        """Takes the shares by [replica, time, strategy]."""
        self._replicas.data = _lines(self._placed(shares))

    def show_the_ode(self, flow: Floats, path: Floats, rest: xr.Dataset) -> None:
        """Takes the paths by [path, time, strategy]. ``path`` has the start's own, or none for random starts."""
        lines, own = self._placed(flow), self._placed(path)
        self._flow.data, self._path.data = _lines(lines), _lines(own)
        self._start.data = {"x": own[0, :, 0], "y": own[1, :, 0]}
        across, up = lines[..., 1] - lines[..., 0]
        self._arrows.data = {"x": lines[0, :, 0], "y": lines[1, :, 0], "angle": np.arctan2(up, across) - np.pi / 2}
        (x, y), kinds = self._placed(joined_shares(rest, "shares")), rest.kind.values.tolist()
        markers, fills = ([_MARKS.get(kind, _OTHER_MARK)[part] for kind in kinds] for part in (0, 1))
        names = rest.rest_point.values.tolist()
        self._rest.data = {"x": x, "y": y, "marker": markers, "fill": fills, "kind": kinds, "name": names}


def _lines(placed: Floats) -> dict[str, Any]:
    # As plain lists they travel in one message. Each array would have its own.
    return {"xs": placed[0].astype(float).round(4).tolist(), "ys": placed[1].astype(float).round(4).tolist()}
