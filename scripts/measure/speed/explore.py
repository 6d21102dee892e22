"""How soon the page of ``snowdrift explore`` follows a move, its frames a second, and its memory."""

import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import psutil

from ..verdicts import Row, not_run

_MOVES, _MOVES_TO_WARM_UP = 1000, 100
_SECONDS_OF_PLAY = 10
_FLAT_BYTES = 20e6
_TIME_A_MOVE = """async ([box, command, value]) => {
    const began = performance.now()
    box.value = value
    box.dispatchEvent(new Event("change"))
    while (!command.shadowRoot.textContent.includes(`r=${value} `)) {
        if (performance.now() - began > 10000) throw new Error(`Nothing was shown for r = ${value}.`)
        await new Promise(requestAnimationFrame)
    }
    await new Promise(requestAnimationFrame)
    return (performance.now() - began) / 1000
}"""
"""The browser times this itself. The command reaches it together with the portrait and the replicas."""


def _moves(visit: Any) -> Iterator[Row]:
    visit.wait_for("basin-names", "CP/CP")
    parts = [visit.page.locator(name).element_handle() for name in (".box-r input", ".command")]
    server, seconds, memory = psutil.Process(visit.server.pid), [], []
    for move in range(_MOVES_TO_WARM_UP + _MOVES):
        seconds.append(visit.page.evaluate(_TIME_A_MOVE, [*parts, f"0.{6001 + 2 * (move * 37 % 1000)}"]))
        memory.append(server.memory_info().rss)
    median, slow = (statistics.quantiles(seconds, n=10)[place] for place in (4, 8))
    found = f"{median:.3g} s, and {slow:.3g} s for nine moves in ten"
    yield Row("a new portrait and 1,000 replicas", found, "at most 0.3 s", median <= 0.3)
    before, after = memory[_MOVES_TO_WARM_UP], memory[-1]
    found = f"from {before / 1e6:.0f} to {after / 1e6:.0f} MB"
    yield Row(f"the server's memory over {_MOVES:,} moves", found, "20 MB more at most", after - before <= _FLAT_BYTES)


def _frames(visit: Any, work: str) -> Row:
    visit.wait_for("measures", "MCS 0")
    visit.press("play")
    began = time.perf_counter()
    time.sleep(_SECONDS_OF_PLAY)
    frames = int(re.match(r"MCS ([\d,]+)", visit.text("measures"))[1].replace(",", ""))
    rate = frames / (time.perf_counter() - began)
    return Row(f"{work}, side 200", f"{rate:.1f} frames a second", "at least 15", rate >= 15)


def speed() -> Iterator[Row]:
    if not shutil.which("chromium"):
        yield not_run("the page", "Chromium is not installed")
        return
    from browser import exploring

    with tempfile.TemporaryDirectory() as folder:
        for work, flags in {
            "the paper's game on two layers": "--preset fig3 --r 0.7 --mutation 0.001",
            "an agent model": "--model rock-paper-scissors",
        }.items():
            with exploring(f"{flags} --lattice 200", folder) as visit:
                yield _frames(visit, work)
        with exploring("--preset fig5", folder) as visit:
            yield from _moves(visit)
