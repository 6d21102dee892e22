"""The logit rule: the target weighs what it would earn with each strategy, and mostly takes a good one."""

import functools
from dataclasses import dataclass
from typing import Any

from .._checks import Floats
from .._games.grid import Parameter
from .rule import Rule, SpatialPart, require_intensity
from .views import Around, MeanField, Rivals, log_total


@dataclass(frozen=True, eq=False)
class Logit:
    """The target takes a strategy in proportion to exp(intensity * V), where V is what it would earn with it.

    The rule is Blume's (1993). It can bring back an absent strategy, so no run is ever absorbed.

    Args:
        intensity: It is 0 or more, and can be swept like a game's parameter. Its inverse is the noise.

    Raises:
        InputError: If the intensity is negative.

    Examples:
        >>> import snowdrift as sd
        >>> rule = sd.Logit(intensity=5)
    """

    intensity: Parameter

    def __post_init__(self) -> None:
        require_intensity(self.intensity)


class LogitRule(Rule):
    """What the public ``Logit`` stands for."""

    word = "logit"
    title = "logit"
    takes_intensity = True
    has_a_chance = False
    needs_means = True
    only_copies = False
    is_never_absorbed = True
    choice_part = "logit.h"
    spatial_part = SpatialPart("logit")

    @classmethod
    def log_local_switching(cls, around: Around) -> Floats:
        return around.shortfalls - log_total(around.shortfalls, axis=1)[:, None]

    @classmethod
    def log_switching(cls, rivals: Rivals) -> Floats:
        return -log_total(-rivals.gains, axis=2)

    @classmethod
    def growth(cls, field: MeanField) -> list[Any]:
        xp, own = field.xp, range(len(field.payoffs))
        taken = [xp.divide(1, functools.reduce(xp.add, (field.odds(c, a) for c in own))) for a in own]
        return [(chance - share) / share for chance, share in zip(taken, field.shares, strict=True)]

    @classmethod
    def kernel_part(cls) -> str:
        return ""
