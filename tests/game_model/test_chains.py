"""Both chains keep the promises of their interface, and the manual says what the table of combinations says."""

from pathlib import Path

import numpy as np
import pytest

from game_model import Fermi, Game
from game_model._chains.combinations import manual_table
from game_model._chains.matching import chain_at
from game_model._chains.model import Model
from game_model._chains.single.exchanges import Pairs

GAMES = [
    Game([[1, 0, 3], [2, 1, 0]], [[0, 2], [1, 1], [3, 0]]),
    Game.from_formulas([["3*x", 1], [2, "y"]], [[2, "x*y"], [1, 1]], shares_1={"x": "A"}, shares_2={"y": "A"}),
]


@pytest.mark.parametrize("rule", [None, Fermi(2)])
@pytest.mark.parametrize("game", GAMES, ids=["constants", "formulas"])
def test_the_flow_is_the_moves_mean_and_stays_within_its_bounds(game, rule):
    model, random, rows = Model.checked(game, rule), np.random.default_rng(1), np.zeros(50, int)
    chain, pairs = chain_at(model, 0, 1000), Pairs(model.sizes)
    shares = np.hstack([random.dirichlet(np.ones(k), rows.size) for k in model.sizes]).T
    net, gross = chain.exchanges(rows, shares, strict=True)
    mean = chain.moves.changes.T @ chain.chances(rows, shares, strict=True)
    np.testing.assert_allclose(pairs.gains @ pairs.imitating(net, shares), mean, atol=1e-14)
    least, most, _ = chain.gross_bounds(rows, 0.98 * shares, np.minimum(1.02 * shares, 1))
    assert (least <= gross + 1e-14).all() and (gross <= most + 1e-14).all()
    assert (most - least).max() < 0.5


def test_the_manuals_table_of_what_runs_with_what_is_the_codes():
    manual = (Path(__file__).parents[2] / "docs" / "own-games.md").read_text(encoding="utf-8")
    assert manual_table() in manual, f"The table should be:\n{manual_table()}"
