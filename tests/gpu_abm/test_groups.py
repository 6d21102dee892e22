"""Well-mixed group games, against values that were worked out apart and a literal chain."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import snowdrift as sd

PUNISHMENT = {
    "size": 5,
    "counts": ["c", "d", "p"],
    "payoffs": [
        "r (c + p) / size - 1",
        "r (c + p) / size - fine p / (size - 1)",
        "r (c + p) / size - 1 - cost d / (size - 1)",
    ],
}


def written(payoffs, size, **parameters):
    group = {"size": size, "counts": ["c", "d", "p", "q"][: len(payoffs)], "payoffs": payoffs}
    return sd.Game.from_formulas(group=group, strategies_1=list("CDPQ"[: len(payoffs)]), **parameters)


def stag_hunt(size=5, needed=3):
    return written(["4 step(c - M) c / size - 1", "4 step(c - M) c / size"], size, M=needed)


def curved(strategy, counts):
    return [1.5 * (counts[0] > 1) - 0.3, counts[0] ** 2 / 6, 0.2 + counts[1] / max(counts[2], 1) / 4][strategy]


def test_the_stag_hunt_has_its_reference_values():
    chances = [sd.fixation(stag_hunt(), sd.Counts([n, 20 - n]), rule=sd.Fermi(1)).probability[0] for n in (1, 10)]
    assert chances == pytest.approx([0.00019216, 0.177886], rel=3e-5)
    assert sd.invasion(stag_hunt(), agents=20, rule=sd.Fermi(1)).fixation_probability[1, 0] == pytest.approx(chances[0])
    rest = sd.equilibria(stag_hunt())
    inner = {
        kind: share for kind, share in zip(rest.kind.values, rest.shares_1[:, 0].values, strict=True) if 0 < share < 1
    }
    assert inner == pytest.approx({"source": 0.412116, "sink": 0.815506}, abs=1e-6)
    assert rest.list_is_complete


@pytest.mark.parametrize("rule", [sd.Fermi(0.7), sd.Moran(0.3)], ids=str)
def test_invasion_in_groups_has_the_solvers_chance_on_every_edge(rule):
    game = written(["c^2 / 6 + p", "1 + step(c - 2) + d / 3", "p d / 4 + 0.5"], 4)
    found = sd.invasion(game, agents=12, rule=rule).fixation_probability
    for resident, mutant in np.argwhere(~np.eye(3, dtype=bool)):
        counts = sd.Counts(np.bincount([resident] * 11 + [mutant], minlength=3).tolist())
        solved = sd.fixation(game, counts, rule=rule).probability.sel(outcome="CDP"[mutant])
        assert found[resident, mutant].item() == pytest.approx(solved.item())


def test_the_collective_risk_dilemma_has_its_reference_value():
    def kept(strategy, counts):
        return (1 if counts[0] >= 3 else 0.5) - 0.1 * (strategy == 0)

    law = sd.fixation(sd.Game.from_group(kept, ["C", "D"], size=6), agents=50, rule=sd.Fermi(5), mutation=0.01)
    assert law.mean_shares_1[0] == pytest.approx(0.437938, abs=1e-6)


def test_peer_punishment_has_its_reference_values():
    game = sd.Game.from_formulas(group=PUNISHMENT, strategies_1=["C", "D", "P"], r=3, fine=1, cost=0.3)
    solved = sd.fixation(game, sd.Counts([5, 5, 5]), rule=sd.Fermi(1))
    assert solved.probability.values[:3] == pytest.approx([0.086638, 0.754558, 0.158805], abs=1e-6)


def literal_chain(payoff, size, agents, rule, intensity):
    """Returns the states and the chances of one step. Each mean goes through every set of co-players."""
    states = [counts for counts in itertools.product(range(agents + 1), repeat=3) if sum(counts) == agents]
    unit, chain = np.eye(3, dtype=int), np.zeros((len(states),) * 2)
    every = [
        payoff(s, np.bincount([s, *others], minlength=3))
        for s in range(3)
        for others in itertools.product(range(3), repeat=size - 1)
    ]

    def mean(counts, own, strategy):
        groups = list(itertools.combinations(np.repeat(range(3), counts - unit[own]), size - 1))
        return np.mean([payoff(strategy, np.bincount([strategy, *others], minlength=3)) for others in groups])

    for row, counts in enumerate(map(np.array, states)):
        means = np.array([mean(counts, s, s) if counts[s] else 0 for s in range(3)])
        for own in np.flatnonzero(counts):
            options = np.array([mean(counts, own, s) for s in range(3)])
            is_best, parents = options > options.max() - 1e-12, counts - unit[own] * ("death" in rule)
            fitness = 1 - intensity + intensity * means if "linear" in rule else np.exp(intensity * means)
            chances = {
                "fermi": counts / agents / (1 + np.exp(-intensity * (means - means[own]))),
                "proportional": counts / agents * np.maximum(means - means[own], 0) / (max(every) - min(*every, 0)),
                "logit": np.exp(intensity * options) / np.exp(intensity * options).sum(),
                "best-response": is_best / is_best.sum() * ~is_best[own],
            }.get(rule, parents * fitness / (parents @ fitness))
            for new in set(range(3)) - {own}:
                chain[row, states.index(tuple(counts - unit[own] + unit[new]))] += counts[own] / agents * chances[new]
        chain[row, row] = 1 - chain[row].sum()
    return states, chain


RULES = ["fermi", "proportional", "moran", "moran-linear-death-birth", "logit", "best-response"]


def options_of(rule):
    return {"rule": rule, "intensity": None if rule in ("proportional", "best-response") else 0.7}


@pytest.mark.parametrize("rule", RULES)
def test_the_solver_has_the_literal_chain(rule):
    states, chain = literal_chain(curved, 4, 7, rule, 0.7)
    for _ in range(40):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    game, limit = sd.Game.from_group(curved, ["C", "D", "P"], size=4), chain[states.index((2, 3, 2))]
    solved = sd.fixation(game, sd.Counts([2, 3, 2]), **options_of(rule))
    if rule == "logit":
        assert solved.probability.values == pytest.approx(limit, abs=1e-10)
    else:
        corners = [limit[states.index(tuple(7 * own))] for own in np.eye(3, dtype=int)]
        assert solved.probability.values[:3] == pytest.approx(corners, abs=1e-10)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.sampled(0, 4)
def test_an_ensemble_has_the_literal_law(rule, backend):
    states, chain = literal_chain(curved, 4, 7, rule, 0.7)
    expected = 8000 * np.linalg.matrix_power(chain, 21)[states.index((2, 3, 2))]
    game = sd.Game.from_group(curved, ["C", "D", "P"], size=4)
    runs = sd.simulate(
        game, sd.Counts([2, 3, 2]), replicas=8000, max_mcs=3, seed=1, backend=backend, **options_of(rule)
    )
    seen = np.bincount([states.index(tuple(row)) for row in runs.counts_1.values.tolist()], minlength=len(states))
    is_common = expected >= 10
    seen, expected = (np.append(own[is_common], own[~is_common].sum() + 10) for own in (seen, expected))
    assert stats.chisquare(seen, expected).pvalue > 1e-5


@pytest.mark.parametrize("rule", RULES)
def test_a_group_of_two_is_its_matrix_game(rule):
    matrix = np.array([[1, 0.2, 0.6], [1.3, 0, 0.4], [0.1, 0.9, 0.5]])
    game = sd.Game.from_group(lambda own, counts: matrix[own] @ counts - matrix[own, own], list("ABC"), size=2)
    ours, theirs = (sd.fixation(one, agents=9, **options_of(rule)) for one in (game, sd.Game(matrix)))
    assert ours.probability.values == pytest.approx(theirs.probability.values, abs=1e-12)


def test_a_swept_size_gives_each_size_its_own_result():
    swept = sd.fixation(stag_hunt([3, 5, 9]), sd.Counts([6, 6]), rule=sd.Fermi(1)).probability
    for size in (3, 5, 9):
        alone = sd.fixation(stag_hunt(size), sd.Counts([6, 6]), rule=sd.Fermi(1)).probability
        assert swept.sel(size=size).values == pytest.approx(alone.values, rel=1e-11)


def gain_of_cooperating(share, size, needed):
    others = np.arange(size)
    earned = 4 * (others + 1) / size * (others + 1 >= needed) - 1 - 4 * others / size * (others >= needed)
    return stats.binom.pmf(others, size - 1, share) @ earned


def test_a_group_of_100_follows_scipy():
    def velocity(_, share):
        return share * (1 - share) * np.tanh(gain_of_cooperating(share[0], 100, 60) / 2)

    expected = solve_ivp(velocity, (0, 3), [0.7], rtol=1e-11, atol=1e-12).y[0, -1]
    path = sd.integrate(stag_hunt(100, 60), 0.7, [3], rule=sd.Fermi(1))
    assert path.shares_1[0, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_batches_follow_the_ode_across_a_threshold(backend):
    def velocity(_, share):
        return share * (1 - share) * np.tanh(3 * gain_of_cooperating(share[0], 40, 30) / 2)

    expected = solve_ivp(velocity, (0, 4), [0.95], rtol=1e-10).y[0, -1]
    options = {"agents": 10**7, "replicas": 64, "max_mcs": 4, "rule": sd.Fermi(3), "seed": 1, "backend": backend}
    shares = sd.simulate(stag_hunt(40, 30), 0.95, **options).counts_1[:, 0] / 1e7
    assert abs(shares.mean() - expected) < 4.5 * shares.std() / 8 < 3e-4


def test_a_tie_in_decimals_is_on_the_threshold():
    game = written(["step(c - 0.1 * 30) + floor(0.29 * 100) - comb(c, 2)", "0"], 5)
    plain = sd.Game.from_group(lambda own, n: ((n[0] >= 3) + 29 - math.comb(n[0], 2)) * (own == 0), ["C", "D"], size=5)
    ours, theirs = (sd.fixation(one, agents=8, rule=sd.Fermi(0.1)).probability.values for one in (game, plain))
    assert ours == pytest.approx(theirs, abs=1e-14)


def test_a_parameter_keeps_the_name_of_a_new_function():
    game = sd.Game.from_formulas([["step (1 + b)", "tanh(b)"], ["floor(2.5)", "cos(0)"]], step=3, b=1)
    assert game.payoffs_1.tolist() == [[6, math.tanh(1)], [2, 1]]


def test_a_game_from_a_function_can_be_pickled():
    game = sd.Game.from_group(lambda own, counts: counts[0] ** 2 - own, ["C", "D"], size=3)
    ours, theirs = (sd.fixation(one, agents=5).probability for one in (game, pickle.loads(pickle.dumps(game))))
    assert ours.equals(theirs)


def test_the_corners_eigenvalues_are_formulas():
    table = sd.corner_conditions(written(["r c / size - 1", "r c / size + step(c - 2)"], 5, r=3))
    assert table.formula.values.ravel().tolist() == ["step(size - 3) + 1 - r/size", "-1 + r/size"]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda: sd.simulate(stag_hunt(), agents=4), "size 5 is larger than the population"),
        (lambda: sd.invasion(stag_hunt([3, 30]), agents=20, rule=sd.Fermi(1)), "size 30 is larger than"),
        (lambda: written(["1 / d", "0"], 4), "'1 / d' is not a finite number at d = 0"),
        (lambda: sd.Game.from_group(lambda own, n: 1 / n[1], ["C", "D"], size=3), r"strategy 0 at the counts \[3, 0\]"),
        (lambda: stag_hunt(2.5), "size 2.5 is not a whole number"),
        (lambda: stag_hunt(1), "size 1 is not a whole number of members, from 2 on"),
        (lambda: written(["c", "d"], 3, c=2), "c names a count"),
        (lambda: sd.simulate(stag_hunt(), matching="single"), "no single game between two agents"),
        (lambda: sd.simulate(stag_hunt(400)), "in groups of up to 300"),
        (lambda: sd.Game.from_formulas([["step(x)", 0], [1, 0]], shares_1={"x": "A"}), "takes step of a share"),
    ],
)
def test_bad_input_names_its_cause(run, message):
    with pytest.raises(sd.InputError, match=message):
        run()


def test_a_strategy_may_divide_by_its_own_count():
    game = written(["1 - share", "step(c - 1)"], 5, share="0.5 / c")
    rest = sd.equilibria(game)
    share = rest.shares_1.sel(rest_point="C+D")[0].item()
    assert 0.5 * (1 - (1 - share) ** 5) / (5 * share) == pytest.approx((1 - share) ** 4)
