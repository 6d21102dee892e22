"""The lattice against a literal loop, the exact chain and closed forms."""

import itertools

import numpy as np
import pytest
from lattice_references import LatticeChain, Spatial, lattice_loop
from references import assert_mean, assert_same_mean

import analysis
import gpu_abm
from game_model import Fermi, Game, InputError, Lattice, preset, snowdrift

RANDOM = np.random.default_rng(14)
SNOW, WEAK = [[1, 0.6], [1.4, 0]], [[1, 0], [1.8, 0]]
UNLIKE = ([[1, -0.3], [1.2, 0]], [[0.2, 2], [1, 0.5]])
THREE = [[1, 0, 2], [2, 1, 0], [0, 2, 1]]
WIDE = (RANDOM.normal(size=(2, 5)), RANDOM.normal(size=(5, 2)))
EIGHT = tuple(RANDOM.integers(0, 3, (2, 8, 8)))

MODELS = {
    "the default": Spatial(UNLIKE, 4),
    "Fermi, summed": Spatial(UNLIKE, 5, summed=True, rule=0.7),
    "one layer that plays itself": Spatial((SNOW, SNOW), 5, 1, summed=True),
    "one layer, von Neumann": Spatial((SNOW, SNOW), 4, 1, moore=False, own_site=False, rule=6),
    "synchronous with mutation": Spatial(UNLIKE, 3, own_site=False, synchronous=True, rule=3, mutation=0.1),
    "Nowak and May, at a tie": Spatial((WEAK, WEAK), 6, 1, summed=True, synchronous=True, rule="best"),
    "best, with drawn ties": Spatial((THREE, THREE), 4, moore=False, rule="best", mutation=0.02),
    "2 x 5": Spatial(WIDE, 4, moore=False, mutation=0.05),
    "8 x 8": Spatial(EIGHT, 4, synchronous=True, summed=True, rule=1),
}


def pattern_for(model):
    random = np.random.default_rng(3)
    rare = [np.arange(len(side), 0, -1) ** 2 for side in model.payoffs[: model.layers]]
    return np.stack([random.choice(len(odds), (model.side,) * 2, p=odds / odds.sum()) for odds in rare])


def run(model, **options):
    lattice = Lattice(
        model.side,
        layers=model.layers,
        neighbourhood="moore" if model.moore else "von-neumann",
        own_site=model.own_site,
        payoff="sum" if model.summed else "mean",
        update="synchronous" if model.synchronous else "random",
    )
    rule = model.rule if model.rule in (None, "best") else Fermi(model.rule)
    options = {"start": pattern_for(model), "rule": rule, "mutation": model.mutation, "seed": 1, **options}
    return gpu_abm.simulate(Game(*model.payoffs), lattice=lattice, **options)


def lattices(result):
    return np.stack([result[name].values for name in ("snapshot_1", "snapshot_2") if name in result], axis=-3)


def features(grids, strategies):
    """Each site's strategy, and whether it is like its neighbours."""
    alike = [grids == np.roll(grids, 1, axis) for axis in (1, 2, 3)]
    return np.stack([*(grids == s for s in range(min(strategies, 3))), *alike], axis=1)


@pytest.mark.parametrize(
    ("name", "backend"),
    [
        pytest.param(name, backend, marks=[pytest.mark.slow] * (backend == "cpu"))
        for name, backend in itertools.product(MODELS, ("numpy", "cpu"))
    ],
)
@pytest.mark.sampled(0, 6)
def test_every_site_agrees_with_a_literal_loop(name, backend):
    model, replicas = MODELS[name], 1500 if backend == "numpy" else 6000
    ours = lattices(run(model, replicas=replicas, max_mcs=2, snapshots=[2], backend=backend))[:, 0]
    theirs = lattice_loop(model, pattern_for(model), 2, replicas, seed=2)
    assert (ours != pattern_for(model)).any()
    ours, theirs = (features(grids, len(model.payoffs[0])) for grids in (ours, theirs))
    assert_same_mean(ours, theirs, 5)
    assert_same_mean(ours.mean(axis=(3, 4)), theirs.mean(axis=(3, 4)))


@pytest.mark.parametrize(
    ("model", "backend"),
    [
        (Spatial((UNLIKE[0], UNLIKE[0]), 3, 1, moore=False, own_site=False), "numpy"),
        (Spatial((WEAK, WEAK), 3, 1, moore=False, rule="best"), "numpy"),
        pytest.param(Spatial((SNOW, SNOW), 4, 1, own_site=False, rule=2), "cpu", marks=pytest.mark.slow),
        pytest.param(Spatial((WEAK, WEAK), 4, 1, moore=False, rule="best"), "cpu", marks=pytest.mark.slow),
        pytest.param(Spatial(UNLIKE, 3, moore=False), "cpu", marks=pytest.mark.slow),
    ],
)
@pytest.mark.sampled(1)
def test_absorption_samples_and_averages_agree_with_the_exact_chain(model, backend):
    chain, mcs, replicas = LatticeChain(model), 8, 4000 if backend == "numpy" else 40_000
    sites = len(chain.sites)
    course = list(itertools.islice(chain.distributions(pattern_for(model)), mcs * sites + 1))
    stuck, seconds = np.array([now @ chain.stuck for now in course]), chain.grids[:, 0].mean(axis=(1, 2))
    result = run(model, replicas=replicas, max_mcs=mcs, burn_in=2, times=[4 / sites, 3], backend=backend)

    assert 0.001 < stuck[-1] < 1
    assert_mean(result.absorbed, stuck[-1])
    assert_mean(result.mcs, (1 - stuck[:-1]).sum() / sites)
    assert_mean(result.time_average_1[:, 1], np.mean([now @ seconds for now in course[3 * sites :: sites]]))
    for time, step in zip(result.time.values, (4, 3 * sites), strict=True):
        at = result.sel(time=time, strategy_1="B")
        assert abs(at.mean_shares_1 - course[step] @ seconds) < 4.5 * at.std_shares_1 / np.sqrt(replicas)


def test_with_equal_payoffs_a_strategy_takes_over_with_the_chance_of_its_share():
    level = Game(np.ones((2, 2)), np.ones((2, 2)))
    result = gpu_abm.simulate(
        level, (0.25, 0.625), lattice=Lattice(4), rule=Fermi(1), replicas=4000, seed=1, max_mcs=1e12
    )
    assert result.absorbed.all()
    assert_mean(np.column_stack([result.counts_1[:, 0], result.counts_2[:, 0]]) / 16, [0.25, 0.625])


@pytest.mark.parametrize("backend", ["numpy", pytest.param("cpu", marks=pytest.mark.slow)])
def test_best_sees_a_lead_of_one_part_in_a_billion(backend):
    """A defector at a block's corner earns 5 b, and the cooperators beyond it 9."""
    pattern = np.zeros((12, 12), int)
    pattern[4:7, 4:7] = 1
    game = Game.from_function(lambda b: ([[1, 0], [b, 0]],) * 2, b=[1.8 - 2e-9, np.nextafter(1.8, 2), 1.8 + 2e-9])
    lattice = Lattice(12, layers=1, own_site=True, payoff="sum", update="synchronous")
    result = gpu_abm.simulate(
        game, pattern, lattice=lattice, rule="best", replicas=30, max_mcs=1, backend=backend, seed=1
    )
    below, tied, above = result.counts_1.sel(strategy_1="B").values
    assert (below == below[0]).all() and (above == above[0]).all()
    assert below[0] < tied.mean() < above[0]


@pytest.mark.long
def test_a_lethal_payoff_does_not_hide_the_small_ones():
    small = [[1, 0.6, 0], [1.4, 0, 0], [0, 0, -1e8]]
    options = {"lattice": Lattice(8), "rule": Fermi(5), "replicas": 3, "max_mcs": 10, "seed": 1}
    on_cpu, plain = (
        gpu_abm.simulate(Game(small, small), [0.5] * 4, backend=name, **options) for name in ("cpu", "numpy")
    )
    np.testing.assert_array_equal(on_cpu.time_average_1, plain.time_average_1)


def test_shares_become_exact_counts_at_random_places_and_are_equal_by_default():
    options = {"replicas": 400, "max_mcs": 1, "snapshots": [0], "seed": 1, "backend": "numpy"}
    first = gpu_abm.simulate(preset("fig5"), (0.2, 0.72), lattice=Lattice(5), **options)
    assert (first.snapshot_1.sum(["row", "column"]) == 20).all() and (
        first.snapshot_2.sum(["row", "column"]) == 7
    ).all()
    assert_mean(first.snapshot_1[:, 0], np.full((5, 5), 0.8))
    assert gpu_abm.simulate(preset("fig1"), lattice=Lattice(3), **options).attrs["start_2"] == [1 / 3] * 3


def test_one_layer_has_only_the_first_populations_variables():
    lattice = Lattice(6, layers=1)
    result = gpu_abm.simulate(
        snowdrift([0.02, 0.5]), 0.5, lattice=lattice, times=[1], trace=[1], max_mcs=30, seed=1, backend="numpy"
    )
    assert not [name for name in (*result.variables, *result.attrs) if name.endswith("_2")]
    assert analysis.summarize(result).outcome.values.tolist() == ["C", "D", "unresolved"]
    assert set(analysis.outcomes(result)[0].values) <= {"C", "unresolved"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lattice": Lattice(5, layers=1)}, "needs a symmetric game"),
        ({"start": np.zeros((2, 4, 4))}, r"shape \(2, 4, 4\), and this lattice needs \(2, 5, 5\)"),
        ({"start": np.zeros((5, 5))}, "numpy.stack"),
        ({"start": np.full((2, 5, 5), 2)}, "start 2 is in a pattern"),
        ({"start": np.full((2, 5, 5), 0.5)}, "start 0.5 is in a pattern"),
        ({"start": np.full((2, 5, 5), "CP")}, "strategy numbers"),
        ({"agents": 60_000}, "^agents does not apply"),
        ({"tolerance": 0.1}, "^tolerance does not apply"),
        ({"method": "batched"}, "^method does not apply"),
        ({"rule": lambda own, other: round(own)}, "Python function"),
        ({"rule": lambda own, other: 2 + own}, "rule's result .* probability"),
        ({"lattice": None, "rule": "best"}, "needs a lattice"),
        ({"lattice": None, "snapshots": [1]}, "neither was given"),
        ({"lattice": 5}, "such as Lattice"),
        ({"snapshots": [3000]}, "past max_mcs, 2000"),
        ({"max_mcs": 5.5, "burn_in": 5.2}, "no whole MCS"),
        ({"lattice": Lattice(4096), "snapshots": range(1000), "replicas": 1000}, "snapshots would take"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        gpu_abm.simulate(preset("fig5"), **{"lattice": Lattice(5), **changes})


@pytest.mark.parametrize(
    "wrong",
    [{"side": 2}, {"side": 5.5}, {"layers": 3}, {"neighbourhood": "hex"}, {"own_site": "no"}, {"update": "async"}],
)
def test_a_bad_lattice_is_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Lattice(**{"side": 5, **wrong})
