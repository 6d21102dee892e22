"""How far the method ``batched`` may move a response, and the tolerance at which that does not matter."""

import math

from game_model._options import DEFAULT

from .brackets import Level

_AT_THE_DEFAULT = 0.002
"""No probability or mean share in `scripts/verify zoo` is off by more. The bias goes as the tolerance's square."""
HARMLESS_PART = 0.2
"""A bias of this part of an interval's half-width is made up for by the margin in the interval's confidence."""
_LEAST_TOLERANCE = 0.001


def bias_at(tolerance: float, level: Level) -> float:
    """Returns the bound near the level. It shrinks towards 0 and 1, as a probability's noise does."""
    return _AT_THE_DEFAULT * (tolerance / DEFAULT.tolerance) ** 2 * 2 * math.sqrt(level.height * (1 - level.height))


def tolerance_for(resolution: float, level: Level) -> float:
    """Returns a tolerance, up to the default, whose bias is harmless beside this difference in the response."""
    allowed = HARMLESS_PART * min(resolution, level.height, 1 - level.height)
    tolerance = DEFAULT.tolerance * math.sqrt(min(allowed / bias_at(DEFAULT.tolerance, level), 1))
    return max(float(f"{tolerance:.2g}"), _LEAST_TOLERANCE)
