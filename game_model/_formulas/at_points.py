"""Formulas with their constants at some grid points, and the error for one that has no value there."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._checks import Bools, Floats, InputError
from .._populations import members
from .instructions import LARGEST, Formulas, Wording


@dataclass(frozen=True, eq=False)
class FormulasAt:
    """A row is one of the grid points."""

    formulas: Formulas
    constants: Floats
    """The constants' values, by [row, slot]."""
    errors: Floats
    """How far the terms that made each constant may have moved it by their rounding, by [row, slot]."""
    wording: Wording
    swept: dict[str, Floats]
    """The values of the swept parameters, by row."""

    def state_text(self, row: int, shares: Floats) -> str:
        parts = [f"{name} = {share:.9g}" for name, share in zip(self.wording.strategies, shares.tolist(), strict=True)]
        place = "".join(f", with {name} = {at[row]:g}" for name, at in self.swept.items())
        each = (
            f"population {z} has {', '.join(parts[s] for s in own)}"
            for z, own in enumerate(members(self.formulas.n_strategies), start=1)
        )
        return f"the state where {' and '.join(each)}{place}"

    def complain(self, row: int, shares: Floats, used: Bools | None = None) -> NoReturn:
        """Raises the error for the largest payoff in use there, and names the formula in which it first goes wrong."""
        values = np.abs(self.formulas.values(shares, self.constants[row]))
        used = self.formulas.used(shares) if used is None else used
        sizes = np.where(used, np.nan_to_num(values, nan=np.inf)[list(self.formulas.entries)], -1)
        place = self.formulas.entries[entry := int(sizes.argmax())]
        while (instruction := self.formulas.instructions[place])[0] not in ("share", "constant"):
            if not (wrong := [operand for operand in instruction[1:] if not values[operand] <= LARGEST]):
                break
            place = wrong[0]
        origin, payoff = self.wording.origins[place], self.wording.entries[entry]
        through = f" It enters {payoff.partition(': ')[2] or payoff}." * (origin != payoff)
        verdict = "grows without bound near" if sizes.max() <= LARGEST else "is not a finite number at"
        raise InputError(f"{origin} {verdict} {self.state_text(row, shares)}.{through}")
