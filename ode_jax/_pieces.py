"""Maps in pieces: the one way into this engine for ``analysis``, beside the public names."""

from collections.abc import Iterator

import numpy as np

from game_model._checks import Floats, Ints
from game_model._model import Model
from game_model._starts import Shares

from ._batches import take
from ._field import table_size
from ._limits import limits

__all__ = ["DEFAULT_MAX_STEPS", "limits", "limits_in_blocks"]

DEFAULT_MAX_STEPS = 2000


def limits_in_blocks(
    model: Model, time_scale: str, starts: Shares, places: range, max_steps: int = DEFAULT_MAX_STEPS
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Places in the table of grid points x starts, with their outcome codes and limits, a block at a time."""
    width, block = len(starts[0]), max(256, 2**20 // table_size(model))
    for first in range(places.start, places.stop, block):
        which = np.arange(first, min(first + block, places.stop))
        yield which, *limits(model, time_scale, which // width, take(starts, which % width), max_steps)
