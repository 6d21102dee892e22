"""Fermi's rule: the chance of copying is the logistic function of the gain."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from .._games.grid import Parameter
from .rule import Chances, Rule, SpatialPart, require_intensity

_KERNEL_PART = """
INLINE Chance chance_of(Real gain) {
    const Real odds = exponential(-magnitude(gain)), large = 1.0f / (1.0f + odds), small = odds * large;
    return {gain > 0.0f ? large : small, gain > 0.0f ? small : large};
}
// It is tanh(gain / 2). Where selection is weak, its series has no cancelling.
INLINE Real net_of(Real gain) {
    const Chance chance = chance_of(gain);
    const Real series = gain * horner(gain * gain, 0.5f, -1.0f / 24, 1.0f / 240, -17.0f / 40320);
    return magnitude(gain) < 0.25f ? series : chance.copy - chance.keep;
}
INLINE Real gross_of(Real) { return real(1.0f); }
INLINE Real most_gross(Real, Real) { return real(1.0f); }
"""


@dataclass(frozen=True, eq=False)
class Fermi:
    """Fermi's rule: the target copies with probability 1 / (1 + exp(-intensity * (Vj - Vi))).

    Vi is the target's payoff, and Vj the reference's. Papers also call it pairwise comparison (Traulsen, Nowak and
    Pacheco, 2006).

    Args:
        intensity: The intensity of selection, which is 1 / K for a noise K. It is 0 or more, and can be swept like a
            game's parameter.

    Raises:
        InputError: If the intensity is negative.

    Examples:
        >>> import snowdrift as sd
        >>> rule = sd.Fermi(intensity=[0.1, 1, 10])
    """

    intensity: Parameter

    def __post_init__(self) -> None:
        require_intensity(self.intensity)


class FermiRule(Rule):
    """What the public ``Fermi`` stands for."""

    word = "fermi"
    title = "Fermi"
    takes_intensity = True
    favours_the_better = True
    choice_part = "fermi.h"
    spatial_part = SpatialPart(logistic_threshold=True)

    @classmethod
    def copying(cls, xp: Any, gain: Any) -> Any:
        # It is kept above underflow, so that a very unlikely move is never taken for an impossible one.
        return 1 / (1 + xp.exp(-xp.clip(gain, -700, 700)))

    @classmethod
    def chances(cls, gain: Floats) -> Chances:
        return cls.copying(np, gain), cls.copying(np, -gain)

    @classmethod
    def log_chance(cls, gain: Floats) -> Floats:
        return -np.logaddexp(0, -gain)

    @classmethod
    def net(cls, xp: Any, gain: Any) -> Any:
        return xp.tanh(gain / 2)

    @classmethod
    def kernel_part(cls) -> str:
        return _KERNEL_PART
