"""What the snapshots of a result show: a game's layers of strategies, or an agent model's fields."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array

from game_model import InputError
from game_model._checks import nearest

from .._results.contents import populations
from .._results.record import agents_record, for_agent_models
from . import style

_MOST_FIELDS = 4
"""Unless some are asked for, a figure shows so many."""


class Layer(NamedTuple):
    """One row of a strip of snapshots."""

    label: str
    values: xr.DataArray
    named: dict[int, tuple[str, str]]
    """For each value, its name and its colour. It is empty for a field of numbers, which has a ``scale``."""
    scale: ScalarMappable | None = None

    def colours(self, values: np.ndarray) -> np.ndarray:
        """Returns the colours of these values, as red, green, blue and opacity."""
        if self.scale:
            return self.scale.to_rgba(values.astype(float).ravel()).reshape(*values.shape, 4)
        numbers = sorted(self.named)
        return to_rgba_array([self.named[number][1] for number in numbers])[np.searchsorted(numbers, values)]


def snapshot_names(result: xr.Dataset) -> list[str]:
    """Returns the names of the variables that hold snapshots."""
    return [str(name) for name in result.data_vars if str(name).startswith("snapshot_")]


def _layers_of_fields(result: xr.Dataset, field: str | Sequence[str] | None) -> list[Layer]:
    arrays: dict[str, tuple[str, xr.DataArray]] = {}
    for name in (name for name in agents_record(result).fields if f"snapshot_{name}" in result):
        whole = result[f"snapshot_{name}"]
        dims = [dim for dim in whole.dims if str(dim).startswith(f"{name}_index_")]
        for index in np.ndindex(*(whole.sizes[dim] for dim in dims)):
            arrays[name + "".join(f"[{i}]" for i in index)] = name, whole.isel(dict(zip(dims, index, strict=True)))
    asked = [field] if isinstance(field, str) else field
    for one in asked or ():
        if one not in arrays and one not in agents_record(result).fields:
            known = ", ".join(agents_record(result).fields)
            raise InputError(f"field {one!r} is none of the agents' fields, which are {known}.{nearest(one, arrays)}")
    labels = [label for label, (name, _) in arrays.items() if not asked or label in asked or name in asked]
    if len(labels) > (most := max(_MOST_FIELDS, len(asked or ()))):
        shown = ", ".join(labels[:most])
        logging.getLogger("snowdrift").warning("The figure shows only %s. To choose, give field (--field).", shown)
    return [_layer(label, arrays[label][1], agents_record(result).fields[arrays[label][0]]) for label in labels[:most]]


def _layer(label: str, values: xr.DataArray, kind: str | dict[str, int]) -> Layer:
    members = {f"not {label}": 0, label: 1} if kind == "bool" else kind
    if isinstance(members, dict) and len(members) <= len(style.PALETTE):
        names = [name if kind == "bool" else f"{label}={name}" for name in members]
        return Layer(label, values, dict(zip(members.values(), zip(names, style.PALETTE, strict=False), strict=False)))
    finite = values.values[np.isfinite(values.values)]
    norm = Normalize(*((finite.min(), finite.max()) if finite.size else (0, 1)))
    return Layer(label, values, {}, ScalarMappable(norm, colormaps["viridis"]))


@for_agent_models(_layers_of_fields)
def layers_of(result: xr.Dataset, field: str | Sequence[str] | None) -> list[Layer]:
    if field is not None:
        raise InputError("field belongs to an agent model. A game's snapshots show its strategies.")
    colours, layers = style.strategy_colours(result), populations(result)
    return [
        Layer(
            f"population {z}" * (len(layers) > 1),
            result[f"snapshot_{z}"],
            {s: (name, colours[name]) for s, name in enumerate(result[f"strategy_{z}"].values.tolist())},
        )
        for z in layers
    ]
