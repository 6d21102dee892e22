"""A rule that the user gives as a Python function of the target's and the reference's payoff."""

from collections.abc import Callable

import numpy as np

from .._checks import Floats, InputError, require_probability
from .._games.differences import gains
from .rule import Chances, Rule


class FunctionRule(Rule):
    """No kernel can call it, so it runs only where it can be tabulated."""

    word = "custom"
    title = "a Python function"
    needs_constant_payoffs = True
    is_known_by_its_word = False

    def __init__(self, function: Callable[[float, float], float]) -> None:
        super().__init__()
        self._function = function

    def table(self, payoffs: Floats, intensity: Floats) -> Chances:
        target = payoffs[:, :, None, :, None]
        reference = np.where(gains(payoffs) == 0, target, payoffs[:, None, :, None, :])
        try:
            copy = np.vectorize(self._function, otypes=[float])(target, reference)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"rule must take the target's and the reference's payoff and return a probability: {error}"
            ) from error
        require_probability("rule's result", copy)
        return copy, 1 - copy
