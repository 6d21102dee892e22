"""A generated model has the law of a literal chain, under every rule and with every kind of payoff."""

import math

import numpy as np
import pytest
from literal_networks import Network
from scipy import stats

import snowdrift as sd
from game_model._rules.rule import Rule

EDGES = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 2), (3, 1)]
WEIGHTS = [2, 1, 0.5, 3, 1, 1.5, 0.25]
RULES = ["fermi", "proportional", "best", "best-response", "logit", "moran", "moran-death-birth"]
LINEAR_RULES = ["moran-linear", "moran-linear-death-birth"]
MATRIX = [[1, 0.6, 0], [1.4, 0, 0.5], [0.3, 0.9, 0.7]]
TWO_LAYERS = [[1, 0.6], [1.4, 0]], [[0.2, 1], [0.9, 0.4]]


def threshold(strategy, counts):
    return (
        1.2 * (counts[0] + counts[2] / 2 >= 2)
        - 0.4 * (strategy == 0)
        + 0.1 * counts[1] ** 2 * (strategy == 2) / sum(counts)
    )


def public_goods(strategy, counts):
    return 2.5 * (counts[0] + counts[2]) / sum(counts) - [1, 0.3 * counts[2], 1 + 0.1 * counts[1]][strategy]


def arcs_of(edges, weights, directed):
    arcs = dict(zip(edges, weights or [1] * len(edges), strict=True))
    return arcs if directed else arcs | {(v, u): weight for (u, v), weight in arcs.items()}


def in_groups(payoff):
    return sd.Game.from_group(payoff, ["C", "D", "P"], size=4), {"in_a_group": payoff, "n_strategies": (3,)}


def of_matrices(*matrices):
    return sd.Game(*matrices), {"matrices": lambda _: matrices, "n_strategies": tuple(map(len, matrices))}


def of_the_shares():
    game = sd.Game.from_formulas([["1 - x", 0.5], ["2 x", "x^2 / 2"]], shares_1={"x": "A"})
    return game, {
        "matrices": lambda at: [[[1 - at[0][0], 0.5], [2 * at[0][0], at[0][0] ** 2 / 2]]],
        "n_strategies": (2,),
    }


def of_two_layers_shares():
    game = sd.Game.from_formulas([["y", 0.5], [1, 0]], [[1, "x"], [0.2, 0.6]], shares_1={"x": "B"}, shares_2={"y": "A"})
    return game, {
        "matrices": lambda at: [[[at[1][0], 0.5], [1, 0]], [[1, at[0][1]], [0.2, 0.6]]],
        "n_strategies": (2, 2),
    }


RING = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)]
TRIANGLE = [(0, 1), (1, 2), (2, 0), (1, 0)]
# Each has a game, and the keywords of its graph.
CASES = {
    "weights": (lambda: of_matrices(MATRIX), {"edges": EDGES, "weights": WEIGHTS, "payoff": "sum"}),
    "directions": (lambda: of_matrices(MATRIX), {"edges": EDGES[:4] + EDGES[5:], "directed": True}),
    "self-play": (
        lambda: of_matrices(MATRIX),
        {"edges": EDGES, "weights": WEIGHTS, "directed": True, "own_site": True},
    ),
    "two layers": (
        lambda: of_matrices(*TWO_LAYERS),
        {"edges": TRIANGLE, "weights": WEIGHTS[:4], "directed": True, "payoff": "sum"},
    ),
    "threshold": (lambda: in_groups(threshold), {"edges": EDGES, "payoff": "sum"}),
    "public goods": (lambda: in_groups(public_goods), {"edges": [(0, 1), (1, 2), (2, 0), (2, 3)], "nodes": 5}),
    "equal groups": (lambda: in_groups(public_goods), {"edges": RING, "weights": WEIGHTS[:5], "payoff": "sum"}),
    "shares": (of_the_shares, {"edges": EDGES, "payoff": "sum"}),
    "two layers' shares": (of_two_layers_shares, {"edges": TRIANGLE[:2]}),
}


def model_and_reference(case, rule, intensity=1.5, mutation=0.0, update="random", reference_rule=None):
    make, keywords = CASES[case]
    (game, payoffs), graph = make(), sd.Graph(**keywords, update=update)
    reference = Network(
        graph.nodes,
        arcs_of(keywords["edges"], keywords.get("weights"), keywords.get("directed")),
        rule=reference_rule or rule,
        intensity=intensity,
        mean=keywords.get("payoff") != "sum",
        own_site=keywords.get("own_site", len(payoffs["n_strategies"]) == 2),
        mutation=mutation,
        synchronous=update == "synchronous",
        **payoffs,
    )
    takes_intensity = isinstance(rule, str) and rule.split("-")[0] in ("fermi", "logit", "moran")
    return (
        game,
        {"graph": graph, "rule": rule, "intensity": intensity if takes_intensity else None, "mutation": mutation},
        reference,
    )


def require_the_same_law(game, options, reference, backend, lanes=1):
    """Compares the whole pattern after two MCS, by a chi-squared test."""
    shape, replicas = (reference.layers, reference.nodes), 3000 if backend == "numpy" else 20_000
    start = (np.arange(math.prod(shape)).reshape(shape) % min(reference.n_strategies)).astype(np.uint8)
    if lanes > 1:
        options = {**options, "mutation": [options["mutation"], *np.linspace(0.01, 0.02, lanes - 1)]}
    runs = sd.simulate(game, start, replicas=replicas, max_mcs=2, snapshots=[2], seed=1, backend=backend, **options)
    runs = runs.isel(mutation=0) if lanes > 1 else runs
    patterns = np.hstack([runs[f"snapshot_{z + 1}"].values[:, 0] for z in range(reference.layers)])
    seen = np.bincount([reference.number[tuple(row)] for row in patterns.tolist()], minlength=len(reference.states))
    expected = replicas * np.linalg.matrix_power(reference.one_mcs(), 2)[reference.number[tuple(start.ravel())]]
    assert not seen[expected < 1e-9].any()
    is_common = expected >= 10
    seen, expected = (np.append(own[is_common], own[~is_common].sum() + 10) for own in (seen, expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-5


@pytest.mark.parametrize("rule", RULES + LINEAR_RULES)
@pytest.mark.parametrize("case", CASES)
def test_numpy_has_the_literal_law(case, rule):
    require_the_same_law(*model_and_reference(case, rule, 0.1 if "linear" in rule else 1.5), "numpy")


@pytest.mark.slow
@pytest.mark.sampled(3, 28, 55, 82, 101, 134)
@pytest.mark.parametrize("lanes", [1, 5])
@pytest.mark.parametrize("rule", RULES + LINEAR_RULES)
@pytest.mark.parametrize("case", CASES)
def test_a_kernel_has_the_literal_law(case, rule, lanes):
    require_the_same_law(*model_and_reference(case, rule, 0.1 if "linear" in rule else 1.5), "cpu", lanes)


@pytest.mark.parametrize(("case", "rule", "lanes"), [("threshold", "fermi", 5), ("two layers", "moran", 1)])
def test_a_few_kernels_have_the_literal_law(case, rule, lanes):
    require_the_same_law(*model_and_reference(case, rule), "cpu", lanes)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("case", "rule", "keywords"),
    [
        ("two layers", "fermi", {"update": "synchronous", "mutation": 0.1}),
        ("shares", "best-response", {"update": "synchronous"}),
        ("public goods", "best", {"update": "synchronous", "mutation": 0.05}),
        ("directions", "moran", {"mutation": 0.2}),
        ("public goods", "moran-death-birth", {"mutation": 0.2}),
        ("weights", "moran", {"intensity": 70}),
        ("weights", "moran-death-birth", {"intensity": 70}),
    ],
)
@pytest.mark.sampled(0, 5)
def test_mutation_synchronous_updates_and_steep_selection(case, rule, keywords, backend):
    require_the_same_law(*model_and_reference(case, rule, **keywords), backend, 4 if backend == "cpu" else 1)


def aspiration(target, reference):
    return 0.9 if target < 0.83 < reference else 0.3 / (1 + math.exp(target - reference))


class Squared(Rule):
    word, title, chance = "squared", "the square of the paper's rule, with slips", "0.05 + 0.9 * max(gain, 0)^2"


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", ["weights", "threshold", "shares"])
@pytest.mark.sampled(2)
def test_a_rule_that_is_a_function(case, backend):
    require_the_same_law(*model_and_reference(case, aspiration), backend, 4 if backend == "cpu" else 1)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
def test_a_rule_with_a_chance_of_its_own(backend):
    def by_hand(target, reference):
        return 0.05 + 0.9 * max((reference - target) / 1.4, 0) ** 2

    require_the_same_law(*model_and_reference("directions", Squared(), reference_rule=by_hand), backend)


@pytest.mark.parametrize("rule", ["fermi", "proportional", "best", "moran", "moran-death-birth", aspiration])
@pytest.mark.parametrize("case", ["two layers", "shares", "two layers' shares"])
def test_the_solver_has_the_literal_chances(case, rule):
    game, options, reference = model_and_reference(case, rule)
    start = (np.arange(reference.layers * reference.nodes).reshape(reference.layers, -1) % 2).astype(np.uint8)
    chain = reference.one_step()
    for _ in range(40):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    found = sd.fixation(game, start, **options).probability.values[0]
    assert found == pytest.approx(chain[reference.number[tuple(start.ravel())], 0], abs=1e-9)
