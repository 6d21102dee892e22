"""The statistical checks of scripts/verify can fail."""

import pytest
from measure import accuracy, zoo, zoo_ensembles

import gpu_abm

pytestmark = pytest.mark.slow


@pytest.fixture
def fewer_agents_in_batches(monkeypatch):
    """A batched method with 15% too much variance."""
    simulate = gpu_abm.simulate

    def noisy(*arguments, agents, **options):
        return simulate(*arguments, agents=agents if options.get("method") else 2 * int(agents / 2.3), **options)

    monkeypatch.setattr(gpu_abm, "simulate", noisy)


@pytest.mark.usefixtures("fewer_agents_in_batches")
def test_the_papers_cases_fail_a_faulty_method(monkeypatch):
    monkeypatch.setattr(accuracy, "CASES", [accuracy.FIGURE_5])
    assert not next(accuracy.check(quick=True))["passes"]


@pytest.mark.usefixtures("fewer_agents_in_batches")
def test_the_zoo_fails_a_faulty_method():
    _, (found,) = zoo_ensembles.compare(zoo.Case("pennies", zoo.PENNIES, (0.5, 0.5), 200), 0.05, [0.1])
    assert not zoo_ensembles.holds("time", found["time"]) and not zoo_ensembles.holds("spread", found["spread"])
