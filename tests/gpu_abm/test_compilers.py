"""Each compiler by itself builds every family of kernel, with the same bits. One that fails is reported."""

import json
import os
import re
import shlex
import shutil
import sys

import pytest

import gpu_abm
from analysis._cli import backend_survey
from game_model import preset
from gpu_abm._device import compiler
from gpu_abm._families import FAMILIES

pytestmark = pytest.mark.usefixtures("fresh_backends")

COMPILERS = {"g++": "g++", "clang++": "clang++", "zig": shlex.join(compiler.ZIG)}


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)


def sampled_builds():
    """The quick sample gives each family to g++ and to one other compiler."""
    for number, family in enumerate(FAMILIES):
        for name in COMPILERS:
            is_left_out = name == ("clang++", "zig")[number % 2]
            yield pytest.param(name, family, id=f"{name}-{family.name}", marks=[pytest.mark.long] * is_left_out)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "family"), list(sampled_builds()))
def test_every_family_has_its_known_bits_under_each_compiler_alone(name, family, monkeypatch):
    if name != "zig" and not shutil.which(name) and not os.environ.get("CI"):
        pytest.skip(f"needs {name}")
    monkeypatch.setenv("CXX", COMPILERS[name])  # the cache is keyed by it, and no other compiler is tried
    assert len(compiler.compilers()) == 1
    assert family.digest(family.run("cpu")) == family.pinned


def test_the_families_compile_every_kernel_file(monkeypatch):
    from measure.checks import platforms

    sources = "".join(platforms._kernel(family)[0] for family in FAMILIES)
    headers = [path.name for path in platforms.Path(gpu_abm.__file__).parent.rglob("*.h")]
    assert headers and [name for name in headers if not re.search(f'["/]{name}"', sources)] == []


@pytest.fixture
def broken_gcc(tmp_path, monkeypatch):
    """First on the path, with an empty cache."""
    (tmp_path / "g++").write_text("#!/bin/sh\necho 'plan.h:82: error: no such loop. None at all' >&2\nexit 1\n")
    (tmp_path / "g++").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SNOWDRIFT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CXX", raising=False)


@pytest.mark.usefixtures("broken_gcc")
def test_a_compiler_that_fails_is_reported_though_the_next_one_works(caplog):
    assert compiler.library('extern "C" int answer() { return 42; }').answer() == 42
    assert "g++ could not build the kernel (plan.h:82: error: no such loop" in caplog.text and "instead" in caplog.text


@pytest.mark.usefixtures("broken_gcc", "no_gpu")
def test_a_compiler_that_fails_is_never_called_missing(monkeypatch, caplog, cli):
    monkeypatch.setenv("CXX", "g++")
    assert gpu_abm.simulate(preset("fig5"), agents=20).attrs["backend"] == "numpy"
    with pytest.raises(gpu_abm.BackendError) as refusal:
        gpu_abm.simulate(preset("fig5"), backend="cpu")
    status, report, _ = cli("doctor")
    assert status == 1
    for text in (caplog.messages[0], str(refusal.value), report):
        assert "no such loop. None at all" in text and "Install g++" not in text and "No cpu" not in text


@pytest.mark.usefixtures("no_gpu")
def test_without_a_compiler_auto_falls_back_to_numpy(monkeypatch, caplog, cli):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert gpu_abm.simulate(preset("fig5"), agents=20).attrs["backend"] == "numpy"
    assert len(caplog.messages) == 1 and "No cpu" in caplog.text
    with pytest.raises(ValueError, match=r"Install g\+\+"):
        gpu_abm.simulate(preset("fig5"), backend="cpu")
    status, report, _ = cli("doctor")
    assert status == 0 and "auto uses numpy" in report


@pytest.mark.slow
@pytest.mark.usefixtures("no_gpu")
def test_doctor_names_the_family_that_fails_or_is_wrong(cli, monkeypatch):
    monkeypatch.setenv("CXX", "g++")
    status, out, _ = cli("doctor --json")
    assert status == 0 and [row["verdict"] for row in json.loads(out)["families"]].count("right") == len(FAMILIES)
    library = compiler.library

    def faulty(source, *flags):
        if "#define FEW_STEPS 1" in source:
            return library("#error only formulas")
        if "#define BATCHED 0" in source:
            source = source.replace("CANDIDATES = 512", "CANDIDATES = 500")
        return library(source, *flags)

    monkeypatch.setattr(compiler, "library", faulty)
    status, out, _ = cli("doctor --json")
    bad = {row["family"]: row["verdict"] for row in json.loads(out)["families"] if row["backend"] == "cpu"}
    assert status == 1 and {name: verdict for name, verdict in bad.items() if verdict != "right"} == {
        "exact, with mutation and series": "WRONG",
        "formulas, with series": "FAILS",
        "logit, with formulas": "FAILS",
    }


@pytest.mark.slow
@pytest.mark.usefixtures("no_gpu")
def test_doctor_notices_that_numpy_disagrees(cli, monkeypatch):
    simulate = gpu_abm.simulate

    def biased(game, start, **options):
        return simulate(game, (0.8, 0.2) if options["backend"] == "numpy" else start, **options)

    monkeypatch.setattr(backend_survey, "FAMILIES", FAMILIES[:1])
    monkeypatch.setattr(gpu_abm, "simulate", biased)
    status, out, _ = cli("doctor")
    assert status == 1 and "numpy: Its results are WRONG" in out
