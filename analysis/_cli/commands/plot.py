"""``snowdrift plot``."""

from pathlib import Path
from typing import Any

import analysis
from game_model._options import FIGURE_FORMATS

from ..._results.files import writable_file
from ..flags import takes
from ..output import draw_result


@takes(
    out="The figure's file: .png, .pdf or .svg. Default: beside the result.",
    format="png, pdf or svg, for the default file.",
)
def plot(result: str, /, **flags: Any) -> None:
    """Draw a saved result again: a sweep's map, a time series, or a fixation heat map.

    ```
    snowdrift plot out/fig3 --out out/fig3/bifurcation.pdf
    ```

    Parameters
    ----------
    result
        A sweep's folder, or a .nc file.
    """
    source = Path(result).expanduser()
    with analysis.open_result(source) as data:
        beside = (
            source / "bifurcation"
            if source.is_dir()
            else source.with_name("bifurcation" if source.name == "sweep.nc" else source.stem)
        )
        file = writable_file(
            flags.get("out") or f"{beside}.{flags.get('format') or 'png'}", FIGURE_FORMATS, overwrite=True
        )
        draw_result(data, file)
    print(f"Wrote {file}")
