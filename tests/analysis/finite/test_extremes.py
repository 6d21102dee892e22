"""The exact solvers where floats run out: under very strong selection, at a fitness of 0, and at a narrow feature."""

import itertools

import mpmath
import numpy as np
import pytest

import analysis
import gpu_abm
from game_model import Counts, Fermi, Game, Graph, InputError, Logit, Moran, preset

HAWK_DOVE, STAG_HUNT = [[-10, 50], [0, 25]], [[40, 0], [30, 30]]


def literal_rates(payoffs, edges, nodes, kind, intensity):
    """The chain on patterns, from the rules as the manual states them, in long numbers."""
    around = [[b if a == node else a for a, b in edges if node in (a, b)] for node in range(nodes)]
    patterns = list(itertools.product((0, 1), repeat=nodes))
    rates = mpmath.zeros(len(patterns))
    for row, now in enumerate(patterns):

        def fitness(node, strategy=None, now=now):
            own = now[node] if strategy is None else strategy
            return mpmath.exp(intensity * sum(payoffs[own][now[other]] for other in around[node]))

        for node in range(nodes):
            unlike = [other for other in around[node] if now[other] != now[node]]
            chance = {
                "fermi": sum(1 / (1 + fitness(node) / fitness(other)) for other in unlike) / len(around[node]),
                "death-birth": sum(map(fitness, unlike)) / sum(map(fitness, around[node])),
                "birth-death": sum(fitness(other) / len(around[other]) for other in unlike)
                * nodes
                / sum(map(fitness, range(nodes))),
                "logit": fitness(node, 1 - now[node]) / (fitness(node, 0) + fitness(node, 1)),
            }[kind] / nodes
            rates[row, patterns.index((*now[:node], 1 - now[node], *now[node + 1 :]))] = chance
    return rates, np.array(patterns)


@pytest.mark.parametrize("kind", ["fermi", "death-birth", "birth-death"])
@pytest.mark.parametrize("payoffs", [HAWK_DOVE, STAG_HUNT], ids=["hawk-dove", "stag hunt"])
@pytest.mark.parametrize("family", ["ring:5", "star:4"])
def test_a_graph_under_very_strong_selection(kind, payoffs, family):
    graph, rule = Graph.family(family, payoff="sum"), Fermi(60) if kind == "fermi" else Moran(60, order=kind)
    rates, patterns = literal_rates(payoffs, graph.edges.tolist(), graph.nodes, kind, 60)
    last, rates = len(patterns) - 1, np.array(rates.tolist(), object)
    for state in range(1, last):  # Gauss-Jordan, in numbers whose exponents have no limit
        rates[state, state] = 0
        rates[state] /= rates[state].sum()
        rates += np.outer(rates[:, state], rates[state])
        rates[:, state] = 0
    chances = rates[1:last, 0].astype(float)
    expected = chances[patterns[1:last].sum(axis=1) == graph.nodes - 1].mean()
    found = analysis.fixation(Game(payoffs), Counts([1, graph.nodes - 1]), graph=graph, rule=rule)
    assert found.probability.sel(outcome="A").item() == pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("intensity", [0.1, 10, 100])
def test_the_logit_law_on_a_graph_is_gibbs_measure(intensity):
    graph = Graph.family("star:8", payoff="sum")
    patterns = np.array(list(itertools.product((0, 1), repeat=8)))
    potential = np.diag([40 - 30, 30 - 0])[patterns[:, graph.edges[:, 0]], patterns[:, graph.edges[:, 1]]].sum(axis=1)
    weights = np.exp(intensity * (potential - potential.max()))
    found = analysis.fixation(Game(STAG_HUNT), graph=graph, rule=Logit(intensity)).mean_shares_1[0].item()
    assert found == pytest.approx(weights @ (patterns == 0).mean(axis=1) / weights.sum(), rel=1e-9, abs=1e-300)


def test_a_chain_that_is_too_large_for_logarithms_is_refused():
    with pytest.raises(InputError, match="too rare for 64-bit numbers"):
        analysis.fixation(Game(STAG_HUNT), graph=Graph.family("star:12", payoff="sum"), rule=Logit(100))
    with pytest.raises(InputError, match="too rare for 64-bit numbers"):
        analysis.fixation(Game(STAG_HUNT, STAG_HUNT), agents=8, rule=Logit(100))


@pytest.mark.parametrize("order", ["birth-death", "death-birth"])
def test_a_linear_fitness_may_be_zero_where_the_total_never_is(order):
    payoffs, rule, ratios = np.array([[3, 0], [5, 1]]), Moran(1, fitness="linear", order=order), []
    for sharers in range(1, 6):
        counts = np.array([sharers, 6 - sharers])
        fitness = (payoffs @ counts - payoffs.diagonal()) / 5
        up, down = (fitness[s] / (counts @ fitness - (order == "death-birth") * fitness[1 - s]) for s in (0, 1))
        ratios.append(up / down)
    products = np.cumprod([1, *ratios[::-1]])
    expected, game = products[:3].sum() / products.sum(), Game(payoffs)
    assert analysis.fixation(game, Counts([3, 3]), rule=rule).probability[1].item() == pytest.approx(expected)
    assert analysis.invasion(game, agents=6, rule=rule).fixation_probability[1, 0] == 0
    runs = gpu_abm.simulate(game, Counts([3, 3]), rule=rule, replicas=4000, seed=1, backend="numpy")
    assert abs((runs.counts_1[:, 0] == 0).mean() - expected) < 4 * np.sqrt(expected * (1 - expected) / 4000)
    with pytest.raises(InputError, match="all possible parents may have none"):
        analysis.fixation(Game([[3, 0], [5, 0]]), Counts([3, 3]), rule=rule)


@pytest.mark.parametrize(
    "dip",
    ["max(0, 1 - abs(x - 0.3005)/0.0004)", "exp(-((x - 0.61234)/0.0002)^2)", "1/(1 + ((x - 0.2517)/0.00005)^2)"],
)
def test_invasion_steps_over_no_narrow_feature(dip):
    game, agents = Game.from_formulas(fitness_1=[f"0.001 - {dip}", 0], shares_1={"x": "A"}), 50_000
    expected = analysis.fixation(game, Counts([1, agents - 1]), rule=Fermi(1)).probability.sel(outcome="A").item()
    found = analysis.invasion(game, agents=agents, rule=Fermi(1)).fixation_probability.sel(outcome="B", to="A")
    assert found.item() == pytest.approx(expected, rel=1e-3)


def test_the_linear_noise_estimate_warns_in_its_tail_only(caplog):
    analysis.linear_noise_estimate(preset("fig5"), (0.665, 0.19), agents=60_000)
    assert not caplog.text
    analysis.linear_noise_estimate(preset("fig5"), (0.2, 0.2), agents=2000)
    assert "in its tail" in caplog.text
