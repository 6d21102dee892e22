"""``critical`` on each engine, against closed forms and the solver, and its folder, tables and figures."""

import json
import logging
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import snowdrift as sd
from analysis._cli.main import run
from analysis._critical import sampler

FIGURE_5 = {"outcome": "CP/CP", "start": (0.665, 0.19), "seed": 1}
COIN = """
from snowdrift import Agent

class Coin(Agent):
    bias = 0.5
    width = 1.0
    heads: float

    def step(self):
        self.heads = 10 * self.width * (self.random() < self.bias ** 2)
"""


def figure_5(**options):
    return sd.critical(sd.preset("fig5", r=[0.69, 0.71]), "r", **{**FIGURE_5, "precision": 1e-4, **options})


def holds(found, exact):
    """The interval is doubled, so that no seed fails by chance."""
    return bool((np.abs(found.critical - exact) <= found.high - found.low).all())


@pytest.fixture(scope="module")
def scaled(tmp_path_factory):
    out = tmp_path_factory.mktemp("critical")
    return figure_5(sizes=[6000, 400, 60_000], precision=2e-4, out=out), out


def test_figure_5_has_its_exact_values_and_scaling(scaled):
    found, _ = scaled
    assert found.system_size.values.tolist() == [6000, 400, 60_000] and (found.high - found.low <= 4e-4).all()
    assert holds(found.sel(system_size=400), 0.699651) and (found.limit.round(6) == 0.700262).all()
    assert abs(found.width_exponent - 0.5) < 4 * found.width_exponent_error < 0.05


def test_the_folder_has_every_sampled_value(scaled):
    found, out = scaled
    samples = pd.read_csv(out / "samples.csv")
    assert samples.groupby("system_size", sort=False).sample_replicas.sum().tolist() == found.replicas.values.tolist()
    assert pd.read_csv(out / "critical.csv").critical.tolist() == pytest.approx(found.critical.values)
    assert pd.read_csv(out / "scaling.csv").width_exponent.item() == pytest.approx(found.width_exponent.item())
    with sd.open_result(out) as saved:
        xr.testing.assert_equal(saved, found)
        assert len(sd.tidy(saved, "samples")) == len(samples)


def test_the_figure_has_the_curves_their_collapse_and_their_scaling(scaled, tmp_path):
    found, out = scaled
    _, collapse, against_size, widths = sd.plot_critical(found).axes
    assert np.allclose(against_size.lines[-1].get_ydata(), 0.700262, atol=1e-6) and "0.5" in widths.get_title()
    for line in collapse.lines:
        assert np.interp([-0.5, 0.5], *line.get_data()) == pytest.approx([0.75, 0.25], abs=0.1)
    assert len(sd.plot_critical(found.sel(system_size=400)).axes) == 1
    assert run(["plot", str(out), "--out", str(tmp_path / "again.png")]) == 0


def test_one_mutant_crosses_its_closed_form_and_a_second_parameter_gives_a_boundary():
    """Its fitness is r times s, and it takes over with the chance (1 - 1 / fitness) / (1 - fitness^-30)."""
    game = sd.Game.from_function(lambda r, s: [[[r * s, r * s], [1, 1]]], r=[0.5, 4], s=[1, 2])
    options = {"start": sd.Counts([1, 29]), "rule": sd.Moran(1, "linear"), "precision": 0.03, "seed": 1}
    found = sd.critical(game, "r", outcome="A", **options)
    assert found.critical.dims == ("s", "system_size") and holds(found, 2 / found.s)
    (axes,) = sd.plot_critical(found).axes
    assert np.allclose(axes.lines[0].get_xydata(), [[1, 2], [2, 1]], atol=0.06)


def test_a_graph_agrees_with_the_solver(caplog):
    options = {"start": sd.Counts([1, 7]), "graph": sd.Graph.family("star:8"), "rule": sd.Moran(1, "linear")}

    def mutant(r):
        return sd.Game.from_function(lambda r: [[[r, r], [1, 1]]], r=r)

    found = sd.critical(mutant([1, 3]), outcome="A", precision=0.03, seed=1, **options).squeeze()
    ends = found.critical.item() + np.array([-0.06, 0.06])
    below, above = sd.fixation(mutant(ends), **options).probability.sel(outcome="A")
    assert below < 0.5 < above and found.system_size == 8 and np.isnan(found.limit)


def test_a_strategys_share_has_the_odes_limit():
    """Snowdrift rests at the share 1 - r."""
    game = sd.snowdrift([0.2, 0.9]).one_population()
    found = sd.critical(game, measure="C", level=0.4, start=0.5, agents=20_000, max_mcs=500, precision=2e-3, seed=1)
    assert found.limit.item() == pytest.approx(0.6, abs=1e-6) and abs(found.critical - 0.6) < 5e-3


def test_an_agent_model_on_lattices_of_two_sides(tmp_path):
    (tmp_path / "coin.py").write_text(COIN)
    model = sd.AgentModel.read(tmp_path / "coin.py", bias=[0, 1])
    found = sd.critical(model, measure="heads", level=4.9, lattice=sd.Lattice(5), sizes=[6, 10], max_mcs=40, seed=1)
    assert holds(found, 0.7) and found.system_size.values.tolist() == [6, 10]
    # The parameter `width` has taken that name.
    assert found.width == 1 and found.width_.dims == ("system_size",) and len(sd.tidy(found)) == 2


def test_a_stopped_search_goes_on_to_the_same_result(tmp_path, monkeypatch):
    calls, run_ensembles = [], sampler.run_ensembles

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return run_ensembles(*arguments)

    monkeypatch.setattr(sampler, "run_ensembles", counted)
    with pytest.raises(KeyboardInterrupt):
        figure_5(out=tmp_path, seed=None)
    next((tmp_path / "checkpoint/rounds").iterdir()).write_bytes(b"damaged")
    found = figure_5(out=tmp_path, seed=None)
    assert len(calls) == 2 + found.sample_round.max() + 1
    xr.testing.assert_identical(found, figure_5(seed=found.attrs["seed"], threads=1))


def test_a_folder_takes_a_finer_precision_and_no_other_search(tmp_path):
    figure_5(out=tmp_path)
    assert (found := figure_5(out=tmp_path, precision=3e-5)).high - found.low <= 6e-5
    with pytest.raises(sd.InputError, match="at a finer precision"):
        figure_5(out=tmp_path)
    with pytest.raises(sd.InputError, match="differs in level"):
        figure_5(out=tmp_path, level=0.6)
    assert figure_5(out=tmp_path, level=0.6, overwrite=True).critical < found.critical


@pytest.mark.slow
def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None, set_as_default=False) as client:
        xr.testing.assert_identical(figure_5(client=client), figure_5())


def test_the_tolerance_follows_the_precision_unless_it_is_given(monkeypatch, caplog):
    tolerances, run_ensembles = [], sampler.run_ensembles
    monkeypatch.setattr(
        sampler, "run_ensembles", lambda *given: tolerances.append(given[0].options.tolerance) or run_ensembles(*given)
    )
    figure_5(precision=1e-5)
    assert tolerances[0] == 0.1 > min(tolerances) and "batches" not in caplog.text
    figure_5(tolerance=0.4)
    assert "batches at tolerance 0.4 may move the critical value" in caplog.text


def test_replicas_that_have_not_ended_are_reported(caplog):
    assert figure_5(max_mcs=450).unresolved > 0.01 and "had not ended at max_mcs, 450" in caplog.text


def test_awkward_curves_get_plain_words(caplog):
    caplog.set_level(logging.WARNING)
    hump = sd.Game.from_function(lambda a: [[[1 + 4 * a * (1 - a)] * 2, [1.5, 1.5]]], a=[0, 1])
    options = {"outcome": "A", "start": 0.5, "agents": 200, "rule": sd.Fermi(1), "seed": 1}
    assert sd.critical(hump, **options).status == "several crossings" and "crosses 0.5 2 times" in caplog.text
    assert sd.critical(sd.preset("fig5", r=[0.5, 0.6]), **FIGURE_5).status == "no crossing"
    assert "it stays at 1" in caplog.text
    assert figure_5(precision=1e-9, max_hours=1e-4).status == "too slow" and "days" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outcome": None}, "Say what is to cross the level"),
        ({"measure": "CP"}, "Leave one out"),
        ({"outcome": "CP/C"}, "is not one of this model's"),
        ({"mutation": 0.01}, "goes on for ever"),
        ({"level": 1}, "cannot be crossed"),
        ({"precision": 0}, "more than 0"),
        ({"sizes": [400, 400]}, "each of them once"),
        ({"sizes": [400], "agents": 400}, "both give the number of agents"),
        ({"sizes": [400], "graph": sd.Graph.family("ring:10")}, "does not apply to a graph"),
        ({"intensity": 2}, "intensity"),
    ],
)
def test_bad_input_is_refused_before_a_file_is_written(changes, message, tmp_path):
    with pytest.raises(sd.InputError, match=message):
        figure_5(**changes, out=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_the_command_gives_what_the_function_does(capsys):
    flags = "critical --preset fig5 --r 0.69,0.71 --outcome CP/CP --precision 1e-4 --seed 1"
    assert run(shlex.split(f"{flags} --json")) == 0
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    assert row["critical"] == figure_5().critical.item()
    assert run(shlex.split(f"{flags} --sizes 400,60,000")) == 2 and "two readings" in capsys.readouterr().err
    assert run(shlex.split(f"{flags} --along beta")) == 2 and "has one value" in capsys.readouterr().err
