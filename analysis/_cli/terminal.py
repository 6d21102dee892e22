"""What the commands print: tables and JSON on standard output, progress on standard error."""

import contextlib
import itertools
import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from game_model._host.durations import duration

_LOG_SECONDS = 30


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def print_table(rows: Iterable[Mapping[str, Any]], most: int = 40, digits: int = 6) -> None:
    shown = list(itertools.islice(rows, most + 1))
    if not shown:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, value in shown[0].items():
        table.add_column(Text(name), justify="left" if isinstance(value, str) else "right", overflow="fold")
    for row in shown[:most]:
        table.add_row(*(Text(cell(value, digits)) for value in row.values()))
    # A pipe gets whole lines: a number folded or cut short would be misread.
    Console(width=None if sys.stdout.isatty() else 10_000).print(table)
    if len(shown) > most:
        print(f"... the first {most} rows. --json gives all.")


def cell(value: Any, digits: int = 6) -> str:
    if isinstance(value, list):
        return ", ".join(cell(part, digits) for part in value)
    if isinstance(value, complex):
        real = value.real if not abs(value.real) <= 1e-12 * abs(value.imag) else 0.0
        return cell(real, digits) + (f"{value.imag:+.{digits}g}i" if value.imag else "")
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.{digits}g}"
    return str(value)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(_plain(document), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | Iterator):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextlib.contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A bar with the time left for each stage. In a log file, a line every half minute as well."""
    columns = (
        progress.TextColumn("{task.description:<10}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    console, tasks, logged = Console(stderr=True), {}, time.monotonic()
    bars = progress.Progress(
        *columns, console=console, redirect_stdout=False, speed_estimate_period=120, refresh_per_second=4
    )

    def report(stage: str, done: int, total: int) -> None:
        nonlocal logged
        if stage not in tasks:
            bars.start()
            tasks[stage] = bars.add_task(stage, total=total, completed=done)
        bars.update(tasks[stage], completed=done, total=total)
        if not console.is_terminal and time.monotonic() - logged > _LOG_SECONDS:
            logged, left = time.monotonic(), bars.tasks[-1].time_remaining
            say(f"{stage}: {done:,} of {total:,}" + (f", about {duration(left)} left" if left else ""))

    try:
        yield report
    finally:
        if tasks:
            bars.stop()
