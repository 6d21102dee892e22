"""How agents play their neighbours. A lattice and a graph state it alike."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import InputError, one_of, whole_number


class Play(NamedTuple):
    """Until the game is known, a lattice or a graph may leave ``layers`` and ``own_site`` as None."""

    layers: Any
    own_site: Any
    payoff: str
    update: str

    @classmethod
    def checked(cls, layers: Any, own_site: Any, payoff: str, update: str) -> "Play":
        # A result records it as 0 or 1.
        if own_site is not None and not (isinstance(own_site, int | np.integer | np.bool_) and own_site in (0, 1)):
            raise InputError(f"own_site {own_site!r} is not True, False or None.")
        return cls(
            None if layers is None else whole_number("layers", layers, 1, 2),
            None if own_site is None else bool(own_site),
            one_of("payoff", payoff, ("mean", "sum")),
            one_of("update", update, ("random", "synchronous")),
        )

    def settled(self, populations: int) -> "Play":
        layers = self.layers or populations
        return self._replace(layers=layers, own_site=layers == 2 if self.own_site is None else self.own_site)

    @property
    def takes_the_mean(self) -> bool:
        return self.payoff == "mean"

    @property
    def is_synchronous(self) -> bool:
        return self.update == "synchronous"
