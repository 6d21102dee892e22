"""Who updates at each step, and on what luck. kernels/lattice/schedule.h draws the same, in float32."""

from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from game_model._chains.lattice import Lattice, neighbours
from game_model._checks import Floats, Ints

from ..job import Settings
from ..philox import OF_A_STEP, OF_MUTATION, philox

if TYPE_CHECKING:
    from .geometry import Torus


class Updates(NamedTuple):
    layer: Ints
    row: Ints
    column: Ints
    neighbour: Ints
    luck: Floats
    """The gain that a copy takes. Under ``best``, a uniform number that settles ties."""
    mutating: Floats
    """The target mutates if the rate is above this."""
    newcomer: Ints


def lattice_of(settings: Settings) -> Lattice:
    return cast("Torus", settings.geometry).lattice


def updates(settings: Settings, steps: Ints, replicas: Ints, mutates: bool) -> Updates:
    side, layers = lattice_of(settings).side, lattice_of(settings).layers
    for_line, for_column, for_luck, rest = philox(settings.seed, steps, replicas, OF_A_STEP)
    if settings.synchronous:
        line, column = np.divmod(steps % settings.sites, side)
    else:
        line = (for_line << 14 | rest >> 4 & 0x3FFF) * (layers * side) >> 46
        column = (for_column << 14 | rest >> 18) * side >> 46
    layer, row = np.divmod(line, side)
    luck = ((for_luck >> 1) + 0.5) / 2**31
    if settings.rule.logistic_luck:  # the logit of a uniform number, made from its nearer end to keep both tails fine
        luck = np.log((2 - luck) / luck) * np.where(rest & 8, -1, 1)
    mutating, newcomer = np.ones(steps.shape), np.zeros_like(layer)
    if mutates:
        coarse, fine, for_newcomer, _ = philox(settings.seed, steps, replicas, OF_MUTATION)
        mutating = ((coarse >> 1) + ((fine >> 1) + 0.5) / 2**31) / 2**31
        newcomer = for_newcomer * np.array(settings.sizes)[layer] >> 32
    return Updates(layer, row, column, rest % len(neighbours(lattice_of(settings))), luck, mutating, newcomer)
