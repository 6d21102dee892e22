"""The spatial public goods game under Fermi's rule. An agent plays in five groups."""

from math import exp

from snowdrift import Agent


class Contributor(Agent):
    r = 4.5
    noise = 0.5
    contributes: bool

    def start(self) -> None:
        self.contributes = self.random() < 0.5

    def payoff(self) -> float:
        pots = sum(self.r * sum(member.contributes for member in host.group) for host in self.group)
        return pots / 5 - 5 * self.contributes

    def step(self) -> None:
        reference = self.random_neighbour()
        if reference.contributes == self.contributes:
            return
        if self.random() * (1 + exp((self.payoff() - reference.payoff()) / self.noise)) < 1:
            self.contributes = reference.contributes
