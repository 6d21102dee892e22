"""The random choices of each step on a lattice, in NumPy. kernels/lattice/schedule.h draws the same, in float32.

A step picks a *target* site and one of its neighbours. The target copies that neighbour if the neighbour's scaled
payoff less its own passes a random threshold. All of this is cut from the four 32-bit words that the counter-based
generator Philox gives for the step's number and the replica's.
"""

from typing import NamedTuple, cast

import numpy as np

from game_model._checks import Floats, Ints
from game_model._structures.lattice import Lattice, neighbours

from ..job import Settings
from ..philox import OF_A_STEP, OF_MUTATION, philox
from .geometry import Torus

_EXTRA_BITS = 14
"""From a 32-bit word alone, some rows of a large lattice would be favoured by a part in a million."""


class Updates(NamedTuple):
    """Each array has an entry for each step."""

    layer: Ints
    row: Ints
    column: Ints
    neighbour: Ints
    threshold: Floats
    """The gain that the target needs to copy. Under the rule ``best``, it is a uniform number that settles ties."""
    mutating: Floats
    """The target mutates if the rate is above this."""
    newcomer: Ints
    """The strategy that it then takes."""


def lattice_of(settings: Settings) -> Lattice:
    return cast(Torus, settings.geometry).lattice


def updates(settings: Settings, steps: Ints, replicas: Ints, mutates: bool) -> Updates:
    """Returns the choices of these steps, each in its own replica."""
    lattice = lattice_of(settings)
    for_line, for_column, for_threshold, rest = philox(settings.seed, steps, replicas, OF_A_STEP)
    # The last word is shared out. Bits 0 to 2 choose the neighbour, and bit 3 is the threshold's sign. The other 28
    # lengthen the first two words. A line is a row, counted through both layers.
    if settings.synchronous:
        line, column = np.divmod(steps % settings.sites, lattice.side)
    else:
        line = _below(lattice.layers * lattice.side, for_line, rest >> 4)
        column = _below(lattice.side, for_column, rest >> 4 + _EXTRA_BITS)
    layer, row = np.divmod(line, lattice.side)
    threshold = ((for_threshold >> 1) + 0.5) / 2**31
    if settings.rule.logistic_threshold:
        # This is the logit of a uniform number, made from its nearer end so that both tails keep their digits.
        threshold = np.log((2 - threshold) / threshold) * np.where(rest & 8, -1, 1)
    mutating, newcomer = np.ones(steps.shape), np.zeros_like(layer)
    if mutates:
        coarse, fine, for_newcomer, _ = philox(settings.seed, steps, replicas, OF_MUTATION)
        mutating = ((coarse >> 1) + ((fine >> 1) + 0.5) / 2**31) / 2**31
        newcomer = for_newcomer * np.array(settings.n_strategies)[layer] >> 32
    return Updates(layer, row, column, rest % len(neighbours(lattice)), threshold, mutating, newcomer)


def _below(limit: int, word: Ints, more: Ints) -> Ints:
    """Returns uniform whole numbers under the limit, by multiplying it with a fraction made of a word and more bits."""
    fraction = word << _EXTRA_BITS | more & (2**_EXTRA_BITS - 1)
    return fraction * limit >> 32 + _EXTRA_BITS
