import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import game_model
from game_model import Game, classify, cooperation_punishment, load_game, preset, punisher
from game_model._model.starts import even_starts
from ode_jax import equilibria, integrate

unit = st.integers(1, 99).map(lambda percent: percent / 100)


@pytest.mark.slow
@pytest.mark.long
def test_theorem_1_names_the_sinks_that_integration_finds():
    """10,000 random sets, in 500 small grids over r, each integrated from beside every corner."""
    random = np.random.default_rng(1)
    games = [
        cooperation_punishment(random.random(20), *random.random(2) * [1.5, 2], *random.random(2)) for _ in range(500)
    ]
    theorems = [classify(game) for game in games]
    payoffs = np.concatenate([np.stack([game.payoffs_1, game.payoffs_2], axis=1) for game in games])
    near = [(x, y) for x in (1 - 1e-9, 1e-9) for y in (1 - 1e-9, 1e-9)]
    ends = integrate(Game.from_function(lambda case: payoffs[int(case)], case=range(10_000)), starts=near, times=[1e9])
    x, y = ends.shares_1.values[:, :, 0], ends.shares_2.values[:, :, 0]
    assert np.all((x.max(axis=2) > 1 - 1e-12) & (y.max(axis=2) > 1 - 1e-12))
    found = ((2 * x.argmax(axis=2) + y.argmax(axis=2))[:, :, None] == np.arange(4)).any(axis=1)
    np.testing.assert_array_equal(found, np.concatenate([theorem.sink for theorem in theorems]))
    cases, first, second = (
        np.concatenate([t[name] for t in theorems]) for name in ("case", "punishment_1", "punishment_2")
    )
    assert set(cases) == {"i", "ii", "iii", "iv", "v"}
    assert len({frozenset(pair) for pair in zip(first, second, strict=True)}) == 9


def test_a_boundary_is_reported_as_one():
    theorem = classify(preset("fig3", r=[0.66, 0.68, 0.72, 0.765, 0.72 + 1e-12]))
    assert theorem.case.values.tolist() == ["boundary"] * 4 + ["ii"]
    assert (theorem.punishment_1 == "boundary").values.tolist() == [True, False, False, True, False]
    assert not theorem.sink[:4].any()


@given(unit, unit, unit, unit, unit)
def test_eigenvalues_and_the_interior_point_are_the_papers(r, alpha, beta, p1, p2):
    game = cooperation_punishment(r, alpha, beta, p1, p2)
    printed = {
        "CP/CP": (r - p2 * beta, r - p1 * beta),
        "CP/D": (p1 * alpha - (1 - r), p1 * beta - r),
        "D/CP": (p2 * beta - r, p2 * alpha - (1 - r)),
        "D/D": (1 - r - p1 * alpha, 1 - r - p2 * alpha),
    }
    rest, closed = equilibria(game), game_model.linear_stability(game)
    for corner, pair in printed.items():
        np.testing.assert_allclose(rest.jacobian.sel(rest_point=corner), np.diag(pair), atol=1e-14)
        np.testing.assert_allclose(closed.corner_eigenvalues.sel(outcome=corner), pair, atol=1e-14)
    assert ("CP+D/CP+D" in rest.rest_point) == closed.interior.notnull().all() or "neutral" in rest.kind
    if closed.interior.notnull().all():
        u, v = 1 - p2 * alpha - p1 * beta, 1 - p1 * alpha - p2 * beta
        x, y = (1 - p2 * alpha - r) / u, (1 - p1 * alpha - r) / v
        saddle, rate = rest.sel(rest_point="CP+D/CP+D"), np.sqrt(x * y * (1 - x) * (1 - y) * u * v)
        np.testing.assert_allclose([closed.interior, [saddle.shares_1[0], saddle.shares_2[0]]], [[x, y]] * 2)
        np.testing.assert_allclose([closed.interior_eigenvalues, saddle.eigenvalues], [[-rate, rate]] * 2)
        assert saddle.kind == "saddle"


def test_the_jacobian_is_the_papers_printed_one_everywhere():
    from game_model._model.model import Model
    from ode_jax._flows.choice import flow_of
    from ode_jax._rest_points.complex_step import against_the_leaders, in_the_papers_coordinates

    r, alpha, beta = 0.37, 0.21, 0.83
    states = np.concatenate([shares[:, :2] for shares in even_starts(8, (3, 3))], axis=1)
    flow = flow_of(Model.checked(punisher(r, alpha, beta)), "replicator", np.zeros(1, int))
    slopes = against_the_leaders(flow, np.zeros(64, int), np.hstack(even_starts(8, (3, 3))))
    found = flow.speed * in_the_papers_coordinates(flow, slopes)

    def printed(xi, yi, xj, yj):
        pi, pj = 1 - xi - yi, 1 - xj - yj
        return np.array(
            [
                [
                    yi * (yj - r) + beta * yi * pj + alpha * yj * (1 - 2 * xi - yi),
                    xi * (yj - r) + beta * xi * pj - alpha * yj * xi,
                    -beta * xi * yi,
                    xi * yi * (1 - beta) + alpha * xi * pi,
                ],
                [
                    -alpha * yi * yj,
                    (1 - 2 * yi) * (r - yj - beta * pj) + alpha * yj * (1 - xi - 2 * yi),
                    beta * yi * (1 - yi),
                    -yi * (1 - yi) * (1 - beta) + alpha * yi * pi,
                ],
            ]
        )

    for state, jacobian in zip(states, found, strict=True):
        expected = np.vstack([printed(*state), np.roll(printed(*np.roll(state, 2)), 2, axis=1)])
        np.testing.assert_allclose(jacobian, expected, atol=1e-14)


def test_kinds_of_rest_point():
    rest = equilibria(preset("fig1", r=[0.3, 0.6]))
    plane = rest.sel(rest_point="C+P/C+P")
    assert (plane.kind == "unstable").all() and (plane.dimension == 2).all()
    assert equilibria(preset("fig1", r=0.2)).kind.sel(rest_point="C+P/C+P") == "neutral"
    assert set(rest.rest_point.values[rest.kind.values[0] == "sink"]) == {"C/D", "D/C"}
    assert equilibria(load_game("matching-pennies")).kind.values.tolist() == ["saddle"] * 4 + ["centre"]
    assert equilibria(preset("fig3", r=[0.5, 0.7])).kind.sel(rest_point="CP+D/CP+D").values.tolist() == [
        "absent",
        "saddle",
    ]
    np.testing.assert_allclose(game_model.defector_free_limit(preset("fig1", r=[0.3, 0.6])), [0.4, 0])


def test_a_set_of_rest_points_far_from_the_centre_is_found():
    game = Game([[0, 0, 0], [-0.02, 1, 9]], [[1, 0], [0, 1], [0.5, 0.5]])
    line = equilibria(game).sel(rest_point="A+B/A+B+C")
    assert line.dimension == 1 and (line.shares_2 > 0).all()
    np.testing.assert_allclose(game.payoffs_1 @ line.shares_2.values, 0, atol=1e-12)


def test_exact_areas_where_they_are_known():
    np.testing.assert_allclose(
        game_model.basin_areas(game_model.snowdrift([0.1, 0.7])), [[0, 0.5, 0.5, 0, 0]] * 2, atol=1e-9
    )
    np.testing.assert_allclose(
        game_model.separatrix(Game(np.eye(2), np.eye(2)), [0, 0.2, 0.5, 1]), [1, 0.8, 0.5, 0], atol=1e-12
    )
    assert game_model.basin_areas(load_game("matching-pennies")).sel(outcome="unresolved") == 1


def test_the_benefit_cost_form():
    np.testing.assert_allclose(
        game_model.snowdrift_benefit_cost(7, 4).payoffs_1 / 5, game_model.snowdrift(0.4).payoffs_1
    )
    with pytest.raises(ValueError, match="between 0 and the benefit"):
        game_model.snowdrift_benefit_cost(1, 2)
