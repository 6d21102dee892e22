"""The rule table at a state's own payoffs, when those depend on the shares."""

from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._checks import Bools, Floats, InputError, Ints
from .._formulas.bounds import payoff_bounds
from .._formulas.steps import LARGEST, Formulas, Wording
from .._rules.rule import Chances, chances_of_gains


@dataclass(frozen=True, eq=False)
class Failures:
    """Words the error of a formula that has no value, at some grid points."""

    formulas: Formulas
    constants: Floats
    wording: Wording
    swept: dict[str, Floats]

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


@dataclass(frozen=True, eq=False)
class Local:
    """At grid points that ``rows`` choose among. Shares are [strategy, state], and arrays [point, population]."""

    failures: Failures
    fermi: bool
    scale: Floats
    """From a payoff difference to the rule's gain: 1 / xi, or Fermi's intensity."""
    tie: Floats
    lowest: Floats
    highest: Floats
    """A payoff in use must lie between these, or else xi is wrong."""

    @property
    def formulas(self) -> Formulas:
        return self.failures.formulas

    @property
    def constants(self) -> Floats:
        return self.failures.constants

    def _limits(self, rows: Ints) -> tuple[Floats, Floats]:
        each = len(self.formulas.entries) // 2
        return np.repeat(self.lowest[rows].T, each, axis=0), np.repeat(self.highest[rows].T, each, axis=0)

    def complain(self, row: int, shares: Floats) -> NoReturn:
        table = self.formulas.table(shares, self.constants[row])[self.formulas.used(shares)]
        if not (np.abs(table) <= LARGEST).all() or self.fermi:
            self.failures.complain(row, shares)
        raise InputError(
            f"The payoffs at {self.failures.state_text(row, shares)} lie outside the range that gave xi. A peak this "
            "narrow escapes the search for it. Widen the peak, or use the Fermi rule, which needs no xi."
        )

    def _gains(self, rows: Ints, of_reference: Floats, of_target: Floats) -> list[Floats]:
        gains = []
        for z, (theirs, ours) in enumerate(zip(*map(self.formulas.matrices, (of_reference, of_target)), strict=True)):
            gain = theirs[:, None, :, None, :] - ours[:, :, None, :, None]
            tie, scale = (array[rows, z].reshape(-1, 1, 1, 1, 1) for array in (self.tie, self.scale))
            gains.append(np.where(np.abs(gain) > tie, gain * scale, 0))
        return gains

    def imitation(self, rows: Ints, shares: Floats, strict: bool) -> list[Chances]:
        """As ``Model.imitation``, by state. A failure is an error only at a ``strict`` state: one of agents."""
        table = self.formulas.table(shares, self.constants[rows].T)
        lowest, highest = self._limits(rows)
        bounded = np.fmin(np.fmax(table, lowest), highest)
        for state in np.flatnonzero(((bounded != table) & self.formulas.used(shares)).any(axis=0))[:strict]:
            self.complain(rows[state], shares[:, state])
        return [chances_of_gains(gains, self.fermi) for gains in self._gains(rows, bounded, bounded)]

    def copying_bounds(self, rows: Ints, low: Floats, high: Floats) -> tuple[list[Floats], list[Floats], Bools]:
        """The least and the greatest chances of copying within a box of shares, and whether the box is rough."""
        boxes, rough = payoff_bounds(self.formulas, low, high, self.constants[rows].T)
        least, most = np.clip(
            np.swapaxes([np.broadcast_arrays(*box, rows)[:2] for box in boxes], 0, 1), -LARGEST, LARGEST
        )
        least, most = np.where(least <= most, least, -LARGEST), np.where(least <= most, most, LARGEST)
        # The paper's rule is not cut off at 1 here: a batch must stop short of a peak that xi has missed.
        lower, upper = (
            [
                chances_of_gains(gains, True)[0] if self.fermi else np.clip(gains, 0, 40)
                for gains in self._gains(rows, *ends)
            ]
            for ends in ((least, most), (most, least))
        )
        return lower, upper, np.broadcast_to(rough, rows.shape)
