"""Restating a formula keeps its value, and its slopes and bounds are the formula's own. mpmath is the reference."""

import mpmath
import numpy as np
import pytest

from game_model import Game
from game_model._model.model import Model
from ode_jax._flows.choice import flow_of

LEAVES = ["x", "y", "z", "w", "(1 - x)", "(1 - x - y)", "1", "(2 + 0*x)", "(0.3 + 0*x)"]
FORMS = [
    *["({} + {})", "({} - {})", "({} * {})", "({} / (0.1 + abs({})))", "(1 - {} * {})", "max({}, {})", "min({}, {})"],
    *["({})^3", "(1 - ({})^4)", "(1 - exp(-abs({})))", "log(1 + ({})^2)", "sqrt(0.5 + abs({}))", "(1 - abs({})^2.5)"],
]
FUNCTIONS = {"exp": mpmath.exp, "log": mpmath.log, "sqrt": mpmath.sqrt}


def formula(random, depth):
    if depth == 0:
        return str(random.choice(LEAVES))
    return str(random.choice(FORMS)).format(*(formula(random, random.integers(depth)) for _ in range(2)))


def exactly(text, shares):
    x, y, z, w, rest = map(mpmath.mpf, shares)
    names = {"x": x / (x + y + z), "y": y / (x + y + z), "z": z / (x + y + z), "w": w / (w + rest)}
    return eval(text.replace("^", "**"), FUNCTIONS | names)


@pytest.mark.parametrize("seed", range(60))
def test_values_slopes_and_bounds_are_the_formulas(seed):
    random = np.random.default_rng(seed)
    text = formula(random, 5) + " + 0*x"
    shares = {"shares_1": {"x": "A", "y": "B", "z": "C"}, "shares_2": {"w": "A"}}
    game = Game.from_formulas([[text] * 2, [0, 0], [0, 0]], np.zeros((2, 3)), **shares)
    flow = flow_of(Model.checked(game), "replicator", np.zeros(1, int))
    net_rates, rows, speed = flow.equations.net_rates, np.zeros(8, int), flow.speed[0]
    states = flow.from_logs(random.normal(size=(8, 5)) * np.geomspace(0.5, 20, 8)[:, None], np.ones((8, 5), bool))
    values, slopes = net_rates.values(rows, states)[:, 0] * speed, net_rates.jacobian(rows, states)[:, 0] * speed
    boxes = [net_rates.bounds(rows, states * (1 - part), states * (1 + part)).at((..., 0)) for part in (1e-15, 0.3)]
    with mpmath.workdps(120):
        for place, state in enumerate(states):
            true = exactly(text, state)
            assert values[place] == pytest.approx(float(true), rel=1e-10, abs=1e-13), text
            for box in boxes:
                assert box.low[place] - 1e-100 <= true / speed <= box.high[place] + 1e-100, text
            if place < 3:
                moved = [
                    mpmath.mpf(share) + mpmath.mpf("1e-40") * way
                    for share, way in zip(state, (1, 0, -1, 0, 0), strict=True)
                ]
                slope = float((exactly(text, moved) - true) * mpmath.mpf("1e40"))
                assert slopes[place, 0] - slopes[place, 2] == pytest.approx(slope, rel=1e-7, abs=1e-9), text
