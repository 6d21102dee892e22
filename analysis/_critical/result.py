"""Gathers the searches into one dataset, and writes its files."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from game_model._checks import Floats
from game_model._games.grid import Variables
from game_model._model.datasets import recorded_dataset
from game_model._options import FIGURE_FORMATS

from .._figures import style
from .._figures.critical_values import plot_critical
from .._results.critical_tables import CRITICAL_TABLES
from .._results.files import CRITICAL_RESULT, save_result, write_csv
from .folder import Folder
from .local_fit import STANDARD_ERRORS
from .question import Question
from .scaling import FEWEST_SIZES, power_law
from .turn import Turn

Turns = list[list[Turn]]
"""They are by [grid point of the other parameters, size]."""
_BY_SIZE, _BY_SAMPLE = ("system_size",), ("system_size", "sample")


def dataset_of(question: Question, turns: Turns, limits: Floats, seed: int, backends: Iterable[str]) -> xr.Dataset:
    sizes = np.array([sized.size for sized in question.sizes])
    found = _by_size(turns) | {"limit": np.repeat(limits[:, None], sizes.size, axis=1)}
    variables: Variables = {name: (_BY_SIZE, array) for name, array in found.items()}
    if sizes.size >= FEWEST_SIZES:
        variables |= {name: ((), array) for name, array in _scaling(sizes, found).items()}
    variables |= {f"sample_{name}": (_BY_SAMPLE, array) for name, array in _samples(turns).items()}
    largest = question.sizes[sizes.argmax()]
    attrs = largest.study.ensemble.attrs("+".join(sorted(backends))) | {
        "seed": seed,
        "along": question.along,
        "along_range": list(question.ends),
        "response": question.response.title,
        "level": question.level.height,
        "precision": question.precision,
    }
    if question.chooses_the_tolerance:
        attrs.pop("tolerance", None)
    model = largest.model
    coords = {"system_size": sizes, **model.names_as_coords()}
    return recorded_dataset(model.record, question.others, model.structure, variables, coords, attrs)


def _by_size(turns: Turns) -> dict[str, Any]:
    def columns(turn: Turn) -> dict[str, Any]:
        crossing = turn.crossing
        return {
            "critical": crossing.value,
            "low": crossing.low,
            "high": crossing.high,
            "width": turn.width,
            "width_error": turn.width_error,
            "replicas": turn.replicas,
            "unresolved": turn.unresolved,
            "status": crossing.status,
        }

    table = [list(map(columns, by_size)) for by_size in turns]
    return {name: np.array([[row[name] for row in rows] for rows in table]) for name in table[0][0]}


def _scaling(sizes: np.ndarray, found: dict[str, Any]) -> dict[str, Floats]:
    errors = (found["high"] - found["low"]) / 2 / STANDARD_ERRORS
    widths = np.array([power_law(sizes, *own, 0.0) for own in zip(found["width"], found["width_error"], strict=True)])
    shifts = np.array(
        [power_law(sizes, *own) for own in zip(found["critical"], errors, found["limit"][:, 0], strict=True)]
    )
    is_extrapolated = np.isnan(found["limit"][:, 0])
    return {
        "width_exponent": widths[:, 0],
        "width_exponent_error": widths[:, 1],
        "shift_exponent": shifts[:, 0],
        "shift_exponent_error": shifts[:, 1],
        "extrapolated": np.where(is_extrapolated, shifts[:, 2], np.nan),
        "extrapolated_error": np.where(is_extrapolated, shifts[:, 3], np.nan),
    }


def _samples(turns: Turns) -> dict[str, Floats]:
    """Returns each sampled value's columns by [grid point, size, sample]. A shorter search is padded with NaN."""
    names = ("round", "value", "mean", "error", "replicas", "unresolved")
    longest = max(sum(one.values.size for one in turn.rounds) for by_size in turns for turn in by_size)
    table = np.full((len(names), len(turns), len(turns[0]), longest), np.nan)
    for point, size in np.ndindex(table.shape[1:3]):
        columns = np.hstack(
            [
                np.broadcast_arrays(number, one.values, one.mean, one.standard_errors, one.replicas, one.unresolved)
                for number, one in enumerate(turns[point][size].rounds)
            ]
        )
        table[:, point, size, : columns.shape[1]] = columns
    return dict(zip(names, table, strict=True))


def write_results(folder: Folder, result: xr.Dataset, figure_format: str) -> None:
    save_result(result, folder.out / CRITICAL_RESULT)
    for name, rows_of in CRITICAL_TABLES.items():
        if rows := list(rows_of(result)):
            write_csv(folder.out / f"{name}.csv", rows)
    figure = plot_critical(result)
    for suffix in FIGURE_FORMATS:
        path = folder.out / f"critical.{suffix}"
        if suffix in ("png", figure_format) or path.exists():
            style.save_figure(figure, path)
