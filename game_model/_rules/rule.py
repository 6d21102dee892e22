"""Imitation rules: the chance that a target copies its reference, given the two payoffs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Floats, InputError, require, require_probability
from .._games.grid import Grid, Parameter


@dataclass(frozen=True, eq=False)
class Fermi:
    """The target copies with probability 1 / (1 + exp(-intensity * (Vj - Vi))).

    ``intensity`` is 0 or more, and can be swept like a game's parameter.
    """

    intensity: Parameter

    def __post_init__(self) -> None:
        values = Grid.checked({"intensity": self.intensity}).parameters["intensity"]
        require("intensity", values, values >= 0, "is negative, and must be 0 or more")


Rule = Fermi | Callable[[float, float], float] | str | None
"""``None`` is the paper's rule. A function takes the target's payoff, then the reference's. ``best`` is spatial."""


def named_rule(rule: Rule, intensity: Parameter | None) -> Rule:
    """The rule itself, also where it is given by the name and the ``intensity`` that a result records."""
    name = rule if isinstance(rule, str) else None
    if name == "fermi":
        if intensity is None:
            raise InputError("rule 'fermi' needs its intensity, as in intensity=2. A result records that too.")
        return Fermi(intensity)
    if intensity is not None:
        raise InputError("intensity goes with rule='fermi'. Leave it out, or give that rule.")
    if name == "custom":
        raise InputError("rule 'custom' stands for a Python function, which a result cannot hold. Pass the function.")
    return None if name == "proportional" else rule


Chances = tuple[Floats, Floats]
"""The chances of copying and of not copying. Both are given, since 1 - p loses a tiny complement."""


def without_rounding(difference: Floats, scale: Floats | float) -> Floats:
    """Differences between numbers of size ``scale``, with those at rounding level made exact ties."""
    return np.where(np.abs(difference) <= 16 * np.finfo(float).eps * scale, 0.0, difference)


def gains(payoffs: Floats) -> Floats:
    """Vj - Vi, indexed [point, target, reference, target's opponent, reference's opponent]."""
    scale = np.abs(payoffs).max(axis=(1, 2)).reshape(-1, 1, 1, 1, 1)
    return without_rounding(payoffs[:, None, :, None, :] - payoffs[:, :, None, :, None], scale)


def advantages(payoffs: Floats) -> Floats:
    """How much more strategy a earns than b against c, indexed [point, a, b, c]."""
    scale = np.abs(payoffs).max(axis=(1, 2)).reshape(-1, 1, 1, 1)
    return without_rounding(payoffs[:, :, None, :] - payoffs[:, None, :, :], scale)


def payoff_range(payoffs: Floats) -> Floats:
    """The paper's xi at each point: the largest payoff once the matrix is shifted to have none negative."""
    xi = payoffs.max(axis=(1, 2)) - np.minimum(payoffs.min(axis=(1, 2)), 0)
    return np.where(xi > 0, xi, 1.0)


def proportional_chances(payoffs: Floats) -> Chances:
    """The paper's rule: max(Vj - Vi, 0) / xi."""
    return chances_of_gains(gains(payoffs) / payoff_range(payoffs).reshape(-1, 1, 1, 1, 1), fermi=False)


def fermi_chances(payoffs: Floats, intensity: Floats) -> Chances:
    return chances_of_gains(intensity.reshape(-1, 1, 1, 1, 1) * gains(payoffs), fermi=True)


def chances_of_gains(scaled: Floats, fermi: bool) -> Chances:
    """From gains over xi, or for Fermi's rule times the intensity."""
    if not fermi:
        copy = np.clip(scaled, 0, 1)
        return copy, without_rounding(1 - copy, 1.0)
    # Kept above underflow, so that a very unlikely move is never taken for an impossible one.
    exponent = np.clip(scaled, -700, 700)
    return 1 / (1 + np.exp(-exponent)), 1 / (1 + np.exp(exponent))


def function_chances(payoffs: Floats, rule: Callable[[float, float], float]) -> Chances:
    target = payoffs[:, :, None, :, None]
    reference = np.where(gains(payoffs) == 0, target, payoffs[:, None, :, None, :])
    try:
        copy = np.vectorize(rule, otypes=[float])(target, reference)
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(
            f"rule must take the target's and the reference's payoff and return a probability: {error}"
        ) from error
    require_probability("rule's result", copy)
    return copy, 1 - copy
