"""Three species in cyclic competition, with empty sites and mobility.

From Reichenbach, Mobilia and Frey (2007), Nature 448, 1046. Run it on a von Neumann lattice. The species coexist in
spirals while the mobility is below about 4.5e-4, and above that only one survives.
"""

from enum import IntEnum

from snowdrift import Agent, World


class Species(IntEnum):
    EMPTY = 0
    A = 1
    B = 2
    C = 3


PREY = (Species.EMPTY, Species.B, Species.C, Species.A)


class Site(Agent):
    selection = 1.0
    reproduction = 1.0
    mobility = 1e-4  # M = 2 epsilon / N, where epsilon is the rate of exchange
    species: Species

    def start(self) -> None:
        self.species = Species(self.integer(4))

    def step(self) -> None:
        other = self.random_neighbour()
        exchange = self.mobility * self.world.size / 2
        event = self.random() * (self.selection + self.reproduction + exchange)
        if self.species == Species.EMPTY:
            return
        if event < self.selection:
            if other.species == PREY[self.species]:
                other.species = Species.EMPTY
        elif event < self.selection + self.reproduction:
            if other.species == Species.EMPTY:
                other.species = self.species
        else:
            self.swap(other)


class Habitat(World):
    coexist: bool = True

    def step(self) -> None:
        for _ in range(self.size):
            self.random_agent().step()
        for species in (Species.A, Species.B, Species.C):
            if not any(site.species == species for site in self.agents):
                self.coexist = False
                self.stop()
