"""What a number leaves out is said once."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import analysis
from analysis._results.bifurcations import zeros
from analysis._results.statistics import average_interval
from game_model import Fermi, Game, preset


def test_a_mean_time_that_is_cut_off(cli):
    line = "simulate --game snowdrift --r 0.4 --start 0.5,1 --rule fermi --intensity 0 --agents 200 --seed 1"
    assert cli(f"{line} --max-mcs 300 --out a.csv")[2].count("mean_mcs covers only the replicas that ended") == 1
    assert "mean_mcs" not in cli(line)[2]


def test_the_linear_noise_estimate_out_of_its_range(caplog):
    analysis.linear_noise_estimate(preset("fig5"), (0.665, 0.19), agents=60_000)
    assert not caplog.messages
    analysis.linear_noise_estimate(preset("fig5"), (0.665, 0.19), agents=60_000, rule=Fermi([0.001, 1]))
    assert len(caplog.messages) == 1 and "out of its range at intensity = 0.001" in caplog.text


@pytest.mark.parametrize("shift", [0, 9])
def test_unlike_xi(tmp_path, caplog, shift):
    analysis.sweep(Game(np.eye(2) + shift, np.eye(2)), tmp_path, agents=20, replicas=2, starts=2)
    assert caplog.text.count("10 against 1") == caplog.text.count("--time-scale mcs") == bool(shift)


def test_replicas_that_end_where_the_ode_has_no_basin(cli):
    status, _, errors = cli("sweep --game cp --alpha 0.3 --beta 0.6 --p1 0.7 --p2 0.5 --r 0.35,0.9 --seed 1 --out out")
    assert status == 0 and errors.count("no basin: ") == 1 and "CP/CP at r = 0.35" in errors and "below one" in errors


def interval(samples):
    count = samples.shape[1]
    moments = {"mean_shares_1": ("run", samples.mean(axis=1)), "sem_shares_1": ("run", stats.sem(samples, axis=1))}
    return [end.values for end in average_interval(xr.Dataset(moments, attrs={"replicas": count}), 1)]


@pytest.mark.parametrize("count", [3, 20, 100])
@pytest.mark.parametrize(
    ("usual", "rare", "chance"), [(0.999, 0.001, 0.008), (0.5, 1, 0.025), (0.2, 0.9, 0.1), (0.4, 0.4, 0)]
)
def test_the_interval_of_an_average_covers_rare_replicas(count, usual, rare, chance):
    random = np.random.default_rng(1)
    samples = np.where(random.random((4000, count)) < chance, rare, usual + random.uniform(-1e-3, 1e-3, (4000, count)))
    (low, high), mean = interval(samples), usual + chance * (rare - usual)
    assert ((low <= mean) & (mean <= high)).mean() > 0.95 and low.min() >= 0 and high.max() <= 1


def test_for_all_or_nothing_the_interval_is_clopper_and_pearsons():
    expected = [tuple(stats.binomtest(k, 30).proportion_ci()) for k in range(31)]
    np.testing.assert_allclose(np.transpose(interval(np.tri(31, 30, -1))), expected, atol=1e-9)


def found(payoff, values):
    game = Game.from_function(lambda c: ([[payoff(c), 1], [0, 0]], np.eye(2)), c=values)
    (zero,) = zeros(values, game.payoffs_1, game.payoffs_2)
    return zero


def test_a_bifurcations_label():
    assert found(lambda c: 1 / c - 20, np.linspace(0.01, 1, 40)).label == "0.05"
    assert found(lambda c: c**2 - 2, np.linspace(0, 3, 9)).label == "1.414"
    assert found(lambda c: c, np.linspace(-1, 2, 9)).label == "0"
    assert found(lambda c: c - 0.3, np.array([0.1, 0.5])).label == "0.1\u20130.5"


@given(
    st.sampled_from([np.log, np.sqrt, lambda c: np.exp(9 * c), lambda c: c**-2, lambda c: np.maximum(c, 4 * c - 0.9)]),
    st.floats(0.02, 0.98),
    st.integers(2, 60),
)
def test_a_bifurcation_is_within_its_doubt(shape, root, count):
    zero = found(lambda c: shape(c) - shape(root), np.linspace(0.01, 1, count))
    assert abs(zero.value - root) <= zero.doubt * (1 + 1e-9)
