"""Pictures of a lattice or a small graph, as a strip or as an animation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from game_model import InputError
from game_model._checks import whole_number

from .._results.files import PathLike, replacing, writable_file
from .._results.record import for_agent_models, record_of
from . import style
from .fields import Layer, layers_of, snapshot_names
from .graph_drawing import Drawing, is_too_large_to_draw

_IN_A_STRIP = 6
_MOST_PIXELS = 1024
_BINS = 40


@style.styled
def plot_snapshots(
    result: xr.Dataset,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    replica: int = 0,
    field: str | Sequence[str] | None = None,
) -> Figure:
    """Draw up to six snapshots of one replica on a lattice or a small graph, with a row for each layer.

    An agent model has a row for each field. Where its agents are well mixed, each snapshot is a histogram.

    Args:
        result: A result of ``simulate`` with ``snapshots``. Swept parameters are held at their first values.
        ax: The axes to draw in, one for each layer and snapshot. By default the figure is a new one.
        replica: The number of the replica.
        field: For an agent model, the fields to show, such as ``wealth`` or ``q[0]``. By default, the first four.

    Returns:
        The figure.

    Raises:
        InputError: If the result has no snapshots or no such replica, or its graph has over 2,000 nodes.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.snowdrift(0.4), lattice=sd.Lattice(30), replicas=1, max_mcs=20, snapshots=[0, 10, 20])
        >>> sd.plot_snapshots(runs).savefig("layers.png")
    """
    data = _one_replica(result, replica)
    chosen = np.unique(np.linspace(0, _moments(data).size - 1, _IN_A_STRIP).round().astype(int))
    return _strip(data, layers_of(data, field), _painter(data, replica), ax, chosen, replica)


@style.styled
def animate_snapshots(
    result: xr.Dataset, path: PathLike, *, replica: int = 0, field: str | Sequence[str] | None = None
) -> None:
    """Write all the snapshots of one replica as an animated GIF, with its layers side by side.

    Args:
        result: A result of ``simulate`` with ``snapshots``. Swept parameters are held at their first values.
        path: The file, which ends in ``.gif``. It is replaced if it exists.
        replica: The number of the replica.
        field: For an agent model, the fields to show, such as ``wealth`` or ``q[0]``. By default, the first four.

    Raises:
        InputError: If the result has no snapshots or no such replica, or its graph has over 2,000 nodes.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.snowdrift(0.4), lattice=sd.Lattice(30), replicas=1, max_mcs=20, snapshots=[0, 10, 20])
        >>> sd.animate_snapshots(runs, "layers.gif")
    """
    data, file = _one_replica(result, replica), writable_file(path, ["gif"], overwrite=True)
    layers, painter = layers_of(data, field), _painter(data, replica)
    figure = style.styled(_strip)(data, layers, painter, None, np.zeros(1, int), replica)
    figure.set_dpi(110)
    canvas, frames = FigureCanvasAgg(figure), []
    for number in range(_moments(data).size):
        for layer, panel in zip(layers, figure.axes, strict=False):  # colour bars come after the panels
            painter.redraw(panel, layer, layer.values[number].values)
            panel.set_title(_moment(data, number))
        canvas.draw()
        figure.set_layout_engine("none")  # or the panels would shift as the titles grow
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB").quantize(128))
    with replacing(file) as partial:
        frames[0].save(
            partial, "GIF", save_all=True, append_images=frames[1:], duration=max(2000 // len(frames), 80), loop=0
        )


def _one_replica(result: xr.Dataset, replica: int) -> xr.Dataset:
    """Returns it at one grid point and one replica.

    The first dimension of each snapshot's variable is then the time.
    """
    if not isinstance(result, xr.Dataset) or not (names := snapshot_names(result)):
        raise InputError("This needs snapshots: a result of simulate with snapshots, on a lattice or a graph.")
    replica = whole_number("replica", replica, 0, result.sizes.get("replica", 1) - 1)
    swept = [dim for dim in result[names[0]].dims if dim in record_of(result).parameters]
    result = style.at_first_values(result, swept).isel(replica=replica, missing_dims="ignore")
    if (time := _name_of_the_time(result)) not in result.dims:
        result = result.drop_vars([time, *names]).merge(result[names].expand_dims(time))
    return result


def _name_of_the_time(result: xr.Dataset) -> str:
    """A game's parameter may be called ``snapshot`` too."""
    return "snapshot_" if "snapshot_" in result.coords else "snapshot"


def _moments(data: xr.Dataset) -> np.ndarray:
    return data[_name_of_the_time(data)].values


def _moment(data: xr.Dataset, number: int) -> str:
    return f"MCS {_moments(data)[number]:,g}"


class _Tiles:
    """Draws a lattice. One with more sites than pixels is sampled."""

    def draw(self, panel: Axes, layer: Layer, values: np.ndarray, inches: float) -> None:
        panel.imshow(self._picture(layer, values), interpolation="nearest")
        panel.set(xticks=[], yticks=[])

    def redraw(self, panel: Axes, layer: Layer, values: np.ndarray) -> None:
        panel.images[0].set_data(self._picture(layer, values))

    @staticmethod
    def _picture(layer: Layer, values: np.ndarray) -> np.ndarray:
        every = -(-len(values) // _MOST_PIXELS)
        return (255 * layer.colours(values[::every, ::every])).astype(np.uint8)


class _Nodes:
    """Draws a small graph."""

    def __init__(self, drawing: Drawing) -> None:
        self._drawing = drawing

    def draw(self, panel: Axes, layer: Layer, values: np.ndarray, inches: float) -> None:
        self._drawing.draw(panel, layer.colours(values), inches)
        panel.set(xticks=[], yticks=[])

    def redraw(self, panel: Axes, layer: Layer, values: np.ndarray) -> None:
        self._drawing.recolour(panel, layer.colours(values))


class _Histogram:
    """Draws agents that have no places to be drawn at, as the share of them at each value."""

    def draw(self, panel: Axes, layer: Layer, values: np.ndarray, inches: float) -> None:
        if layer.scale:
            counts, edges = np.histogram(values, _BINS, layer.scale.get_clim())
            places, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
            panel.bar(places, counts / values.size, width, color=layer.colours(places))
        else:
            numbers = np.array(list(layer.named))
            panel.bar(np.arange(numbers.size), (values == numbers[:, None]).mean(axis=1), color=layer.colours(numbers))
            panel.set(xticks=[], ylim=(0, 1))
        panel.tick_params(labelsize=6)
        panel.set_xlabel(style.literal(layer.label))

    def redraw(self, panel: Axes, layer: Layer, values: np.ndarray) -> None:
        label = panel.get_ylabel()
        panel.clear()
        self.draw(panel, layer, values, 0)
        panel.set_ylabel(label)


Painter = _Tiles | _Nodes | _Histogram


def _painter_of_agents(data: xr.Dataset, replica: int) -> Painter:
    has_places = record_of(data).structure.is_spatial and not is_too_large_to_draw(data)
    return _painter_of_places(data, replica) if has_places else _Histogram()


def _painter_of_places(data: xr.Dataset, replica: int) -> Painter:
    if record_of(data).structure.is_a_graph:
        return _Nodes(Drawing(data, int(data.coords.get("replica", replica))))
    return _Tiles()


_painter = for_agent_models(_painter_of_agents)(_painter_of_places)


def _strip(
    data: xr.Dataset, layers: list[Layer], painter: Painter, ax: Any, chosen: np.ndarray, replica: int
) -> Figure:
    columns = chosen.size if chosen.size > 1 else len(layers)
    side = min((style.WIDTH - 0.3) / columns, 3.2)
    size = (max(side * columns + 0.3, 4.5), (side + 0.1) * len(layers) * chosen.size / columns + 0.95)
    figure, axes = style.panels(ax, len(layers) * chosen.size, size, columns)
    for place, panel in enumerate(axes):
        row, column = divmod(place, chosen.size)
        painter.draw(panel, layers[row], layers[row].values[chosen[column]].values, side)
        panel.set_title(_moment(data, chosen[column]) if place < columns else "")
        label = "share of the agents" if isinstance(painter, _Histogram) else style.literal(layers[row].label)
        panel.set_ylabel(label * (not column))
    for row, layer in enumerate(layers):
        if layer.scale and not isinstance(painter, _Histogram):
            figure.colorbar(layer.scale, ax=axes[row * chosen.size :][: chosen.size], shrink=0.8, aspect=12, pad=0.01)
    entries = {style.literal(name): Patch(color=colour) for layer in layers for name, colour in layer.named.values()}
    style.add_legend(figure, None if ax is None else axes[-1], entries, 8)
    if ax is None:
        style.add_title(figure, style.settings_text([*style.fixed_parameters(data), ("replica", replica)]))
    return figure
