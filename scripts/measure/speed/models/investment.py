"""The continuous snowdrift game under Fermi's rule, with a small error in each copy."""

from math import exp

from snowdrift import Agent


class Investor(Agent):
    cost = 4.0
    noise = 0.1
    investment: float

    def start(self) -> None:
        self.investment = self.random()

    def payoff(self) -> float:
        own, total = self.investment, 0.0
        for partner in self.neighbours:
            both = own + partner.investment
            total += both * (6 - 1.4 * both) - own * (self.cost - 1.6 * own)
        return total / 4

    def step(self) -> None:
        reference = self.random_neighbour()
        if self.random() * (1 + exp((self.payoff() - reference.payoff()) / self.noise)) < 1:
            self.investment = min(max(reference.investment + 0.02 * (self.random() - 0.5), 0), 1)
