"""What a game knows beyond its payoffs."""

from typing import NamedTuple

from .trees import Trees


class About(NamedTuple):
    """All of it holds for any values of the parameters."""

    population_names: tuple[str, ...] | None = None
    trees: Trees | None = None
    """The payoffs as formulas. It is None where they are plain arrays, or come from a user's function."""
    has_only_means: bool = False
    """Whether the game gives each strategy's mean payoff, and so nothing of a single game."""
    recast: int | None = None
    """The number of populations, where it is not that of the game's source."""
    written: list[list[str]] | None = None
    """Each population's payoffs as a file has them, in the order of ``Trees``."""
