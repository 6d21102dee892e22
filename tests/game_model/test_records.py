"""A model is made again from its record, and a result holds that record."""

import numpy as np
import pytest

import snowdrift as sd
from analysis._results.contents import model_of
from analysis._results.record import record_of
from game_model._chains.identity import identity_of
from game_model._options import DEFAULT

THREE = sd.Game(*np.random.default_rng(0).random((3, 2, 2, 2)), populations=["a", "b", "c"])
GRAPHS = [sd.Graph.family("regular:8,3", seed=seed, payoff="sum") for seed in (1, 2)]
CASES = {
    "the paper's": (sd.preset("fig3", r=[0.4, 0.7]), {"agents": 20}),
    "formulas": (sd.load_game("commons"), {"agents": 20, "rule": sd.Fermi([1, 2]), "mutation": 0.1}),
    "arrays": (THREE, {"agents": 12, "rule": sd.Moran(0.1, "linear", "death-birth")}),
    "recast": (sd.load_game("stag-hunt").one_population(), {"lattice": sd.Lattice(4, update="synchronous")}),
    "graphs": (sd.snowdrift(0.3), {"graph": GRAPHS}),
    "a parameter called model": (sd.Game.from_formulas([["model", 0], [1, 0]], model=2), {"agents": 20}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_result_gives_its_model_again(name):
    game, options = CASES[name]
    result = sd.simulate(game, replicas=2, max_mcs=2, seed=1, backend="numpy", **options)
    given = DEFAULT.given({"game": game, **options}).model(game)
    assert record_of(result) == given.record
    assert identity_of(model_of(result)) == identity_of(given)


def test_a_python_function_cannot_be_made_again():
    game = sd.Game.from_function(lambda b: [[[1, 0], [b, 0]]], b=[1.2, 1.5])
    with pytest.raises(sd.InputError, match="Python function"):
        model_of(sd.simulate(game, agents=10, replicas=1, backend="numpy"))


def test_a_damaged_record_is_refused():
    result = sd.simulate(sd.snowdrift(0.3), agents=10, replicas=1, backend="numpy")
    with pytest.raises(sd.InputError, match="damaged"):
        sd.summarize(result.assign_attrs(model='{"kind": "unknown"}'))
