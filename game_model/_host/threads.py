"""The one way to run several pieces of work at once, so that a signal stops them all.

A signal reaches only the main thread. So that thread does no work of its own, and never waits for long.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .resources import usable_cores

T = TypeVar("T")
R = TypeVar("R")


def as_they_end(
    items: Iterable[T],
    run: Callable[[T, threading.Event], R],
    at_once: Callable[[], int],
    *,
    meanwhile: Callable[[], None] = lambda: None,
    threads: int = 2**16,
    waits: bool = True,
) -> Iterator[tuple[T, R]]:
    """Each item with its result.

    Args:
        items: It is asked again after each result, so a result may give it more.
        run: Its event is set once the caller has stopped, for any reason. It should then give up soon.
        at_once: How many items to have in hand. The answer may change.
        meanwhile: Called a few times a second, in the caller's thread.
        threads: With fewer than ``at_once``, the other items stand ready.
        waits: Whether a stop waits for the running items. It must, if they write files.
    """
    items, stopped, pool = iter(items), threading.Event(), ThreadPoolExecutor(threads)
    running: dict[Future[R], T] = {}
    try:
        while True:
            for item in itertools.islice(items, max(at_once() - len(running), 0)):
                running[pool.submit(run, item, stopped)] = item
            if not running:
                return
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
            meanwhile()
    finally:
        stopped.set()
        pool.shutdown(wait=waits, cancel_futures=True)


def in_threads(
    run: Callable[[T, threading.Event], R],
    items: Iterable[T],
    threads: int | None,
    meanwhile: Callable[[], None] = lambda: None,
) -> Iterator[R]:
    """The results in order, from so many threads, by default all cores. ``run`` must write no file.

    ``meanwhile`` is as for ``as_they_end``.
    """
    count, due = threads or usable_cores(), 0
    early: dict[int, R] = {}
    for (place, _), result in as_they_end(
        enumerate(items),
        lambda numbered, stopped: run(numbered[1], stopped),
        # A slow item holds back the results after it, and so only a few of those may pile up.
        lambda: 2 * count + 1 - len(early),
        meanwhile=meanwhile,
        threads=count,
        waits=False,
    ):
        early[place] = result
        while due in early:
            yield early.pop(due)
            due += 1
