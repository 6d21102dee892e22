"""A game file's parameters: given values, and those that follow from others."""

import collections
import graphlib
import logging
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._checks import Floats, InputError, nearest
from .._formulas.rounding import Rounded
from .expression import CONSTANTS, Expression, evaluate, plain_name
from .values import is_formula, values_in_file


class Parameters:
    """``defaults`` are as a file writes them, and ``changes`` override them with numbers or formulas."""

    def __init__(
        self,
        defaults: Any,
        changes: Mapping[str, Any],
        payoffs: Iterable[Expression],
        shares: Collection[str],
        where: object,
    ) -> None:
        in_payoffs = [name for entry in payoffs for name in entry.names]
        declared = names_declared(defaults, changes, where) | set(shares)
        mentioned = set(in_payoffs)
        for name, written in [*defaults.items(), *changes.items()]:
            mentioned.update(Expression(written, f"{where}: {name} =", declared).names if is_formula(written) else ())
        defaults, changes = (_spelt(table, mentioned, where) for table in (defaults, changes))
        for name in [name for name in (*defaults, *changes) if name in shares]:
            raise InputError(f"{where}: {name} names a share, which the state sets. It cannot be a parameter too.")
        for name in changes:
            if name not in mentioned and name not in defaults:
                raise InputError(
                    f"The payoffs in {where} do not use a parameter {name!r}.{nearest(name, sorted(mentioned))}"
                )

        constants = CONSTANTS.keys() - declared
        self.values: dict[str, Any] = {}
        formulas: dict[str, Expression] = {}
        for name, written in (defaults | changes).items():
            if not is_formula(written):
                given = name in changes and not isinstance(written, str)
                self.values[name] = written if given else values_in_file(f"{where}: {name}", written)
            elif set((formula := Expression(written, f"{where}: {name} =", declared)).names) <= constants:
                self.values[name] = formula.value({})
            else:
                formulas[name] = formula

        order = _in_order(formulas, where)
        needed = set(in_payoffs)
        for name in reversed(order):
            needed |= set(formulas[name].names) if name in needed else set()
        self.derived = {name: formulas[name] for name in order if name in needed}
        self.of_the_shares: dict[str, Expression] = {}
        """Those of the derived that depend on shares."""
        for name, formula in self.derived.items():
            if any(used in shares or used in self.of_the_shares for used in formula.names):
                self.of_the_shares[name] = formula
        for name in [name for name in (*self.values, *formulas) if name not in needed]:
            hint = nearest(name, needed - declared)
            if np.size(self.values.pop(name, 0)) > 1:
                raise InputError(f"{where}: no payoff depends on {name}, so a sweep of it would show nothing.{hint}")
            warnings.warn(f"{where}: no payoff depends on the parameter {name}.{hint}", stacklevel=4)
        if "t" in changes and np.size(self.values.get("t", 0)) > 1:
            logging.getLogger("snowdrift").warning(
                "t is swept as a parameter: each of its values is a game of its own, in which t never changes. "
                "Payoffs cannot depend on time."
            )
        for name in needed & constants:
            logging.getLogger("snowdrift").warning(
                "%s is read as 3.14159. If it is a parameter, give it a value.", name
            )

    def with_derived(self, given: Mapping[str, Floats]) -> dict[str, Rounded]:
        """Returns every parameter that holds no share, from arrays of the given ones that broadcast together."""
        known = {name: Rounded.of_a_parameter(values) for name, values in given.items()}
        for name, formula in self.derived.items():
            if name not in self.of_the_shares:
                known[name] = formula.rounded(known)
        return known

    def in_plain_floats(self, given: Mapping[str, Floats]) -> dict[str, Any]:
        """Returns the same with no regard for ties. A checkpoint knows a game by such numbers."""
        known: dict[str, Any] = {**CONSTANTS, **given}
        for name, formula in self.derived.items():
            if name not in self.of_the_shares:
                known[name] = evaluate(formula.tree, known)
        return known


def names_declared(defaults: Any, changes: Mapping[str, Any], where: object) -> set[str]:
    if not isinstance(defaults, dict):
        raise InputError(f"{where}: parameters must be a table: [parameters], then lines such as r = 0.5.")
    return {plain_name(name) for name in (*defaults, *changes)}


def _spelt(table: Mapping[str, Any], mentioned: set[str], where: object) -> dict[str, Any]:
    """The table with its names as the formulas spell them. Case counts only where the formulas use both."""

    def folded(name: str) -> str:
        return re.sub("[- ]", "_", name.lower()).lstrip("_")

    spellings = collections.defaultdict(set)
    for used in mentioned:
        spellings[folded(used)].add(used)
    exact, result = {plain_name(key) for key in table}, {}
    for key, value in table.items():
        name = plain_name(key)
        alike = spellings[folded(name)] - exact
        if name not in mentioned and len(alike) > 1:
            raise InputError(f"{where}: {key} may be {' or '.join(sorted(alike))}. Spell it as the formulas do.")
        name = alike.pop() if alike and name not in mentioned else name
        if name in result:
            raise InputError(f"{where}: {name} is given twice, once as {key!r}.")
        result[name] = value
    return result


def _in_order(formulas: Mapping[str, Expression], where: object) -> list[str]:
    try:
        order = graphlib.TopologicalSorter({name: formula.names for name, formula in formulas.items()}).static_order()
        return [name for name in order if name in formulas]
    except graphlib.CycleError as error:
        cycle = " needs ".join(reversed(error.args[1]))
        raise InputError(
            f"{where}: the parameters are defined in a cycle: {cycle}. Give one of them a number."
        ) from None
