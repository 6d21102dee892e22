"""Nowak and May's rule: a site copies the best of itself and its neighbours."""

import numpy as np

from .._checks import Floats
from .proportional import Proportional
from .rule import Rule, SpatialPart
from .views import Around, logarithm


class Best(Rule):
    word = "best"
    title = "copy the best neighbour"
    needs_neighbours = True
    spatial_part = SpatialPart("best")
    stand_in = Proportional

    @classmethod
    def log_local_switching(cls, around: Around) -> Floats:
        best, games = around.greatest(around.payoffs, around.earned), around.greatest(around.their_games, around.games)
        is_beaten = best - around.earned > around.tie * (games + around.games)
        return np.where(
            is_beaten[:, None], around.log_shares(logarithm(1.0 * (around.difference(best, games) == 0))), -np.inf
        )
