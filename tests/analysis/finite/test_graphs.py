"""The exact solver on graphs, against closed forms and a dense solve of the literal chain."""

import networkx as nx
import numpy as np
import pytest
from graph_references import RULES, Literal, rule_options

import analysis
from game_model import Counts, Fermi, Game, Graph, InputError, Moran, snowdrift

MUTANT = Game([[1.5, 1.5], [1, 1]])
HOUSE = [(0, 1), (1, 2), (2, 3), (3, 0), (2, 4), (3, 4), (4, 5)]


@pytest.mark.parametrize(
    ("graph", "order", "chance", "mcs"),
    [
        ("star:10", "birth-death", 0.474075, 24.98738),
        ("star:10", "death-birth", 0.137091, 1.365435),
        ("ring:10", "birth-death", (1 - 1 / 1.5) / (1 - 1.5**-10), 5.832357),
    ],
)
def test_one_mutant(graph, order, chance, mcs):
    found = analysis.fixation(MUTANT, Counts([1, 9]), graph=Graph.family(graph), rule=Moran(1, "linear", order))
    assert found.probability.sel(outcome="A") == pytest.approx(chance, abs=5e-7)
    assert found.takeover.sel(strategy_1="A").mean() == pytest.approx(chance, abs=5e-7)
    assert found.mean_mcs == pytest.approx(mcs, rel=4e-7)


@pytest.mark.parametrize(("payoff", "chance", "mcs"), [("sum", 0.497718, 22.96994), ("mean", 0.318329, 16.50935)])
def test_three_on_krackhardts_kite(payoff, chance, mcs):
    graph = Graph(nx.krackhardt_kite_graph(), payoff=payoff)
    found = analysis.fixation(Game([[1, 0.6], [1.4, 0]]), 0.3, graph=graph, rule=Fermi(1))
    assert found.probability.sel(outcome="A") == pytest.approx(chance, abs=5e-7)
    assert found.mean_mcs == pytest.approx(mcs, rel=4e-7)


def test_on_a_ring_of_ten_weak_selection_favours_cooperators_from_eight_thirds():
    game = Game.from_function(lambda b: [[[b - 1, -1], [b, 0]]], b=[8 / 3 - 1e-3, 8 / 3 + 1e-3])
    found = analysis.fixation(game, graph=Graph.family("ring:10", payoff="sum"), rule=Moran(1e-6, order="death-birth"))
    assert (found.takeover.isel(strategy_1=0) > 0.1).values.tolist() == [[False] * 10, [True] * 10]


@pytest.mark.parametrize(
    "nodes", [11, pytest.param(14, marks=pytest.mark.slow), pytest.param(15, marks=pytest.mark.long)]
)
@pytest.mark.sampled()
def test_a_tiny_chance_keeps_its_digits(nodes):
    """On any regular graph, birth-death has the chance of the well-mixed Moran process (Lieberman and others, 2005)."""
    found = analysis.fixation(Game([[0, 0], [1, 1]]), graph=Graph.family(f"regular:{nodes},4"), rule=Moran(20))
    np.testing.assert_allclose(found.takeover[:, 0], np.expm1(20) / np.expm1(20 * nodes), rtol=1e-10)


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_agrees_with_the_literal_chain(rule, layers):
    random = np.random.default_rng([RULES.index(rule), layers])
    edges, nodes = (HOUSE, 6) if layers == 1 else ([(0, 1), (1, 2)], 3)
    for payoff, own_site, mutation in (("sum", False, 0), ("mean", True, 0), ("sum", True, 0.05)):
        matrices, play = random.integers(1, 5, (layers, 2, 2)) / 4, {"payoff": payoff, "own_site": own_site}
        states, matrix = Literal(edges, nodes, matrices, rule, 0.9, mutation, **play).chain()
        start = int(random.integers(1, len(states) - 1))
        options = {"graph": Graph(edges, **play), "mutation": mutation, **rule_options(rule, 0.9)}
        found = analysis.fixation(Game(*matrices), np.array(states[start], np.uint8), **options)
        late = np.linalg.matrix_power(matrix, 2**22)[start]
        if mutation or rule == "logit":
            np.testing.assert_allclose(found.node_shares_1[:, 1], late @ np.array(states)[:, 0], atol=1e-8)
            continue
        is_still = np.diag(matrix) > 1 - 1e-13
        assert found.probability.sel(outcome="/".join("A" * layers)) == pytest.approx(late[0], abs=1e-8)
        assert found.probability.sum().item() == pytest.approx(1)
        never = found.probability.reindex(outcome=["unresolved"], fill_value=0).item()
        assert never == pytest.approx(late[~is_still].sum(), abs=1e-8)
        if not never and not is_still[start]:
            reached = ~is_still & (np.linalg.matrix_power(matrix, 64)[start] + (np.arange(len(states)) == start) > 0)
            steps = np.linalg.solve((np.eye(len(states)) - matrix)[np.ix_(reached, reached)], np.ones(reached.sum()))
            assert found.mean_mcs == pytest.approx(steps[reached[:start].sum()] / 6, rel=1e-8)


def test_mixed_states_that_the_chain_never_leaves_are_told(cli):
    """A lone agent of either strategy earns more than its neighbours, so neither dies out."""
    found = analysis.fixation(snowdrift(0.2), Counts([4, 4]), graph=Graph.family("regular:8,3", layers=1))
    assert found.probability.sel(outcome="unresolved") > 0 and found.mean_mcs == np.inf
    status, out, _ = cli("fixation --game snowdrift --r 0.2 --layers 1 --graph regular:8,3 --counts 4,4")
    assert status == 0 and "cycle (no end)" in out and "inf" in out


@pytest.mark.parametrize(
    ("game", "graph", "cause"),
    [
        (MUTANT, Graph.family("ring:16"), "limit is 15"),
        (snowdrift(0.5), Graph.family("ring:8"), "--layers 1"),
        (Game(np.eye(3)), Graph.family("ring:4"), "two strategies"),
        (MUTANT, [Graph.family("ring:4")] * 2, "takes one"),
        (MUTANT, Graph.family("ring:4", update="synchronous"), "no exact solver"),
    ],
)
def test_what_it_cannot_solve_is_refused(game, graph, cause):
    with pytest.raises(InputError, match=cause):
        analysis.fixation(game, graph=graph)
