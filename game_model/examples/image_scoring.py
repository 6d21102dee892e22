"""Indirect reciprocity by image scoring.

From Nowak and Sigmund (1998), Nature 393, 573. Run it with 100 well-mixed agents. An MCS is a generation. A donor helps
if the recipient's score is at least the donor's threshold k, so the strategies with k <= 0 are the cooperative ones.
"""

from snowdrift import Agent, World, measure


class Player(Agent):
    benefit = 1.0
    cost = 0.1
    mutation = 0.001
    threshold: int
    score: int
    payoff: float
    next_threshold: int

    def start(self) -> None:
        self.threshold = self.integer(12) - 5

    def step(self) -> None:
        recipient = self.random_neighbour()
        # Both get the cost in addition, so that no payoff is negative.
        self.payoff += self.cost
        recipient.payoff += self.cost
        if recipient.score >= self.threshold:
            self.payoff -= self.cost
            recipient.payoff += self.benefit
            self.score = min(self.score + 1, 5)
        else:
            self.score = max(self.score - 1, -5)

    @measure
    def is_cooperative(self) -> bool:
        return self.threshold <= 0


class Generations(World):
    interactions = 300

    def step(self) -> None:
        for player in self.agents:
            player.score, player.payoff = 0, 0.0
        for _ in range(self.interactions):
            self.random_agent().step()
        for player in self.agents:
            player.next_threshold = self.random_agent(weight=lambda parent: max(parent.payoff, 0.0)).threshold
            if self.random() < player.mutation:
                player.next_threshold = self.integer(12) - 5
        for player in self.agents:
            player.threshold = player.next_threshold
