"""A program's values at a few states, in mpmath's long numbers, which neither cancel nor underflow."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from game_model._checks import Floats

from .intervals import TINY
from .program import Compiled, Program

_HALVINGS = (200, 400, 800)
"""An invader's share is 2 to the minus these. Other absent shares are its square."""


class _LongArithmetic:
    add, multiply = staticmethod(operator.add), staticmethod(operator.mul)
    absolute, maximum = staticmethod(abs), staticmethod(max)

    def __init__(self) -> None:
        import mpmath

        # The shared context would let one thread change another's precision.
        self.context = context = mpmath.MPContext()
        self.exp, self.tanh = context.exp, context.tanh

    def _real(self, value: Any) -> Any:
        return value if isinstance(value, self.context.mpf) else self.context.nan

    def square(self, a: Any) -> Any:
        return a * a

    def reciprocal(self, a: Any) -> Any:
        return 1 / a if a else self.context.nan

    def sqrt(self, a: Any) -> Any:
        return self._real(self.context.sqrt(a))

    def power(self, a: Any, exponent: Any) -> Any:
        return self._real(a**exponent) if a or exponent >= 0 else self.context.nan

    def exp_slope(self, a: Any) -> Any:
        return self.context.expm1(a) / a if a else a + 1

    def log_slope(self, a: Any) -> Any:
        return a if a == 1 else self._real(self.context.log(a)) / (a - 1)

    def power_slope(self, a: Any, exponent: Any) -> Any:
        return exponent if a == 1 else (self.power(a, exponent) - 1) / (a - 1)

    def step(self, a: Any) -> Any:
        return (1 + self.context.sign(a)) / 2

    def present(self, a: Any) -> Any:
        return self.context.sign(a)

    def weigh(self, weight: Any, value: Any) -> Any:
        return weight * value if weight else weight


def _as_float(value: Any) -> float:
    """A value that underflows keeps its sign."""
    return float(value) or (TINY if value > 0 else -TINY if value < 0 else 0.0)


def limit_of(first: Any, second: Any, third: Any, error: Any) -> Any:
    """Returns the limit of a value as a share falls to 0, from three shares that are each the square of the last."""
    earlier, later = second - first, third - second
    if abs(later) > 0.9 * abs(earlier) and abs(later) > 2 * error:
        return np.inf * later
    # Aitken's extrapolation serves a slow approach, such as that of 1 / log(x).
    limit = third + later * (later / (earlier - later)) if abs(later) > 2 * error else third
    return 0 * abs(limit) if abs(limit) <= 2 * abs(later) + error else limit


class Precise:
    """Each result is 0 where moving the shares and the constants within their errors could make it so."""

    def __init__(self, n_strategies: Sequence[int]) -> None:
        self._ends = np.cumsum([0, *n_strategies]).tolist()
        self.steps_taken = 0

    @functools.cached_property
    def _arithmetic(self) -> _LongArithmetic:
        return _LongArithmetic()

    def differences(
        self, compiled: Compiled, row: int, shares: Floats, errors: Floats, pairs: Sequence[Sequence[int]]
    ) -> Floats:
        """Returns the differences of these pairs of outputs, at one state."""
        program = compiled.program.only(tuple(number for pair in pairs for number in pair))

        def at(shares: Floats, constants: Floats) -> list[Any]:
            values = self._run(program, shares, constants, -1, _HALVINGS[0])
            return list(map(operator.sub, values[::2], values[1::2]))

        return self._beyond_doubt(at, compiled, row, shares, errors)

    def limit(self, compiled: Compiled, row: int, shares: Floats, errors: Floats, invader: int) -> float:
        """Returns the limit of the output with the invader's number, as its share falls to 0. It may be infinite."""
        program = compiled.program.only((invader,))

        def at(shares: Floats, constants: Floats) -> list[Any]:
            first, second, third = (self._run(program, shares, constants, invader, n)[0] for n in _HALVINGS)
            return [limit_of(first, second, third, 1e-30 * abs(third))]

        return float(self._beyond_doubt(at, compiled, row, shares, errors)[0])

    def _run(self, program: Program, shares: Floats, constants: Floats, invader: int, halvings: int) -> list[Any]:
        context = self._arithmetic.context
        context.prec = 7 * halvings
        self.steps_taken += len(program)
        rare, seen = context.ldexp(1, -halvings), []
        for first, end in zip(self._ends, self._ends[1:], strict=False):
            own = [context.mpf(shares[s]) or (rare if s == invader else rare**2) for s in range(first, end)]
            total = sum(own)
            seen += [share / total for share in own]
        weights = [share * bool(given) for share, given in zip(seen, shares, strict=True)]
        return program.run(self._arithmetic, seen + weights, list(map(context.mpf, constants.tolist())))

    def _beyond_doubt(
        self, at: Callable[[Floats, Floats], list[Any]], compiled: Compiled, row: int, shares: Floats, errors: Floats
    ) -> Floats:
        constants, random = compiled.constants[:, row], np.random.default_rng(0)
        found = at(shares, constants)
        for _ in range(2):
            moves = 4 * errors * random.normal(size=errors.size), 4 * compiled.errors[:, row]
            moved = at(np.abs(shares + moves[0]), constants + moves[1] * random.normal(size=constants.size))
            found = list(map(self._or_zero, found, moved))
        return np.array([_as_float(value) for value in found])

    def _or_zero(self, value: Any, moved: Any) -> Any:
        """Moving a constant may turn a hole into a pole, which says nothing of the value."""
        change = abs(value - moved)
        return 0 * value if self._arithmetic.context.isfinite(change) and abs(value) <= 4 * change else value
