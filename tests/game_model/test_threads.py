"""Work in threads comes back whole, and a stop reaches all of it."""

import os
import sys
import threading

import pytest

from game_model._host.priority import give_way, going_first
from game_model._host.threads import as_they_end, in_threads


def test_results_keep_their_order_when_the_first_ends_last():
    third_has_ended = threading.Event()

    def run(item, _):
        if item == 2:
            third_has_ended.set()
        return item if item or third_has_ended.wait(30) else "it never ran beside the others"

    assert list(in_threads(run, range(20), 2)) == list(range(20))


def test_a_failure_stops_the_other_work_and_begins_no_more():
    all_have_begun, told = threading.Barrier(3), {}

    def run(item, stopped):
        all_have_begun.wait(30)
        if item == 0:
            raise ValueError("the first failed")
        told[item] = stopped.wait(30)

    with pytest.raises(ValueError, match="the first failed"):
        list(as_they_end(range(10), run, lambda: 3))
    assert told == {1: True, 2: True}


@pytest.mark.skipif(sys.platform != "linux" or os.nice(0) == 19, reason="needs a priority for each thread, with room")
def test_a_thread_gives_way_only_while_other_work_goes_first():
    def niceness_after_giving_way():
        return next(in_threads(lambda *_: give_way() or os.nice(0), [None], 1))

    usual = os.nice(0)
    with going_first():
        assert niceness_after_giving_way() > usual
    assert niceness_after_giving_way() == usual == os.nice(0)
