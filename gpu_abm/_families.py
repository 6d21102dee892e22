"""Every family of kernel, each with a small job whose result is known to the bit.

A *family* is a part of the kernel source that only some jobs compile. ``doctor``, the tests of compilers and of CUDA,
and the builds for other systems all go through this list, so a new family needs an entry here and nothing else.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from game_model import AgentModel, Fermi, Game, Graph, Lattice, Logit, Moran, load_game, preset, snowdrift
from game_model._agents.source import Source

from ._device.gpu import BLOCK, Gpu
from ._simulate import simulate
from ._spatial.lattice.device import SMALL_FOR_EACH_PROCESSOR

if TYPE_CHECKING:
    import xarray as xr


class Family(NamedTuple):
    name: str
    game: Callable[[], Game | AgentModel]
    options: Mapping[str, Any]
    """The arguments for ``simulate``. Nothing in them is drawn by NumPy, whose streams may change with its version."""
    pinned: str
    """The digest of the result. It changes only with the engine's ``DRAWS_VERSION``."""

    def run(self, backend: str, **changes: Any) -> "xr.Dataset":
        return simulate(self.game(), **{"seed": 1, "backend": backend, **self.options, **changes})

    def filling(self, gpu: Gpu) -> list[dict[str, Any]]:
        """Changes for ``run`` that fill this device: on a lattice, once in blocks and once in waves."""
        points = (game := self.game())._grid.size
        full = {"replicas": math.ceil((gpu.resident_threads + BLOCK / 2) / points)}  # with a last block part empty
        # On a lattice, a game in groups runs as a generated agent model.
        is_of_agents = isinstance(game, AgentModel) or ("lattice" in self.options and game._payoffs.are_of_groups)
        if "graph" in self.options or is_of_agents:
            return [{**full, "max_mcs": 2, "snapshots": [2]}]
        if (lattice := self.options.get("lattice")) is None:
            return [full]
        side = math.isqrt(SMALL_FOR_EACH_PROCESSOR * gpu.processors) + 1
        brief = {"max_mcs": 12, "snapshots": [12]}
        large = {"lattice": replace(lattice, side=side), "start": None, "replicas": 1}
        return [{**brief, "replicas": gpu.resident_threads // 64 + 1}, {"max_mcs": 4, "snapshots": [4], **large}]

    @staticmethod
    def digest(result: "xr.Dataset") -> str:
        """Returns a hash of every number in a result."""
        digest = hashlib.sha256()
        for name in sorted(map(str, result.data_vars)):
            digest.update(name.encode() + np.ascontiguousarray(result[name].values, "<f8").tobytes())
        return digest.hexdigest()[:16]


def _uneven(rows: int, columns: int, shift: float) -> np.ndarray:
    """Payoffs with no symmetry and few ties, in sixteenths."""
    row, column = np.indices((rows, columns))
    return (5 * row * row + 3 * column + 7 * row * column + shift) % 17 / 16


def _uneven_games(k: int, m: int) -> Game:
    return Game.from_function(lambda shift: (_uneven(k, m, shift), _uneven(m, k, shift + 4)), shift=[0, 5, 11])


def _every_function() -> Game:
    """It has so many steps that a GPU reads them from a table."""
    return Game.from_formulas(
        [
            ["exp(-2u)", "abs(u - v)", "sqrt(v)", 0.5],
            ["ln(1 + u)/(0.5 + v)", "min(u, 0.4)", "u^1.5", "u v"],
            [0.25, "1 - u", "v/2", " + ".join(f"u/{n + 40}" for n in range(36))],
        ],
        [["max(v, u*u)", 0.3, 1], ["-v", "2^u - 1", 0.5], ["(v - 0.5)^3", "u + v", 0], [0.5, 0.25, "u"]],
        shares_1={"u": "A"},
        shares_2={"v": "B"},
    )


def _three_populations() -> Game:
    def payoffs(shift: float) -> list[np.ndarray]:
        return [_uneven(2, 4, shift + 3 * z).reshape(2, 2, 2) for z in range(3)]

    return Game.from_function(payoffs, shift=[0, 5])


def _one_population(k: int) -> Game:
    return Game.from_function(lambda shift: [_uneven(k, k, shift)], shift=[0, 5])


def _crowding() -> Game:
    return Game.from_formulas([["1 - x", "exp(-x)"], [0.25, "abs(x - 0.5)"]], shares_1={"x": "A"})


def _in_a_group(strategy: int, counts: np.ndarray) -> float:
    return float(_uneven(3, 16, 0)[strategy, counts[0] + 2 * counts[1]])


def _with_slips(target: float, reference: float) -> float:
    return (reference - target) / 2 + 0.125 if reference > target else 0.125


def _patches(side: int, strategies: int) -> np.ndarray:
    """A start for both layers of a lattice."""
    layer, row, column = np.indices((2, side, side))
    return (row * row + 3 * column + row * column + layer) % 7 % strategies


def _on_graphs(layers: int, strategies: int, hub: bool = True, **play: Any) -> dict[str, Any]:
    """Two rings of 16 nodes with a short cut each. They may have a hub in the middle."""
    ring = [(node, (node + 1) % 16) for node in range(16)] + [(node, 16) for node in range(16 if hub else 1)]
    graphs = [Graph([*ring, (0, far)], layers=layers, **play) for far in (5, 8)]
    start = _patches(17, strategies)[:layers, 1].astype(np.uint8)
    return {"graph": graphs, "start": start, "replicas": 3, "max_mcs": 12, "snapshots": [12]}


_AGENTS = """
from enum import IntEnum
from math import atan2, comb, erf, exp, log, sin, tanh
from snowdrift import Agent, World, measure

class Kind(IntEnum):
    RED = 0
    GREEN = 1
    BLUE = 2

SQUARES = [n * n for n in range(20)]

class Player(Agent):
    gain = 1.0
    kind: Kind
    visits: int
    q: list[float] = [0.5, 0.25, 1.0]

    def start(self):
        self.kind = Kind(self.integer(3))

    def step(self):
        best = max(self.group, key=lambda agent: agent.q[agent.kind])
        best.visits = (best.visits + SQUARES[self.visits % 20] + 1) % 1000
        alike = sum(other.kind == self.kind for other in self.neighbours)
        self.q[self.kind] = tanh(self.gain * alike + self.normal()) + (1 + alike) ** -self.gain
        while self.random() * (1 + exp(self.q[0] - self.q[1])) < 0.5:
            self.swap(self.random_neighbour())
        if self.random() < 0.5:
            self.kind = best.kind

    @measure
    def mixture(self):
        return log(3 + self.q[2]) + sin(self.visits) + atan2(self.q[0], 0.5) + erf(self.q[1]) + comb(9, self.kind)

class Valley(World):
    def step(self):
        for agent in self.shuffled():
            agent.step()
        if self.random_agent(weight=lambda agent: agent.visits + 1).visits > 300 * self.agents[0].gain:
            self.stop()
"""
_BRIEF_RUN = {"replicas": 2, "max_mcs": 6, "snapshots": [6]}


def _agent_model(points: int) -> AgentModel:
    return AgentModel._of(Source(_AGENTS, "the family"), {"gain": np.arange(1, points + 1) / 8})


FAMILIES = (
    Family(
        "batched",
        lambda: preset("fig3", r=[0.4, 0.7]),
        {"agents": 20_000, "replicas": 24, "max_mcs": 100},
        "a3ccd0017f303ec2",
    ),
    Family(
        "exact, with mutation and series",
        lambda: preset("fig5"),
        {"agents": 6000, "replicas": 24, "max_mcs": 1, "method": "exact", "mutation": 0.02, "times": [0.3, 1]},
        "97c17d80345244f9",
    ),
    Family(
        "large games",
        lambda: _uneven_games(3, 4),
        {"agents": 20_000, "replicas": 8, "max_mcs": 1},
        "275ea42984d251da",
    ),
    Family(
        "formulas, with series",
        lambda: load_game("endogenous-punishment"),
        {"agents": 6000, "replicas": 24, "max_mcs": 10, "times": [1.5, 7], "burn_in": 2},
        "8b836a1c7d5c0390",
    ),
    Family(
        "formulas in large games",
        _every_function,
        {"agents": 200_000, "replicas": 8, "max_mcs": 0.05, "rule": Fermi(3), "times": [0.02]},
        "88d900e4b64d958f",
    ),
    Family(
        "complete matching, with series",
        _three_populations,
        {"agents": (3000, 500, 9000), "replicas": 12, "max_mcs": 3, "rule": Fermi(4), "times": [0.5, 2]},
        "738b93d5e98455a5",
    ),
    Family(
        "Moran, large games",
        lambda: _one_population(6),
        {"agents": 20_000, "replicas": 8, "max_mcs": 0.3, "rule": Moran(0.875, "linear", "death-birth")},
        "a20fb5eb14b0419d",
    ),
    Family(
        "logit, with formulas",
        _crowding,
        {"agents": 3000, "replicas": 24, "max_mcs": 3, "rule": Logit(8)},
        "d828a0ee8f0c0b6d",
    ),
    Family(
        "best response",
        lambda: _one_population(3),
        {"agents": 2000, "replicas": 12, "max_mcs": 2, "rule": "best-response"},
        "27d1058fb7fa58c1",
    ),
    Family(
        "a function of the mean payoffs",
        lambda: _one_population(2),
        {"agents": 20_000, "replicas": 12, "max_mcs": 1, "rule": _with_slips},
        "cd5bc86d34227d16",
    ),
    Family(
        "groups",
        lambda: Game.from_group(_in_a_group, ["A", "B", "C"], size=[3, 6]),
        {"agents": 20_000, "replicas": 8, "max_mcs": 0.5, "rule": Fermi(3)},
        "8fc1ec7562d0dd46",
    ),
    Family(
        "lattice",
        lambda: snowdrift(np.arange(1, 21) / 21),
        {"lattice": Lattice(6), "start": _patches(6, 2), "replicas": 2, "max_mcs": 12, "snapshots": [12]},
        "c3b2f3d7f1a2905f",
    ),
    Family(
        "lattice, large games with mutation",
        lambda: _uneven_games(3, 5),
        {
            "lattice": Lattice(5, neighbourhood="von-neumann", own_site=False),
            "start": _patches(5, 3),
            "rule": Fermi(64),
            "mutation": 0.02,
            "replicas": 1,
            "max_mcs": 500,
            "snapshots": [500],
        },
        "03ae47d21180e3ff",
    ),
    Family(
        "lattice, synchronous best",
        lambda: snowdrift([0.25, 0.625]),
        {
            "lattice": Lattice(7, update="synchronous"),
            "start": _patches(7, 2),
            "rule": "best",
            "replicas": 2,
            "max_mcs": 12,
            "snapshots": [12],
        },
        "06c6391b42e43bf1",
    ),
    Family(
        "graphs",
        lambda: snowdrift(np.arange(1, 21) / 21),
        {**_on_graphs(2, 2, payoff="sum"), "mutation": 0.02},
        "1a3490989984e347",
    ),
    Family(
        "graphs, birth-death",
        lambda: _one_population(2),
        # The weaker selection finds its parents by trial, and the stronger by events.
        {**_on_graphs(1, 2), "graph": Graph.family("star:17"), "rule": Moran([0.5, 8]), "mutation": 0.02},
        "e2879cb71a2202c6",
    ),
    Family(
        "generated, death-birth in large games",
        lambda: _uneven_games(3, 4),
        {**_on_graphs(2, 3), "rule": Moran(2, order="death-birth")},
        "5fc7d72012f0efa6",
    ),
    Family(
        "generated, synchronous best",
        lambda: _one_population(2),
        {**_on_graphs(1, 2, hub=False, update="synchronous"), "rule": "best"},
        "d8b33325162e1ab3",
    ),
    Family(
        "generated, logit",
        lambda: _one_population(3),
        {**_on_graphs(1, 3, own_site=True), "rule": Logit(3)},
        "74a20cf0c7da12fc",
    ),
    Family(
        "generated, best response",
        lambda: _one_population(3),
        {**_on_graphs(1, 3), "rule": "best-response"},
        "d1c45897436ab173",
    ),
    Family(
        "generated, groups on a lattice",
        lambda: Game.from_group(_in_a_group, ["A", "B", "C"], size=5),
        {
            "lattice": Lattice(5, neighbourhood="von-neumann"),
            "start": _patches(5, 3)[0],
            "rule": Fermi([1, 2, 4]),
            "replicas": 2,
            "max_mcs": 6,
            "snapshots": [6],
        },
        "a56622111063e41e",
    ),
    Family(
        "generated, birth-death with formulas, weights and directions",
        _crowding,
        {
            **_on_graphs(1, 2),
            "graph": Graph(
                [(n, m % 17) for n in range(17) for m in (n + 1, n + 5)], weights=[1, 3] * 17, directed=True
            ),
            "rule": Moran(2),
            "max_mcs": 4,
            "snapshots": [4],
        },
        "4406fd048b8ecc95",
    ),
    Family(
        "agent models, on a lattice",
        lambda: _agent_model(33),
        {"lattice": Lattice(4), **_BRIEF_RUN},
        "f35ada8f336d52c2",
    ),
    Family(
        "agent models, on a graph",
        lambda: _agent_model(5),
        {"graph": Graph.family("star:9"), **_BRIEF_RUN},
        "c0072167dabe5d68",
    ),
    Family("agent models, well mixed", lambda: _agent_model(1), {"agents": 7, **_BRIEF_RUN}, "1d9343fc87e21e25"),
)
