"""Whole everyday commands beside a plain script and the third release, and three large jobs beside that release."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy._core._multiarray_umath import __cpu_features__

from ..verdicts import Row, not_run
from .jobs import ROOT, THIRD_RELEASE, best_in_turns, python_in, unpack_release
from .timing import at_least, at_most, clock, timed

_THREE_PARTIES = """
[equations]
x = "x(1 - x)(2 y + z - cost)"
y = "y(1 - y)(gain - x - z)"
z = "z(1 - z)(0.8 x y - 0.3)"

[parameters]
cost = 1.2
gain = 1.5
"""
_THREE_STRATEGIES = (
    'payoffs_1 = [[0, "-loss", "win"], ["win", 0, "-loss"], ["-loss", "win", 0]]\nparameters = {win = 1, loss = 1}'
)
_RECIPROCITY = 'payoffs_1 = [[1, 0, 1], ["b", 0, "b/10"], ["1 - c", "-c", "1 - c"]]\nparameters = {b = 1.2, c = 0.1}'
"""Cooperators, defectors and tit for tat. Its sweep under Fermi's rule is mostly the ODE in the third release."""
_PORTRAITS = {
    "a three-party model": "--game {folder}/parties.toml",
    "`commons`": "--game commons",
    "rock-paper-scissors": "--game {folder}/cycle.toml",
    "`fig5`": "--preset fig5",
}
_SWEEPS = {
    "a 15 x 15 map of three parties": "--game {folder}/parties.toml --set cost=0.5:2.5:15 --set gain=0.5:2.5:15 "
    "--starts 3 --replicas 0",
    "a 16 x 16 sweep on a lattice": "--game {folder}/reciprocity.toml --set b=1.01:2:16 --set c=0:0.3:16 --lattice 60 "
    "--layers 1 --rule fermi --intensity 10 --start 0.5,0.3 --replicas 2 --max-mcs 100",
}
_COMMAND = "import _snowdrift_command; _snowdrift_command.main()"
_BEST_OF_TWO = """
import timeit, numpy as np, game_model as gm, gpu_abm, ode_jax
random = np.random.default_rng(8)
game = {game}
print(min(timeit.repeat(lambda: {call}, number=1, repeat=3)[1:]))
"""
_ON_ONE_CORE = "seed=1, backend='cpu', threads=1"
_LARGE_JOBS = {
    "a large map of `endogenous-punishment`": (
        "gm.load_game('endogenous-punishment', r=np.linspace(0.4, 0.8, 200))",
        "ode_jax.bifurcation_map(game, 32)",
        2,
    ),
    "Figure 5 by `batched`": (
        "gm.preset('fig5')",
        f"gpu_abm.simulate(game, (0.665, 0.19), replicas=100_000, {_ON_ONE_CORE})",
        None if __cpu_features__.get("AVX512F") else 1.35,  # with AVX-512, `peers` holds it to the paper's loop
    ),
    **{
        f"complete matching, 8 x 8, under {rule}": (
            "gm.Game(*random.random((2, 8, 8)))",
            f"gpu_abm.simulate(game, [[1 / 8] * 8] * 2, rule=gm.{rule}(1), matching='complete', max_mcs=100, "
            f"replicas=512, {_ON_ONE_CORE})",
            2,
        )
        for rule in ("Fermi", "Moran")
    },
}


class _Bench:
    """A folder with the games' files. Python keeps its byte code there, as it does for a user."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._numbers = folder, itertools.count()
        (folder / "parties.toml").write_text(_THREE_PARTIES)
        (folder / "cycle.toml").write_text(_THREE_STRATEGIES)
        (folder / "reciprocity.toml").write_text(_RECIPROCITY)

    def new_path(self) -> str:
        return str(self.folder / str(next(self._numbers)))

    def seconds(self, root: Path | str, *arguments: str, cache: str) -> float:
        variables = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(self.folder / "code")}
        return timed(lambda: python_in(root, *arguments, cores=None, SNOWDRIFT_CACHE=cache, **variables))[0]

    def command(self, root: Path | str, line: str, cache: str, ending: str = "") -> float:
        words = [word.format(folder=self.folder) for word in line.split()]
        return self.seconds(root, "-c", _COMMAND, *words, "--out", self.new_path() + ending, cache=cache)

    def first_and_again(self, root: Path | str, line: str, ending: str = "") -> tuple[float, float]:
        """The first time has an empty cache. A run before it makes the byte code, which an installation does."""
        self.command(root, line, warm := self.new_path(), ending)
        return self.command(root, line, self.new_path(), ending), self.command(root, line, warm, ending)

    def script(self) -> float:
        script = str(Path(__file__).with_name("plain_script.py"))
        return min(self.seconds(ROOT, script, self.new_path() + ".png", cache="") for _ in range(3))


def _against_the_script(bench: _Bench) -> Iterator[Row]:
    script = bench.script()
    lines = {"`ode` with its figure": ("ode --game {folder}/parties.toml --start 0.4,0.3,0.6", (2, 2))}
    lines |= {f"the portrait of {name}": (f"draw portrait {game}", (4, 2.5)) for name, game in _PORTRAITS.items()}
    for work, (line, targets) in lines.items():
        for when, seconds, target in zip(
            ("the first time", "again"), bench.first_and_again(ROOT, line, ".png"), targets, strict=True
        ):
            yield at_most(
                f"{work}, {when}, against the script", seconds / script, target, f"{clock(seconds)} and {clock(script)}"
            )


def _sweeps(bench: _Bench, old: str) -> Iterator[Row]:
    for work, flags in _SWEEPS.items():
        rounds = [[bench.first_and_again(root, f"sweep {flags} --seed 1") for root in (old, ROOT)] for _ in range(2)]
        theirs, ours = np.min(rounds, axis=0)
        for when, before, now, target in zip(("the first time", "again"), theirs, ours, (2, 2.5), strict=True):
            yield at_least(
                f"{work}, {when}, against {THIRD_RELEASE}", before / now, target, f"{clock(before)} and {clock(now)}"
            )


def _after_an_edit(bench: _Bench, old: str) -> Row:
    """Each round changes one formula, so every cache is warm but for that formula's kernel and ODE program."""
    written = (ROOT / "game_model/examples/endogenous-punishment.toml").read_text(encoding="utf-8")
    line = "sweep --game {folder}/edited.toml --set r=0.4:0.8:40 --replicas 100 --agents 2000 --seed 1"

    def sweep(root: Path | str, edits: Iterator[str], cache: str) -> float:
        (bench.folder / "edited.toml").write_text(written.replace('feedback*x)"', f'feedback*x) + 0.01*{next(edits)}"'))
        return bench.command(root, line, cache)

    runs = [(root, iter(["x*y", "x*x*y", "x*y*y"]), bench.new_path()) for root in (old, ROOT)]
    ratio, detail = best_in_turns(lambda: sweep(*runs[0]), lambda: sweep(*runs[1]), 3)
    return at_least(f"a sweep after an edit to one formula, against {THIRD_RELEASE}", ratio, 1.7, detail)


def _invasion(bench: _Bench) -> Row:
    (bench.folder / "many.toml").write_text(f"payoffs_1 = {np.random.default_rng(16).random((16, 16)).tolist()}")
    line = "invasion --game {folder}/many.toml --agents 1e6 --rule fermi --intensity 1"
    seconds = min(bench.command(ROOT, line, "", ".nc") for _ in range(2))
    return Row("`invasion` with 16 strategies at N = 10^6", clock(seconds), "at most 3 s", seconds <= 3)


@contextlib.contextmanager
def _third_release() -> Iterator[str | None]:
    with tempfile.TemporaryDirectory() as old:
        yield old if unpack_release(old, THIRD_RELEASE) else None


def commands() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, _third_release() as old:
        bench = _Bench(Path(folder))
        yield from _against_the_script(bench)
        yield _invasion(bench)
        if old is None:
            yield not_run("the sweeps", "needs the git history")
            return
        yield from _sweeps(bench, old)
        yield _after_an_edit(bench, old)


def large_jobs() -> Iterator[Row]:
    with _third_release() as old:
        if old is None:
            yield not_run("the large jobs", "needs the git history")
            return
        for work, (game, call, target) in _LARGE_JOBS.items():
            code = _BEST_OF_TWO.format(game=game, call=call)
            calls = (lambda root=root, code=code: float(python_in(root, "-c", code)) for root in (old, ROOT))
            ratio, detail = best_in_turns(*calls, 2)
            work = f"{work}, against {THIRD_RELEASE}"
            yield at_least(work, ratio, target, detail) if target else Row(work, f"{ratio:.3g} x ({detail})")
