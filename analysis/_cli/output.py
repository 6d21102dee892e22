"""What ``--out`` and ``--json`` ask for: a whole result, a tidy table or a figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import analysis
from game_model import InputError
from game_model._options import FIGURE_FORMATS

from .._results.files import save_result, writable_file, write_csv
from .terminal import say

if TYPE_CHECKING:
    import xarray as xr

HELP: dict[str, Any] = {
    "out": "Save the whole result (.nc), a tidy table (.csv) or a figure (.png, .pdf or .svg).",
    "overwrite": "Replace that result or table if it exists.",
    "json": "Print one JSON document.",
}


class Output(NamedTuple):
    file: Path | None
    json: bool

    @classmethod
    def taken_from(cls, settings: dict[str, Any], kinds: tuple[str, ...] = ("nc", "csv", *FIGURE_FORMATS)) -> "Output":
        """The file is checked before the work starts."""
        out, overwrite, json = (settings.pop(name, None) for name in ("out", "overwrite", "json"))
        if out is None:
            if overwrite:
                say("--overwrite plays no part, since no --out is given.")
            return cls(None, bool(json))
        return cls(writable_file(out, kinds, overwrite or cls(Path(out), False).is_figure), bool(json))

    @property
    def is_figure(self) -> bool:
        return self.file is not None and self.file.suffix[1:].lower() in (*FIGURE_FORMATS, "gif")

    def save(self, result: "xr.Dataset", summary: "xr.Dataset | None" = None) -> None:
        """An ensemble without a time series is drawn and tabulated by its ``summary``."""
        if self.file is None:
            return
        shown = result if summary is None or "time" in result.dims else summary
        if self.is_figure:
            draw_result(result if _has_snapshots(result) else shown, self.file)
        elif self.file.suffix.lower() == ".csv":
            from .._results.tidy import tidy_rows

            write_csv(self.file, tidy_rows(shown))
        else:
            save_result(result, self.file)


def _has_snapshots(result: "xr.Dataset") -> bool:
    from .._figures.fields import snapshot_names

    return bool(snapshot_names(result))


def draw_result(
    result: "xr.Dataset",
    file: Path,
    kind: str | None = None,
    replica: int | None = None,
    field: list[str] | None = None,
) -> None:
    from .._figures.graph_drawing import is_too_large_to_draw
    from .._figures.style import save_figure
    from .._results.critical_tables import is_of_critical_values

    animated = file.suffix.lower() == ".gif"
    if not (kind or animated) and replica is None and "snapshot_1" in result and is_too_large_to_draw(result):
        kind = "degrees"
    kind = kind or ("snapshots" if animated or _has_snapshots(result) else "series" if "time" in result.dims else "map")
    if kind != "snapshots" and (animated or replica is not None or field):
        raise InputError(f"{'A GIF' if animated else 'field' if field else 'replica'} is only for snapshots.")
    if animated:
        analysis.animate_snapshots(result, file, replica=replica or 0, field=field)
        return
    if kind == "snapshots":
        figure = analysis.plot_snapshots(result, replica=replica or 0, field=field)
    elif kind == "degrees":
        figure = analysis.plot_degrees(result)
    elif kind == "series":
        figure = analysis.plot_series(result)
    elif is_of_critical_values(result):
        figure = analysis.plot_critical(result)
    elif "fixation_probability" in result:
        figure = analysis.plot_invasion(result)
    elif "probability" in result or "estimate" in result:
        figure = analysis.plot_fixation(result)
    else:
        is_a_summary = bool({"basin_share", "abm_share", "mean_final"} & set(result))
        figure = analysis.plot_map(result if is_a_summary else analysis.summarize(result))
    save_figure(figure, file)
