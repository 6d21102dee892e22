"""Every rule on graphs, against a literal loop, the exact chain, and the lattice."""

import networkx as nx
import numpy as np
import pytest
from graph_references import RULES, Literal, rule_options
from scipy import stats

import gpu_abm
from game_model import Counts, Fermi, Game, Graph, InputError, Lattice, Moran, snowdrift

SCHEDULED = ["proportional", "fermi"]
PAW = [(0, 1), (1, 2), (2, 0), (2, 3)]
MUTANT = Game([[1.5, 1.5], [1, 1]])


def quick_if(is_quick, *values):
    return pytest.param(*values, marks=[pytest.mark.slow] * (not is_quick))


def random_case(seed, n_strategies):
    """Small whole payoffs, so that there are ties."""
    random = np.random.default_rng(seed)
    matrices = [random.integers(1, 5, (k, n_strategies[-1 - z])) / 4 for z, k in enumerate(n_strategies)]
    return random, matrices, {"payoff": random.choice(["mean", "sum"]).item(), "own_site": bool(random.integers(2))}


def last_states(result, layers):
    return np.stack([result[f"snapshot_{z + 1}"].values[:, -1] for z in range(layers)], axis=1)


def assert_drawn_from(found, law):
    """By a chi-squared test, in which the rare states count as one."""
    assert law[found].min() > 0
    observed, expected = np.bincount(found, minlength=law.size), law * found.size
    common = expected > 10
    observed, expected = (np.append(part[common], part[~common].sum()) for part in (observed, expected))
    assert ((observed - expected) ** 2 / np.maximum(expected, 1)).sum() <= stats.chi2.isf(1e-5, max(common.sum(), 1))


@pytest.mark.parametrize(
    ("rule", "n_strategies"),
    [quick_if(n_strategies == (2, 2), rule, n_strategies) for rule in SCHEDULED for n_strategies in ((2, 2), (3,))],
)
def test_the_kernel_makes_the_moves_of_a_literal_loop(rule, n_strategies):
    edges = list(nx.barabasi_albert_graph(24, 2, seed=1).edges) + [(0, node) for node in range(3, 19)]
    for seed in range(6):
        own = n_strategies[: 1 + seed % 2]
        random, matrices, play = random_case(seed, own)
        mutation, synchronous = 0.05 * (seed % 3 > 0), seed >= 4
        start = np.array([random.integers(0, k, 25) for k in own])  # the last node has no neighbour
        graph = Graph(edges, nodes=25, update="synchronous" if synchronous else "random", **play)
        options = {"mutation": mutation, "replicas": 2, "seed": seed, "max_mcs": 16, "burn_in": 3, "backend": "cpu"}
        result = gpu_abm.simulate(
            Game(*matrices), start, graph=graph, snapshots=[16], **rule_options(rule, 0.9), **options
        )
        literal = Literal(edges, 25, matrices, rule, 0.9, mutation, **play)
        seen = np.array(literal.run(tuple(map(tuple, start.tolist())), 16 * start.size, seed, 1, synchronous))
        np.testing.assert_array_equal(last_states(result, len(own))[1], seen[-1])
        assert result.time_average_1[1, 0] == pytest.approx((seen[3:, 0] == 0).mean(), abs=1e-12)


@pytest.mark.parametrize(
    ("rule", "n_strategies", "backend"),
    [
        quick_if(max(n_strategies) == 2 or backend == "numpy", rule, n_strategies, backend)
        for rule in RULES
        for n_strategies in ((2,), (2, 2), (3,))
        for backend in ("cpu", "numpy")
    ],
)
def test_the_state_after_a_while_has_the_law_of_the_exact_chain(rule, n_strategies, backend):
    nodes = 6 - sum(n_strategies) + (len(n_strategies) == 2) * 1 + (n_strategies == (2,))  # 5, 3 and 3
    edges = [edge for edge in PAW if max(edge) < nodes] if nodes > 3 else [(0, 1), (1, 2)]
    random, matrices, play = random_case([RULES.index(rule), *n_strategies], n_strategies)
    mutation = 0.1 * random.integers(2)
    states, matrix = Literal(edges, nodes, matrices, rule, 0.9, mutation, **play).chain()
    start = np.array([np.arange(nodes) % k for k in n_strategies], np.uint8)
    options = {"mutation": mutation, "replicas": 4000, "seed": 1, "max_mcs": 2, "snapshots": [1, 2], "backend": backend}
    graph = Graph(edges, nodes=nodes, **play)
    result = gpu_abm.simulate(Game(*matrices), start, graph=graph, **rule_options(rule, 0.9), **options)
    law = np.linalg.matrix_power(matrix, 2 * start.size)[states.index(tuple(map(tuple, start.tolist())))]
    number = {state: place for place, state in enumerate(states)}
    assert_drawn_from(
        np.array([number[tuple(map(tuple, one))] for one in last_states(result, len(n_strategies)).tolist()]), law
    )


@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize("rule", ["moran", "moran-linear"])
def test_birth_death_by_trial_and_by_events_have_one_law(rule, layers, monkeypatch):
    _, matrices, _ = random_case(3, (2,) * layers)
    graph = Graph([(0, node) for node in range(1, 20)] + [(1, 2), (2, 3)])
    options = {
        "graph": graph,
        "rule": rule,
        "intensity": 0.9,
        "mutation": 0.03,
        "replicas": 4000,
        "max_mcs": 6,
        "seed": 1,
    }
    by_trial = gpu_abm.simulate(Game(*matrices), **options).time_average_1[:, 0]
    monkeypatch.setattr("gpu_abm._spatial.graph.geometry.COSTLY_DEGREE", np.inf)
    by_events = gpu_abm.simulate(Game(*matrices), **options).time_average_1[:, 0]
    assert (by_trial != by_events).any() and stats.ks_2samp(by_trial, by_events).pvalue > 1e-4


@pytest.mark.parametrize(
    ("family", "order", "chance", "mcs"),
    [
        ("star:10", "birth-death", 0.474075, 24.98738),
        ("star:10", "death-birth", 0.137091, 1.365435),
        ("ring:10", "birth-death", 0.339216, 5.832357),
    ],
)
def test_one_mutant_takes_over_as_the_solver_says(family, order, chance, mcs):
    options = {"graph": Graph.family(family), "rule": Moran(1, "linear", order), "replicas": 50_000, "seed": 1}
    result = gpu_abm.simulate(MUTANT, Counts([1, 9]), **options)
    assert result.absorbed.all()
    for sample, mean in (((result.counts_1[:, 0] == 10).values, chance), (result.mcs.values, mcs)):
        assert abs(sample.mean() - mean) < 4.5 * stats.sem(sample)


def test_birth_death_survives_fitnesses_that_no_float_holds():
    """The hub's fitness is e^1000 times a leaf's, so its strategy fills the star, a random leaf at each step."""
    start = (np.arange(101) > 0).astype(int)
    options = {"graph": Graph.family("star:101", payoff="sum"), "rule": Moran(10), "replicas": 400, "seed": 1}
    for backend in ("cpu", "numpy"):
        result = gpu_abm.simulate(Game([[2, 1], [0, 1.5]]), start, backend=backend, **options)
        steps = result.mcs.values * 101
        assert (result.counts_1[:, 0] == 101).all()
        assert abs(steps.mean() - 100 * (1 / np.arange(1, 101)).sum()) < 4.5 * stats.sem(steps)


@pytest.mark.parametrize("rule", [quick_if(rule in ("moran", "logit"), rule) for rule in RULES])
@pytest.mark.sampled(1)
def test_a_torus_given_as_a_graph_has_the_law_of_its_lattice(rule):
    torus = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5, periodic=True))
    options = {"replicas": 3000, "max_mcs": 4, "snapshots": [4], **rule_options(rule, 0.8)}
    lattice = Lattice(5, neighbourhood="von-neumann", payoff="sum")
    on_lattice = gpu_abm.simulate(snowdrift(0.4), lattice=lattice, seed=1, **options)
    on_graph = gpu_abm.simulate(snowdrift(0.4), graph=Graph(torus, payoff="sum"), seed=2, **options)
    assert on_lattice.snapshot_2.dims[-2:] == ("row", "column") and on_graph.snapshot_2.dims[-1] == "node"

    def measures(result):
        layers = last_states(result, 2).reshape(-1, 2, 5, 5)
        alike = [layers == np.roll(layers, 1, axis) for axis in (1, 2, 3)]
        return [part.mean(axis=(1, 2, 3)) for part in (layers, *alike)]

    for ours, theirs in zip(measures(on_lattice), measures(on_graph), strict=True):
        assert abs(ours.mean() - theirs.mean()) < 4.5 * np.hypot(stats.sem(ours), stats.sem(theirs))


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("rule", ["fermi", "moran", "proportional"])
def test_parts_that_do_not_meet_are_absorbed_apart_and_replicas_take_turns(rule, backend):
    graphs = [Graph([(0, 1), (2, 3)]), Graph([(0, 2), (1, 3)])]
    options = {"graph": graphs, "replicas": 6, "backend": backend, **rule_options(rule, 1)}
    result = gpu_abm.simulate(MUTANT, [0, 0, 1, 1], **options)
    assert result.absorbed.all() and (result.mcs[::2] == 0).all() and (result.mcs[1::2] > 0).all()
    assert result.edges.values.tolist() == [[0, 1], [2, 3], [0, 2], [1, 3]]


@pytest.mark.parametrize("counts", [[1, 5], [2, 3, 1]])
def test_a_few_mutants_are_placed_uniformly(counts):
    game, options = Game(np.ones((len(counts),) * 2)), {"replicas": 6000, "max_mcs": 1, "snapshots": [0], "seed": 1}
    result = gpu_abm.simulate(game, Counts(counts), graph=Graph.family("ring:6"), backend="numpy", **options)
    patterns, found = np.unique(result.snapshot_1.values[:, 0], axis=0, return_inverse=True)
    assert len(patterns) == (6 if len(counts) == 2 else 60) and all(
        np.bincount(one).tolist() == counts for one in patterns
    )
    assert_drawn_from(found.ravel(), np.full(len(patterns), 1 / len(patterns)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lattice": Lattice(3)}, "both place"),
        ({"agents": 100}, "its nodes set"),
        ({"rule": lambda own, other: round(own)}, "a graph cannot take"),
        ({"graph": Graph(PAW, update="synchronous"), "rule": Moran(1)}, "one parent a step"),
        ({"graph": Graph(PAW, layers=2)}, "one layer"),
        ({"graph": [Graph(PAW), Graph.family("ring:5")]}, "has nodes 5"),
        ({"graph": [Graph(PAW), Graph(PAW, payoff="sum")]}, "has payoff sum"),
        ({"graph": PAW}, "Graph.read"),
        ({"start": [0, 1, 0, 1, 1]}, r"needs \(4,\)"),
        ({"start": Counts([1, 9])}, "has 4 agents"),
        ({"graph": Graph([(0, 1)]), "start": [0, 1]}, "two readings"),
        (
            {"game": Game([[1, -0.5], [1, 1]]), "graph": Graph(PAW, payoff="sum"), "rule": Moran(0.5, "linear")},
            "payoff -1.5",
        ),
        ({"graph": None, "lattice": Lattice(16_000, layers=1), "rule": Moran(1)}, "past the limit"),
    ],
)
def test_what_cannot_run_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gpu_abm.simulate(**{"game": MUTANT, "graph": Graph(PAW), "rule": Fermi(1), **options})
