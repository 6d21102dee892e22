"""The lattice's geometry. docs/lattice.md states the model."""

from dataclasses import KW_ONLY, dataclass, replace

from .._checks import MarkedDefault, marked_default, one_of, whole_number
from .play import Play

MAX_SIDE = 16_384
"""The kernels number a lattice's sites in 31 bits."""

_AROUND = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))


@dataclass(frozen=True)
class Lattice:
    """One or two layers of agents, each a ``side`` x ``side`` torus.

    Two layers follow Hauert and Szabó (2024).

    Args:
        side: The sites along each edge, from 3 to 16,384.
        layers: With 2, each holds a population, which plays the other and imitates within itself. With 1, the
            game must be symmetric. If it is not given, a game of one population gets one layer.
        neighbourhood: ``moore`` (8 sites) or ``von-neumann`` (4).
        own_site: Whether an agent's partners include the one on its own site. By default they do with two layers,
            and not with one, where that is the agent itself.
        payoff: The ``mean`` or the ``sum`` over the partners.
        update: ``random``, a site at a time, or ``synchronous``.

    Raises:
        InputError: If an argument is none of its allowed values.

    Examples:
        >>> import snowdrift as sd
        >>> lattice = sd.Lattice(100, layers=1, neighbourhood="von-neumann", payoff="sum")
    """

    side: int
    _: KW_ONLY
    layers: int = marked_default(2)
    neighbourhood: str = "moore"
    own_site: bool | None = None
    payoff: str = "mean"
    update: str = "random"

    def __post_init__(self) -> None:
        play = Play.checked(
            None if isinstance(self.layers, MarkedDefault) else self.layers, self.own_site, self.payoff, self.update
        )
        checked = {
            "side": whole_number("lattice side", self.side, 3, MAX_SIDE),
            "neighbourhood": one_of("neighbourhood", self.neighbourhood, ("moore", "von-neumann")),
            **play.settled(2)._asdict(),
            "_as_given": play,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def for_a_game(lattice: Lattice, populations: int) -> Lattice:
    """Returns it with a layer for each of the game's populations, unless its layers were given."""
    play: Play = vars(lattice).get("_as_given") or Play(
        lattice.layers, lattice.own_site, lattice.payoff, lattice.update
    )
    return replace(lattice, **play.settled(min(populations, 2))._asdict())


def with_side(lattice: Lattice, side: int) -> Lattice:
    """Returns it with another side. What was left to the game to settle still is."""
    resized = replace(lattice, side=side)
    vars(resized)["_as_given"] = vars(lattice).get("_as_given")
    return resized


def neighbours(lattice: Lattice) -> tuple[tuple[int, int], ...]:
    """Returns where a site's neighbours are, as steps down and across."""
    return _AROUND if lattice.neighbourhood == "moore" else _AROUND[:4]


def partners(lattice: Lattice) -> tuple[tuple[int, int], ...]:
    return neighbours(lattice) + ((0, 0),) * bool(lattice.own_site)


def sites(lattice: Lattice) -> int:
    """Returns the number of sites in all layers. One MCS is so many updates."""
    return lattice.layers * lattice.side**2
