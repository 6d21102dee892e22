"""Q-learning in the weak prisoner's dilemma.

The rule is that of Watkins and Dayan (1992), Machine Learning 8, 279, and the game is that of Nowak and May (1992),
Nature 359, 826. Run it on a von Neumann lattice. An agent's state is its own last action. It copies nobody, and learns
only from its own rewards.
"""

from snowdrift import Agent


class Learner(Agent):
    temptation = 1.2
    learning_rate = 0.1
    discount = 0.8
    exploration = 0.02
    cooperates: bool
    q: list[list[float]] = [[0.0, 0.0], [0.0, 0.0]]  # by state and action

    def start(self) -> None:
        self.cooperates = self.random() < 0.5

    def step(self) -> None:
        state = self.cooperates
        action = self.q[state][1] > self.q[state][0]
        if self.random() < self.exploration or self.q[state][1] == self.q[state][0]:
            action = self.random() < 0.5
        reward = sum(other.cooperates for other in self.neighbours) * (1.0 if action else self.temptation)
        aim = reward + self.discount * max(self.q[action][0], self.q[action][1])
        self.q[state][action] += self.learning_rate * (aim - self.q[state][action])
        self.cooperates = action
