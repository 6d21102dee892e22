"""The continuous snowdrift game, in which one population branches into cooperators and defectors.

From Doebeli, Hauert and Killingback (2004), Science 306, 859. Run it with well-mixed agents. Benefits and costs are
quadratic. With these values, investments go to (c1 - b1) / (4 b2 - 2 c2) = 0.6, and branch there.
"""

from snowdrift import Agent, measure


class Investor(Agent):
    b1 = 6.0
    b2 = -1.4
    c1 = 4.56
    c2 = -1.6
    largest_difference = 7.0  # of two payoffs, so that it turns a difference into a probability
    mutation = 0.01
    mutation_size = 0.005
    first_investment = 0.1
    investment: float

    def start(self) -> None:
        self.investment = self.first_investment

    def payoff(self) -> float:
        own = self.investment
        both = own + self.random_neighbour().investment
        return both * (self.b1 + self.b2 * both) - own * (self.c1 + self.c2 * own)

    def step(self) -> None:
        rival = self.random_neighbour()
        if self.random() * self.largest_difference < rival.payoff() - self.payoff():
            self.investment = rival.investment
        if self.random() < self.mutation:
            self.investment = min(max(self.investment + self.mutation_size * self.normal(), 0.0), 1.0)

    @measure
    def squared_investment(self) -> float:
        return self.investment**2
