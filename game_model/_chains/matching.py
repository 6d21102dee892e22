"""The chain of a well-mixed model."""

import numpy as np

from .by_state import ChainByState
from .chain import Chain
from .model import Model
from .tabulated import TabulatedChain


def chain_class(model: Model) -> type[Chain]:
    return ChainByState if model.payoffs.depend_on_shares else TabulatedChain


def chain_at(model: Model, point: int, size: int) -> Chain:
    """At one grid point, which is its row 0, without the moves that are known to be impossible there."""
    return chain_class(model).of(model, np.array([point]), size).only()
