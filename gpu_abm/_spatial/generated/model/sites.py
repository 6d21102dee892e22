"""The state of a replica. A *site* holds an agent of each layer. All else follows from their strategies."""

from game_model import Agent, World

from .given import FIRST, IS_BIRTH_DEATH, IS_SYNCHRONOUS, KEEPS_COUNTS, LAYERS, STRATEGIES, Count, Strategy


class Site(Agent):
    plays: list[Strategy] = [FIRST] * LAYERS
    if IS_SYNCHRONOUS:
        will_play: list[Strategy] = [FIRST] * LAYERS
    if KEEPS_COUNTS:
        # By layer, what `counted` in payoffs.py gives for each strategy but the first.
        met: list[list[Count]] = [[0] * (STRATEGIES - 1)] * LAYERS
    if IS_BIRTH_DEATH:
        # By layer, the two children of the tree's node that has the site's number. See birth_death.py.
        children: list[list[float]] = [[0.0] * 2] * LAYERS

    def step(self) -> None:
        """The language asks for this method. ``steps.py`` makes the updates."""


class Replica(World):
    totals: list[list[float]] = [[0.0] * STRATEGIES] * LAYERS
    last_change: float
    can_change: bool
    has_failed: bool
    failed_chance: float

    # The host sets the rest for each grid point. Those with an entry for each layer are in the units of the gain.
    mutation: float
    tie: list[float] = [0.0] * LAYERS
    scale: list[float] = [0.0] * LAYERS
    # These are in the game's own units. A formula in use must lie between them.
    lowest: list[float] = [0.0] * LAYERS
    highest: list[float] = [0.0] * LAYERS
