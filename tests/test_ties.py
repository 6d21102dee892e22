"""A tie in decimals is a tie in every engine, and no verdict depends on the unit of the payoffs."""

import decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import gpu_abm
import ode_jax
from game_model import Counts, Fermi, Game, Graph, InputError, Lattice, Moran

# Each is 0 in decimals. The last three are so only through the shares.
TIES = [
    "0.1 + 0.2 - 0.3",
    "R + S - C",
    "(K + R) - K - R",
    "(K + R)/3 - K/3 - R/3",
    "1e8 (R + S) - 1e8 C",
    "R x + S x - C x",
    "(K + R x) - K - R x",
    "(R + x) + S - C - x",
]
VALUES = {"R": 0.1, "S": 0.2, "C": 0.3, "K": 1000.7}


def tied(formula):
    used = {name: value for name, value in VALUES.items() if name in formula}
    return Game.from_formulas(equations={"x": f"x(1 - x)({formula})"}, parameters=used)


@pytest.mark.parametrize("formula", TIES)
def test_a_tie_is_neutral_for_the_ode_and_the_solver(formula):
    game = tied(formula)
    assert set(ode_jax.equilibria(game).kind.values) == set(ode_jax.corner_conditions(game).kind.values) == {"neutral"}
    assert analysis.fixation(game, Counts([1, 9])).probability.sel(outcome="A") == 0
    with pytest.raises(InputError, match="neither die out nor take over"):
        analysis.invasion(game, agents=10)


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
@pytest.mark.parametrize("formula", [TIES[1], TIES[6]])
def test_nobody_copies_at_a_tie(formula, backend):
    runs = gpu_abm.simulate(tied(formula), Counts([3, 7]), max_mcs=50, replicas=5, seed=1, backend=backend)
    assert (runs.counts_1 == [3, 7]).all()


@pytest.mark.parametrize(
    "space", [{"lattice": Lattice(4)}, {"graph": Graph.family("ring:16")}], ids=["lattice", "ring"]
)
def test_nobody_copies_at_a_tie_between_two_entries_in_space(space):
    game = Game.from_formulas([["(K + R)/3 - K/3"] * 2, ["R/3"] * 2], K=1000.7, R=0.1)
    runs = gpu_abm.simulate(game, 0.5, rule="best", max_mcs=5, replicas=3, seed=1, backend="numpy", **space)
    assert (runs.counts_1 == 8).all()


def test_a_small_difference_is_no_tie():
    for formula in ("R + S - C + 1e-14", "1e-30", "4e15 + 1 - 4e15", "R x + S x - C x + 1e-12"):
        assert analysis.fixation(tied(formula), Counts([1, 9])).probability.sel(outcome="A") == 1


def test_a_range_through_zero_has_a_tie_there():
    values = np.linspace(-0.3, 0.1, 5)
    assert values[3] != 0
    kinds = ode_jax.equilibria(Game.from_formulas(equations={"x": "x(1 - x) a"}, a=values)).kind.sel(rest_point="A")
    assert kinds.values.tolist() == ["source"] * 3 + ["neutral", "sink"]
    tiny = Game.from_formulas([["a", 0], [0, 0]], a=np.geomspace(1e-30, 1, 5))
    assert (tiny.payoffs_1[:, 0, 0] > 0).all()


def test_dividing_by_a_tie_is_refused():
    with pytest.raises(InputError, match="not a finite number"):
        tied("1 / (R + S - C)")


def test_an_edge_that_is_at_rest_by_a_tie_is_listed_whole():
    equations = {"x": "x(1-x)(5(1-y) - 2 z - 3 w)", "y": "y(1-y)(x - 2)", "z": "z(1-z)(x + 1)", "w": "w(1-w)(x + 2)"}
    rest = ode_jax.equilibria(Game.from_formulas(equations=equations))
    edge = rest.sel(rest_point="A+B/B/A/A", strategy_1="A")
    assert rest.list_is_complete and (edge.set_low_1, edge.set_high_1) == (0, 1)


@given(st.lists(st.integers(-99999, 99999), min_size=2, max_size=5), st.integers(-6, 3))
def test_sums_of_decimals_are_those_of_exact_arithmetic(numbers, exponent):
    numbers = [*numbers, -sum(numbers) + (numbers[0] % 2)]
    text = " + ".join(f"({number}e{exponent})" for number in numbers)
    exact = float(sum(numbers) * Fraction(10) ** exponent)
    assert Game.from_formulas([[text, 0], [0, 0]]).payoffs_1[0, 0] == pytest.approx(exact, rel=1e-14, abs=0)


def in_units(seed, n_strategies, unit, with_shares):
    """A game with many ties, whose every payoff is a sum of three parameters. Their values are typed in that unit."""
    random, table = np.random.default_rng(seed), {}
    amounts = {"a": 1, "b": 2, "c": 3, "d": 7, "K": 1003}

    def entry():
        first, second, third = random.choice(list("abcd"), 3)
        return f"K + {first} + {second} {'x' * (with_shares and random.random() < 0.4)} - {third} - K"

    for z, own in enumerate(n_strategies):
        shape = (own, *(n_strategies[:z] + n_strategies[z + 1 :] or n_strategies))
        table[f"payoffs_{z + 1}"] = np.reshape([entry() for _ in range(np.prod(shape))], shape).tolist()
    used = {name: float(amount * decimal.Decimal(unit)) for name, amount in amounts.items() if f"{name} " in str(table)}
    return Game.from_formulas(**table, shares_1={"x": "A"}, convention="own-rows", parameters=used)


UNITS = st.sampled_from(["0.1", "0.007", "1.1", "3e-9", "1.3e7"])
SHAPES = st.sampled_from([(2,), (3,), (2, 2), (2, 3), (2, 2, 2)])


@settings(max_examples=25)
@given(st.integers(0, 10**6), SHAPES, UNITS, st.booleans())
def test_no_verdict_depends_on_the_unit(seed, n_strategies, unit, with_shares):
    whole, scaled = (in_units(seed, n_strategies, one, with_shares) for one in ("1", unit))
    first, second = (ode_jax.equilibria(game) for game in (whole, scaled))
    for name in ("kind", "nash", "dimension"):
        assert first[name].to_series().to_dict() == second[name].to_series().to_dict()
    first, second = (ode_jax.corner_conditions(game) for game in (whole, scaled))
    assert first.sign.values.tolist() == second.sign.values.tolist()


@settings(max_examples=25)
@given(st.integers(0, 10**6), SHAPES, UNITS, st.booleans(), st.sampled_from([None, "best-response", Fermi, Moran]))
def test_no_exact_answer_depends_on_the_unit(seed, n_strategies, unit, with_shares, rule):
    def solved(one, **where):
        chosen = rule(0.3 / float(one)) if callable(rule) else rule
        found = analysis.fixation(in_units(seed, n_strategies, one, with_shares), rule=chosen, **where)
        return found[["probability", "mean_mcs"]].reset_coords(drop=True)

    xr.testing.assert_allclose(
        solved("1", agents=4 * len(n_strategies)), solved(unit, agents=4 * len(n_strategies)), rtol=1e-9
    )
    if n_strategies == (2,) and not with_shares:
        graph = Graph.family("star:5", payoff="sum")
        xr.testing.assert_allclose(solved("1", graph=graph), solved(unit, graph=graph), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(0)
def test_no_basin_depends_on_the_unit(seed):
    n_strategies, with_shares = [(2, 2), (3,), (2, 2, 2)][seed % 3], seed > 2
    first, second = (
        ode_jax.bifurcation_map(in_units(seed, n_strategies, unit, with_shares), 3) for unit in ("1", "0.1")
    )
    assert first.end_outcome.values.tolist() == second.end_outcome.values.tolist()
