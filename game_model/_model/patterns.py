"""The start on a lattice or a graph: shares that are placed at random, or a *pattern* of strategy numbers."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats, InputError, require
from .._structures.structures import Spatial
from .starts import Counts, agents_for, start_shares


def spatial_start(
    start: Any, structure: Spatial, n_strategies: Sequence[int]
) -> tuple[list[Floats], np.ndarray | None]:
    """Each layer's shares; and if the start is a pattern, its strategy numbers, with the layer as the first axis."""
    if start is None:
        return [np.full(size, 1 / size) for size in n_strategies], None
    if isinstance(start, Counts):
        agents_for(start, None, len(n_strategies))
        if (totals := list(map(sum, start.populations))) != [structure.nodes] * len(n_strategies):
            raise InputError(
                f"counts add up to {'+'.join(map(str, totals))}, and a layer of this {structure.noun} has "
                f"{structure.nodes:,} agents."
            )
    try:
        given = np.asarray(start)
    except ValueError:
        if len(start) != 2:
            raise InputError("start has rows of unequal lengths, and is neither shares nor a pattern.") from None
        given = np.empty(0)
    wanted = (len(n_strategies), *structure.shape)
    fits = given.shape in (wanted, wanted[1:] if len(n_strategies) == 1 else wanted)
    if not fits and _is_small_enough_for_shares(given, n_strategies):
        return list(start_shares(start, n_strategies)), None
    if not fits:
        both = " For one pattern in both layers, give numpy.stack([pattern, pattern])." * (given.shape == wanted[1:])
        needed = wanted[len(n_strategies) == 1 :]
        raise InputError(f"start is a pattern of shape {given.shape}, and this {structure.noun} needs {needed}.{both}")
    if given.dtype.kind not in "biuf":
        raise InputError("start is a pattern, and must hold strategy numbers: 0 for the first strategy, and so on.")
    if shares := _as_shares_too(given, n_strategies):
        return shares, None
    given = given.reshape(wanted)
    for layer, size in zip(given, n_strategies, strict=True):
        rule = f"is in a pattern, and is no strategy's number. They run from 0 to {size - 1}"
        require("start", layer, np.isin(layer, np.arange(size)), rule)
    pattern = given.astype(np.uint8, order="C")
    counts = [
        [np.count_nonzero(layer == s) for s in range(size)] for layer, size in zip(pattern, n_strategies, strict=True)
    ]
    return [np.array(layer) / structure.nodes for layer in counts], pattern


def _is_small_enough_for_shares(given: np.ndarray, n_strategies: Sequence[int]) -> bool:
    if given.ndim > 2 or (given.ndim == 2 and len(given) > 2):
        return False
    return given.size <= 2 * max(n_strategies) or given.dtype.kind not in "biuf" or bool((given % 1).any())


def _as_shares_too(given: np.ndarray, n_strategies: Sequence[int]) -> list[Floats] | None:
    """On a graph with about as many nodes as strategies, shares have the shape of a pattern."""
    shares = None
    if given.dtype != np.uint8 and given.size <= sum(n_strategies):
        with contextlib.suppress(InputError):
            shares = list(start_shares(given, n_strategies))
    if shares and not (given % 1).any():
        raise InputError(
            f"start {given.tolist()} has two readings on so small a graph: shares, or a strategy number for each node. "
            "Give shares as Counts, and a pattern as an array of type uint8."
        )
    return shares
