"""What the terminal, the figures and the tidy tables call things, and that nothing given is passed over in silence."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

import analysis
import gpu_abm
import ode_jax
from game_model import Fermi, Game, InputError, Lattice, basin_areas, load_game, preset, snowdrift

HAWK_DOVE = Game([[-1, 2], [0, 1]])


def words_in(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_a_cycle_is_named_and_stored_as_it_was(cli):
    status, out, _ = cli("sweep --game matching-pennies --set stake=1,2 --replicas 0 --starts 4 --out a")
    assert status == 0 and "cycle" in out and "unresolved" not in out
    stored = xr.load_dataset("a/sweep.nc")
    assert (stored.basin_share.sel(outcome="unresolved") == 1).all() and "cycle" not in stored.outcome.values
    earlier = ode_jax.bifurcation_map(load_game("matching-pennies"), 4).drop_vars("cycling_share")
    for result in (stored, earlier):
        assert {"cycle", "unresolved"} & words_in(analysis.plot_map(result)) == {"cycle"}


def test_a_start_that_ran_out_of_steps_is_no_cycle():
    late = ode_jax.bifurcation_map(preset("fig4"), 4, max_steps=1)
    assert {"cycle", "unresolved"} & words_in(analysis.plot_map(late)) == {"unresolved"}


def test_coexistence_on_a_lattice_is_named(cli):
    status, out, _ = cli("simulate --game snowdrift --r 0.3 --layers 1 --lattice 12 --max-mcs 5 --backend numpy")
    assert status == 0 and "coexistence" in out and "unresolved" not in out


def test_a_lattice_follows_the_game_unless_its_layers_are_given():
    def run(game, lattice, **more):
        return gpu_abm.simulate(game, lattice=lattice, max_mcs=2, replicas=2, seed=1, backend="numpy", **more)

    by_default = pickle.loads(pickle.dumps(Lattice(5)))
    xr.testing.assert_identical(run(HAWK_DOVE, by_default), run(HAWK_DOVE, Lattice(5, layers=1)))
    xr.testing.assert_identical(run(snowdrift(0.3), by_default, agents=50), run(snowdrift(0.3), Lattice(5, layers=2)))
    assert dataclasses.astuple(by_default) == (5, 2, "moore", True, "mean", "random")


def test_the_replicator_equations_basins_stand_beside_those_that_a_constant_moves(tmp_path):
    game = Game.from_formulas(payoffs=[["R + 3, 2", "R - 1, 0"], ["R, 0", "R, 3"]], R=[1, 20, 100])
    for _ in range(2):  # the second time from the checkpoint
        summary = analysis.sweep(game, tmp_path, replicas=0)
        exact = basin_areas(game).sel(outcome="A/A")
        np.testing.assert_allclose(summary.replicator_basin_share.sel(outcome="A/A"), exact, atol=1 / 64)
    assert summary.basin_share.sel(outcome="A/A")[2] < 0.45 and "replicator equation" in words_in(
        analysis.plot_map(summary)
    )
    assert "replicator_basin_share" not in analysis.sweep(preset("fig3"), tmp_path / "paper", replicas=0)


def test_a_figure_of_fixation_shows_each_swept_value_or_says_which(caplog):
    curves = analysis.plot_fixation(analysis.fixation(HAWK_DOVE, agents=8, rule=Fermi([0.1, 1])))
    squares = analysis.plot_fixation(analysis.fixation(snowdrift([0.2, 0.4]), agents=8))
    assert {"intensity = 0.1", "intensity = 1"} <= words_in(curves) and {"$r$ = 0.2", "$r$ = 0.4"} <= words_in(squares)
    assert not caplog.text
    analysis.plot_fixation(analysis.fixation(snowdrift([0.2, 0.4]), agents=8, rule=Fermi([0.1, 1])))
    assert "shows only intensity = 0.1" in caplog.text


@pytest.mark.parametrize(
    ("line", "notice"),
    [
        ("fixation --game stag-hunt --agents 8 --mutation 0.1 --start 0.5,0.5", "The start plays no part"),
        ("fixation --preset fig4 --agents 8 --mutation 0.1", ""),
        ("fixation --game stag-hunt --graph ring:3 --graph-seed 2", "--graph-seed plays no part"),
        ("fixation --preset fig4 --agents 8 --overwrite", "--overwrite plays no part"),
        (
            "simulate --preset fig5 --agents 8 --method exact --tolerance 0.2 --backend numpy",
            "--tolerance plays no part",
        ),
        ("sweep --preset fig5 --replicas 0 --agents 8 --seed 1 --out a", "--agents and --seed play no part"),
        ("sweep --preset fig5 --replicas 0 --starts 8 --out a", "--starts plays no part"),
    ],
)
def test_what_plays_no_part_gets_a_notice(line, notice, cli):
    status, _, errors = cli(line)
    assert status == 0 and notice in errors and ("no part" in errors) == bool(notice)


def test_axes_take_the_names_of_a_files_shares():
    game = Game.from_formulas(
        equations={"u": "u(1 - u)(v - 0.5)", "v": "v(1 - v)(u - 0.5)"}, strategies_1=["go", "stay"]
    )
    assert {"u, share of go", "v, share of go"} <= words_in(analysis.plot_fixation(analysis.fixation(game, agents=8)))
    assert "u: go, population 1" in words_in(analysis.plot_series(ode_jax.integrate(game, (0.6, 0.6), [0, 1])))
    one = Game.from_formulas(equations={"q": "q(1 - q)(0.5 - q)"})
    assert "q, share of A" in words_in(analysis.plot_portrait(one))


def test_a_tidy_frame_counts_each_replica_once():
    runs = gpu_abm.simulate(
        snowdrift([0.2, 0.4]), agents=10, replicas=50, times=[0, 1], burn_in=0, seed=1, backend="numpy"
    )
    for result in (runs, analysis.summarize(runs)):
        assert analysis.tidy(result).groupby("r").abm_count.sum().tolist() == [50, 50]
    replicas = analysis.tidy(runs, "replicas")
    assert len(replicas) == 100 and (replicas["count_1 C"] + replicas["count_1 D"] == 5).all()
    assert len(analysis.tidy(runs, "averages")) == 8 and len(analysis.tidy(runs, "series")) == 16
    assert analysis.tidy(analysis.fixation(snowdrift(0.2), (0.4, 0.6), agents=10)).probability.sum() == pytest.approx(1)
    with pytest.raises(InputError, match="needs the replicas"):
        analysis.tidy(analysis.summarize(runs), "replicas")


@pytest.mark.parametrize("name", ["NAME", "CLASS", "coordinates"])
def test_a_parameter_may_have_a_name_that_netcdf_keeps(name, cli):
    Path("g.toml").write_text(f'payoffs_1 = [["{name}", 0], [0, 1]]\n[parameters]\n{name} = 2')
    assert cli("fixation --game g.toml --agents 4 --out a.nc")[0] == 0 and xr.load_dataset("a.nc")[name] == 2
