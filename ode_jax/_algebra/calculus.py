"""What follows from a term: its slopes, the shares that it holds, and a plainer term with the same zeros."""

import functools
import operator

import numpy as np

from .constants import Constant
from .terms import Algebra, Term


class Calculus:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra
        self._slopes: dict[tuple[int, int], Term] = {}
        self._held: dict[int, frozenset[int]] = {}

    def strategies_in(self, term: Term) -> frozenset[int]:
        return frozenset().union(*(self._in_atom(atom) for product in term.parts for atom, _ in product))

    def _in_atom(self, number: int) -> frozenset[int]:
        if number not in self._held:
            _, operands, strategy, *_ = self.algebra.atoms[number]
            self._held[number] = frozenset([] if operands else [strategy]).union(*map(self.strategies_in, operands))
        return self._held[number]

    def slope(self, term: Term, strategy: int) -> Term:
        """Returns the term's partial derivative by one share. Only differences within a population mean anything."""
        algebra, parts = self.algebra, []
        for product, factor in term.parts.items():
            for atom, power in product:
                if strategy in self._in_atom(atom):
                    lowered = tuple((a, p - (a == atom)) for a, p in product if (a, p) != (atom, 1))
                    outer = algebra.of(lowered, factor if power == 1 else factor * Constant(np.float64(power)))
                    parts.append(outer * self._slope_of_atom(atom, strategy))
        return algebra.total(parts)

    def _slope_of_atom(self, number: int, strategy: int) -> Term:
        if (number, strategy) not in self._slopes:
            self._slopes[number, strategy] = self._by_the_chain_rule(number, strategy)
        return self._slopes[number, strategy]

    def _by_the_chain_rule(self, number: int, strategy: int) -> Term:
        algebra, itself = self.algebra, self.algebra.of(((number, 1),))
        kind, operands, *_ = algebra.atoms[number]
        if not operands:
            return algebra.term(1)
        a, b = operands[0], operands[-1]
        inner = self.slope(a, strategy)
        match kind:
            case "sum":
                return inner
            case "exp":
                return itself * inner
            case "tanh":
                return (-itself * itself + 1) * inner
            case "power":
                return b * algebra.power(a, b - 1) * inner
            case "exp_slope":
                return (algebra.exp(a) - itself) / a * inner
            case "log_slope":
                return (algebra.divide(1, a) - itself) / (a - 1) * inner
            case "power_slope":
                return (b * algebra.power(a, b - 1) - itself) / (a - 1) * inner
            case "absolute":
                return (algebra.atom("step", a) * 2 - 1) * inner
            case "maximum":
                other = self.slope(b, strategy)
                return other + algebra.weighed(algebra.atom("step", algebra.restated(a - b)), inner - other)
            case "weigh":
                return algebra.weighed(a, self.slope(b, strategy)) + inner * b
        return algebra.term(0)

    def with_simple_zeros(self, term: Term) -> Term:
        """Each factor once, and none that cannot be zero. So x^49 (x - a)^3 becomes x - a, wherever x is present."""
        product, factor = self.algebra.as_a_product(term)
        factors = [self._zeros_of(*item) for item in product]
        return functools.reduce(operator.mul, factors, self.algebra.term(factor))

    def _zeros_of(self, number: int, power: int) -> Term:
        algebra, itself = self.algebra, self.algebra.of(((number, 1),))
        kind, operands, *_ = algebra.atoms[number]
        if kind in ("exp", "exp_slope"):
            return algebra.term(1)
        if power < 0:
            # Any other denominator stays, so that a pole is never taken for a place that is free of rest points.
            is_safe = kind != "absolute" and algebra.is_never_negative(itself) and not itself.may_have_no_value
            return algebra.term(1) if is_safe else algebra.of(((number, -1),))
        if kind in ("share", "weight"):
            return algebra.atom("present", algebra.weights[algebra.atoms[number].strategy])
        if kind == "weigh":
            return algebra.weighed(*map(self.with_simple_zeros, operands))
        if kind == "power" and (exponent := operands[1].constant) is not None and np.all(exponent.value > 0):
            has_a_value = algebra.is_never_negative(operands[0]) or np.all(exponent.value % 1 == 0)
            return self.with_simple_zeros(operands[0]) if has_a_value else itself
        return self.with_simple_zeros(operands[0]) if kind in ("tanh", "absolute") else itself
