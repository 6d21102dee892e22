"""The kernels on one core, beside those of the second release."""

import tempfile
from collections.abc import Iterator

from ..verdicts import Row, not_run
from .jobs import ROOT, SECOND_RELEASE, best_in_turns, python_in, unpack_release
from .timing import at_least

_SCRIPT = """
import timeit, numpy as np, gpu_abm
from game_model import *
figure_5 = preset("fig5"), (0.665, 0.19)
def random(k, seed): return Game(*np.random.default_rng(seed).random((2, k, k))), [1 / k] * (2 * k - 2)
def run(*case, **options): gpu_abm.simulate(*case, seed=1, backend="cpu", threads=1, **options)
print(min(timeit.repeat(lambda: {}, number=1, repeat=5)[1:]))
"""
_NO_SLOWER = 1 / 1.05
_FORMULAS = "load_game('endogenous-punishment'), (0.665, 0.19), max_mcs=200"
_WORK = {
    "Figure 5, `batched`": ("run(*figure_5, replicas=30_000)", 1.3),
    "Figure 5, `exact`": ("run(*figure_5, replicas=256, method='exact')", 1.4),
    "three random 8 x 8 games": ("[run(*random(8, s), replicas=32, max_mcs=200) for s in (1, 2, 3)]", 2.5),
    "one of them with 256 replicas": ("run(*random(8, 1), replicas=256, max_mcs=200)", 2.5),
    "a random 4 x 4 game": ("run(*random(4, 1), replicas=512, max_mcs=200)", _NO_SLOWER),
    "a random 6 x 6 game, `exact`": ("run(*random(6, 1), replicas=32, max_mcs=200, method='exact')", _NO_SLOWER),
    "Figure 5 with 100 sample times": ("run(*figure_5, replicas=5000, times=np.linspace(0, 800, 100))", _NO_SLOWER),
    "Figure 5 at N = 400": ("run(*figure_5, replicas=30_000, agents=400)", _NO_SLOWER),
    "formulas, `batched`": (f"run({_FORMULAS}, replicas=10_000)", _NO_SLOWER),
    "formulas, `exact`": (f"run({_FORMULAS}, replicas=128, method='exact')", _NO_SLOWER),
    "a lattice at 64 grid points": (
        "run(snowdrift(np.linspace(0.2, 0.8, 64)), lattice=Lattice(256), rule=Fermi(1), replicas=1, max_mcs=50)",
        _NO_SLOWER,
    ),
    "a lattice at one": (
        "run(snowdrift(0.5), lattice=Lattice(256), rule=Fermi(1), replicas=1, max_mcs=300)",
        _NO_SLOWER,
    ),
}


def against_the_second_release() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as old:
        if not unpack_release(old, SECOND_RELEASE):
            yield not_run("the kernels", "needs the git history")
            return
        for work, (call, target) in _WORK.items():
            script = _SCRIPT.format(call)
            calls = (lambda root=root, script=script: float(python_in(root, "-c", script)) for root in (old, ROOT))
            ratio, detail = best_in_turns(*calls, 3)
            yield at_least(f"{work}, against {SECOND_RELEASE}", ratio, target, detail)
