"""Sweeps, files, commands and figures on graphs."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import analysis
import gpu_abm
from game_model import Fermi, Game, Graph, InputError, Lattice, Logit, Moran, snowdrift
from gpu_abm._spatial.runner import SpatialRunner

GAME = snowdrift(np.linspace(0.2, 0.8, 5))
GRAPHS = [Graph.family("barabasi-albert:60,2", seed=seed, payoff="sum", layers=1) for seed in (1, 2)]
BY_REPLICA = ["counts_1", "mcs", "absorbed", "time_average_1"]


class Stopped(Exception):
    pass


@pytest.mark.parametrize("rule", [Fermi(0.2), pytest.param(Moran(0.1), marks=pytest.mark.slow)])
def test_a_sweep_that_is_stopped_part_way_ends_as_simulate_does(rule, tmp_path, monkeypatch, caplog):
    options = {"graph": GRAPHS, "rule": rule, "mutation": 0.01, "replicas": 3, "max_mcs": 300, "seed": 1}
    run_stretch = SpatialRunner.run_stretch

    def stopping(self, job, state, *rest):
        if state is not None:
            raise Stopped
        return run_stretch(self, job, state, *rest)

    with monkeypatch.context() as patched, pytest.raises(Stopped):
        patched.setattr(SpatialRunner, "stretch_seconds", 0)
        patched.setattr(SpatialRunner, "run_stretch", stopping)
        analysis.sweep(GAME, tmp_path, **options)
    analysis.sweep(GAME, tmp_path, **options)
    assert "saved part-way" in caplog.text
    with analysis.open_result(tmp_path) as saved:
        xr.testing.assert_equal(saved[BY_REPLICA], gpu_abm.simulate(GAME, **options)[BY_REPLICA].drop_vars("replica"))
        assert saved.edges.values.tolist() == np.vstack([graph.edges for graph in GRAPHS]).tolist()
    with pytest.raises(InputError, match="differs in graph"):
        analysis.sweep(GAME, tmp_path, **{**options, "graph": GRAPHS[::-1]})


def test_a_study_replays_without_the_graphs_file(cli):
    Path("$a$.csv").write_text("source,target\nfox,owl\nowl,=elk\n=elk,fox\nfox,hare\n")
    line = "--game snowdrift --r 0.2,0.6 --layers 1 --graph $a$.csv --payoff sum --start 0,1,0,1 --max-mcs 9"
    status, out, _ = cli(f"sweep {line} --out first")
    assert status == 0 and "graph $a$.csv, mean degree 2, one layer, payoff sum" in out
    assert cli(f"fixation {line.partition(' --start')[0]} --out by-node.csv")[0] == 0
    assert "0.2,'=elk,CP," in Path("by-node.csv").read_text().replace(",C,", ",CP,")
    Path("$a$.csv").unlink()
    assert cli("sweep --study first/study.toml --out second")[0] == 0
    with analysis.open_result("first") as first, analysis.open_result("second") as second:
        xr.testing.assert_identical(first, second)
        assert second.node.values.tolist() == ["fox", "owl", "=elk", "hare"]


@pytest.mark.slow
@pytest.mark.parametrize("space", [{"graph": GRAPHS}, {"lattice": Lattice(5)}], ids=["graph", "lattice"])
@pytest.mark.parametrize("rule", [Moran(0.5, "linear", "death-birth"), Logit(2), "best-response", "best"])
@pytest.mark.sampled(0, 3, 4)
def test_every_rule_is_swept_over_its_well_mixed_ode(rule, space, tmp_path):
    summary = analysis.sweep(GAME, tmp_path, rule=rule, max_mcs=10, replicas=2, **space)
    assert (tmp_path / "bifurcation.png").exists() and ("ode_shares_1" in summary) == (rule != "best-response")
    if "graph" in space and isinstance(rule, Moran):
        np.testing.assert_allclose(summary.ode_shares_1[:, 0], 1 - GAME.parameters["r"], atol=1e-5)


def test_a_family_gives_the_same_graphs_whatever_the_seed(cli):
    line = "simulate --game snowdrift --r 0.5 --graph regular:20,3 --graphs 3 --max-mcs 2 --json"
    documents = [json.loads(cli(f"{line} --out {name}.nc")[1]) for name in "ab"]
    assert documents[0]["graph"] == "regular:20,3 (graph seeds 1 to 3)" and documents[0]["seed"] != documents[1]["seed"]
    with analysis.open_result("a.nc") as first, analysis.open_result("b.nc") as second:
        assert first.edges.equals(second.edges) and np.unique(first.edges.values.reshape(3, -1), axis=0).shape[0] == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--graph nowhere.txt", "cannot be read"),
        ("--graph ring", "ring:N"),
        ("--graph ring:9 --graphs 2", "always the same"),
        ("--graph g.txt --graphs 2", "is a file"),
        ("--graph ring:9 --lattice 3", "both place"),
        ("--graph ring:9 --neighbourhood moore", "belongs to a lattice"),
        ("--graphs 2", "belongs to a graph"),
    ],
)
def test_bad_flags_are_refused(flags, cause, cli):
    status, _, errors = cli(f"simulate --game snowdrift --r 0.5 {flags}")
    assert status == 2 and cause in errors


def test_the_pictures_show_each_node_and_each_degree(tmp_path):
    """The parameters have the names of a graph's coordinates."""
    game = Game.from_function(lambda node, edges: [np.ones((2, 2))], node=[1, 2], edges=3)
    options = {"graph": Graph([(0, 1), (0, 2), (0, 3), (3, 4)]), "max_mcs": 2, "snapshots": [0, 2], "replicas": 3}
    result = gpu_abm.simulate(game, [0, 1, 0, 0, 1], **options)
    colours = analysis.plot_snapshots(result, replica=2).axes[1].collections[-1].get_facecolor()
    assert (colours == colours[0]).all(axis=1).tolist() == [True, False, True, True, False]
    first = analysis.plot_degrees(result).axes[0].lines[0]
    assert first.get_xdata().tolist() == [1, 2, 3] and first.get_ydata().tolist() == [1 / 3, 1, 1]
    analysis.animate_snapshots(result, tmp_path / "graph.gif")
    assert (tmp_path / "graph.gif").read_bytes().startswith(b"GIF")
