"""What one member of a group earns: by the formulas of a game file, or by a Python function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import InputError, Ints
from .._formulas.rounding import EPSILON, Rounded
from .._reading.expression import Expression, Tree, names_in
from .._reading.groups import SIZE, WrittenGroups
from .grid import Grid
from .groups import PayoffInAGroup
from .trees import Trees

_CONSTANT, _LINEAR, _CURVED = range(3)
"""How a formula depends on the counts."""


class ByFormulas(PayoffInAGroup):
    def __init__(self, written: WrittenGroups) -> None:
        self._written, self.strategies = written, len(written.payoffs)
        degrees = dict.fromkeys(written.counts, _LINEAR)
        for name, formula in written.parameters.of_the_shares.items():
            degrees[name] = _degree(formula.tree, degrees)
        self.is_known_to_be_linear = all(_degree(payoff.tree, degrees) < _CURVED for payoff in written.payoffs)

    def of(self, grid: Grid, points: Ints, strategy: int, members: Ints) -> Rounded:
        parameters, payoff = self._written.parameters, self._written.payoffs[strategy]
        given = {name: grid.spread(name) for name in grid.parameters} | {SIZE: np.array(float(members[0].sum()))}

        def at_the_points(values: Any) -> Any:
            return np.broadcast_to(values, grid.shape).flat[points][:, None] if np.ndim(values) else values

        known = {name: Rounded(*map(at_the_points, own)) for name, own in parameters.with_derived(given).items()}
        known |= dict(zip(self._written.counts, map(Rounded.typed, members.T), strict=True))
        # Another strategy's formula may have no value in these groups, as where it divides by its own count.
        for name in _needed_by(payoff, parameters.of_the_shares):
            known[name] = parameters.of_the_shares[name].rounded(known)
        return Rounded(*(np.broadcast_to(part, (points.size, len(members))) for part in payoff.rounded(known)))

    def trees(self) -> Trees:
        """Returns each strategy's payoff among co-players who all play alike. Those give the corners' eigenvalues."""
        written, entries = self._written, []
        of_the_counts = written.parameters.of_the_shares
        derived = {name: own.tree for name, own in written.parameters.derived.items() if name not in of_the_counts}
        for own, others in np.ndindex(self.strategies, self.strategies):
            meanings: dict[str, Tree] = {
                name: ("-", SIZE, float(s != own)) if s == others else float(s == own)
                for s, name in enumerate(written.counts)
            }
            for name in _needed_by(written.payoffs[own], of_the_counts):
                meanings[name] = f"{name} of {own} among {others}"
                derived[f"{name} of {own} among {others}"] = _replaced(of_the_counts[name].tree, meanings)
            entries.append(_replaced(written.payoffs[own].tree, meanings))
        return Trees([entries], {}, derived)


def _needed_by(payoff: Expression, derived: Mapping[str, Expression]) -> list[str]:
    """Returns those of the derived parameters that the payoff uses, each after the ones that it needs."""
    needed = set(payoff.names)
    for name, formula in reversed(list(derived.items())):
        if name in needed:
            needed.update(formula.names)
    return [name for name in derived if name in needed]


def _replaced(tree: Tree, meanings: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return (tree[0], *(_replaced(operand, meanings) for operand in tree[1:]))
    return meanings.get(tree, tree) if isinstance(tree, str) else tree


def _degree(tree: Tree, of_names: Mapping[str, int]) -> int:
    if not isinstance(tree, tuple):
        return max((of_names.get(name, _CONSTANT) for name in names_in(tree)), default=_CONSTANT)
    operation, degrees = tree[0], [_degree(operand, of_names) for operand in tree[1:]]
    if operation in ("+", "-", "negative") or (operation == "/" and degrees[1] == _CONSTANT):
        return max(degrees)
    if operation == "*":
        return min(sum(degrees), _CURVED)
    return _CURVED if any(degrees) else _CONSTANT


class ByAFunction(PayoffInAGroup):
    def __init__(self, function: Callable[..., float] | None, strategies: int) -> None:
        self._function, self.strategies = function, strategies

    def for_a_pickle(self) -> "ByAFunction":
        return ByAFunction(None, self.strategies)

    def of(self, grid: Grid, points: Ints, strategy: int, members: Ints) -> Rounded:
        if self._function is None:
            raise InputError("This game was unpickled without its function. Build it again for a lattice or a graph.")
        columns = {name: grid.values_at(name, points).tolist() for name in grid.parameters if name != SIZE}
        size = {SIZE: int(members[0].sum())} if _takes_the_size(self._function) else {}
        values = np.empty((points.size, len(members)))
        with np.errstate(all="ignore"):
            for row in range(points.size):
                parameters = {name: column[row] for name, column in columns.items()} | size
                values[row] = [_called(self._function, strategy, counts, parameters) for counts in members]
        # The function's terms are not known, so a payoff is taken to be off by a few roundings of the largest.
        errors = 2 * EPSILON * np.abs(values).max(axis=1, keepdims=True) * (values % 1 != 0)
        return Rounded(values, errors)


def _takes_the_size(function: Callable[..., float]) -> bool:
    try:
        return SIZE in inspect.signature(function).parameters
    except ValueError:  # a built-in function may not tell its arguments
        return False


def _called(function: Callable[..., float], strategy: int, counts: Ints, parameters: dict[str, Any]) -> float:
    def place() -> str:
        values = "".join(f", {name} = {value:g}" for name, value in parameters.items())
        return f"for strategy {strategy} at the counts {counts.tolist()}{values}"

    try:
        payoff = float(function(strategy, counts.copy(), **parameters))
    except (TypeError, ValueError, ArithmeticError, LookupError) as error:
        raise InputError(
            f"The payoff function failed {place()}: {str(error).rstrip('.')}. It must take a strategy's number, the "
            "group's counts and the parameters, and return one number."
        ) from error
    if not np.isfinite(payoff):
        raise InputError(f"The payoff function gives {payoff}, which is not a finite number, {place()}.")
    return payoff
