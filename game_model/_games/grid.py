"""Parameter grids: each 1-D parameter is a dimension, and points are numbered in C order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import MAX_POINTS, Floats, InputError, Ints, digest, finite_array, require
from .._version import __version__

if TYPE_CHECKING:
    import xarray as xr

Parameter = float | Sequence[float] | Floats
"""One value, or a 1-D array of values to sweep."""

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""Each variable's name gives its own dimensions, and an array with the grid point as one more, first, axis."""

FORMAT_VERSION = 1

# A parameter becomes a coordinate, so it cannot share a name with anything else in a result.
_RESULT_WORDS = """
    abm_count abm_high abm_low abm_share absorbed agents backend basin_share bifurcation burn_in column
    corner_eigenvalues counts_1 counts_2 dimension draws eigenvalue eigenvalues end_outcome end_shares_1
    end_shares_2 estimate format_version game intensity interior interior_eigenvalues jacobian kind max_mcs
    mcs mean_mcs mean_shares_1 mean_shares_2 method mutation ode_share ode_shares_1 ode_shares_2 outcome
    payoffs_1 payoffs_2 population probability replica replicas rest_point row rule seed sem_shares_1
    sem_shares_2 separatrix shares shares_1 shares_2 start start_1 start_2 starts state_1 state_2 status
    std_shares_1 std_shares_2 strategies_1 strategies_2 strategy strategy_1 strategy_2 study time
    time_average_1 time_average_2 time_scale tolerance trace trace_counts_1 trace_counts_2 version x1 x2
"""
RESERVED_NAMES = frozenset(_RESULT_WORDS.split())
_ATTRIBUTES_OF_NETCDF = ("NAME", "CLASS", "DIMENSION_LIST", "REFERENCE_LIST", "DIMENSION_LABELS", "coordinates")
"""HDF5 and xarray keep these for themselves. A parameter of such a name is a coordinate, and no attribute."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Named parameters: a 0-D array is fixed, and a 1-D array is swept."""

    parameters: Mapping[str, Floats]

    @classmethod
    def checked(cls, parameters: Mapping[str, Any]) -> "Grid":
        grid = cls({name: _checked_values(name, value) for name, value in parameters.items()})
        if grid.size > MAX_POINTS:
            sizes = " x ".join(f"{size:,}" for size in grid.shape)
            raise InputError(f"A grid of {sizes} points is past the limit of {MAX_POINTS:,}. Use fewer values.")
        return grid

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(name for name, values in self.parameters.items() if values.ndim)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.parameters[name].size for name in self.dims)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def spread(self, name: str) -> Floats:
        """A parameter's values, shaped to broadcast over the grid."""
        return self.parameters[name].reshape([-1 if dim == name else 1 for dim in self.dims])

    def values_at(self, name: str, points: Ints) -> Floats:
        return np.broadcast_to(self.spread(name), self.shape).flat[points]

    def digests(self) -> list[list[Any]]:
        """Returns how a checkpoint recognises each parameter: its name, its dimensions and a hash of its values."""
        return [[name, values.ndim, digest(values)] for name, values in self.parameters.items()]

    def where(self, points: Ints) -> str:
        """The range of these points, to follow a clause: `` at r from 0.6 to 0.7``."""
        ends = {name: (self.values_at(name, points).min(), self.values_at(name, points).max()) for name in self.dims}
        return place_text(ends)

    def free(self, name: str) -> str:
        """A name that results gained after games could take it gives way to the parameter."""
        return self.free(f"{name}_") if name in self.parameters else name

    def dataset(
        self,
        variables: Variables,
        coords: Mapping[str, Any],
        attrs: Mapping[str, Any],
    ) -> "xr.Dataset":
        import xarray as xr

        fixed = {name: float(values) for name, values in self.parameters.items() if not values.ndim}
        fixed = {name: value for name, value in fixed.items() if name not in _ATTRIBUTES_OF_NETCDF}
        free = self.free
        return xr.Dataset(
            {
                free(name): (self.dims + tuple(map(free, dims)), array.reshape(self.shape + array.shape[1:]))
                for name, (dims, array) in variables.items()
            },
            coords={**self.parameters, **{free(name): values for name, values in coords.items()}},
            attrs={**fixed, **attrs, "version": __version__, "format_version": FORMAT_VERSION},
        )


def place_text(ends: Mapping[str, tuple[float, float]]) -> str:
    ranges = [
        f"{name} = {low:.5g}" if low == high else f"{name} from {low:.5g} to {high:.5g}"
        for name, (low, high) in ends.items()
    ]
    return f" at {' and '.join(ranges)}" if ranges else ""


def _checked_values(name: str, value: Any) -> Floats:
    values = finite_array(name, value)
    if values.ndim > 1 or not values.size:
        raise InputError(f"{name} has shape {values.shape}. Give one number, or a flat list of one or more.")
    ordered = np.sort(values, axis=None)
    require(name, ordered[1:], ordered[1:] != ordered[:-1], "is given twice. Each value may appear once")
    values.flags.writeable = False
    return values
