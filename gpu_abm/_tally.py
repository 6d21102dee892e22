"""A piece's totals, made where its replicas ran. docs/formats.md describes them."""

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model.outcomes import CODES, SHARE_UNIT

from ._moments import limbs, power_sums


def tallied(lengths: Ints, codes: np.ndarray, steps: Ints, shares: Floats | None) -> dict[str, np.ndarray]:
    """The replicas are in order of grid point, with ``lengths`` of them at each."""
    occurs = np.zeros(CODES, bool)
    occurs[codes] = True
    seen = np.flatnonzero(occurs)
    cell = (np.cumsum(occurs) - 1).take(codes)
    cell += np.repeat(np.arange(lengths.size) * seen.size, lengths)

    def total(weights: np.ndarray | None) -> Ints:
        return np.bincount(cell, weights, lengths.size * seen.size).astype(np.int64).reshape(lengths.size, -1)

    # bincount adds in float64, which is exact below 2^53, and so always for a piece's 21-bit parts.
    parts = limbs(total(steps)) if int(steps.max()) * int(lengths.max()) < 2**53 else map(total, limbs(steps))
    arrays = {"codes": seen, "code_counts": total(None), "code_steps": np.stack(list(parts), axis=-1)}
    if shares is not None:
        arrays["share_sums"] = power_sums(np.rint(shares * SHARE_UNIT).astype(np.int64), lengths)
    return arrays
