"""The Moran process: the target is replaced by the offspring of a parent that is drawn in proportion to fitness."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats, InputError, one_of
from .._games.differences import without_rounding
from .._games.grid import Parameter
from .rule import Rule, SpatialPart, require_intensity
from .views import Around, MeanField, Rivals, log_total, logarithm

FITNESSES = ("exponential", "linear")
ORDERS = ("birth-death", "death-birth")


@dataclass(frozen=True, eq=False)
class Moran:
    """The target is replaced by the offspring of a parent, which is drawn in proportion to its fitness.

    It is the frequency-dependent Moran process of Nowak, Sasaki, Taylor and Fudenberg (2004).

    Args:
        intensity: The intensity of selection w. It is 0 or more, and can be swept like a game's parameter.
        fitness: ``exponential``, exp(w V) for a payoff V, or ``linear``, 1 - w + w V.
        order: Under ``birth-death`` the parent may be the target itself. Under ``death-birth`` it is another agent.
            On a lattice or a graph, ``birth-death`` draws a parent from its whole layer, and the target from the
            parent's neighbours. ``death-birth`` draws the target first, and the parent from its neighbours.

    Raises:
        InputError: If the intensity is negative, or the fitness or the order is unknown.

    Examples:
        >>> import snowdrift as sd
        >>> rule = sd.Moran(0.01, fitness="linear", order="death-birth")
    """

    intensity: Parameter
    fitness: str = FITNESSES[0]
    order: str = ORDERS[0]

    def __post_init__(self) -> None:
        require_intensity(self.intensity)
        moran_rule(self.fitness, self.order)


class MoranRule(Rule):
    """What the public ``Moran`` stands for. Each kind has a word of its own, so a result's ``rule`` says it all."""

    word = "moran"
    title = "Moran (exponential fitness, birth-death)"
    takes_intensity = True
    has_a_chance = False
    needs_means = True
    favours_the_better = True
    choice_part = "moran.h"
    spatial_part = SpatialPart("birth_death")
    target_is_dead: ClassVar[bool] = False

    @classmethod
    def but_with(cls, fitness: str | None = None, order: str | None = None) -> "type[MoranRule]":
        return moran_rule(fitness or FITNESSES[cls.feels_the_level], order or ORDERS[cls.target_is_dead])

    @classmethod
    def log_fitness_ratio(cls, rivals: Rivals) -> Floats:
        return rivals.gains

    @classmethod
    def log_switching(cls, rivals: Rivals) -> Floats:
        counts = rivals.counts[None]
        if cls.target_is_dead:
            counts = np.maximum(counts - np.eye(len(rivals.counts))[..., None], 0)
        parents = logarithm(counts)
        with np.errstate(invalid="ignore"):
            # A strategy with no agents has no part in the sum, even beside one whose fitness is 0.
            relative = np.where(parents[:, None] > -np.inf, parents[:, None] - cls.log_fitness_ratio(rivals), -np.inf)
            return np.where((relative == np.inf).any(axis=2), -np.inf, parents - log_total(relative, axis=2))

    @classmethod
    def log_fitness(cls, payoffs: Floats, scale: Floats) -> Floats:
        return payoffs

    @classmethod
    def log_local_switching(cls, around: Around) -> Floats:
        """Under death-birth, a strategy's chance is its share of the neighbours' fitness."""
        return around.log_shares(cls.log_fitness(around.payoffs, around.scale[around.target]))

    @classmethod
    def growth(cls, field: MeanField) -> list[Any]:
        """It is f_a / mean f - 1, written so that nothing overflows, and that weak selection does not cancel."""
        xp, own = field.xp, range(len(field.payoffs))
        relative = [xp.divide(1, field.mean({c: field.odds(c, a) for c in own})) for a in own]

        def difference(a: int, b: int) -> Any:
            return xp.tanh(field.gain(a, b) / 2) * (relative[a] + relative[b])

        return [field.mean({b: difference(a, b) for b in own if b != a}) for a in own]

    @classmethod
    def kernel_part(cls) -> str:
        return f"#define LINEAR_FITNESS {cls.feels_the_level:d}\n#define TARGET_IS_DEAD {cls.target_is_dead:d}\n"


class LinearMoranRule(MoranRule):
    word = "moran-linear"
    title = "Moran (linear fitness, birth-death)"
    feels_the_level = True
    needs_the_range = True

    @classmethod
    def require_range(cls, least: Floats, assured: Floats, intensity: Floats) -> None:
        for payoffs, is_zero_allowed in ((least, True), (assured, False)):
            fitness = without_rounding(1 - intensity + intensity * payoffs, 1 + intensity * (1 + np.abs(payoffs)))
            for point in np.flatnonzero(fitness < 0 if is_zero_allowed else fitness <= 0)[:1]:
                fault = "no fitness may be under 0" if is_zero_allowed else "so all possible parents may have none"
                raise InputError(
                    f"intensity {intensity[point]:g} gives the payoff {payoffs[point]:g} a linear fitness of "
                    f"{fitness[point]:g}, and {fault}. Keep the intensity under {1 / (1 - least[point]):.6g}, or use "
                    "the exponential fitness."
                )

    @classmethod
    def log_fitness_ratio(cls, rivals: Rivals) -> Floats:
        ours, theirs = (
            np.maximum(without_rounding(1 + rivals.scale * (payoff - 1), 1 + rivals.scale), 0)
            for payoff in (rivals.ours, rivals.theirs)
        )
        with np.errstate(all="ignore"):
            return np.where(ours == theirs, 0, np.log(ours / theirs))

    @classmethod
    def log_fitness(cls, payoffs: Floats, scale: Floats) -> Floats:
        # Only an agent with no partner can have a fitness of 0 or less.
        return logarithm(np.maximum(1 - scale + payoffs, 0))

    @classmethod
    def growth(cls, field: MeanField) -> list[Any]:
        own = range(len(field.payoffs))
        mean_fitness = (field.mean(dict(enumerate(field.payoffs))) - 1) * field.scale + 1
        return [field.mean({b: field.gain(a, b) for b in own if b != a}) / mean_fitness for a in own]


class DeathBirthRule(MoranRule):
    word = "moran-death-birth"
    title = "Moran (exponential fitness, death-birth)"
    spatial_part = SpatialPart("death_birth")
    target_is_dead = True


class LinearDeathBirthRule(LinearMoranRule):
    word = "moran-linear-death-birth"
    title = "Moran (linear fitness, death-birth)"
    spatial_part = SpatialPart("death_birth")
    target_is_dead = True


MORAN_RULES = (MoranRule, DeathBirthRule, LinearMoranRule, LinearDeathBirthRule)


def moran_rule(fitness: str = FITNESSES[0], order: str = ORDERS[0]) -> type[MoranRule]:
    kind = FITNESSES.index(one_of("fitness", fitness, FITNESSES)), ORDERS.index(one_of("order", order, ORDERS))
    return MORAN_RULES[2 * kind[0] + kind[1]]
