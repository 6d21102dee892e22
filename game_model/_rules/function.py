"""A rule that the user gives as a Python function of the target's and the reference's payoff."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Floats, InputError, require_probability
from .._games.differences import gains
from .rule import Chances, Law, Rule, growth_from_net_rates
from .traced import Traced, traced
from .views import Around, MeanField, Rivals, logarithm


def require_results(results: Floats) -> None:
    """Raises if a result of the function is no probability, beyond rounding."""
    require_probability("rule's result", np.where(np.abs(results - 0.5) <= 0.5 + 1e-12, 0, results))


class FunctionRule(Rule):
    """No kernel can call it. Single matching tabulates it, and elsewhere it is traced into instructions."""

    word = "custom"
    title = "a Python function"
    is_tabulated = True
    feels_the_level = True
    may_jump = True
    is_known_by_its_word = False

    def __init__(self, function: Callable[[float, float], float]) -> None:
        super().__init__()
        self._function = function

    @property
    def law(self) -> Law:
        return self

    @functools.cached_property
    def _traced(self) -> Traced | str:
        return traced(self._function)

    @property
    def why_no_kernel(self) -> str | None:
        return self._traced if isinstance(self._traced, str) else None

    @property
    def why_no_flow(self) -> str | None:
        if isinstance(self._traced, str):
            return self._traced
        return "it compares payoffs, and so may jump" if self._traced.has_branches else None

    def _called(self, target: Floats, reference: Floats) -> Floats:
        try:
            return np.vectorize(self._function, otypes=[float])(target, reference)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"rule must take the target's and the reference's payoff and return a probability: {error}"
            ) from error

    def table(self, payoffs: Floats, intensity: Floats) -> Chances:
        target = payoffs[:, :, None, :, None]
        copy = self._called(target, np.where(gains(payoffs) == 0, target, payoffs[:, None, :, None, :]))
        require_probability("rule's result", copy)
        return copy, 1 - copy

    def at_payoffs(self, target: Floats, reference: Floats) -> Floats:
        """Its results as they are, whether or not they are probabilities."""
        if isinstance(self._traced, str):
            return self._called(target, reference)
        return self._traced.value(np, target, reference)

    def _results(self, rivals: Rivals) -> Floats:
        """Returns what the function gives, by [target, reference, state].

        They are 0 where the two are the same strategy, or one is absent.
        """
        can_meet = (rivals.counts[:, None] * rivals.counts > 0) & ~np.eye(len(rivals.counts), dtype=bool)[..., None]
        results = np.zeros(can_meet.shape)
        results[can_meet] = self.at_payoffs(rivals.theirs[0][can_meet], rivals.ours[0][can_meet])
        return results.swapaxes(0, 1)

    def require_chances(self, rivals: Rivals) -> None:  # type: ignore[override]
        require_results(self._results(rivals))

    def log_switching(self, rivals: Rivals) -> Floats:  # type: ignore[override]
        return rivals.log_shares + logarithm(np.fmin(np.fmax(self._results(rivals), 0), 1))

    @classmethod
    def has_a_chance_of_its_own(cls) -> bool:
        return True

    def log_local_switching(self, around: Around) -> Floats:  # type: ignore[override]
        earned = around.earned[around.target]
        theirs = np.where(around.difference(around.earned, around.games) == 0, earned, around.payoffs)
        results = np.where(around.strategies == around.own[around.target], 0, self.at_payoffs(earned, theirs))
        require_results(results)
        return around.log_means(logarithm(np.clip(results, 0, 1)))

    def copying_of_payoffs(self, operations: Any, target: Any, reference: Any, gain: Any) -> Any:  # type: ignore[override]
        assert isinstance(self._traced, Traced)
        return self._traced.walk((target, reference), float, lambda name, *own: getattr(operations, name)(*own))

    def net_rate(self, field: MeanField, a: int, b: int) -> Any:  # type: ignore[override]
        assert isinstance(self._traced, Traced)
        xp, ours, theirs = field.xp, field.payoffs[a], field.payoffs[b]
        return self._traced.value(xp, theirs, ours) - self._traced.value(xp, ours, theirs)

    def growth(self, field: MeanField) -> list[Any]:  # type: ignore[override]
        return growth_from_net_rates(self, field)

    def kernel_part(self) -> str:  # type: ignore[override]
        assert isinstance(self._traced, Traced)
        body = self._traced.source()
        return (
            f"#define RULE_OF_TWO_PAYOFFS\nstatic OUT_OF_LINE Wide copying(Wide target, Wide reference) {{ {body} }}\n"
        )
