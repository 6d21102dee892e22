"""The ODE's part of a sweep: its maps of basins, of which there are none, one or two.

There is none under a rule with no large-N limit, or if the user leaves the ODE out. The second is the replicator
equation's, where that differs from the limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from game_model._model.combinations import REPLICATOR_TIME
from game_model._model.model import Model
from game_model._model.starts import Shares, map_starts
from game_model._options import Options
from gpu_abm._pieces import Span
from ode_jax._pieces import Block, blocks, chosen_backend

_UNLIKE_XI = 1.1
"""Two xi with a smaller ratio move a basin by about a hundredth at most, which a figure would not show."""


@dataclass(frozen=True, eq=False)
class OdeMap:
    """The trajectories from each start at each grid point."""

    model: Model
    time_scale: str
    starts: Shares
    max_steps: int
    backend: str
    stage: str = "ODE"
    """Its name beside a progress bar."""
    chunk_name: str = "basins"

    @property
    def kind(self) -> str:
        """The name of its chunks in a checkpoint. With another ``max_steps``, those are not used."""
        return f"{self.chunk_name}{self.max_steps}"

    @property
    def table(self) -> Span:
        """All its trajectories, as places in a table of grid points x starts."""
        width = len(self.starts[0])
        return Span(0, self.model.grid.size * width, width)

    def blocks(self, places: Span) -> Iterator[Block]:
        """Cuts these places of its table into blocks, each of which one thread or one worker runs."""
        wanted = range(places.first, places.end)
        return blocks(
            self.model, self.time_scale, self.starts, wanted, self.max_steps, closed_form=True, backend=self.backend
        )


def ode_maps(model: Model, options: Options, start: Shares | None, time_scale: str) -> list[OdeMap]:
    """Returns the maps that a sweep of this model makes. With no ``start``, they run from even starts."""
    if not options.ode or model.for_the_ode.why_no_ode:
        return []
    if start is None:
        starts = map_starts(options.starts, None, model.n_strategies)
    else:
        starts = tuple(shares[None] for shares in start)
    backend = chosen_backend(options.ode_backend, model.for_the_ode, len(starts[0]))
    limit = OdeMap(model.for_the_ode, time_scale, starts, options.max_steps, backend)
    if not _replicator_basins_differ(model, time_scale):
        return [limit]
    return [limit, replace(limit, time_scale="replicator", stage="Replicator", chunk_name="basinsreplicator")]


def _replicator_basins_differ(model: Model, time_scale: str) -> bool:
    """Tells whether the two populations' xi differ enough to move the basins, in a figure that could show both."""
    is_slowed = time_scale == "mcs" and model.structure.matching == "single" and model.allows(REPLICATOR_TIME)
    if not is_slowed or model.payoffs.depend_on_shares or sum(size > 1 for size in model.grid.shape) > 1:
        return False
    xi = model.xi(np.arange(model.grid.size), None)
    return bool((xi.max(axis=1) > _UNLIKE_XI * xi.min(axis=1)).any())
