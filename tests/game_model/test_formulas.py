"""Defining payoffs that depend on the shares."""

import pickle

import numpy as np
import pytest
import xarray as xr
from formula_games import XY, twins, within
from hypothesis import given
from hypothesis import strategies as st

import analysis
import game_model
import gpu_abm
from game_model import Game, InputError, load_game, preset
from game_model._formulas.bounds import payoff_bounds

FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "0.3", "2", "p"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "-"]), inner).map("({})".format),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({}^{})".format, inner, st.integers(1, 7)),
    ),
    max_leaves=8,
)


@given(FORMULAS, st.integers(0, 99))
def test_steps_give_pythons_value_and_bounds_hold_it(formula, seed):
    try:
        payoffs = within(f"{formula} + 0*p*x", p=-3)._payoffs
    except InputError:  # a part with no share in it has no value
        return
    formulas, constants = payoffs.formulas, payoffs.constants.value
    random = np.random.default_rng(seed)
    low = random.random(4)
    high = low + (1 - low) * random.random(4) ** 3
    shares = low[:, None] + (high - low)[:, None] * random.random((4, 50))
    names = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "abs": np.abs, "min": np.minimum, "max": np.maximum}
    with np.errstate(all="ignore"):
        expected = (
            eval(formula.replace("^", "**"), {**names, "x": shares[0], "y": shares[2], "p": np.float64(-3)})
            + 0 * shares[0]
        )
    np.testing.assert_allclose(formulas.table(shares, constants[0])[0], expected, rtol=1e-9, atol=1e-12)
    least, most = payoff_bounds(formulas, low, high, constants[0])[0][0]
    slack = 1e-9 * (1 + np.abs(expected))
    assert not (expected + slack < least).any() and not (expected - slack > most).any()
    assert np.isfinite(expected).all() or not np.isfinite(most - least)


@pytest.mark.parametrize("name", twins())
def test_formulas_are_the_games_that_they_say(name):
    game, payoffs = twins()[name]
    restored = pickle.loads(pickle.dumps(game))._payoffs
    formulas, constants = restored.formulas, restored.constants.value
    x, y = (np.random.default_rng(k).dirichlet(np.ones(k)) for k in formulas.n_strategies)
    expected = np.concatenate([np.ravel(matrix) for matrix in payoffs(x, y)])
    np.testing.assert_allclose(formulas.table(np.concatenate([x, y]), constants[0]), expected, atol=1e-14)


def test_formulas_that_use_no_share_make_a_constant_game():
    with pytest.warns(UserWarning, match="no payoff depends on the parameter feedback"):
        game, paper = load_game("endogenous-punishment", p1=0.85, p2=0.8), preset("fig5")
    np.testing.assert_array_equal([game.payoffs_1, game.payoffs_2], [paper.payoffs_1, paper.payoffs_2])
    ours, theirs = (gpu_abm.simulate(one, (0.665, 0.19), replicas=20, seed=1).mcs.values for one in (game, paper))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shares_1": {"x": "C"}}, "x = 'C' is none of population 1's strategies, A, B"),
        ({"shares_1": {"x": 0}}, "none of population 1's"),
        ({"shares_1": {"A": "x"}}, "name goes first: x = 'A'"),
        ({"shares_1": ["x"]}, "must be a table"),
        ({"shares_2": {"x": "A"}}, "name that is taken"),
        ({"shares_1": {"x": "A", "my share": "B"}}, "no plain word"),
        ({"shares_1": {}}, "uses x, which has no value.*shares_1"),
        ({"x": 0.5}, "x names a share"),
        ({"p": "q*x", "q": "p"}, "in a cycle"),
        ({"p": "x + log(q)", "q": [1, 0]}, "is not a finite number at q = 0"),
    ],
)
def test_a_bad_definition_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Game.from_formulas([["p*x", 0], [0, 1]], [[1, 0], [0, 1]], **{**XY, "p": 1, **changes})


@pytest.mark.parametrize(
    "call",
    [
        lambda game: game.payoffs_1,
        game_model.basin_areas,
        game_model.linear_stability,
        lambda game: game_model.separatrix(game, 0.5),
        lambda game: analysis.linear_noise_estimate(game, (0.5, 0.5), agents=1000),
        lambda game: gpu_abm.simulate(game, rule=lambda own, other: 0.5, matching="single"),
    ],
)
def test_what_needs_a_constant_matrix_refuses(call):
    with pytest.raises(InputError, match=r"depend on the shares, and .* needs a constant matrix"):
        call(load_game("commons"))


@pytest.mark.long
def test_a_study_covers_the_formulas(cli, tmp_path):
    flags = "--game endogenous-punishment --r 0.6,0.7 --agents 200 --replicas 4 --max-mcs 20 --starts 3 --seed 1"
    assert cli(f"sweep {flags} --out one")[0] == cli("sweep --study one/study.toml --out two")[0] == 0
    one, two = (xr.load_dataset(tmp_path / name / "sweep.nc") for name in ("one", "two"))
    xr.testing.assert_equal(one, two)
    np.testing.assert_allclose(one.xi_1, [1.6, 1.74])
    assert cli(f"sweep {flags} --out one")[0] == cli(f"sweep {flags} --dry-run")[0] == 0
    status, _, errors = cli(f"sweep {flags} --set 'p1=0.85*(1 - feedback + feedback*y)' --out one")
    assert status == 2 and "differs in payoffs" in errors


def test_a_sweep_makes_an_earlier_releases_verdicts_again(tmp_path):
    """That release called a small flow settled, and its chunks do not say where they ran."""
    game, options = within("2x^49", [[1, 1], [0, 0]]), {"replicas": 0, "starts": 2}
    analysis.sweep(game, tmp_path, **options)
    (chunk,) = tmp_path.glob("checkpoint/basins*")
    with np.load(chunk) as stored:
        arrays = {name: stored[name] for name in stored.files if name != "origins"}
    np.savez(chunk, **arrays | {"codes": arrays["codes"] | 2})
    assert analysis.sweep(game, tmp_path, **options).basin_share.sel(outcome="A/A") == 1


@pytest.mark.parametrize(
    ("formula", "searched"),
    [
        ("p*x + y", []),
        ("exp(x*y) - p", []),
        ("2 + p*x*(1 - x)", [0, 2]),  # at p = 0 it is flat
        ("x*y - p*x", [2]),
        ("3 + 0.1*p - abs(x - 0.5)", [0, 1, 2]),
    ],
)
def test_extremes_are_those_of_all_states_and_are_searched_for_only_where_bounds_leave_doubt(
    formula, searched, monkeypatch
):
    from game_model._formulas import extremes

    search, asked = extremes._searched, []
    monkeypatch.setattr(extremes, "_searched", lambda *given: (asked.extend(given[2]), search(*given))[1])
    p = np.array([-1.0, 0.0, 1.0])
    game = Game.from_formulas([[formula] * 2] * 2, [[1, 0], [0, "y"]], **XY, p=p)
    x, y = np.meshgrid(*[np.arange(41) / 40] * 2)
    values = np.array([eval(formula, {"x": x, "y": y, "p": one, "exp": np.exp}) for one in p])
    found = game._payoffs.extremes(np.arange(3), (40, 40))
    np.testing.assert_allclose(found[:, 0].T, [values.min(axis=(1, 2)), values.max(axis=(1, 2))], atol=1e-15)
    assert found[:, 1].tolist() == [[0, 1]] * 3 and asked == searched
