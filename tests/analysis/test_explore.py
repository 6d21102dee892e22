"""The page of ``snowdrift explore``, in a real Chromium. The commands that it offers are its reference."""

import io
import shutil
import socket
import urllib.error
import urllib.request

import numpy as np
import pandas as pd
import psutil
import pytest
from browser import exploring

import snowdrift as sd

in_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

THREE_PARTIES = """
[equations]
x = "x(1 - x)(2 y + z - cost)"
y = "y(1 - y)(x + z - 1)"
z = "z(1 - z)(x + y - 1)"

[parameters]
cost = 1.5
"""


def printed_table(text, first_word):
    """Returns the words of each row of the table whose header has this first word."""
    lines = [line.split() for line in text.splitlines()]
    begin = next(place for place, words in enumerate(lines) if words[:1] == [first_word]) + 2
    end = next(place for place, words in enumerate(lines) if place >= begin and words[0].endswith(":"))
    return lines[begin:end]


def outcomes_and_their_programs(visit):
    """The ensemble grows while it is read, so it is read until all parts are of one size."""
    while True:
        before = visit.text("command")
        shown, python = visit.rows("outcomes"), visit.text("python")
        if before and before == visit.text("command") and shown == visit.rows("outcomes"):
            return shown, before, python


def assert_the_outcomes_are_made_again(visit):
    shown, command, python = outcomes_and_their_programs(visit)
    assert len(shown) > 1
    assert {row[0]: float(row[1]) for row in printed_table(visit.run(command), "outcome")} == shown
    table = pd.read_csv(io.StringIO(visit.run_python(python.replace("to_string", "to_csv"))))
    assert table[table.abm_share > 0].set_index("outcome").abm_share.to_dict() == pytest.approx(shown, abs=1e-6)


def assert_the_measures_are_made_again(visit, column):
    visit.press("play")
    visit.wait_for("measures", "MCS 6")
    visit.press("step")
    visit.page.wait_for_timeout(1000)
    shown = list(visit.rows("measures").values())
    visit.run(visit.text("command"), "--out", "again.nc")
    again = sd.open_result(visit.folder / "again.nc")
    assert f"MCS {again.time.item():,.0f}" in visit.text("measures")
    assert again[column].values.ravel() == pytest.approx(shown, rel=1e-5)
    table = pd.read_csv(io.StringIO(visit.run_python(visit.text("python").replace("to_string", "to_csv"))))
    assert table.filter(like="mean").values.ravel() == pytest.approx(shown, rel=1e-5)


@in_chromium
@pytest.mark.slow
def test_the_papers_game(tmp_path):
    with exploring("--preset fig5 --agents 600", tmp_path) as visit:
        visit.wait_for("outcomes", "replicas")
        assert visit.slide("r", 0.4) == pytest.approx(0.4, abs=0.02)
        visit.type_in("box-r", "0.701")
        visit.click_in_plot("portrait", 0.66, 0.19)
        visit.page.wait_for_timeout(1000)
        start = visit.value("start")
        assert np.array(start.split(","), float) == pytest.approx([0.66, 0.19], abs=0.01)
        visit.wait_for("command", f"--start {start}")
        visit.wait_for("command", "r=0.701")
        assert_the_outcomes_are_made_again(visit)

        visit.type_in("size", "1e12")
        visit.wait_for("error", "N may be at most 10,000,000")
        assert visit.text("outcomes") == visit.text("command") == ""
        visit.type_in("size", "600")
        visit.type_in("start", "pattern.npy")
        visit.wait_for("error", "This page opens no file")
        visit.type_in("start", "0.5,0.5")
        visit.wait_for("command", "--start 0.5,0.5")
        assert visit.text("error") == ""

        visit.press("draw")
        with visit.page.expect_download() as download:
            visit.page.get_by_text("figure.png").click()
        assert download.value.path().read_bytes().startswith(b"\x89PNG")
        assert not visit.script_errors
        assert all(request.startswith((visit.address, "data:", "blob:")) for request in visit.requests)


@in_chromium
@pytest.mark.slow
@pytest.mark.long
def test_three_parties_and_an_edit_to_their_file(tmp_path):
    (file := tmp_path / "parties.toml").write_text(THREE_PARTIES)
    with exploring("--game parties.toml --agents 90", tmp_path) as visit:
        assert visit.slide("cost", 0.4) == pytest.approx(1.2, abs=0.06)
        visit.type_in("start", "0.4,0.5,0.5")
        visit.wait_for("command", "--start 0.4,0.5,0.5")
        assert_the_outcomes_are_made_again(visit)
        file.write_text(THREE_PARTIES.replace("- cost", "- price"))
        visit.wait_for("error", "price")
        assert visit.text("outcomes") == ""
        file.write_text(THREE_PARTIES.replace("cost", "price"))
        visit.wait_for("command", "price=1.5")
        assert not visit.script_errors


@in_chromium
@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("structure", ["--lattice 30", "--graph barabasi-albert:60,2 --mutation 0.05"])
def test_a_game_in_space(tmp_path, structure):
    with exploring(f"--game snowdrift --r 0.6 --layers 1 {structure}", tmp_path) as visit:
        assert visit.slide("r", 0.45) == pytest.approx(0.45, abs=0.02)
        assert_the_measures_are_made_again(visit, "mean_shares_1")
        assert not visit.script_errors


@in_chromium
@pytest.mark.slow
@pytest.mark.long
def test_an_agent_model(tmp_path):
    with exploring("--model rock-paper-scissors --lattice 30", tmp_path) as visit:
        assert visit.slide("selection", 0.3) == pytest.approx(0.6, abs=0.04)
        assert_the_measures_are_made_again(visit, "mean_series")
        assert not visit.script_errors


@in_chromium
@pytest.mark.slow
@pytest.mark.long
def test_a_click_opens_a_point_of_a_saved_sweep(tmp_path):
    game = sd.preset("fig5", r=[0.69, 0.7, 0.71])
    sd.sweep(game, tmp_path / "saved", start=(0.665, 0.19), agents=600, replicas=1000, seed=7, ode=False)
    with exploring("saved", tmp_path) as visit:
        visit.wait_for("command", "r=0.7 ")
        visit.click_in_plot("sweep", 0.692, 0.5)
        visit.wait_for("command", "r=0.69 ")
        assert "--seed 7" in visit.text("command")
        assert_the_outcomes_are_made_again(visit)


@in_chromium
@pytest.mark.slow
@pytest.mark.long
def test_names_stay_text(tmp_path):
    names = ["<img src=x onerror=alert(1)>", "$$x_1$$ 協力", "it's @y"]
    (tmp_path / "odd game.toml").write_text(
        f"strategies_1 = {names!r}\npayoffs_1 = [[0, -2, 1], [1, 0, -2], [-2, 1, 0]]", encoding="utf-8"
    )
    with exploring("--game 'odd game.toml' --agents 30 --start 0.367,0.333", tmp_path) as visit:
        visit.wait_for("outcomes", "replicas")
        assert set(visit.rows("outcomes")) == set(names)
        assert visit.page.locator("img").count() == 0
        assert names[0] in visit.run(visit.text("command"))


@pytest.fixture
def page():
    explorer = sd.explore(sd.preset("fig5"), (0.665, 0.19), agents=600)
    yield explorer
    explorer.stop()


def port_of(explorer):
    return int(explorer.address.split(":")[2].split("/")[0])


@pytest.mark.parametrize("path", ["", "ws", "autoload.js", "static/js/bokeh.min.js", "wrong/", "wrong/ws"])
def test_nothing_is_served_without_the_token(page, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(page.address + "static/js/bokeh.min.js") as answer:
        assert answer.status == 200
    with pytest.raises(urllib.error.HTTPError) as refusal:
        direct.open(f"http://127.0.0.1:{port_of(page)}/{path}")
    with refusal.value as answer:
        assert answer.code == 404


def test_it_listens_on_loopback_alone_until_it_is_stopped(page):
    def listening():
        own = psutil.Process().net_connections()
        return [one.laddr.ip for one in own if one.status == psutil.CONN_LISTEN and one.laddr.port == port_of(page)]

    assert listening() == ["127.0.0.1"]
    assert f'<iframe src="{page.address}"' in page._repr_html_()
    page.stop()
    assert listening() == []


def test_a_taken_port_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(sd.InputError, match="cannot be used"):
        sd.explore(sd.preset("fig5"), port=taken.getsockname()[1])
