"""Structures: who meets whom. Each states what the rest of the code needs to know of it."""

from dataclasses import dataclass
from typing import Any, ClassVar

from .._games.game import Game
from .lattice import Lattice, sites


class Structure:
    name: ClassVar[str]
    """Its column in the table of combinations."""
    defaults: ClassVar[dict[str, Any]] = {}
    """Of the options whose defaults it changes."""
    progress_counts: ClassVar[str] = "Replicas"
    """What the progress of an ensemble is told in."""
    populations: int
    """Population z plays the next one, and the last plays the first. So a single population plays itself."""

    def settled_options(self) -> dict[str, Any]:
        """Options that it does not take, but that its results record. So those values may be passed back."""
        return {}

    def require_fit(self, game: Game) -> None:
        """Checks what depends on the game's values."""


@dataclass(frozen=True)
class WellMixed(Structure):
    """Any agent may meet any other."""

    name = "well mixed"
    populations: int = 2

    def require_fit(self, game: Game) -> None:
        if self.populations == 1:
            game._require_symmetric("One population")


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


def structure_of(given: Lattice | Structure | None) -> Structure:
    """From the argument ``lattice``."""
    if isinstance(given, Structure):
        return given
    return WellMixed() if given is None else OnALattice(given)
