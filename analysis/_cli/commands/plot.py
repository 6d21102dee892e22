"""The command ``snowdrift plot``."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analysis
from game_model import InputError
from game_model._checks import one_of
from game_model._options import FIGURE_FORMATS
from game_model._reading.values import number

from ..._results.files import result_in, writable_file
from ..flags import FLAGS, takes
from ..output import draw_result
from ..terminal import say

if TYPE_CHECKING:
    import xarray as xr

_KINDS = ("map", "series", "snapshots", "degrees")


@takes(
    "figure",
    "replica",
    "field",
    repeated=["field"],
    set="Draw only the grid points at which a swept parameter is nearest this value. May be repeated.",
    out="The figure's file: .png, .pdf or .svg, or .gif to animate snapshots. Default: beside the result.",
    format="png, pdf, svg or gif, for the default file.",
)
def plot(result: str, /, **flags: Any) -> None:
    """Draw a saved result again: a sweep's map, a time series, snapshots, shares by degree, or a fixation heat map.

    ```
    snowdrift plot out/fig3 --out out/fig3/bifurcation.pdf
    snowdrift plot layers.nc --set r=0.7 --out layers.gif
    ```

    Parameters
    ----------
    result
        A sweep's folder, or a .nc file.
    """
    source = Path(result).expanduser()
    with analysis.open_result(source) as data:
        beside = _default_figure(source)
        file = writable_file(
            flags.get("out") or f"{beside}.{flags.get('format') or 'png'}", (*FIGURE_FORMATS, "gif"), overwrite=True
        )
        if flags.get("format") and flags["format"].lower() != file.suffix[1:].lower():
            say(f"--format plays no part, since --out ends in {file.suffix}.")
        kind = replica = None
        if flags.get("figure"):
            kind = one_of("figure", FLAGS["figure"].read("figure", flags["figure"]), _KINDS)
        if flags.get("replica"):
            replica = FLAGS["replica"].read("replica", flags["replica"])
        draw_result(_at(data, flags.get("set") or ()), file, kind, replica, flags.get("field"))
    print(f"Wrote {file}")


def _default_figure(source: Path) -> Path:
    """Returns the figure's path without its ending. A sweep's has the name that the sweep itself gave it."""
    source = result_in(source) if source.is_dir() else source
    return source.with_name("bifurcation" if source.name == "sweep.nc" else source.stem)


def _at(result: "xr.Dataset", assignments: Iterable[str]) -> "xr.Dataset":
    """Returns the result at the grid points nearest to each assignment, which reads name=value."""
    for name, _, written in (assignment.partition("=") for assignment in assignments):
        swept = [str(dim) for dim in result.dims if result[dim].dtype.kind == "f" and dim not in ("time", "snapshot")]
        if name.strip() not in swept:
            raise InputError(
                f"set {name.strip()!r} is not swept in this result, which has {', '.join(swept) or 'none'}."
            )
        distances = abs(result[name.strip()].values - number(f"set {name}", written))
        result = result.isel({name.strip(): int(distances.argmin())})
    return result
