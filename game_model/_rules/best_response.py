"""Best response: the target takes a strategy with which it would earn most. It keeps its own if that is one."""

import numpy as np

from .._checks import Floats
from .rule import Rule, SpatialPart
from .views import Around, Rivals, logarithm


class BestResponse(Rule):
    word = "best-response"
    title = "best response"
    needs_means = True
    only_copies = False
    may_jump = True
    has_a_flow = False
    choice_part = "best_response.h"
    spatial_part = SpatialPart("best_response")

    @classmethod
    def log_local_switching(cls, around: Around) -> Floats:
        is_best = around.shortfalls == 0
        stays = is_best[np.arange(len(is_best)), around.own]
        return logarithm(is_best * ~stays[:, None] / is_best.sum(axis=1, keepdims=True))

    @classmethod
    def log_switching(cls, rivals: Rivals) -> Floats:
        k, gains = len(rivals.counts), rivals.gains
        is_best = (gains >= 0).all(axis=2)
        beats_the_target = np.broadcast_to(gains, (k, *gains.shape[1:]))[np.arange(k), :, np.arange(k)] > 0
        return logarithm((is_best & beats_the_target) / (gains == 0).sum(axis=2))

    @classmethod
    def kernel_part(cls) -> str:
        return ""
