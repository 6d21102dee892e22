"""Games of one to four populations, their rules, closed-form theory, and the language of agent models."""

from ._agents.base import Agent, World, measure
from ._agents.model import AgentModel
from ._checks import InputError
from ._games.files import load_game
from ._games.game import Game
from ._games.paper import cooperation_punishment, preset, punisher, snowdrift, snowdrift_benefit_cost
from ._model.starts import Counts
from ._rules.fermi import Fermi
from ._rules.logit import Logit
from ._rules.moran import Moran
from ._structures.graph import Graph
from ._structures.lattice import Lattice
from ._theory.theorem import bifurcation_values, classify, defector_free_limit, linear_stability
from ._theory.two_by_two import basin_areas, separatrix
from ._version import __version__

__all__ = [
    "Agent",
    "AgentModel",
    "Counts",
    "Fermi",
    "Game",
    "Graph",
    "InputError",
    "Lattice",
    "Logit",
    "Moran",
    "World",
    "__version__",
    "basin_areas",
    "bifurcation_values",
    "classify",
    "cooperation_punishment",
    "defector_free_limit",
    "linear_stability",
    "load_game",
    "measure",
    "preset",
    "punisher",
    "separatrix",
    "snowdrift",
    "snowdrift_benefit_cost",
]
