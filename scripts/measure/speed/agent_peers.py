"""The public goods game of models/, in Mesa and in Numba. Each runs some MCS and returns the share that contributes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Run = Callable[[int], float]


def in_mesa(side: int, r: float) -> Run:
    import mesa

    class Contributor(mesa.Agent):
        def __init__(self, model: Any) -> None:
            super().__init__(model)
            self.contributes = self.random.random() < 0.5
            self.neighbours: list[Any] = []
            self.group: list[Any] = []

        def payoff(self) -> float:
            pots = sum(r * sum(member.contributes for member in host.group) for host in self.group)
            return pots / 5 - 5 * self.contributes

        def step(self) -> None:
            reference = self.random.choice(self.neighbours)
            if reference.contributes == self.contributes:
                return
            if self.random.random() * (1 + math.exp((self.payoff() - reference.payoff()) / 0.5)) < 1:
                self.contributes = reference.contributes

    model = mesa.Model(rng=1)
    agents = list(Contributor.create_agents(model, side * side))
    for index, agent in enumerate(
        agents
    ):  # each keeps its neighbours, which is quicker than to ask one of Mesa's grids
        row, column = divmod(index, side)
        steps = (-1, 0), (0, -1), (0, 1), (1, 0)
        agent.neighbours = [agents[(row + down) % side * side + (column + across) % side] for down, across in steps]
        agent.group = [agent, *agent.neighbours]

    def run(mcs: int) -> float:
        for agent in agents:
            agent.contributes = model.random.random() < 0.5
        for _ in range(mcs):
            for agent in model.random.choices(agents, k=len(agents)):
                agent.step()
        return sum(agent.contributes for agent in agents) / len(agents)

    return run


def in_numba(side: int, r: float) -> Run:
    import numba

    mask, steps = side - 1, ((0, 0), (-1, 0), (0, -1), (0, 1), (1, 0))

    @numba.njit(inline="always")
    def payoff(contributes: np.ndarray, row: int, column: int) -> float:
        pots = 0.0
        for down, across in steps:
            count = 0
            for further_down, further_across in steps:
                count += contributes[(row + down + further_down) & mask, (column + across + further_across) & mask]
            pots += r * count
        return pots / 5 - 5 * contributes[row, column]

    @numba.njit
    def run(mcs: int) -> float:
        np.random.seed(1)
        contributes = (np.random.random((side, side)) < 0.5).astype(np.int8)
        for _ in range(mcs * side * side):
            drawn = int(np.random.random() * 4 * side * side)
            row, column, (down, across) = drawn // 4 // side, drawn // 4 & mask, steps[1 + (drawn & 3)]
            other = (row + down) & mask, (column + across) & mask
            if contributes[row, column] != contributes[other]:
                odds = math.exp((payoff(contributes, row, column) - payoff(contributes, other[0], other[1])) / 0.5)
                if np.random.random() * (1 + odds) < 1:
                    contributes[row, column] = contributes[other]
        return contributes.mean()

    run(0)
    return run
