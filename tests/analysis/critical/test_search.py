"""The search, on curves whose crossings are known and whose replicas cost nothing."""

import numpy as np
import pytest
from scipy import optimize, special

from analysis._critical import search
from analysis._critical.brackets import Level
from analysis._critical.rounds import Round
from analysis._critical.scaling import power_law
from analysis._critical.turn import find_turn

SECONDS_EACH = 1e-5
DRAWS = {
    "independent": lambda random, mean, replicas: random.random((len(mean), replicas)) < mean,
    "shared luck": lambda random, mean, replicas: random.random(replicas) < mean,
    "a measure": lambda random, mean, replicas: (
        mean + 0.02 * random.normal(size=replicas) + 0.005 * random.normal(size=(len(mean), replicas))
    ),
    "no noise": lambda random, mean, replicas: mean + np.zeros(replicas),
}


def turn_of(curve, precision, kind="independent", level=0.5, seed=0):
    random = np.random.default_rng(seed)

    def run(request):
        responses = DRAWS[kind](random, curve(request.values)[:, None], request.replicas).astype(float)
        return Round.of(request.values, responses, np.zeros(len(responses), int), 0, responses.size * SECONDS_EACH)

    is_a_probability = kind in ("independent", "shared luck")
    return find_turn(search.Curve(run, (0, 1), 64, 3600), Level(level, is_a_probability), precision)


def crossing_of(curve, level):
    return optimize.brentq(lambda x: curve(np.array(x)) - level, 0, 1, xtol=1e-14)


def gumbel(x):
    return np.exp(-np.exp(-30 * (x - 0.4)))


def falling(x):
    return special.ndtr(31 * (0.513 - x))


def onset(x):
    return np.clip(x - 0.3, 0, None) ** 0.58


CURVES = {
    "falling": (falling, 2e-3, "independent", 0.5),
    "skewed": (gumbel, 3e-3, "independent", 0.5),
    "a low level": (gumbel, 2e-3, "independent", 0.02),
    "shared luck": (gumbel, 8e-3, "shared luck", 0.5),
    "just past an onset": (onset, 1e-3, "a measure", 0.05),
    "no noise": (gumbel, 1e-6, "no noise", 0.5),
}


@pytest.mark.parametrize("seeds", [12, pytest.param(300, marks=[pytest.mark.slow, pytest.mark.long])])
@pytest.mark.parametrize("name", CURVES)
def test_the_interval_is_as_narrow_as_asked_and_holds_the_crossing(name, seeds):
    curve, precision, _, level = CURVES[name]
    turns = [turn_of(*CURVES[name], seed) for seed in range(seeds)]
    assert all(turn.crossing.status == "found" and turn.crossing.half_width <= precision for turn in turns)
    exact, width = crossing_of(curve, level), abs(crossing_of(curve, 0.75) - crossing_of(curve, 0.25))
    least = 0.92 if seeds > 100 else 0.75
    assert np.mean([turn.crossing.low <= exact <= turn.crossing.high for turn in turns]) >= least
    assert np.mean([abs(turn.width - width) <= 2.5 * turn.width_error for turn in turns]) >= least


def test_a_kink_at_the_crossing_does_not_pull_the_interval_off_it():
    def kinked(x):
        return 0.5 + np.where(x < 0.37, 0.5, 3) * (x - 0.37)

    crossings = [turn_of(kinked, 3e-3, "a measure", seed=seed).crossing for seed in range(6)]
    assert sum(found.low <= 0.37 <= found.high for found in crossings) >= 5


@pytest.mark.parametrize(
    ("curve", "status"),
    [
        (lambda x: 0.2 * x, "no crossing"),
        (lambda x: 0.6 - 2 * (x - 0.5) ** 2, "several crossings"),
        (lambda x: 0.5 + 0 * x, "undecided"),
    ],
)
def test_a_curve_with_no_single_crossing_has_no_value(curve, status):
    turn = turn_of(curve, 1e-3)
    assert turn.crossing.status == status and np.isnan([turn.crossing.value, turn.width]).all()


def test_a_shallow_second_crossing_is_seen():
    def dipping(x):
        return 1 - 0.56 * np.exp(-(((x - 0.25) / 0.1) ** 2)) - special.ndtr(40 * (x - 0.7))

    assert len(turn_of(dipping, 1e-3).crossing.brackets) == 3


@pytest.mark.parametrize("kind", ["independent", "a measure"])
def test_a_jump_is_told_from_a_steep_turn(kind):
    jump = turn_of(lambda x: 0.1 + 0.8 * (x > 0.3141), 1e-3, kind).crossing
    assert jump.status == "jump" and jump.low <= 0.3141 <= jump.high and jump.half_width <= 1e-6
    steep = turn_of(lambda x: special.ndtr(1e4 * (x - 0.3141)), 1e-3, kind)
    assert steep.crossing.status == "found" and steep.width == pytest.approx(1.349e-4, rel=0.3)


def test_a_precision_that_would_take_days_stops_early_with_its_time():
    turn = turn_of(falling, 1e-7)
    slope = 31 / np.sqrt(2 * np.pi)
    least = (1.96 * 0.5 / slope / 1e-7) ** 2 * SECONDS_EACH
    assert turn.crossing.status == "too slow" and least < turn.crossing.seconds_needed < 5 * least
    assert turn.replicas * SECONDS_EACH < 20 and turn.crossing.half_width < 1e-3


def test_a_round_in_pieces_is_the_whole_round():
    values, responses = np.arange(3.0), np.random.default_rng(1).normal(size=(3, 5000))
    whole, *pieces = (
        Round.of(values, part, np.ones(3, int), 0, 1) for part in (responses, responses[:, :1000], responses[:, 1000:])
    )
    joined = Round.joined(*pieces)
    assert joined.replicas == 5000 and np.allclose(joined.mean, whole.mean)
    assert np.allclose(joined.covariance, whole.covariance, atol=0.01 * whole.covariance.max())


@pytest.mark.parametrize("asymptote", [0.7, np.nan])
def test_a_power_law_has_the_errors_that_it_states(asymptote):
    random, sizes = np.random.default_rng(2), np.array([100, 300, 1000, 3000, 10_000])
    errors = np.full(5, 2e-4)
    fits = np.array(
        [power_law(sizes, 0.7 - sizes**-0.8 + errors * random.normal(size=5), errors, asymptote) for _ in range(40)]
    )
    assert 0.5 < np.sqrt(np.mean(((fits[:, 0] - 0.8) / fits[:, 1]) ** 2)) < 1.4
    assert np.mean(np.abs(fits[:, 2] - 0.7) <= 2.5 * fits[:, 3]) > 0.9


def test_shifts_within_their_noise_have_no_exponent():
    assert np.isnan(power_law(np.array([10, 100, 1000]), np.array([1.01, 0.99, 1.0]), np.full(3, 0.02), 1.0)).all()
