"""Agent models beside the same models in plain C++, in Mesa and in Numba, on a von Neumann lattice."""

import ctypes
import functools
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import snowdrift as sd
from gpu_abm._device import compiler

from ..verdicts import Row, not_run
from . import agent_peers
from .jobs import ROOT, python_in
from .processes import peak_gigabytes
from .timing import at_least, clock, each_vector_width, one_core, per_unit, same_answer, timed

_MODELS = Path(__file__).with_name("models")
_SWEPT = {"public_goods": ("r", 3.8, 5.4), "investment": ("cost", 3.0, 5.0), "learning": ("b", 1.0, 1.5)}
_MCS = {128: 50, 512: 10}
_ROUNDS = 3


def _ours(name: str, side: int, points: int, mcs: int, replicas: int = 1, backend: str = "cpu") -> Any:
    """Runs the whole call. One grid point is the middle of the range."""
    parameter, first, last = _SWEPT[name]
    values = np.linspace(first, last, points) if points > 1 else (first + last) / 2
    model = sd.AgentModel.read(_MODELS / f"{name}.py", **{parameter: values})
    lattice = sd.Lattice(side, neighbourhood="von-neumann")
    return sd.simulate(model, lattice=lattice, max_mcs=mcs, replicas=replicas, seed=1, backend=backend, threads=1)


def _updates(*arguments: Any, **options: Any) -> int:
    result = _ours(*arguments, **options)
    return int(result.mcs.sum()) * result.attrs["agents"]


def _in_cpp(name: str, side: int, mcs: int) -> float:
    function = getattr(
        compiler.library(Path(__file__).with_name("agent_loops.cpp").read_text(), f"-DSIDE={side}"), name
    )
    function.restype = ctypes.c_double
    return function(ctypes.c_double(np.mean(_SWEPT[name][1:])), mcs)


def _gain(name: str, side: int, points: int) -> tuple[float, str]:
    """Returns how many times as fast as the C++ loop an update is, and both times."""
    mcs, replicas = _MCS[side], 1 if points > 1 else 16
    time = per_unit(
        {
            "loop": lambda: len([_in_cpp(name, side, mcs) for _ in range(8)]) * mcs * side**2,
            "ours": functools.partial(_updates, name, side, points, mcs, replicas),
        },
        _ROUNDS,
    )
    return time["loop"] / time["ours"], f"{clock(time['ours'])} and {clock(time['loop'])}"


def _against_cpp(processor: str, factor: float) -> Iterator[Row]:
    for side, of_the_mean, of_each in ((128, 8, 5), (512, 3, None)):
        gains = {name: _gain(name, side, 64) for name in _SWEPT}
        for name, (gain, detail) in gains.items():
            work = f"{name}, 64 grid points, side {side}, {processor}"
            yield at_least(work, gain, of_each * factor, detail) if of_each else Row(work, f"{gain:.3g} x ({detail})")
        mean = float(np.exp(np.mean([np.log(gain) for gain, _ in gains.values()])))
        yield at_least(f"their geometric mean, side {side}, {processor}", mean, of_the_mean * factor)


def _one_grid_point() -> Iterator[Row]:
    for name in _SWEPT:
        gain, detail = _gain(name, 128, 1)
        yield at_least(f"{name}, one grid point, side 128", gain, 0.8, detail)
        finals = _ours(name, 128, 1, 50, replicas=16).final.values[:, 0]
        yield same_answer(f"the C++ loop of {name}", finals.mean(), _in_cpp(name, 128, 50), 4.5 * finals.std(ddof=1))


def _against_peers(side: int = 128, mcs: int = 50) -> Iterator[Row]:
    """All make the same number of MCS from a random start, since the first ones have the most work."""
    finals = _ours("public_goods", side, 1, mcs, replicas=16).final.values[:, 0]
    ours = {
        str(points): functools.partial(_updates, "public_goods", side, points, mcs, 16 // min(points, 16))
        for points in (1, 64)
    }
    time = per_unit(ours, _ROUNDS)
    peers = {
        "Mesa": agent_peers.in_mesa,
        "Numba": agent_peers.in_numba,
        "the back end python": lambda *_: (
            lambda mcs: _ours("public_goods", side, 1, mcs, backend="python").final.item()
        ),
    }
    for name, make in peers.items():
        try:
            run = make(side, 4.6)
        except ImportError:
            yield not_run(name, "it needs the peers extra")
            continue
        seconds, share = timed(functools.partial(run, mcs))
        each = seconds / mcs / side**2
        gains = f"{each / time['1']:,.1f} x at one grid point, and {each / time['64']:,.0f} x at 64"
        yield Row(f"public_goods against {name}", f"{gains} (an update there takes {clock(each)})")
        yield same_answer(name, finals.mean(), share, 4.5 * finals.std(ddof=1))


def _after_an_edit() -> Iterator[Row]:
    """Times the whole command, in a new process. Only the self-check's kernel is in the cache."""
    for name, (parameter, first, last) in _SWEPT.items():
        with tempfile.TemporaryDirectory() as folder:
            file = Path(shutil.copy(_MODELS / f"{name}.py", folder))
            flags = f"--set {parameter}={first}:{last}:64 --lattice 32 --max-mcs 20 --replicas 2 --backend cpu".split()
            seconds = []
            for edit in ("1 - 0.001", "1 - 0.002"):
                file.write_text(
                    (_MODELS / file.name).read_text().replace("= self.random()", f"= ({edit}) * self.random()")
                )
                command = functools.partial(
                    python_in, ROOT, "-m", "snowdrift", "simulate", "--model", str(file), *flags
                )
                seconds.append(timed(command)[0])
        yield Row(f"{name}, from an edit to the first result", clock(min(seconds)), "at most 4 s", min(seconds) <= 4)


def _memory() -> Iterator[Row]:
    def peak(side: int, points: int, replicas: int) -> float:
        model = f"sd.AgentModel.read({str(_MODELS / 'learning.py')!r}, b=np.linspace(1, 1.5, {points}))"
        options = f"lattice=sd.Lattice({side}), max_mcs=1, replicas={replicas}, backend='cpu', threads=1"
        return 1e3 * peak_gigabytes(f"import snowdrift as sd; sd.simulate({model}, {options})")

    # Smaller lattices would hide under the peak of the imports.
    wide, large, many = peak(1024, 8, 1), peak(2048, 8, 1), peak(1024, 8, 12)
    each = (large - wide) * 1e6 / (2048**2 - 1024**2) / 8
    yield Row("memory for an agent of 17 bytes in each of 8 lanes", f"{each:.1f} bytes", "at most 20", each <= 20)
    measured = f"{wide:.0f} and {many:.0f} MB"
    yield Row("memory at side 1,024, for 1 and 12 replicas", measured, "no growth", many < 1.2 * wide)


def speed() -> Iterator[Row]:
    with one_core():
        for processor, is_here in each_vector_width():
            if is_here:
                yield from _against_cpp(processor, 1 if processor == "AVX-512" else 0.5)
            else:
                yield not_run(f"agent models with {processor}", "this processor lacks it")
        yield from _one_grid_point()
        yield from _against_peers()
    yield from _after_an_edit()
    if sys.platform == "linux":
        yield from _memory()
