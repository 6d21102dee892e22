"""Sweeps, files, commands and figures of agent models."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import snowdrift as sd
from gpu_abm._agents.moments import Moments
from gpu_abm._agents.runner import AgentRunner

TEXT = """\
from snowdrift import Agent

class Voter(Agent):
    mutation = 0.1
    pull = 0.5
    agrees: bool
    q: list[float] = [0.0, 1.0]

    def step(self):
        self.agrees = self.random() < 0.5 if self.random() < self.mutation else self.random_neighbour().agrees
        self.q[self.agrees] += self.pull * (self.random() - self.q[self.agrees])
"""
BY_REPLICA = ["final", "time_average", "mcs", "stopped"]
OPTIONS = {"lattice": sd.Lattice(4), "max_mcs": 40, "seed": 1}


@pytest.fixture
def model(tmp_path):
    (tmp_path / "voter.py").write_text(TEXT)
    return sd.AgentModel.read(tmp_path / "voter.py", mutation=np.linspace(0.1, 0.9, 5))


class Stopped(Exception):
    pass


@pytest.mark.parametrize("backend", ["cpu", "python"])
def test_a_sweep_that_is_stopped_part_way_and_extended_ends_as_simulate_does(
    backend, model, tmp_path, monkeypatch, caplog
):
    options, run_stretch = {**OPTIONS, "backend": backend}, AgentRunner.run_stretch

    def stopping(self, job, state, *rest):
        if state is not None and state.clock > 2:
            raise Stopped
        return run_stretch(self, job, state, *rest)

    with monkeypatch.context() as patched, pytest.raises(Stopped):
        patched.setattr(AgentRunner, "stretch_seconds", 0)
        patched.setattr(AgentRunner, "run_stretch", stopping)
        sd.sweep(model, tmp_path, replicas=3, threads=1, **options)
    summary = sd.sweep(model, tmp_path, replicas=5, threads=16, **options)  # so the lanes are others
    assert "saved part-way" in caplog.text
    expected = sd.simulate(model, replicas=5, **options)
    xr.testing.assert_equal(summary, sd.summarize(expected))
    np.testing.assert_allclose(summary.sem_final, expected.final.std("replica", ddof=1) / np.sqrt(5), atol=1e-15)
    with sd.open_result(tmp_path) as saved:
        xr.testing.assert_equal(saved[BY_REPLICA], expected[BY_REPLICA].drop_vars("replica"))
        assert saved.attrs["model_text"] == TEXT and len(sd.tidy(saved, "replicas")) == 5 * 5 * 3


def test_a_study_replays_without_its_file_and_an_edit_is_another_study(cli, model):
    line = "sweep --model voter.py --set mutation=0.1:0.9:5 --graph ring:9 --max-mcs 9 --replicas 3 --out first"
    assert "replicas" in cli(f"{line} --dry-run")[1] and not Path("first").exists()
    status, out, _ = cli(line)
    assert status == 0 and "Model: Voter, mutation = 0.1 to 0.9 (5 values), pull = 0.5" in out
    Path("voter.py").write_text(TEXT.replace("< 0.5", "< 0.6"))
    assert "differs in model" in cli(line)[2]
    Path("voter.py").unlink()
    assert len(json.loads(cli("sweep --study first/study.toml --out second --json")[1])["measures"]) == 15
    assert cli("plot second --set mutation=0.5 --out one.png")[0] == 0
    with sd.open_result("first") as first, sd.open_result("second") as second:
        xr.testing.assert_identical(first, second)
        rows = list(csv.DictReader(Path("second/summary.csv").read_text().splitlines()))
        assert [float(row["mean_final"]) for row in rows] == second.mean_final.values.ravel().tolist()


@pytest.mark.parametrize(
    "flag", ["--rule fermi", "--mutation 0", "--start 0.5", "--payoff mean", "--game cp", "--refine"]
)
def test_a_games_flag_is_refused(flag, cli, model):
    status, _, errors = cli(f"sweep --model voter.py --lattice 4 --out out {flag}")
    assert status == 2 and "Leave" in errors and not Path("out").exists()


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits(cli, model):
    line = "sweep --model voter.py --set mutation=0.1:0.9:5 --agents 9 --max-mcs 9 --seed 1"
    assert cli(f"{line} --workers 2 --out there")[0] == cli(f"{line} --out here")[0] == 0
    assert Path("there/summary.csv").read_text() == Path("here/summary.csv").read_text()


def test_figures_show_the_results_own_numbers(model, tmp_path):
    both = sd.AgentModel.read(tmp_path / "voter.py", mutation=[0.1, 0.5, 0.9], pull=[0.2, 0.8])
    runs = sd.simulate(both, replicas=2, times=[0, 5, 40], snapshots=[0, 5, 40], backend="python", **OPTIONS)
    means, one = runs.time_average.mean("replica"), runs.isel(mutation=0, pull=1)
    plane = sd.plot_map(runs).axes[2]
    assert plane.get_title() == "q[1]"
    np.testing.assert_allclose(plane.collections[0].get_array(), means.sel(measure="q[1]").T)
    curve = sd.plot_map(runs.isel(pull=0).sel(measure="agrees")).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), means.isel(pull=0, measure=0))
    np.testing.assert_equal(
        sd.plot_series(one).axes[1].lines[1].get_ydata(), one.mean_series.sel(measure="q[1]").values
    )
    picture = sd.plot_snapshots(one, replica=1, field="agrees").axes[2].images[0].get_array()
    np.testing.assert_equal(np.asarray(picture[..., 0] > 100), one.snapshot_agrees.values[1, 2])
    sd.animate_snapshots(one, tmp_path / "q.gif", field="q[0]")
    assert Image.open(tmp_path / "q.gif").n_frames == 3
    with pytest.raises(sd.InputError, match="Did you mean agrees"):
        sd.plot_snapshots(one, field="agree")


def test_moments_have_the_same_bits_in_any_order_of_the_pieces():
    random = np.random.default_rng(1)
    values, found = 1e9 + random.random((4, 12, 2)), []
    for width in (1, 3, 12):
        moments, pieces = Moments(4, (2,)), [(p, r) for p in ([0], [1, 2, 3]) for r in range(0, 12, width)]
        for points, first in (pieces[i] for i in random.permutation(len(pieces))):
            moments.add(np.array(points), first, values[points, first : first + width])
        found.append(np.array(moments.mean_and_deviation()))
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
    np.testing.assert_allclose(found[0], [values.mean(axis=1), values.std(axis=1, ddof=1)], rtol=1e-6)
