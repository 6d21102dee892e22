"""Threads that read models at once, as a sweep's and the page's do."""

import gc
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from game_model._agents.reading.syntax import parsed
from game_model._agents.source import Source

_TEXT = "".join(f"def f{n}(x):\n    return [x + {n}, (x - 1) * 2]\n" for n in range(300))


@pytest.fixture
def threads_switch_inside_the_parser():
    """The garbage collector runs while a tree is built. Here each of its runs lets another thread in."""

    def let_another_in(phase, details):
        time.sleep(1e-4)

    gc.callbacks.append(let_another_in)
    yield
    gc.callbacks.remove(let_another_in)


def _functions_read_at(depth):
    return _functions_read_at(depth - 1) if depth else len(parsed(Source(_TEXT, "model.py")).body)


def test_threads_read_models_at_once_and_leave_warnings_as_they_were(threads_switch_inside_the_parser):
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(_functions_read_at, range(0, 80, 10))) == [300] * 8
    assert warnings.filters == filters
