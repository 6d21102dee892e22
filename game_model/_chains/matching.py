"""The chain of a well-mixed model."""

import numpy as np

from .._model.model import Model
from .._populations import Agents
from .chain import Chain
from .complete import CompleteChain
from .groups import GroupChain
from .single.by_state import ChainByState
from .single.tabulated import TabulatedChain


def chain_class(model: Model) -> type[Chain]:
    if model.structure.takes_means:
        return GroupChain if model.payoffs.are_of_groups else CompleteChain
    return ChainByState if model.payoffs.depend_on_shares else TabulatedChain


def chain_at(model: Model, point: int, agents: Agents) -> Chain:
    """Returns the chain at one grid point, which is its row 0, without the moves that are known to be
    impossible there.
    """
    return chain_class(model).of(model, np.array([point]), agents).only()
