"""The view of a lattice, a graph or an agent model: one replica as a moving picture, and its measures against time.

A replica depends only on its seed, so the run is made again for each *reel* of frames. Only two reels are ever held.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from bokeh.layouts import column, row
from bokeh.models import Button, Range1d, Select, Span, Toggle
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import gpu_abm
from game_model import InputError
from game_model._checks import Floats

from .._figures import style
from .._figures.fields import Layer, layers_of, snapshot_names
from .._figures.graph_drawing import Drawing, is_too_large_to_draw, plot_degrees
from .._figures.snapshots import plot_snapshots
from .._results.contents import joined_shares, populations
from .._results.record import game_of, record_of
from . import parts
from .subject import Setting, Subject
from .worker import Ticket, Update

FRAME_MILLISECONDS = 40
_FRAMES_OF_THE_FIRST_REEL, _MOST_FRAMES = 50, 400
_BYTES_OF_A_REEL = 2**26
_MOST_MEASURES = 16


class _Reel(NamedTuple):
    first: int
    """The MCS of its first frame."""
    run: xr.Dataset
    layers: list[Layer]
    measures: Floats
    """They are by [MCS, measure], from MCS 0 on."""

    @property
    def end(self) -> int:
        return len(self.measures)


class MovingPicture(parts.View):
    def __init__(self, subject: Subject, host: parts.Host) -> None:
        super().__init__(subject, host)
        self._worker, self._reels, self._mcs = host.new_worker(), list[_Reel](), 0
        self._setting: Setting | None = None
        self._is_loading, self._notices, self._names = False, list[str](), list[str]()
        self._graph: Drawing | None = None
        self._play = Toggle(label="Play", css_classes=["play"], width=70)
        self._play.on_change("active", self._played_or_paused)
        step, again = (Button(label=name, css_classes=[name.lower()], width=70) for name in ("Step", "Restart"))
        step.on_click(self._step)
        again.on_click(lambda: self.show(self._setting) if self._setting else None)
        self._layer = Select(title="picture", css_classes=["layer"], width=parts.WIDTH - 10, visible=False)
        self._layer.on_change("value", lambda attr, old, new: self._show_the_frame() if self._reels else None)
        self._picture = parts.plot(
            "picture",
            x_range=Range1d(0, 1),
            y_range=Range1d(0, 1),
            frame_width=310,
            frame_height=310,
            outline_line_color=None,
        )
        self._picture.axis.visible = False
        self._image, self._edges = parts.source("image"), parts.source("x0", "y0", "x1", "y1")
        self._nodes, self._lines = parts.source("x", "y", "size", "colour"), parts.source("xs", "ys", "colour")
        self._picture.image_rgba("image", x=0, y=0, dw=1, dh=1, source=self._image)
        self._picture.segment("x0", "y0", "x1", "y1", color="#CCCCCC", source=self._edges)
        self._picture.scatter("x", "y", size="size", color="colour", source=self._nodes)
        series, self._now = (
            parts.plot("series", "time (MCS)", "share" if subject.is_a_game else "measure"),
            Span(dimension="height", line_dash="dashed"),
        )
        series.multi_line("xs", "ys", color="colour", line_width=1.5, source=self._lines)
        series.add_layout(self._now)
        self._legend, self._values = parts.text("legend"), parts.text("measures")
        left = column(self._picture, row(self._play, step, again), self._layer, self._legend, width=parts.WIDTH)
        self.layout = parts.wrapping(left, column(series, self._values, width=parts.WIDTH))

    def clear(self) -> None:
        self._worker.cancel()
        self._setting, self._reels, self._mcs, self._is_loading = None, [], 0, False
        self._values.text = self._legend.text = ""
        parts.empty(self._image, self._edges, self._nodes, self._lines)

    def show(self, setting: Setting) -> None:
        self.clear()
        self._setting = setting
        self._load(0, _FRAMES_OF_THE_FIRST_REEL)

    def drawing(self) -> Callable[[], Figure]:
        if not self._reels:
            raise InputError("Nothing is on the screen yet.")
        reel = self._reels[0]
        run = reel.run.isel(snapshot=[self._mcs - reel.first])
        return functools.partial(plot_degrees if is_too_large_to_draw(run) else plot_snapshots, run)

    def tick(self) -> None:
        if self._play.active:
            self._advance()

    def _played_or_paused(self, attr: str, old: bool, is_playing: bool) -> None:
        self._play.label = "Pause" if is_playing else "Play"
        if self._reels:
            self._say_what_is_shown()

    def _step(self) -> None:
        self._play.active = False
        self._advance()

    def _advance(self) -> None:
        """Shows the next frame, if its reel is there."""
        if not self._reels or self._mcs + 1 == self._reels[-1].end:
            self._play.active &= self._is_loading
            return
        self._mcs += 1
        if self._mcs == self._reels[0].end:
            del self._reels[0]
            self._begin_the_reel()
        self._show_the_frame()

    def _load(self, first: int, frames: int) -> None:
        setting, end = self._setting, min(first + frames, int(self.subject.max_mcs) + 1)
        self._is_loading = first < end
        if setting and self._is_loading:
            self._worker.submit(functools.partial(self._work, setting, first, end))

    def _work(self, setting: Setting, first: int, end: int, ticket: Ticket) -> Iterator[Update]:
        arguments: dict[str, Any] = self.subject.arguments(setting) | _until(end - 1)
        arguments |= {"times": range(end), "snapshots": range(first, end)}
        run = gpu_abm.simulate(self.subject.game_at(setting), **arguments, progress=ticket.check).isel(replica=0)
        layers = layers_of(run, None) if snapshot_names(run) else []
        if record_of(run).structure.is_a_graph and not is_too_large_to_draw(run) and self._graph is None:
            self._graph = Drawing(run, 0)
        names, measures = _measures(run)

        def update() -> None:
            self._reels.append(_Reel(first, run.expand_dims("replica"), layers, measures))
            self._is_loading, self._notices, self._names = False, ticket.notices, names
            if len(self._reels) == 1:
                self._begin_the_reel()
                self._show_the_frame()

        yield update

    def _begin_the_reel(self) -> None:
        (reel,) = self._reels
        heights = reel.measures.T.round(5).tolist()
        self._lines.data = {
            "xs": [list(range(reel.end))] * len(heights),
            "ys": heights,
            "colour": style.PALETTE[: len(heights)],
        }
        labels: list[Any] = [layer.label for layer in reel.layers]
        self._layer.update(options=labels, visible=len(labels) > 1)
        bytes_of_a_frame = sum(reel.run[name].nbytes for name in snapshot_names(reel.run)) / (reel.end - reel.first)
        self._load(
            reel.end, int(np.clip(_BYTES_OF_A_REEL / max(bytes_of_a_frame, 1), 2, min(2 * reel.end, _MOST_FRAMES)))
        )
        if labels and self._layer.value not in labels:
            self._layer.value = labels[0]

    def _show_the_frame(self) -> None:
        reel = self._reels[0]
        for layer in [layer for layer in reel.layers if layer.label == self._layer.value][:1]:
            self._draw(layer.colours(layer.values.values[self._mcs - reel.first]))
            self._legend.text = _legend(layer)
        self._now.location = self._mcs
        rows = zip(style.PALETTE, self._names, ([f"{value:.6g}"] for value in reel.measures[self._mcs]), strict=False)
        self._values.text = f"<b>MCS {self._mcs:,}</b>" + parts.table(("", ""), rows)
        self._say_what_is_shown()

    def _say_what_is_shown(self) -> None:
        self.host.shown(self._notices, **_until(self._mcs), times=[self._mcs])

    def _draw(self, colours: Floats) -> None:
        """Takes each agent's colour. Agents with no place of their own fill a square, in order."""
        if self._graph is not None:
            places = 0.5 + self._graph.places / 2.2
            if not len(self._edges.data["x0"]):
                self._edges.data = dict(
                    zip(("x0", "y0", "x1", "y1"), places[self._graph.edges].reshape(-1, 4).T, strict=True)
                )
            sizes = np.maximum(1.6 * np.sqrt(self._graph.areas), 3)
            self._nodes.data = {
                "x": places[:, 0],
                "y": places[:, 1],
                "size": sizes,
                "colour": _packed(colours).byteswap(),
            }
            return
        pixels = _packed(colours).ravel()
        side = math.isqrt(pixels.size - 1) + 1
        self._image.data = {"image": [np.pad(pixels, (0, side**2 - pixels.size)).reshape(side, side)[::-1].copy()]}


def _until(mcs: int) -> dict[str, Any]:
    return {"replicas": 1, "max_mcs": max(mcs, 1), "burn_in": 0}


def _packed(colours: Floats) -> np.ndarray:
    """Returns each colour's four bytes as one number."""
    return (255 * colours).round().astype(np.uint8).view(np.uint32)[..., 0]


def _measures(run: xr.Dataset) -> tuple[list[str], Floats]:
    if "mean_series" in run:
        return run.measure.values.tolist()[:_MOST_MEASURES], run.mean_series.values[:, :_MOST_MEASURES]
    record = game_of(run)
    leads = [f"{record.population_name(z)}: " * (len(record.strategies) > 1) for z in populations(run)]
    return [lead + name for lead, own in zip(leads, record.strategies, strict=True) for name in own], joined_shares(
        run, "mean_shares"
    )


def _legend(layer: Layer) -> str:
    named = list(layer.named.values())
    if layer.scale:
        ends = np.linspace(layer.scale.norm.vmin or 0, layer.scale.norm.vmax or 0, 3)
        named = [(f"{value:.3g}", to_hex(colour)) for value, colour in zip(ends, layer.colours(ends), strict=True)]
    return " &ensp;".join(parts.swatch(colour, name) for name, colour in named)
