import itertools
import os
import shlex
from pathlib import Path

import pytest
from hypothesis import settings

# Compiled kernels and XLA programs are shared by all test processes, and stay out of the user's own cache.
_CACHE = Path(__file__).parents[1] / ".test_cache"
os.environ["SNOWDRIFT_CACHE"] = str(_CACHE / "kernels")
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(_CACHE / "jax")
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """What the markers `sampled` and `long` imply. A case that is not slow is never made long."""
    for _, cases in itertools.groupby(items, lambda item: item.nodeid.partition("[")[0]):
        slow_cases = [item for item in cases if item.get_closest_marker("slow") and not item.get_closest_marker("gpu")]
        for number, item in enumerate(slow_cases):
            if (sample := item.get_closest_marker("sampled")) and number not in sample.args:
                item.add_marker("long")
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def no_head_start(monkeypatch):
    """Tests count the ODE's blocks, and that must not depend on whether a kernel was in the cache."""
    monkeypatch.setattr("analysis._sweeps.head_start._SECONDS_WITHOUT_A_BUILD", 3600)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder. Returns (status, stdout, stderr)."""
    from analysis._cli.main import run

    monkeypatch.chdir(tmp_path)

    def call(line):
        capsys.readouterr()
        status = run(shlex.split(line))
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def fresh_backends():
    from gpu_abm._agents.backends import backends as of_agents
    from gpu_abm._spatial.backends import BACKENDS
    from gpu_abm._well_mixed.backends import backends as well_mixed

    def forget():
        for backends in (well_mixed, of_agents, *BACKENDS.values()):
            backends.forget()

    forget()
    yield
    forget()
