"""The functions of a formula that jump. Rounding must not move a value to the wrong side of a jump."""

from typing import Any

import numpy as np


def step(value: Any) -> Any:
    """Returns 1 from 0 on, and 0 below."""
    return np.heaviside(value, 1.0)


def comb(total: Any, chosen: Any) -> Any:
    """Returns the binomial coefficient, which is 0 where ``chosen`` is negative or more than ``total``."""
    from scipy import special

    found = special.comb(total, chosen)
    return np.where((total % 1 == 0) & (chosen % 1 == 0), np.rint(found), found)


STEPWISE = (step, comb, np.floor, np.ceil)
"""Each of these jumps only where an operand is a whole number."""
