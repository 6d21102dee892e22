"""Cycles, urns, rare moves and weak selection: where a batch or a float32 could go quietly wrong."""

import numpy as np
import pytest
from references import assert_mean, assert_same_mean, final_counts

import gpu_abm
from game_model import Fermi, Game, preset
from gpu_abm._moments import joined, power_sums

PENNIES = Game([[1, 0], [0, 1]], [[0, 1], [1, 0]])
ONE_SIDED = Game([[1, 1], [0, 0]], np.zeros((2, 2)))
BACKENDS = ["cpu", "numpy"]


def assert_deviation(found, expected, replicas):
    """Of a nearly normal sample."""
    np.testing.assert_allclose(found, expected, rtol=4.5 / np.sqrt(2 * replicas))


@pytest.mark.slow
@pytest.mark.long
def test_matching_pennies_lasts_as_long_as_it_should():
    assert_mean(gpu_abm.simulate(PENNIES, (0.5, 0.5), agents=6000, replicas=8000, seed=1, backend="cpu").mcs, 4464)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.sampled(0)
def test_a_cycle_drifts_outwards_as_the_chain_does(backend):
    """The ODE conserves log x (1 - x) y (1 - y). Without the chain's whole steps, it would fall too slowly."""
    options = {"start": (0.5, 0.15), "agents": 2000, "max_mcs": 25}
    runs = (
        gpu_abm.simulate(PENNIES, replicas=60_000, seed=1, backend=backend, **options),
        gpu_abm.simulate(PENNIES, replicas=120_000, seed=2, method="exact", **options),
    )
    assert_same_mean(*((final_counts(run) / 1000).prod(axis=1) for run in runs))


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_spread_of_ehrenfests_urn(backend):
    n, times, replicas = 30_000, np.array([3, 20, 27, 300]), 100_000 if backend == "cpu" else 40_000
    options = {"mutation": 0.01, "max_mcs": 300, "times": times, "seed": 1, "backend": backend}
    run = gpu_abm.simulate(Game(np.ones((2, 2)), np.ones((2, 2))), (0.5, 0.5), replicas=replicas, **options)
    assert_deviation(run.std_shares_1[:, 0], np.sqrt((1 - (1 - 0.02 / n) ** (n * times)) / (4 * n)), replicas)


@pytest.mark.parametrize("method", ["batched", "exact"])
def test_a_sample_early_in_a_turn_has_the_binomial_spread(method):
    """One step in four is a death, so a bridge that let the number of steps vary would be 15% too wide."""
    run = gpu_abm.simulate(ONE_SIDED, (0.5, 1), replicas=20_000, times=[0.01], max_mcs=0.1, seed=1, method=method)
    assert_deviation(run.std_shares_1[0, 0] * 30_000, np.sqrt(300 * 0.25 * 0.75), 20_000)
    assert run.mean_shares_1[0, 0] * 30_000 - 15_000 == pytest.approx(75, abs=4.5 * 7.5 / 20_000**0.5)


def test_one_batch_has_the_covariance_of_a_fixed_number_of_steps():
    """Each population loses an agent in one step of four, independently. Poisson numbers left as they are would give
    a spread 15% too wide, and a correlation of 1/4."""
    both = Game([[1, 1], [0, 0]], [[1, 1], [0, 0]])
    run = gpu_abm.simulate(both, (0.5, 0.5), replicas=20_000, max_mcs=0.01, seed=1, backend="cpu")
    first, second = run.counts_1[:, 0], run.counts_2[:, 0]
    assert_deviation([first.std(), second.std()], np.sqrt(300 * 0.25 * 0.75), 20_000)
    assert abs(np.corrcoef(first, second)[0, 1]) < 4.5 / 20_000**0.5


@pytest.mark.parametrize(("backend", "method"), [("cpu", "batched"), ("numpy", "batched"), ("cpu", "exact")])
def test_an_average_begins_at_the_burn_in(backend, method):
    agents, replicas = (2_000_000, 400) if method == "batched" else (200_000, 200)
    options = {"burn_in": 99, "max_mcs": 100, "seed": 1, "backend": backend, "method": method}
    run = gpu_abm.simulate(preset("fig5"), (0.49, 0.49), agents=agents, replicas=replicas, **options)
    assert_mean(run.time_average_2[:, 0], 0.86808)


def test_exact_averages_and_horizons_agree_between_back_ends():
    options = {"agents": 6000, "burn_in": 0.3, "max_mcs": 0.7, "method": "exact", "seed": 1}
    fast, plain = (gpu_abm.simulate(ONE_SIDED, (0.5, 1), replicas=5000, backend=name, **options) for name in BACKENDS)
    for name in ("time_average_1", "counts_1"):
        assert_same_mean(fast[name], plain[name])
    assert_deviation(fast.counts_1[:, 0].std(), plain.counts_1[:, 0].std(), 2500)


@pytest.mark.parametrize(
    ("backend", "method", "agents", "replicas"),
    [
        pytest.param("cpu", "exact", 2000, 10**6, marks=pytest.mark.slow),
        ("cpu", "batched", 200_000, 10**5),
        pytest.param("cpu", "exact", 200_000, 10**5, marks=pytest.mark.slow),
        ("numpy", "batched", 200_000, 10**5),
    ],
)
@pytest.mark.sampled(0)
def test_a_very_rare_move_beside_a_busy_population(backend, method, agents, replicas):
    mutation = 100 / (agents / 2 * replicas) if agents > 2000 else 6e-8
    options = {"rule": Fermi(50), "mutation": mutation, "max_mcs": 1, "seed": 1, "backend": backend, "method": method}
    run = gpu_abm.simulate(ONE_SIDED, (0, 0.5), agents=agents, replicas=replicas, **options)
    expected = mutation / 2 * agents / 2 * replicas
    assert abs((run.counts_1[:, 0] > 0).sum() - expected) < 4 * expected**0.5


@pytest.mark.parametrize("backend", BACKENDS)
def test_batches_feel_selection_that_a_float32_cannot_hold(backend):
    """One seed gives both runs nearly the same noise, so their difference shows the selection."""
    options = {"agents": 2 * 10**8, "replicas": 200, "max_mcs": 200, "seed": 1, "backend": backend}
    weak, none = (gpu_abm.simulate(ONE_SIDED, (0.5, 1), rule=Fermi(value), **options) for value in (5e-8, 0))
    gain = np.median(weak.counts_1[:, 0] - none.counts_1[:, 0])
    assert gain == pytest.approx(0.25 * 2.5e-8 * 200 * 1e8, rel=0.2)


def test_exact_says_when_its_chances_are_too_coarse(caplog):
    options = {"agents": 2 * 10**8, "replicas": 1, "max_mcs": 1e-6, "method": "exact"}
    for backend, intensity in (("numpy", 5e-8), ("cpu", 0), ("cpu", 1e-3)):
        gpu_abm.simulate(ONE_SIDED, (0.5, 1), rule=Fermi(intensity), backend=backend, **options)
    assert "too weak" not in caplog.text
    gpu_abm.simulate(ONE_SIDED, (0.5, 1), rule=Fermi(5e-8), backend="cpu", **options)
    assert caplog.text.count("Use method batched, or back end numpy") == 1


@pytest.mark.parametrize(
    ("top", "shape"), [(30_000, (900, 50, 4)), (2**31, (900, 50, 4)), (30_000, (900,)), (2**31, (900,))]
)
def test_power_sums_are_exact(top, shape):
    values, lengths = np.random.default_rng(1).integers(top, size=shape, dtype=np.int32), np.array([1, 499, 400])
    runs = np.split(values.astype(object), [1, 500])
    expected = np.array([np.stack([run.sum(axis=0), (run * run).sum(axis=0)], axis=-1) for run in runs], object)
    assert (joined(power_sums(values, lengths)) == expected).all()


@pytest.mark.long
def test_a_large_game_that_is_absorbed_in_every_lane_at_once():
    """No move is then left to sum, and the total rate must still give an infinite wait."""
    game, options = Game(np.eye(4), np.eye(4)), {"agents": 6000, "seed": 1, "backend": "cpu", "times": [1]}
    alone, among_others = (gpu_abm.simulate(game, replicas=count, **options).mcs[0] for count in (1, 64))
    assert 0 < alone == among_others
