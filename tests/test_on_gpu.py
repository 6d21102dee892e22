"""`scripts/on-gpu`: it goes on past a failure, keeps to its time, and takes only what is missing from the wheels."""

import importlib
import sys
import zipfile

import pytest
from manual import ROOT


@pytest.fixture
def on_gpu(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/first_gpu")
    return importlib.import_module("run")


def write_wheel(folder, name, needs=""):
    with zipfile.ZipFile(folder / f"{name}-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(f"{name}-1.0.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{needs}")
        wheel.writestr(f"{name}-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{name}-1.0.dist-info/RECORD", "")


def test_it_goes_on_past_a_failure_and_a_hang(on_gpu, monkeypatch, tmp_path):
    programs = {"fails": "raise SystemExit('no device')", "hangs": "import time; time.sleep(999)", "ends": "print(42)"}
    weights = {"fails": 1000, "hangs": 1, "ends": 200}
    steps = [on_gpu.Step(name, [sys.executable, "-c", text], weights[name]) for name, text in programs.items()]
    monkeypatch.setattr(on_gpu, "steps", lambda *_: steps)
    monkeypatch.setattr(on_gpu.packages, "supply", lambda *_: (True, ""))
    monkeypatch.setattr(sys, "argv", ["on-gpu", str(tmp_path), str(tmp_path / "out"), "--minutes", "1"])
    assert on_gpu.main() == 1
    report = (tmp_path / "out/report.md").read_text()
    for words in ("fails | FAILED with status 1", "no device", "hangs | OUT OF TIME", "ends | passed", "    42"):
        assert words in report


@pytest.mark.slow
def test_only_missing_packages_come_from_the_wheels_and_one_that_is_absent_is_named(on_gpu, tmp_path):
    (tmp_path / "pyproject.toml").write_text('[project]\ndependencies = ["numpy", "made_up_absent", "made_up_first"]')
    write_wheel(tmp_path, "made_up_first", "Requires-Dist: made_up_second\n")
    for name in ("made_up_second", "numpy"):
        write_wheel(tmp_path, name)
    is_complete, account = on_gpu.packages.supply(tmp_path, tmp_path, tmp_path / "site")
    assert not is_complete and "made_up_absent: " in account
    assert sorted(path.stem for path in tmp_path.glob("site/*.py")) == ["made_up_first", "made_up_second"]


def test_every_test_that_needs_a_gpu_is_in_what_it_runs(on_gpu, tmp_path):
    given = [ROOT / part for part in on_gpu.steps(tmp_path, 1)[1].command if part.startswith("tests/")]
    marked = [path for path in ROOT.glob("tests/**/*.py") if "mark" + ".gpu" in path.read_text(encoding="utf-8")]
    assert marked and all(any(path.is_relative_to(folder) for folder in given) for path in marked)
