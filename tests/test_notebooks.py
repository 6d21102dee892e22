"""What a notebook shows."""

import re
import subprocess
import sys
import types

import numpy as np
import pytest

import analysis
import gpu_abm
from game_model import Game, load_game, preset, snowdrift


def cells(game):
    return [re.findall(r"<t[hd]>(.*?)</t", row) for row in re.findall(r"<tr>(.*?)</tr>", game._repr_html_())]


def test_a_game_shows_as_its_payoff_table():
    game = Game.from_bimatrix([[1, 2, 3], [4, 5, 6]], [[7, 8, 9], [0, -1, 0.5]], strategies_2=["x", "y", "z"])
    assert cells(game) == [["", "x", "y", "z"], ["A", "1, 7", "2, 8", "3, 9"], ["B", "4, 0", "5, -1", "6, 0.5"]]
    assert cells(snowdrift(0.25).one_population())[1:] == [["C", "1", "0.75"], ["D", "1.25", "0"]]
    three = Game.from_arrays(*np.arange(24).reshape(3, 2, 2, 2))
    assert cells(three)[2] == ["A", "B", "2, 10, 18", "3, 11, 19"]


def test_payoffs_with_many_values_show_as_formulas_or_at_the_first_point():
    assert cells(load_game("stag-hunt", hare=[0.4, 0.6]))[1] == ["stag", "1, 1", "0, hare"]
    assert cells(load_game("endogenous-punishment"))[1][2] == "1 - r - p1*alpha, 1 + r - p1*beta"
    assert cells(Game.from_formulas(equations={"x": "x(1 - x)(a - x)"}, a=0.5)) == [["x", "x(1 - x)(a - x)"]]
    assert cells(Game.from_formulas(fitness_1=["1 - x", "x"], shares_1={"x": "A"})) == [["A", "1 - x"], ["B", "x"]]
    assert "at the first grid point; r = 0.33 to 0.77 (200 values)" in preset("fig3")._repr_html_()


def test_names_stay_text():
    shown = Game(np.eye(2), np.eye(2), strategies_1=["<b>", "&"], populations=["<script>", "b"])._repr_html_()
    assert "<b>" not in shown and "<script>" not in shown and "&lt;b&gt;" in shown and "&lt;script&gt;" in shown


def test_long_work_shows_progress_and_short_work_does_not(monkeypatch):
    shown = []

    def show(data, raw):
        shown.append(data["text/plain"])

    handle = types.SimpleNamespace(display=show, update=show)
    ipython = types.SimpleNamespace(get_ipython=lambda: types.SimpleNamespace(kernel=True))
    ipython.display = types.SimpleNamespace(DisplayHandle=lambda: handle)
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr("game_model._host.notebook._SECONDS_UNSEEN", 1000)
    gpu_abm.simulate(preset("fig5"), agents=20)
    assert shown == []
    monkeypatch.setattr("game_model._host.notebook._SECONDS_UNSEEN", 0)
    gpu_abm.simulate(preset("fig5"), agents=20)
    assert shown[-1] == "Replicas: 100 of 100"
    analysis.fixation(snowdrift([0.2, 0.4]), agents=10)
    assert shown[-1] == "Grid points: 2 of 2"


@pytest.mark.slow
def test_a_fresh_kernel_shows_a_figure_once(tmp_path):
    from jupyter_client import KernelManager

    manager = KernelManager(transport="ipc", ip=str(tmp_path / "kernel"), connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(cwd=tmp_path)
    client = manager.client()
    client.start_channels()
    figure = "analysis.plot_fixation(analysis.fixation(game_model.snowdrift(0.4), agents=6))"
    try:
        for before in ("import analysis, game_model", "%matplotlib inline"):
            messages = []
            client.execute_interactive(f"{before}\n{figure}", output_hook=messages.append, timeout=120)
            assert sum("image/png" in message["content"].get("data", ()) for message in messages) == 1
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.slow
def test_an_agent_model_is_read_from_cells_and_an_error_shows_its_line():
    cells = [
        "import snowdrift as sd\nSTEP = 2",
        "%time x = 1\nclass Walker(sd.Agent):\n    place: float\n    def step(self):\n        self.place += STEP",
        "print(sd.simulate(sd.AgentModel(Walker), agents=1, max_mcs=3, replicas=1).final.item())",
        "class Walker(sd.Agent):\n    place: float\n    def step(self):\n        self.plaice = 1",
        "try: sd.AgentModel(Walker)\nexcept sd.InputError as error: print(error)",
    ]
    script = "from IPython import InteractiveShell as Shell\n"
    script += f"for cell in {cells!r}: Shell.instance().run_cell(cell, store_history=True)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "\n6.0\n" in shown and "line 4: Walker has no field plaice" in shown and "self.plaice = 1" in shown
