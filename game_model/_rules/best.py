"""Nowak and May's rule: a site copies the best of itself and its neighbours."""

from .proportional import Proportional
from .rule import LatticePart, Rule


class Best(Rule):
    word = "best"
    title = "copy the best neighbour"
    needs_neighbours = True
    lattice_part = LatticePart(takes_the_best=True)
    stand_in = Proportional
