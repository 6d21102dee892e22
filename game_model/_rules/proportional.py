"""The paper's rule: the target copies with probability max(Vj - Vi, 0) / xi."""

from .._checks import Floats
from .._games.differences import advantages
from .rule import Rule, SpatialPart

_KERNEL_PART = """
INLINE Chance chance_of(Real gain) { return {greater(gain, 0.0f), 1.0f - greater(gain, 0.0f)}; }
INLINE Real net_of(Real gain) { return gain; }
INLINE Real gross_of(Real gain) { return magnitude(gain); }
INLINE Real most_gross(Real least, Real most) { return greater(magnitude(least), magnitude(most)); }
"""


class Proportional(Rule):
    word = "proportional"
    title = "proportional (the paper's)"
    chance = "max(gain, 0)"
    is_linear = True
    favours_the_better = True
    spatial_part = SpatialPart()

    def advantages(self, payoffs: Floats, intensity: Floats, xi: Floats) -> Floats:
        return advantages(payoffs) / xi[:, None, None, None]

    @classmethod
    def kernel_part(cls) -> str:
        return _KERNEL_PART
