"""Formulas with their constants at some grid points, and the error for one that has no value there."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._checks import Floats, InputError
from .steps import LARGEST, Formulas, Wording


@dataclass(frozen=True, eq=False)
class FormulasAt:
    """A row is one of the grid points."""

    formulas: Formulas
    constants: Floats
    """[row, slot]."""
    wording: Wording
    swept: dict[str, Floats]
    """The values of the swept parameters, by row."""

    def state_text(self, row: int, shares: Floats) -> str:
        parts = [f"{name} = {share:.9g}" for name, share in zip(self.wording.strategies, shares.tolist(), strict=True)]
        k, place = self.formulas.sizes[0], "".join(f", with {name} = {at[row]:g}" for name, at in self.swept.items())
        first, second = ", ".join(parts[:k]), ", ".join(parts[k:])
        return f"the state where population 1 has {first} and population 2 has {second}{place}"

    def complain(self, row: int, shares: Floats) -> NoReturn:
        """Of the largest payoff in use there, and the formula in which it first goes wrong."""
        values = np.abs(self.formulas.values(shares, self.constants[row]))
        sizes = np.where(self.formulas.used(shares), np.nan_to_num(values, nan=np.inf)[list(self.formulas.entries)], -1)
        place = self.formulas.entries[entry := int(sizes.argmax())]
        while (step := self.formulas.steps[place])[0] not in ("share", "constant"):
            if not (wrong := [operand for operand in step[1:] if not values[operand] <= LARGEST]):
                break
            place = wrong[0]
        origin, payoff = self.wording.origins[place], self.wording.entries[entry]
        through = f" It enters {payoff.partition(': ')[2] or payoff}." * (origin != payoff)
        verdict = "grows without bound near" if sizes.max() <= LARGEST else "is not a finite number at"
        raise InputError(f"{origin} {verdict} {self.state_text(row, shares)}.{through}")
