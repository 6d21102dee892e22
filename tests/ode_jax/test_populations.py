"""The ODE under complete matching, against SciPy on a field written out by hand, and against known values."""

import math

import numpy as np
import pytest
from complete_references import RULES, SHAPES, Society
from scipy.integrate import solve_ivp

import ode_jax
from game_model import Fermi, Game, Logit, Moran
from game_model._model.model import Model
from ode_jax._pieces import velocities

PROFILES = np.indices((2, 2, 2))
JORDAN = Game.from_arrays(
    *np.array([PROFILES[0] == PROFILES[1], PROFILES[1] == PROFILES[2], PROFILES[2] != PROFILES[0]], int)
)
SMOOTH = {name: RULES[name] for name in ("paper's", "Fermi", "Moran", "Moran, linear", "logit")}
SMOOTH["function"] = lambda own, other: 0.5 + 0.4 * math.tanh(other - own / 2)


@pytest.mark.parametrize("n_strategies", [*SHAPES, (9,), (4, 4, 4)], ids=str)
@pytest.mark.parametrize("rule", SMOOTH)
def test_the_flow_is_the_agents_limit(rule, n_strategies):
    for mutation, bonus in ((0, 0), (0.1, 1.5)):
        society = Society.drawn(n_strategies, SMOOTH[rule], mutation, bonus, agents=(9,) * len(n_strategies))
        shares = [np.random.default_rng(z).dirichlet(np.ones(k)) for z, k in enumerate(n_strategies)]
        model = Model.checked(society.game, society.rule, mutation, matching="complete")
        np.testing.assert_allclose(
            velocities(model, "mcs", np.hstack(shares)[None])[0], society.flow(shares), atol=1e-12
        )


@pytest.mark.slow
@pytest.mark.sampled(17)
@pytest.mark.parametrize("n_strategies", SHAPES, ids=str)
@pytest.mark.parametrize("rule", SMOOTH)
def test_paths_ends_and_rest_points_are_scipys(rule, n_strategies):
    society = Society.drawn(n_strategies, SMOOTH[rule], 0.02 * (sum(n_strategies) % 2), bonus=0.5 * (len(rule) % 2))
    start = [np.random.default_rng(z).dirichlet(np.ones(k)) for z, k in enumerate(n_strategies)]
    options = {"rule": society.rule, "mutation": society.mutation, "matching": "complete", "time_scale": "mcs"}

    def field(_, shares):
        return society.flow([part / part.sum() for part in np.split(shares, np.cumsum(n_strategies)[:-1])])

    def joined(result, name):
        return np.concatenate([result[f"{name}_{z + 1}"].values for z in range(len(n_strategies))], axis=-1)

    expected = solve_ivp(field, (0, 4000), np.hstack(start), "DOP853", [3, 4000], rtol=1e-11, atol=1e-200).y.T
    path = ode_jax.integrate(society.game, start, [3], **options)
    np.testing.assert_allclose(joined(path, "shares")[0], expected[0], atol=1e-9)
    end = ode_jax.bifurcation_map(society.game, start=start, **options)
    assert end.end_status.item() in ("settled", "cycling")
    if end.end_status.item() == "settled":
        np.testing.assert_allclose(joined(end, "end_shares")[0], expected[1], atol=0.01)
    for shares in joined(ode_jax.equilibria(society.game, **options), "shares"):
        np.testing.assert_allclose(field(0, shares), 0, atol=1e-9)


def test_jordans_game_follows_the_replicator_equation():
    path = ode_jax.integrate(JORDAN, (0.6, 0.5, 0.3), [5])
    assert [path[f"shares_{z}"][0, 0] for z in (1, 2, 3)] == pytest.approx([0.123509, 0.128516, 0.524455], abs=5e-7)


def test_jordans_game_has_its_hopf_point_under_logit():
    rest = ode_jax.equilibria(JORDAN, rule=Logit([0, 3, 6]))
    assert rest.critical_kind.values.tolist() == ["Hopf"] and rest.critical_value.item() == pytest.approx(4)
    assert rest.list_is_complete.all() and rest.kind.values.ravel().tolist() == ["sink", "sink", "saddle"]


@pytest.mark.parametrize(("rule", "speed"), [(None, 1), (Fermi(4), 2), (Moran(3), 3)])
def test_one_population_has_a_spiral_source(rule, speed):
    rest = ode_jax.equilibria(Game([[0, 1, 4], [1, 4, 0], [-1, 6, 2]]), rule=rule).sel(rest_point="A+B+C")
    assert rest.kind == "source" and rest.shares_1.values == pytest.approx([1 / 2, 3 / 14, 2 / 7])
    assert rest.eigenvalues.values / speed == pytest.approx([0.035714 - 0.925131j, 0.035714 + 0.925131j], abs=1e-6)


def test_logit_keeps_a_tiny_share_to_its_digits():
    rest = ode_jax.equilibria(Game([[1, 1], [0, 0]]), rule=Logit(200))
    assert rest.shares_1.values[0, 1] == pytest.approx(math.exp(-200), rel=1e-9)
