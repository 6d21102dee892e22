"""Formulas of the shares as sums of products, in a form that keeps its digits.

Equal parts of two payoffs cancel before anything is rounded, so 1 - (1 - y^4) is y^4. A sum that becomes a factor or an
operand is first restated, by identities that hold wherever each population's shares add up to 1:

- A constant is spread over a population's shares. So 1 - x - y is z.
- A power or an exponential less 1 is written as a product. So (1 - (1 - x)^n) / x loses its hole.
- A common factor is taken out. So x^49 - 2 x^50 has a sign where both parts underflow.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from game_model._checks import InputError

from .constants import ONE, Constant

Product = tuple[tuple[int, int], ...]
"""Atoms' numbers, in order, each with its whole exponent."""

_LONGEST_PRODUCT = 64
_STEEP_POWER = 1e4
_MOST_DEPTH = 130
"""Terms are differentiated and compiled by recursion, which Python limits."""
_ALWAYS_FINITE = ("share", "weight", "sum", "exp", "exp_slope", "tanh", "absolute", "maximum", "step", "present")


class Atom(NamedTuple):
    """A share, or an operation of ``floats.py`` on terms. A ``weight`` is a share by which a mean is taken."""

    kind: str
    operands: tuple["Term", ...] = ()
    strategy: int = -1
    may_have_no_value: bool = False
    depth: int = 0
    """How deeply other atoms are nested in it."""


class Term:
    """A sum of products, each with its constant factor. The empty product is 1."""

    shape = ()

    def __init__(self, algebra: "Algebra", parts: dict[Product, Constant]) -> None:
        self.algebra = algebra
        self.parts = {product: factor for product, factor in sorted(parts.items()) if not factor.is_always(0)}

    @functools.cached_property
    def key(self) -> tuple[Any, ...]:
        return tuple((product, factor.key) for product, factor in self.parts.items())

    @property
    def constant(self) -> Constant | None:
        """Its value, if it holds no share."""
        return None if any(self.parts) else self.parts.get((), Constant(np.float64(0)))

    @property
    def may_have_no_value(self) -> bool:
        atoms = self.algebra.atoms
        return any(power < 0 or atoms[atom].may_have_no_value for product in self.parts for atom, power in product)

    def times(self, factor: Constant) -> "Term":
        return Term(self.algebra, {product: own * factor for product, own in self.parts.items()})

    def __add__(self, other: Any) -> "Term":
        return self.algebra.total([self, self.algebra.term(other)])

    def __neg__(self) -> "Term":
        return Term(self.algebra, {product: -factor for product, factor in self.parts.items()})

    def __sub__(self, other: Any) -> "Term":
        return self + -self.algebra.term(other)

    def __mul__(self, other: Any) -> "Term":
        return self.algebra.multiply(self, other)

    def __truediv__(self, other: Any) -> "Term":
        return self.algebra.divide(self, other)


def _joined(first: Product, second: Product, sign: int = 1) -> Product:
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + sign * power
    return tuple(sorted(item for item in powers.items() if item[1]))


class Algebra:
    """It makes terms. Its operations have NumPy's names, so formulas and rules run on it as they do on NumPy."""

    def __init__(self, n_strategies: Sequence[int]) -> None:
        self.atoms: list[Atom] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._restated: dict[tuple[Any, ...], Term] = {}
        ends = np.cumsum([0, *n_strategies]).tolist()
        self.populations = [range(ends[z], ends[z + 1]) for z in range(len(n_strategies))]
        # They come first, so that a share's atom has the number of its strategy.
        self.shares = [self.atom("share", strategy=s) for s in range(ends[-1])]
        self.weights = [self.atom("weight", strategy=s) for s in range(ends[-1])]

    def term(self, given: Any) -> Term:
        if isinstance(given, Term):
            return given
        return Term(self, {(): given if isinstance(given, Constant) else Constant.given(given)})

    def of(self, product: Product, factor: Constant = ONE) -> Term:
        return Term(self, {product: factor})

    def atom(self, kind: str, *operands: Term, strategy: int = -1) -> Term:
        key = (kind, strategy, *(operand.key for operand in operands))
        if key not in self._numbers:
            self._numbers[key] = len(self.atoms)
            doubtful = kind not in _ALWAYS_FINITE or any(operand.may_have_no_value for operand in operands)
            inner = (self.atoms[atom].depth for term in operands for product in term.parts for atom, _ in product)
            if (depth := 1 + max(inner, default=0)) > _MOST_DEPTH:
                raise InputError(
                    f"A payoff nests its functions and products of shares over {_MOST_DEPTH} deep, through parameters "
                    "that each use the last. That is too deep for the ODE. `simulate` and `fixation` can take it."
                )
            self.atoms.append(Atom(kind, operands, strategy, doubtful, depth))
        return self.of(((self._numbers[key], 1),))

    def total(self, terms: Iterable[Term]) -> Term:
        parts: dict[Product, Constant] = {}
        for term in terms:
            for product, factor in term.parts.items():
                parts[product] = parts[product] + factor if product in parts else factor
        return Term(self, parts)

    # Restating a sum.

    def restated(self, term: Term) -> Term:
        if len(term.parts) < 2:
            return term
        if term.key not in self._restated:
            rewrites = (self._over_common_denominators, self._as_a_change_from_one, self._factored, self._spread)
            changed = next((new for rewrite in rewrites if (new := rewrite(term)) is not None), None)
            self._restated[term.key] = term if changed is None else self.restated(changed)
        return self._restated[term.key]

    def _over_common_denominators(self, term: Term) -> Term | None:
        groups: dict[Product, dict[Product, Constant]] = {}
        for product, factor in term.parts.items():
            below = tuple(item for item in product if item[1] < 0)
            groups.setdefault(below, {})[_joined(product, below, -1)] = factor
        if all(len(above) < 2 for below, above in groups.items() if below):
            return None
        return self.total(Term(self, above) * self.of(below) for below, above in groups.items())

    def _factored(self, term: Term) -> Term | None:
        powers = [dict(product) for product in term.parts]
        common = tuple((atom, least) for atom in powers[0] if (least := min(one.get(atom, 0) for one in powers)) > 0)
        if not common:
            return None
        return self.of(common) * Term(self, {_joined(key, common, -1): factor for key, factor in term.parts.items()})

    def _spread(self, term: Term) -> Term | None:
        holding = [own for own in self.populations if any(((s, 1),) in term.parts for s in own)]
        if () not in term.parts or len(holding) != 1:
            return None
        constant = term.parts[()]
        factors = [term.parts[key].value for s in holding[0] if (key := ((s, 1),)) in term.parts]
        if all(np.all(factor * constant.value >= 0) for factor in factors):  # nothing can cancel
            return None
        return self.total([term, self.term(-constant), *(self.shares[s].times(constant) for s in holding[0])])

    def _as_a_change_from_one(self, term: Term) -> Term | None:
        if (constant := term.parts.get(())) is None:
            return None
        for product, factor in term.parts.items():
            if product and (factor + constant).is_always(0) and (change := self._product_less_one(product)) is not None:
                others = {key: value for key, value in term.parts.items() if key not in ((), product)}
                return Term(self, others) + change.times(factor)
        return None

    def _product_less_one(self, product: Product) -> Term | None:
        (number, power), rest = product[0], product[1:]
        kind, operands, strategy, *_ = self.atoms[number]
        if kind == "share":
            own = next(population for population in self.populations if strategy in population)
            change = -self.total(self.shares[s] for s in own if s != strategy)
        elif kind == "sum":
            change = operands[0] - 1
        elif kind == "exp":
            change = operands[0] * self.atom("exp_slope", *operands)
        elif kind == "power":
            change = (operands[0] - 1) * self.atom("power_slope", *operands)
        else:
            return None
        base = self.of(((number, 1),))
        if power == 2:
            change *= base + 1
        elif power == -1:
            change /= -base
        elif power != 1:
            change *= self.atom("power_slope", base, self.term(power))
        if not rest:
            return change
        change_of_rest = self._product_less_one(rest)
        return None if change_of_rest is None else change * self.of(rest) + change_of_rest

    def as_a_product(self, term: Term) -> tuple[Product, Constant]:
        """A sum is scaled so that its multiples share one atom."""
        term = self.restated(term)
        if len(term.parts) < 2:
            return next(iter(term.parts.items()), ((), Constant(np.float64(0))))
        factors = list(term.parts.values())
        units = [factor for factor in factors if factor.is_always(1) or factor.is_always(-1)]
        scale = next(iter(units + [factor for factor in factors if np.all(factor.value != 0)]), ONE)
        scaled = Term(self, {product: factor / scale for product, factor in term.parts.items()})
        return next(iter(self.atom("sum", scaled).parts)), scale

    # NumPy's operations.

    def add(self, a: Any, b: Any) -> Term:
        return self.term(a) + b

    def subtract(self, a: Any, b: Any) -> Term:
        return self.term(a) - b

    def negative(self, a: Any) -> Term:
        return -self.term(a)

    def multiply(self, a: Any, b: Any) -> Term:
        a, b = self.term(a), self.term(b)
        for one, other in ((a, b), (b, a)):
            if one.constant is not None:
                return other.times(one.constant)
        (first, left), (second, right) = self.as_a_product(a), self.as_a_product(b)
        return self._opened(_joined(first, second), left * right)

    def _opened(self, product: Product, factor: Constant) -> Term:
        """A sum that is left alone is a sum again, so that its parts can cancel."""
        if len(product) == 1 and product[0][1] == 1 and self.atoms[product[0][0]].kind == "sum":
            return self.atoms[product[0][0]].operands[0].times(factor)
        return self.of(product, factor)

    def divide(self, a: Any, b: Any) -> Term:
        product, factor = self.as_a_product(self.term(b))
        return self.multiply(a, self.of(_joined((), product, -1), ONE / factor))

    def square(self, a: Any) -> Term:
        return self.multiply(a, a)

    def power(self, a: Any, b: Any) -> Term:
        a, exponent = self.term(a), self.term(b).constant
        if exponent is None or (np.max(exponent.value) > _STEEP_POWER and self.is_never_negative(self.restated(a))):
            return self.exp(self.log(a) * b)
        if np.ndim(exponent.value) or exponent.value % 1 or abs(exponent.value) > _LONGEST_PRODUCT:
            return self.atom("power", self.restated(a), self.term(Constant(exponent.value)))
        whole = functools.reduce(operator.mul, [a] * abs(int(exponent.value)), self.term(1))
        return whole if exponent.value >= 0 else self.divide(1, whole)

    def sqrt(self, a: Any) -> Term:
        return self.power(a, 0.5)

    def exp(self, a: Any) -> Term:
        return self.atom("exp", self.restated(self.term(a)))

    def log(self, a: Any) -> Term:
        return self.subtract(a, 1) * self.atom("log_slope", self.restated(self.term(a)))

    def tanh(self, a: Term) -> Term:
        """It is odd, so one atom serves both signs."""
        if not (a := self.restated(a)).parts:
            return a
        is_negative = np.ravel(next(iter(a.parts.values())).value)[0] < 0
        return -self.atom("tanh", -a) if is_negative else self.atom("tanh", a)

    def absolute(self, a: Any) -> Term:
        return self.atom("absolute", self.restated(self.term(a)))

    def maximum(self, a: Any, b: Any) -> Term:
        return self.atom("maximum", self.restated(self.term(a)), self.restated(self.term(b)))

    def minimum(self, a: Any, b: Any) -> Term:
        return -self.maximum(self.negative(a), self.negative(b))

    def clip(self, a: Any, low: float, high: float) -> Term:
        return self.minimum(self.maximum(a, low), high)

    def broadcast_to(self, a: Any, shape: tuple[int, ...]) -> Term:
        return self.term(a)

    # Means.

    def weighed(self, weight: Term, value: Term) -> Term:
        """Their product, which is 0 where the weight is 0 even if the other has no value."""
        if weight.constant is not None or not value.may_have_no_value:
            return weight * value
        return self.atom("weigh", weight, self.restated(value))

    def mean(self, terms: Sequence[Term], population: int) -> Term:
        """Returns the mean of a term for each of the population's strategies, weighted by their shares.

        What they all have in common needs no weight.
        """
        weights, parts = [self.weights[s] for s in self.populations[population]], []
        for product in dict.fromkeys(product for term in terms for product in term.parts):
            factors = [term.parts.get(product, Constant(np.float64(0))) for term in terms]
            if len({factor.key for factor in factors}) == 1:
                parts.append(self.of(product, factors[0]))
            else:
                weight = self.total(map(Term.times, weights, factors))
                parts.append(self.weighed(weight, self.of(product)))
        return self.total(parts)

    def is_never_negative(self, term: Term) -> bool:
        def holds(number: int, power: int) -> bool:
            kind, operands, *_ = self.atoms[number]
            if kind in ("sum", "power") and power % 2:
                return self.is_never_negative(operands[0])
            return power % 2 == 0 or kind in ("share", "weight", "exp", "exp_slope", "log_slope", "absolute")

        return all(
            np.all(factor.value >= 0) and all(holds(*item) for item in product)
            for product, factor in term.parts.items()
        )
