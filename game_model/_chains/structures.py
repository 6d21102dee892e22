"""Structures: who meets whom. Each states what the rest of the code needs to know of it."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._checks import InputError
from .._games.game import Game
from .lattice import Lattice, sites


class Structure:
    name: ClassVar[str]
    """Its column in the table of combinations."""
    defaults: ClassVar[dict[str, Any]] = {}
    """Of the options whose defaults it changes."""
    progress_counts: ClassVar[str] = "Replicas"
    """What the progress of an ensemble is told in."""
    matching: ClassVar[str | None] = None
    """What a result records as its ``matching``, if it has one."""
    takes_means: ClassVar[bool] = False
    """Whether a rule sees each strategy's mean payoff over all opponents, with one xi for all populations."""
    populations: int

    def settled_options(self) -> dict[str, Any]:
        """Options that it does not take, but that its results record. So those values may be passed back."""
        return {}

    def require_fit(self, game: Game) -> None:
        """Checks what depends on the game's values."""


@dataclass(frozen=True)
class SingleMatching(Structure):
    """The paper's: two populations of one size, and each payoff from one game."""

    name = "single matching"
    matching = "single"
    populations: int = 2


@dataclass(frozen=True)
class CompleteMatching(Structure):
    """Each payoff is the mean over all opponents."""

    name = "complete matching"
    matching = "complete"
    takes_means = True
    populations: int = 2


MATCHINGS = ("single", "complete")


class OnALattice(Structure):
    """Each layer holds a population, whose agents meet their neighbours."""

    name = "a lattice"
    progress_counts = "MCS"
    defaults: ClassVar[dict[str, Any]] = {"replicas": 20, "max_mcs": 2000}

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.populations = lattice, lattice.layers

    def settled_options(self) -> dict[str, Any]:
        return {"agents": sites(self.lattice), "method": "exact", "starts": 1}

    def require_fit(self, game: Game) -> None:
        if self.populations == 1:
            game._require_symmetric("layers 1 holds one population, and so", " For two populations, use two layers.")
        elif len(game._strategies) == 1:
            raise InputError("layers 2 holds two populations, and this game has one. Give the lattice one layer.")


def structure_of(lattice: Lattice | None) -> Structure:
    """As far as the options alone tell. The two matchings take the same options."""
    return SingleMatching() if lattice is None else OnALattice(lattice)
