"""Finite-size scaling: fits a power of the size to the widths, and to the critical values."""

import math
from typing import NamedTuple

import numpy as np

from game_model._checks import Floats

FEWEST_SIZES = 3
_EXPONENTS = np.linspace(0.02, 4, 7961)


class PowerLaw(NamedTuple):
    """The fit of ``asymptote + amplitude * size ** -exponent``. Each error is a standard error."""

    exponent: float = math.nan
    exponent_error: float = math.nan
    asymptote: float = math.nan
    asymptote_error: float = math.nan


def power_law(sizes: Floats, values: Floats, errors: Floats, asymptote: float = math.nan) -> PowerLaw:
    """Fits by weighted least squares. The ``asymptote`` is fitted too unless it is given.

    At a given exponent the fit is linear, so chi-squared is worked out for every exponent. The errors span the fits
    whose chi-squared is within 1 of the least. Where the law fits worse than the errors allow, as it does for small
    sizes, they are widened to match. All is NaN if the values do not bound the exponent at two standard errors.
    """
    is_known = np.isfinite(values) & (errors > 0)
    if is_known.sum() < FEWEST_SIZES:
        return PowerLaw()
    sizes, values, errors = sizes[is_known], values[is_known], errors[is_known]
    is_free = math.isnan(asymptote)
    origin = values[sizes.argmax()] if is_free else asymptote
    powers = (sizes / sizes.min()) ** -_EXPONENTS[:, None]
    design = np.stack([powers, *[np.ones_like(powers)] * is_free], axis=-1) / errors[:, None]
    inverse, scaled = np.linalg.pinv(design), (values - origin) / errors
    coefficients = inverse @ scaled
    chi_squared = ((np.einsum("esc,ec->es", design, coefficients) - scaled) ** 2).sum(axis=1)
    best, freedom = chi_squared.argmin(), sizes.size - 2 - is_free
    widening = max(chi_squared[best] / freedom, 1) if freedom else 1
    excess = (chi_squared - chi_squared[best]) / widening
    if min(excess[0], excess[-1]) < 4:
        return PowerLaw()
    within = excess <= 1
    exponent = float(_EXPONENTS[best]), float(np.ptp(_EXPONENTS[within]) + _EXPONENTS[1] - _EXPONENTS[0]) / 2
    if not is_free:
        return PowerLaw(*exponent, asymptote, 0.0)
    fitted = origin + coefficients[:, 1]
    slack = np.sqrt((inverse[within, 1] ** 2).sum(axis=1) * widening * (1 - excess[within]))
    span = (fitted[within] + slack).max() - (fitted[within] - slack).min()
    return PowerLaw(*exponent, float(fitted[best]), float(span) / 2)
