"""What a rule states. Nothing outside this folder asks which rule it has: it asks the rule.

A rule sees the *gain*: the reference's payoff less the target's, divided by xi, or else times an intensity. Under
single matching and on a lattice those payoffs come from games played. Under complete matching they are means.
"""

import functools
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._checks import Floats, require
from .._formulas.instructions import Formulas
from .._games.differences import gains, payoff_range, without_rounding
from .._games.grid import Grid, Parameter
from .._reading.expression import Expression
from .._reading.to_instructions import InstructionBuilder
from .views import Around, MeanField, Rivals, logarithm

Chances = tuple[Floats, Floats]
"""The chances of copying and of not copying. Both are given, since 1 - p loses a tiny complement."""


class SpatialPart(NamedTuple):
    """How the kernels of lattices and graphs run a rule. By default, a gain must pass a uniform number."""

    step: str = "copying"
    """The kind of its step: ``copying``, ``best``, ``best_response``, ``logit``, ``death_birth`` or ``birth_death``."""
    logistic_threshold: bool = False
    """The gain must pass the logit of that number. So any neighbour may be copied, until all are alike."""

    @property
    def takes_the_best(self) -> bool:
        return self.step == "best"

    @property
    def has_one_reference(self) -> bool:
        return self.step == "copying"

    @property
    def draws_a_parent(self) -> bool:
        """Otherwise a step's target is uniform, whatever the payoffs."""
        return self.step == "birth_death"


class Rule:
    """A new rule needs a ``word``, a ``title`` and its ``chance``. Everything else follows from those.

    A rule overrides a method where it can be faster or more exact. One that does not copy a single reference has no
    ``chance``, and states ``log_switching``, ``growth`` and its ``choice_part`` instead.
    """

    word: ClassVar[str]
    """What ``--rule`` takes, and what a result records."""
    title: ClassVar[str]
    """How the terminal names it."""
    chance: ClassVar[str]
    """The chance of copying, as a formula of ``gain``. It must never fall as the gain rises."""
    has_a_chance: ClassVar[bool] = True
    """Whether the target copies one reference with a chance that follows from the gain."""
    takes_intensity: ClassVar[bool] = False
    """Whether the gain is a payoff difference times an intensity. Otherwise it is that difference over xi."""
    is_linear: ClassVar[bool] = False
    """Whether ``net`` is the gain itself, so that the large-N limit is the replicator equation."""
    favours_the_better: ClassVar[bool] = False
    """Whether, of two strategies, the one with the higher mean payoff always gains. At rest, all present ones tie."""
    only_copies: ClassVar[bool] = True
    """Otherwise the target asks what it would earn by switching, and may bring back an absent strategy."""
    is_never_absorbed: ClassVar[bool] = False
    feels_the_level: ClassVar[bool] = False
    """Whether a constant added to all payoffs changes its chances, at a given xi."""
    may_jump: ClassVar[bool] = False
    """Whether its chances may jump as the payoffs change, however slowly those do."""
    needs_the_range: ClassVar[bool] = False
    """Whether ``require_range`` has something to check."""
    has_a_flow: ClassVar[bool] = True
    needs_neighbours: ClassVar[bool] = False
    needs_means: ClassVar[bool] = False
    """Whether well-mixed populations can follow it only under complete matching."""
    is_tabulated: ClassVar[bool] = False
    """Whether single matching needs a table of its chances, and so constant payoffs."""
    choice_part: ClassVar[str] = "copying.h"
    """Its file among the kernels of complete matching."""
    is_known_by_its_word: ClassVar[bool] = True
    """Otherwise a study cannot name it, and a checkpoint recognises it by its chances."""
    spatial_part: ClassVar[SpatialPart] = SpatialPart()
    stand_in: ClassVar["type[Rule] | None"] = None
    """Where it has no large-N limit, the rule whose ODE is shown in its place."""

    def __init__(self, intensity: Parameter | None = None) -> None:
        self.parameters: dict[str, Any] = {}
        if self.takes_intensity:
            require_intensity(intensity)
            self.parameters["intensity"] = intensity

    @property
    def law(self) -> "Law":
        """What the engines hold. It has no parameters, so it can be sent to a worker and key a compiled function."""
        return type(self)

    @property
    def why_no_kernel(self) -> str | None:
        """The reason why no kernel can run it under complete matching, or None."""
        return None

    @property
    def why_no_flow(self) -> str | None:
        """The reason why it has no ODE under complete matching, where that depends on more than its class."""
        return None

    @classmethod
    def has_a_chance_of_its_own(cls) -> bool:
        """Tells whether it copies one reference by a chance that the kernels of lattices and graphs do not know.

        They know two chances: the paper's, which is the gain, and Fermi's, which is its logistic function.
        """
        if not cls.spatial_part.has_one_reference:
            return False
        gains = np.linspace(-1, 1, 41) * (20 if cls.takes_intensity else 1)
        known = 1 / (1 + np.exp(-gains)) if cls.spatial_part.logistic_threshold else np.clip(gains, 0, 1)
        return not np.allclose(cls.chances(gains)[0], known, rtol=1e-9, atol=0)

    @classmethod
    def needs_xi(cls) -> bool:
        return cls.only_copies and not cls.takes_intensity and not cls.feels_the_level

    @classmethod
    def require_range(cls, least: Floats, assured: Floats, intensity: Floats) -> None:
        """Raises if it cannot take payoffs so low. All are by grid point.

        No game pays less than ``least``. In every state, some possible parent has a game that pays ``assured`` or more.
        """

    @classmethod
    def copying(cls, xp: Any, gain: Any) -> Any:
        """The chance of copying, in NumPy or in JAX as ``xp`` says. It is not cut off at 1."""
        formulas, constants = _instructions_of(cls.chance)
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
        """Returns the chances [point, target, reference, their two opponents], from one population's
        constant payoffs.
        """
        by_point = (-1, 1, 1, 1, 1)
        if self.takes_intensity:
            return self.chances(intensity.reshape(by_point) * gains(payoffs))
        return self.chances(gains(payoffs) / payoff_range(payoffs).reshape(by_point))

    def advantages(self, payoffs: Floats, intensity: Floats, xi: Floats) -> Floats:
        """The large-N flow for constant payoffs: the net rate at which a gains agents from b, per share of each.

        It is indexed [point, a, b, a's opponent, b's opponent]. A linear rule needs only one opponent's index.
        It is slowed by ``xi``, which is 1 on the replicator time scale.
        """
        copy = self.table(payoffs, intensity)[0]
        copy = (copy + copy.swapaxes(3, 4)) / 2  # both opponents come from one population
        return without_rounding(copy.swapaxes(1, 2) - copy, np.maximum(copy.swapaxes(1, 2), copy))

    @classmethod
    def require_chances(cls, rivals: Rivals) -> None:
        """Raises if it gives a number that is no probability, in a state that agents are in."""

    @classmethod
    def log_chance(cls, gain: Floats) -> Floats:
        """Returns the logarithm of the chance of copying."""
        return logarithm(cls.chances(gain)[0])

    @classmethod
    def log_copying(cls, rivals: Rivals) -> Floats:
        """Returns the logarithm of the chance of copying, by [1, reference, target, state]."""
        return cls.log_chance(rivals.gains)

    @classmethod
    def log_switching(cls, rivals: Rivals) -> Floats:
        """Returns the logarithm of the chance of taking it, under complete matching, by [target or 1, new strategy,
        state].
        """
        return rivals.log_shares + cls.log_copying(rivals)[0].swapaxes(0, 1)

    @classmethod
    def log_local_switching(cls, around: Around) -> Floats:
        """Returns the logarithm of the chance of taking it, on a graph, by [target, strategy].

        The target's own is not read.
        """
        gains = around.difference(around.earned, around.games)
        if cls.needs_xi():  # as in Santos and Pacheco (2005)
            gains = gains / np.maximum(around.their_games, around.games[around.target])
        return around.log_means(cls.log_chance(gains))

    @classmethod
    def log_fitness(cls, payoffs: Floats, scale: Floats) -> Floats:
        """Returns the logarithm of the fitness, for payoffs that have been multiplied by ``scale``.

        Only a rule that draws parents has it.
        """
        raise NotImplementedError

    @classmethod
    def net_rate(cls, field: MeanField, a: int, b: int) -> Any:
        """The net rate at which a gains agents from b, per share of each, or else a number with the same sign."""
        gain = field.gain(a, b)
        return cls.net(field.xp, gain) if cls.has_a_chance and not cls.is_linear else gain

    @classmethod
    def growth(cls, field: MeanField) -> list[Any]:
        """Each strategy's growth per head and MCS, in the large-N limit of complete matching."""
        return growth_from_net_rates(cls, field)

    @classmethod
    def copying_of_payoffs(cls, operations: Any, target: Any, reference: Any, gain: Any) -> Any:
        """Returns the chance of copying, by ``operations`` that have NumPy's names. A generated model takes it so."""
        formulas, constants = _instructions_of(cls.chance)
        return formulas.payoffs([gain], constants, operations)[0]

    @classmethod
    def kernel_part(cls) -> str:
        """The functions that kernels/formulas/chance.h asks for. Only numbers and our own operations' names go in."""
        formulas, constants = _instructions_of(cls.chance)
        numbers = [f"wide({constant.hex()})" for constant in constants]
        values = formulas.walk(["gain"], numbers, lambda name, *operands: f"Points::{name}({', '.join(operands)})")
        return f"INLINE Wide copying(Wide gain) {{ return {values[formulas.entries[0]]}; }}\nRULE_FROM_COPYING\n"


Law = type[Rule] | Rule


def growth_from_net_rates(rule: Law, field: MeanField) -> list[Any]:
    own = range(len(field.payoffs))
    rates = {(a, b): rule.net_rate(field, a, b) for b in own for a in range(b)}
    return [field.mean({b: rates[a, b] if a < b else -rates[b, a] for b in own if b != a}) for a in own]


def require_intensity(intensity: Parameter | None) -> None:
    values = Grid.checked({"intensity": intensity}).parameters["intensity"]
    require("intensity", values, values >= 0, "is negative, and must be 0 or more")


@functools.cache
def _instructions_of(chance: str) -> tuple[Formulas, list[float]]:
    """Returns the formula as the instructions that NumPy, JAX and the kernels all run, and its constants."""
    formula = Expression(chance, "The rule's chance")
    formula.require_known(["gain"])
    builder = InstructionBuilder((1, 1), [formula], {"gain": 0}, {})
    return builder.formulas, builder.constants((), {}).value[0].tolist()
