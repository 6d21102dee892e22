"""A small version of the paper section of scripts/verify."""

import functools

import pytest
from measure import accuracy


@pytest.mark.slow
def test_batched_is_close_to_the_exact_chain():
    rows = list(accuracy.check(quick=True))
    assert len(rows) == 6 and all(row["passes"] for row in rows), rows


@pytest.mark.slow
def test_the_check_fails_a_loose_tolerance(monkeypatch):
    monkeypatch.setattr(accuracy, "CASES", [accuracy.COORDINATION])
    monkeypatch.setattr(accuracy, "sampled", functools.partial(accuracy.sampled, tolerance=0.5))
    assert not next(accuracy.check(quick=True))["passes"]
