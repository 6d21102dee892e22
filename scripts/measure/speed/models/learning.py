"""Q-learning with one state, in the weak prisoner's dilemma."""

from snowdrift import Agent


class Learner(Agent):
    b = 1.2
    rate = 0.1
    discount = 0.8
    exploration = 0.05
    cooperates: bool
    q_cooperate: float
    q_defect: float

    def start(self) -> None:
        self.cooperates = self.random() < 0.5

    def step(self) -> None:
        self.cooperates = self.q_cooperate > self.q_defect
        if self.random() < self.exploration:
            self.cooperates = self.random() < 0.5
        reward = sum(partner.cooperates for partner in self.neighbours) * (1 if self.cooperates else self.b)
        aim = reward + self.discount * max(self.q_cooperate, self.q_defect)
        if self.cooperates:
            self.q_cooperate += self.rate * (aim - self.q_cooperate)
        else:
            self.q_defect += self.rate * (aim - self.q_defect)
