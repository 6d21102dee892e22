"""`import snowdrift` gives every public name, whatever the user's own files are called."""

import subprocess
import sys

import pytest

import analysis
import game_model
import gpu_abm
import ode_jax
import snowdrift

PACKAGES = (analysis, game_model, gpu_abm, ode_jax)

SWEEP = """
import snowdrift as sd
summary = sd.sweep(sd.preset("fig3", r=[0.5, 0.77]), "out", replicas=2, agents=100, seed=1, backend="numpy")
sd.plot_map(sd.open_result("out"))
print(summary.basin_share.sel(outcome="CP/CP").values.tolist())
"""


def run(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_has_just_the_public_names_of_the_four_packages():
    homes = {name: package for package in PACKAGES for name in package.__all__}
    assert sorted(snowdrift.__all__) == sorted(homes)
    assert all(getattr(snowdrift, name) is getattr(package, name) for name, package in homes.items())
    with pytest.raises(AttributeError, match="simulat"):
        _ = snowdrift.simulat


def test_it_loads_nothing_until_a_name_is_used(tmp_path):
    code = "import sys, snowdrift; print('numpy' in sys.modules); snowdrift.simulate; print('jax' in sys.modules)"
    assert run(tmp_path, "-c", code).split() == ["False", "False"]


@pytest.mark.slow
def test_it_works_from_a_script_called_analysis(tmp_path):
    (tmp_path / "analysis.py").write_text(SWEEP)
    assert run(tmp_path, "analysis.py") == "[1.0, 0.0]\n"


@pytest.mark.parametrize("order", ["import analysis; {}", "{}; import analysis"])
def test_a_users_own_analysis_stays_theirs(order, tmp_path):
    (tmp_path / "analysis.py").write_text("mine = 7")
    code = order.format("import snowdrift; ours = snowdrift.open_result") + "; print(analysis.mine, ours.__name__)"
    assert run(tmp_path, "-c", code).split() == ["7", "open_result"]


def test_python_dash_m_runs_the_command(tmp_path):
    (tmp_path / "analysis.py").write_text("raise SystemExit(3)")
    assert run(tmp_path, "-m", "snowdrift", "--version").strip() == snowdrift.__version__
