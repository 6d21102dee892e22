"""What a rule states. Nothing outside this folder asks which rule it has: it asks the rule.

A rule sees the *gain*: the reference's payoff less the target's, divided by xi, or else times an intensity.
"""

import functools
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._checks import Floats, require
from .._formulas.steps import Formulas
from .._games.differences import gains, payoff_range, without_rounding
from .._games.grid import Grid, Parameter
from .._reading.expression import Expression
from .._reading.to_steps import Steps

Chances = tuple[Floats, Floats]
"""The chances of copying and of not copying. Both are given, since 1 - p loses a tiny complement."""


class LatticePart(NamedTuple):
    """The switches of the lattice's kernel. With none set, a site copies where the gain passes a uniform number."""

    takes_the_best: bool = False
    """The site compares all its neighbours, and the uniform number only settles ties."""
    logistic_luck: bool = False
    """The gain must pass the logit of that number. So any neighbour may be copied, until all are alike."""


class Rule:
    """A new rule needs a ``word``, a ``title`` and its ``chance``. Everything else follows from those.

    A rule overrides a method where it can be faster or more exact. The engines hold the class, and not an instance,
    since a class can be sent to a worker and can key a compiled function.
    """

    word: ClassVar[str]
    """What ``--rule`` takes, and what a result records."""
    title: ClassVar[str]
    """How the terminal names it."""
    chance: ClassVar[str]
    """The chance of copying, as a formula of ``gain``. It must never fall as the gain rises."""
    takes_intensity: ClassVar[bool] = False
    """Whether the gain is a payoff difference times an intensity. Otherwise it is that difference over xi."""
    is_linear: ClassVar[bool] = False
    """Whether ``net`` is the gain itself, so that the large-N limit is the replicator equation."""
    needs_neighbours: ClassVar[bool] = False
    needs_constant_payoffs: ClassVar[bool] = False
    is_known_by_its_word: ClassVar[bool] = True
    """Otherwise a study cannot name it, and a checkpoint recognises it by its chances."""
    lattice_part: ClassVar[LatticePart | None] = None
    """None if it does not run on a lattice."""
    stand_in: ClassVar["type[Rule] | None"] = None
    """Where it has no large-N limit, the rule whose ODE is shown in its place."""

    def __init__(self, intensity: Parameter | None = None) -> None:
        self.parameters: dict[str, Any] = {}
        if self.takes_intensity:
            require_intensity(intensity)
            self.parameters["intensity"] = intensity

    @classmethod
    def copying(cls, xp: Any, gain: Any) -> Any:
        """The chance of copying, in NumPy or in JAX as ``xp`` says. It is not cut off at 1."""
        formulas, constants = _steps_of(cls.chance)
        return xp.broadcast_to(formulas.payoffs([gain], constants, xp)[0], gain.shape)

    @classmethod
    def chances(cls, gain: Floats) -> Chances:
        copy = np.clip(cls.copying(np, gain), 0, 1)
        return copy, without_rounding(1 - copy, 1.0)

    @classmethod
    def net(cls, xp: Any, gain: Any) -> Any:
        """The chance of copying less that of being copied. The large-N flow is its mean over the opponents."""
        return xp.clip(cls.copying(xp, gain), 0, 1) - xp.clip(cls.copying(xp, -gain), 0, 1)

    def table(self, payoffs: Floats, intensity: Floats) -> Chances:
        """[point, target, reference, their two opponents], from one population's constant payoffs."""
        by_point = (-1, 1, 1, 1, 1)
        if self.takes_intensity:
            return self.chances(intensity.reshape(by_point) * gains(payoffs))
        return self.chances(gains(payoffs) / payoff_range(payoffs).reshape(by_point))

    def advantages(self, payoffs: Floats, intensity: Floats, time_scale: str) -> Floats:
        """The large-N flow for constant payoffs: the net rate at which a gains agents from b, per share of each.

        It is indexed [point, a, b, a's opponent, b's opponent]. A linear rule needs only one opponent's index.
        """
        copy = self.table(payoffs, intensity)[0]
        copy = (copy + copy.swapaxes(3, 4)) / 2  # both opponents come from one population
        return without_rounding(copy.swapaxes(1, 2) - copy, np.maximum(copy.swapaxes(1, 2), copy))

    @classmethod
    def kernel_part(cls) -> str:
        """The functions that kernels/chain/chance.h asks for. Only numbers and our own operations' names go in."""
        formulas, constants = _steps_of(cls.chance)
        numbers = [f"wide({constant.hex()})" for constant in constants]
        values = formulas.walk(["gain"], numbers, lambda name, *operands: f"Points::{name}({', '.join(operands)})")
        return f"INLINE Wide copying(Wide gain) {{ return {values[formulas.entries[0]]}; }}\nRULE_FROM_COPYING\n"


def require_intensity(intensity: Parameter | None) -> None:
    values = Grid.checked({"intensity": intensity}).parameters["intensity"]
    require("intensity", values, values >= 0, "is negative, and must be 0 or more")


@functools.cache
def _steps_of(chance: str) -> tuple[Formulas, list[float]]:
    """The formula as the steps that NumPy, JAX and the kernels all run, and its constants."""
    formula = Expression(chance, "The rule's chance")
    formula.require_known(["gain"])
    steps = Steps((1, 1), [formula], {"gain": 0}, {})
    return steps.formulas, steps.constants((), {})[0].tolist()
