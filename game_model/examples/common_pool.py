"""Harvesters who deplete a resource, and ostracise those who take more than the norm.

From Tavoni, Schlüter and Levin (2012), Journal of Theoretical Biology 299, 152. Run it with 50 or more well-mixed
agents. Where most follow the norm, ostracism keeps them to it, and the resource stays high. Where few do, it falls.
"""

from math import exp

from snowdrift import Agent, World


class Harvester(Agent):
    first_share = 0.8
    selection = 0.05
    follows_the_norm: bool

    def start(self) -> None:
        self.follows_the_norm = self.random() < self.first_share

    def step(self) -> None:
        other = self.random_neighbour()
        gain = (other.follows_the_norm - self.follows_the_norm) * self.world.advantage_of_the_norm
        if self.random() < self.selection * gain:
            self.follows_the_norm = other.follows_the_norm


class Pool(World):
    inflow = 50.0
    loss = 50.0
    capacity = 200.0
    productivity = 10.0
    wage = 15.0
    norm = 0.483  # the total effort if all follow it
    excess = 2.0  # a defector's effort, over that of the norm
    ostracism = 0.34
    resource: float = 100.0
    advantage_of_the_norm: float

    def step(self) -> None:
        share = sum(agent.follows_the_norm for agent in self.agents) / self.size
        effort = self.norm * (share + (1 - share) * self.excess)
        growth = self.inflow - self.loss * (self.resource / self.capacity) ** 2 - effort * self.resource
        self.resource += 0.1 * growth
        # A Cobb-Douglas harvest is shared by effort, among as many as the source's 50 harvesters.
        profit = self.productivity * effort**0.6 * self.resource**0.2 / effort - self.wage
        extra = (self.excess - 1) * self.norm / 50 * profit
        sanction = self.ostracism * exp(-150 * exp(-10 * share)) * (1 - 1 / self.excess) * (profit > 0)
        self.advantage_of_the_norm = sanction - extra
        for _ in range(self.size):
            self.random_agent().step()
