"""Memory-one strategies that mutate, in the repeated prisoner's dilemma with errors.

After Nowak and Sigmund (1993), Nature 364, 56. They followed the shares of strategies, and this has agents that copy
each other by Fermi's rule. Run it with well-mixed agents. A strategy is the chance to cooperate after the payoffs R, S,
T and P. Win-stay, lose-shift is (1, 0, 0, 1), and it is stable if 2 R > T + P.
"""

from math import cos, exp, pi

from snowdrift import Agent, measure


def determinant(a: list[float], b: list[float], c: list[float], d: list[float]) -> float:
    """Returns the determinant of the matrix with these four columns, by Laplace's expansion in pairs of rows."""
    total = 0.0
    for i, j, k, m in ((0, 1, 2, 3), (2, 0, 1, 3), (0, 3, 1, 2), (1, 2, 0, 3), (3, 1, 0, 2), (2, 3, 0, 1)):
        total += (a[i] * b[j] - a[j] * b[i]) * (c[k] * d[m] - c[m] * d[k])
    return total


class Player(Agent):
    reward = 3.0
    sucker = 0.0
    temptation = 4.0
    punishment = 1.0
    error = 0.001
    intensity = 10.0
    mutation = 0.002
    first_share = 0.0  # of win-stay, lose-shift. The others begin by tossing a coin
    p: list[float] = [0.5] * 4

    def start(self) -> None:
        if self.random() < self.first_share:
            self.p = [1 - self.error, self.error, self.error, 1 - self.error]

    def payoff_against(self, other: "Player") -> float:
        """Returns the mean payoff of an endless game, by the formula of Press and Dyson (2012)."""
        p, q = self.p, other.p
        both = [p[0] * q[0] - 1, p[1] * q[2], p[2] * q[1], p[3] * q[3]]
        own, theirs = [p[0] - 1, p[1] - 1, p[2], p[3]], [q[0] - 1, q[2], q[1] - 1, q[3]]
        payoffs = [self.reward, self.sucker, self.temptation, self.punishment]
        return determinant(both, own, theirs, payoffs) / determinant(both, own, theirs, [1.0] * 4)

    def step(self) -> None:
        if self.random() < self.mutation:
            for outcome in range(4):
                chance = (1 - cos(pi * self.random())) / 2  # most often near 0 or 1
                self.p[outcome] = min(max(chance, self.error), 1 - self.error)
            return
        model, opponent = self.random_neighbour(), self.random_neighbour()
        gain = model.payoff_against(opponent) - self.payoff_against(opponent)
        if self.random() * (1 + exp(-self.intensity * gain)) < 1:
            self.p = model.p

    @measure
    def own_payoff(self) -> float:
        return self.payoff_against(self)

    @measure
    def wins_stays_loses_shifts(self) -> bool:
        return self.p[0] > 0.9 and self.p[1] < 0.5 and self.p[2] < 0.5 and self.p[3] > 0.5
