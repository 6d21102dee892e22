"""Pictures of a lattice or a small graph, as a strip or as an animation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from game_model import InputError
from game_model._checks import whole_number

from .._results.contents import populations
from .._results.files import PathLike, replacing, writable_file
from .._results.record import record_of
from . import style
from .graph_drawing import Drawing

_IN_A_STRIP = 6
_MOST_PIXELS = 1024


@style.styled
def plot_snapshots(result: xr.Dataset, ax: Axes | Sequence[Axes] | None = None, *, replica: int = 0) -> Figure:
    """Draw up to six snapshots of one replica on a lattice or a small graph, with a row for each layer.

    Args:
        result: A result of ``simulate`` with ``snapshots``. Swept parameters are held at their first values.
        ax: The axes to draw in, one for each layer and snapshot. By default the figure is a new one.
        replica: The number of the replica.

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
    count = data.snapshot_1.shape[0]
    return _strip(data, ax, np.unique(np.linspace(0, count - 1, _IN_A_STRIP).round().astype(int)), replica)


@style.styled
def animate_snapshots(result: xr.Dataset, path: PathLike, *, replica: int = 0) -> None:
    """Write all the snapshots of one replica as an animated GIF, with its layers side by side.

    Args:
        result: A result of ``simulate`` with ``snapshots``. Swept parameters are held at their first values.
        path: The file, which ends in ``.gif``. It is replaced if it exists.
        replica: The number of the replica.

    Raises:
        InputError: If the result has no snapshots or no such replica, or its graph has over 2,000 nodes.

    Examples:
        >>> import snowdrift as sd
        >>> runs = sd.simulate(sd.snowdrift(0.4), lattice=sd.Lattice(30), replicas=1, max_mcs=20, snapshots=[0, 10, 20])
        >>> sd.animate_snapshots(runs, "layers.gif")
    """
    data, file = _one_replica(result, replica), writable_file(path, ["gif"], overwrite=True)
    figure = style.styled(_strip)(data, None, np.zeros(1, int), replica)
    figure.set_dpi(110)
    canvas, frames = FigureCanvasAgg(figure), []
    for number in range(data.snapshot_1.shape[0]):
        for z, panel in zip(populations(data), figure.axes, strict=True):
            (Drawing if record_of(data).structure.is_a_graph else _Tiles).recolour(panel, _picture(data, z, number))
            panel.set_title(_moment(data, number))
        canvas.draw()
        figure.set_layout_engine("none")  # or the panels would shift as the titles grow
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB").quantize(128))
    with replacing(file) as partial:
        frames[0].save(
            partial, "GIF", save_all=True, append_images=frames[1:], duration=max(2000 // len(frames), 80), loop=0
        )


def _one_replica(result: xr.Dataset, replica: int) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "snapshot_1" not in result:
        raise InputError("This needs snapshots: a result of simulate with snapshots, on a lattice or a graph.")
    replica = whole_number("replica", replica, 0, result.sizes.get("replica", 1) - 1)
    axes = 2 if record_of(result).structure.is_a_graph else 3  # the time, and those of a layer
    if not str(result.snapshot_1.dims[-axes:][0]).startswith("snapshot"):
        result = result.assign(
            {f"snapshot_{z}": result[f"snapshot_{z}"].expand_dims("snapshot", -axes) for z in populations(result)}
        )
    swept = [dim for dim in result.snapshot_1.dims[:-axes] if dim != "replica"]
    return style.at_first_values(result, swept).isel(replica=replica)


class _Tiles:
    """A lattice, as ``Drawing`` has a graph."""

    def draw(self, panel: Axes, colours: np.ndarray, inches: float) -> None:
        panel.imshow(colours, interpolation="nearest")

    @staticmethod
    def recolour(panel: Axes, colours: np.ndarray) -> None:
        panel.images[0].set_data(colours)


def _painter(data: xr.Dataset, replica: int) -> _Tiles | Drawing:
    return Drawing(data, int(data.coords.get("replica", replica))) if record_of(data).structure.is_a_graph else _Tiles()


def _picture(data: xr.Dataset, z: int, number: int) -> np.ndarray:
    """Each agent's colour. A lattice with more sites than pixels is sampled."""
    colours, strategies = style.strategy_colours(data), data[f"snapshot_{z}"][number].values
    palette = to_rgba_array([colours[name] for name in data[f"strategy_{z}"].values.tolist()])
    if strategies.ndim == 1:
        return palette[strategies]
    every = -(-len(strategies) // _MOST_PIXELS)
    return (255 * palette).astype(np.uint8)[strategies[::every, ::every]]


def _moment(data: xr.Dataset, number: int) -> str:
    return f"MCS {float(data[data.snapshot_1.dims[0]][number]):,g}"


def _strip(data: xr.Dataset, ax: Any, chosen: np.ndarray, replica: int) -> Figure:
    layers, painter = populations(data), _painter(data, replica)
    columns = chosen.size if chosen.size > 1 else len(layers)
    side = min((style.WIDTH - 0.3) / columns, 3.2)
    size = (max(side * columns + 0.3, 4.5), (side + 0.1) * len(layers) * chosen.size / columns + 0.95)
    figure, axes = style.panels(ax, len(layers) * chosen.size, size, columns)
    for place, panel in enumerate(axes):
        row, column = divmod(place, chosen.size)
        painter.draw(panel, _picture(data, layers[row], chosen[column]), side)
        panel.set(xticks=[], yticks=[], title=_moment(data, chosen[column]) if place < columns else "")
        panel.set_ylabel(f"population {layers[row]}" * (len(layers) > 1 and not column))
    entries = {style.literal(name): Patch(color=colour) for name, colour in style.strategy_colours(data).items()}
    style.add_legend(figure, None if ax is None else axes[-1], entries, 8)
    if ax is None:
        style.add_title(figure, style.settings_text([*style.fixed_parameters(data), ("replica", replica)]))
    return figure
