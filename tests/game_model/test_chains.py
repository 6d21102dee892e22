"""Both chains keep the promises of their interface, and the manual says what the table of combinations says."""

from pathlib import Path

import numpy as np
import pytest

from game_model import Fermi, Game, Logit, Moran
from game_model._chains.matching import chain_at
from game_model._model.combinations import manual_table
from game_model._model.model import Model

GAMES = [
    Game([[1, 0, 3], [2, 1, 0]], [[0, 2], [1, 1], [3, 0]]),
    Game.from_formulas([["3*x", 1], [2, "y"]], [[2, "x*y"], [1, 1]], shares_1={"x": "A"}, shares_2={"y": "A"}),
]


@pytest.mark.parametrize(
    ("rule", "matching"),
    [(None, "single"), (Fermi(2), "single"), (None, "complete"), (Moran(0.3, "linear"), None), (Logit(2), None)],
)
@pytest.mark.parametrize("game", GAMES, ids=["constants", "formulas"])
def test_the_flow_is_the_moves_mean_and_stays_within_its_bounds(game, rule, matching):
    model, random, rows = Model.checked(game, rule, matching=matching), np.random.default_rng(1), np.zeros(50, int)
    chain = chain_at(model, 0, (1000, 1000))
    shares = np.hstack([random.dirichlet(np.ones(k), rows.size) for k in model.n_strategies]).T
    mean = chain.moves.changes.T @ chain.chances(rows, shares, strict=True)
    np.testing.assert_allclose(chain.pairs.gains @ chain.net_flow(rows)(shares), mean, atol=1e-14)
    varying, most, _ = chain.doubts(rows, shares, 0.98 * shares, np.minimum(1.02 * shares, 1))
    gross, _ = chain.gross_and_pull(rows, shares)
    assert (most - varying <= gross + 1e-14).all() and (gross <= most + 1e-14).all()
    assert varying.max() < 0.1


def test_the_manuals_table_of_what_runs_with_what_is_the_codes():
    manual = (Path(__file__).parents[2] / "docs" / "which-model.md").read_text(encoding="utf-8")
    assert manual_table() in manual, f"The table should be:\n{manual_table()}"
