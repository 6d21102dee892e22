"""Progress bars in a notebook, for work that is given no ``progress`` of the caller's own."""

import html
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

_SECONDS_UNSEEN = 1.0
"""Work that ends sooner shows nothing."""
_SECONDS_BETWEEN = 0.25

T = TypeVar("T")


def shown_progress() -> Callable[[str, int, int], None]:
    """A function that is told a stage, its work done and its total. Outside a notebook, it does nothing."""
    ipython: Any = sys.modules.get("IPython")
    shell = ipython and hasattr(ipython, "get_ipython") and ipython.get_ipython()
    return _Bars(ipython.display.DisplayHandle()).tell if getattr(shell, "kernel", None) else lambda *_: None


def with_progress(items: Iterable[T], stage: str, total: int) -> Iterator[T]:
    tell = shown_progress()
    for done, item in enumerate(items, start=1):
        yield item
        tell(stage, done, total)


class _Bars:
    def __init__(self, handle: Any) -> None:
        self._handle, self._due, self._is_shown = handle, time.monotonic() + _SECONDS_UNSEEN, False
        self._stages: dict[str, tuple[int, int]] = {}

    def tell(self, stage: str, done: int, total: int) -> None:
        self._stages[stage] = done, total
        if time.monotonic() < self._due and not (self._is_shown and done == total):
            return
        bars, lines = [], []
        for name, (part, whole) in self._stages.items():
            lines.append(f"{name}: {part:,} of {whole:,}")
            bars.append(f'<div><progress value="{part}" max="{whole}"></progress> {html.escape(lines[-1])}</div>')
        show = self._handle.update if self._is_shown else self._handle.display
        show({"text/html": "".join(bars), "text/plain": "\n".join(lines)}, raw=True)
        self._due, self._is_shown = time.monotonic() + _SECONDS_BETWEEN, True
