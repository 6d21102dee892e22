"""Two-population matrix games, their imitation rules, and closed-form theory."""

from ._checks import InputError
from ._game import Game
from ._paper import cooperation_punishment, preset, punisher, snowdrift, snowdrift_benefit_cost
from ._rules import Fermi
from ._version import __version__

__all__ = [
    "Fermi",
    "Game",
    "InputError",
    "__version__",
    "cooperation_punishment",
    "preset",
    "punisher",
    "snowdrift",
    "snowdrift_benefit_cost",
]
