"""Ensembles against the literal agent loop, the exact chain and closed forms."""

import functools

import numpy as np
import pytest
import references
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from references import assert_mean, assert_same_mean, final_counts
from scipy import stats

import analysis
import gpu_abm
from game_model import Fermi, Game, preset, snowdrift

ENGINES = [(backend, method) for backend in ("cpu", "numpy") for method in ("batched", "exact")]
GAMES = {
    "2 x 2": (snowdrift(0.4), (0.55, 0.5)),
    "3 x 3": (preset("fig1"), (0.3, 0.2, 0.25, 0.3)),
    "2 x 3": (Game([[1, -0.2, 0.4], [0.1, 0.9, 0.5]], [[0.9, 0], [0.1, 1], [0.55, 0.45]]), (0.5, 0.35, 0.3)),
}


def start_counts(game, start, n):
    parts = np.split(np.rint(np.array(start) * n).astype(int), [len(game.strategies_1) - 1])
    return [[*part, n - part.sum()] for part in parts]


@functools.cache
def looped(name, agents, replicas, **options):
    game, start = GAMES[name]
    return references.agent_loop(
        game.payoffs_1, game.payoffs_2, start_counts(game, start, agents // 2), replicas, 1, **options
    )


@pytest.mark.parametrize("name", ["2 x 2", *(pytest.param(name, marks=pytest.mark.slow) for name in list(GAMES)[1:])])
@pytest.mark.parametrize(("backend", "method"), ENGINES)
def test_outcome_and_time_agree_with_the_agent_loop(name, backend, method):
    counts, mcs = looped(name, 40, 6000)
    result = gpu_abm.simulate(*GAMES[name], agents=40, replicas=20_000, seed=1, backend=backend, method=method)
    assert result.absorbed.all()
    assert_same_mean(final_counts(result), counts)
    assert_same_mean(final_counts(result) > 0, counts > 0)
    assert_same_mean(result.mcs, mcs)


@pytest.mark.slow
@pytest.mark.parametrize("name", GAMES)
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.sampled(0, 3)
def test_real_batches_have_the_agent_loops_mean_and_covariance(name, backend):
    """At N = 2,000 nearly every step is in a batch. The covariance holds the two populations' joint moves."""
    counts, _ = looped(name, 2000, 4000, steps=3000)
    result = gpu_abm.simulate(*GAMES[name], agents=2000, replicas=20_000, seed=1, backend=backend, max_mcs=3)
    assert_same_mean(final_counts(result), counts)
    centred = [sample - sample.mean(axis=0) for sample in (final_counts(result), counts)]
    assert_same_mean(*(sample[:, :, None] * sample[:, None] for sample in centred))


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "method"), ENGINES)
def test_the_reference_values_at_200_agents(backend, method):
    replicas = 200_000 if backend == "cpu" else 6000
    result = gpu_abm.simulate(
        preset("fig5"), (0.66, 0.19), agents=200, replicas=replicas, seed=1, backend=backend, method=method
    )
    assert_mean(analysis.outcomes(result) == "CP/CP", 0.45717364)
    assert_mean(result.mcs, 276.09856)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("rule", ["proportional", "fermi"])
def test_rules_and_mutation_agree_with_the_agent_loop(backend, rule):
    theirs, ours = (references.fermi(2), Fermi(2)) if rule == "fermi" else (references.proportional, None)
    counts, _ = looped("2 x 3", 2000, 2000, steps=2000, rule=theirs, mutation=0.2)
    result = gpu_abm.simulate(
        *GAMES["2 x 3"], agents=2000, replicas=4000, seed=1, backend=backend, max_mcs=2, rule=ours, mutation=0.2
    )
    assert_same_mean(final_counts(result), counts)
    assert_same_mean(*((sample - sample.mean(axis=0)) ** 2 for sample in (final_counts(result), counts)))


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_scarce_strategy_beside_a_busy_population(backend):
    """Population 1's last five agents die out one by one, while population 2's mutual copying fills the batches."""
    n = 200_000
    game = Game([[0.5, 0.5], [1, 1]], [[1, 1], [1, 1]])

    def rule(own, other):
        return 0.5 if own == other else float(other > own) * 0.5

    result = gpu_abm.simulate(
        game, (5 / n, 0.5), agents=2 * n, replicas=20_000, seed=1, backend=backend, rule=rule, max_mcs=2
    )
    assert_mean(result.counts_1.values[:, :1] == np.arange(6), stats.binom.pmf(np.arange(6), 5, np.exp(-1)))
    assert_mean((result.counts_2.values[:, 0] - n / 2) ** 2, 2 * n * 0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agents", "method", "start"), [(2_000_000_000, "batched", 0.5), (2_000_000_000, "exact", 1e-7)]
)
def test_counts_and_clocks_past_float32(agents, method, start):
    n = agents // 2
    result = gpu_abm.simulate(
        Game([[0.5, 0.5], [1, 1]], np.ones((2, 2))),
        (start, 1 - 1 / n),
        agents=agents,
        replicas=4000,
        seed=1,
        method=method,
        backend="cpu",
    )
    assert (final_counts(result) == [0, n, n - 1, 1]).all()
    expected = 2 * (np.log(start * n) + np.euler_gamma + 0.5 / (start * n) - np.log1p(-start))
    assert_mean(result.mcs, expected)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_rounding_level_tie_freezes_a_mixture(backend):
    assert 0.8 * 0.9 != 0.72
    for r in (0.72, np.nextafter(0.72, 0), 0.72 + 3e-16):
        result = gpu_abm.simulate(preset("fig5", r=r), (0.5, 1), replicas=3, backend=backend)
        assert (analysis.outcomes(result) == "CP+D/CP").all() and not result.mcs.any()


@pytest.mark.parametrize(("backend", "method"), ENGINES)
def test_out_of_time_is_unresolved(backend, method):
    result = gpu_abm.simulate(
        preset("fig5"), (0.665, 0.19), agents=2000, replicas=20, max_mcs=1.5, backend=backend, method=method
    )
    assert (analysis.outcomes(result) == "unresolved").all() and (result.mcs == 1.5).all()
    assert analysis.summarize(result).mean_mcs.isnull().all()


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_very_unlikely_move_is_not_taken_for_absorption(backend):
    result = gpu_abm.simulate(snowdrift(0.5), (0.5, 1), agents=100, replicas=2, rule=lambda *_: 1e-60, backend=backend)
    assert not result.absorbed.any()


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_random_starts_are_uniform_over_the_states(backend):
    result = gpu_abm.simulate(
        Game(np.ones((3, 3)), np.ones((3, 3))), agents=8, replicas=50_000, seed=1, backend=backend
    )
    _, counts = np.unique(final_counts(result), axis=0, return_counts=True)
    assert counts.size == 15 * 15 and stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "method"), ENGINES)
def test_time_series_agree_with_runs_that_stop_at_those_times(backend, method):
    game, times = preset("fig6", r=0.6), [0, 0.05, 0.3, 0.35, 4]
    options = {"start": (0.78, 0.82), "agents": 4000, "backend": backend, "method": method}
    result = gpu_abm.simulate(game, replicas=3000, seed=1, times=times, trace=range(3000), max_mcs=5, **options)
    traces = result.trace_counts_1.values[..., 0]
    np.testing.assert_allclose(result.mean_shares_1[:, 0], traces.mean(axis=0) / 2000)
    np.testing.assert_allclose(result.std_shares_1[:, 0], traces.std(axis=0, ddof=1) / 2000)
    assert (traces[:, 0] == 1560).all()
    for column, time in list(enumerate(times))[1:]:
        stopped = gpu_abm.simulate(
            game, (0.78, 0.82), agents=4000, replicas=20_000, seed=2, method="exact", max_mcs=time
        ).counts_1.values[:, 0]
        assert_same_mean(traces[:, column], stopped)
        assert_same_mean(*((sample - sample.mean()) ** 2 for sample in (traces[:, column], stopped)))


def test_a_trace_ends_in_the_final_state():
    result = gpu_abm.simulate(preset("fig3", r=[0.4, 0.77]), replicas=9, times=[10, 90_000], trace=[7, 2])
    np.testing.assert_array_equal(result.trace_counts_2.isel(time=-1), result.counts_2.sel(replica=[7, 2]))


@given(
    st.data(),
    st.sampled_from([(2, 2), (2, 3), (3, 3)]),
    st.sampled_from([2, 7, 100, 5000, 10**6]),
    st.sampled_from([0.1, 0.5]),
)
def test_agents_are_conserved_and_the_absorbed_cannot_move(data, shape, n, tolerance):
    a, b = (data.draw(arrays(float, size, elements=st.integers(-2, 3))) for size in (shape, shape[::-1]))
    result = gpu_abm.simulate(
        Game(a, b), agents=2 * n, replicas=8, seed=1, max_mcs=60, tolerance=tolerance, backend="cpu"
    )
    for x, y, absorbed in zip(result.counts_1.values, result.counts_2.values, result.absorbed.values, strict=True):
        assert min(*x, *y) >= 0 and x.sum() == y.sum() == n
        frozen = [
            (own > 0).sum() == 1 or np.ptp(matrix[np.ix_(own > 0, other > 0)]) == 0
            for matrix, own, other in ((a, x, y), (b, y, x))
        ]
        assert absorbed == all(frozen)


@pytest.mark.slow
def test_eight_strategies_a_side_agree_with_the_agent_loop():
    a, b = np.random.default_rng(1).random((2, 8, 8))
    counts, _ = references.agent_loop(a, b, [[250] * 8] * 2, 1000, 1, steps=2000)
    for method, replicas in (("batched", 1000), ("exact", 100)):
        result = gpu_abm.simulate(
            Game(a, b), [1 / 8] * 14, agents=4000, replicas=replicas, seed=1, max_mcs=1, method=method, backend="cpu"
        )
        assert_same_mean(final_counts(result), counts)
