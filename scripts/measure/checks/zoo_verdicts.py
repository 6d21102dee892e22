"""Holds the ODE's verdicts to those that ``known_answers.py`` has built in: rest points, ends and critical points."""

import argparse
import collections
import logging
import zlib
from collections.abc import Iterator

import numpy as np

import ode_jax

from ..verdicts import Row
from .known_answers import Known, Root, family

RIGHT, UNDECIDED = "right", "undecided"
_GAMES, _QUICK_GAMES = 400, 20
_MOST_UNDECIDED = 0.02


def _signs(known: Known) -> list[int]:
    """Of the lead, on each stretch between its roots."""
    return (known.first_sign * np.cumprod([1, *((-1) ** root.multiplicity for root in known.roots)])).tolist()


def _is_at(shares: np.ndarray, root: Root) -> np.ndarray:
    return np.isclose(shares, root.shares, rtol=root.within, atol=0).all(axis=-1)


def of_rest_points(known: Known) -> str:
    """Each root is listed once beside each of population 2's rest points, and nothing else is inside."""
    rest = ode_jax.equilibria(known.game)
    rest = rest.isel(rest_point=(rest.shares_1 > 0).all("strategy_1").values)
    y, is_following = rest.shares_2.values[:, 0], known.partner == "following"
    holds_its_own = (y > 0) & (y < 1) if is_following else y == 1
    matched, verdict = np.zeros(y.size, bool), RIGHT
    for root, sign in zip(known.roots, _signs(known), strict=False):
        here = np.flatnonzero(_is_at(rest.shares_1.values, root))
        matched[here] = True
        if here.size != 2 + is_following:
            if rest.list_is_complete or here.size > 2 + is_following:
                return f"{here.size} rest points at x = {root.shares[0]}"
            verdict = UNDECIDED
        for place in here:
            kinds = (
                ("neutral", "unstable")
                if root.multiplicity > 1
                else ("sink", "saddle")
                if sign > 0
                else ("saddle", "source")
            )
            kind, is_nash = rest.kind.values[place], rest.nash.values[place]
            if kind == UNDECIDED:
                verdict = UNDECIDED
            elif (kind, is_nash) != (kinds[not holds_its_own[place]], holds_its_own[place]):
                return f"{kind}, with nash {is_nash}, at x = {root.shares[0]}"
    return verdict if matched.all() else f"false rest points at x = {rest.shares_1.values[~matched, 0]}"


def of_ends(known: Known) -> str:
    """Starts lie evenly, and between each two roots."""
    stops, signs = [Root((0.0, 1.0)), *known.roots, Root((1.0, 0.0))], _signs(known)
    places = np.log([root.shares[0] / root.shares[1] for root in known.roots])
    logits = np.r_[np.linspace(-2.47, 2.53, 6), places[0] - 1, (places[1:] + places[:-1]) / 2, places[-1] + 1]
    starts = [[shares, [0.3, 0.7]] for shares in 1 / (1 + np.exp(np.outer(logits, [-1, 1])))]
    # About half the games run in NumPy, and the others in JAX.
    found = ode_jax.bifurcation_map(
        known.game, starts, ode_backend=("auto", "cpu")[zlib.crc32(known.name.encode()) % 2]
    )
    for logit, end, status in zip(logits, found.end_shares_1.values, found.end_status.values, strict=True):
        stretch = int(np.searchsorted(places, logit))
        if status != "out of steps" and not (
            status == "settled" and _is_at(end, stops[stretch + (signs[stretch] > 0)])
        ):
            return f"the start at logit {logit:.3g} is {status} at {end}"
    return UNDECIDED if (found.end_status == "out of steps").any() else RIGHT


def of_critical_points(known: Known) -> str:
    """Those of the kind that was built in are just the ones that were. A rest point at an edge may be invaded too."""
    rest = ode_jax.equilibria(known.game)
    ((kind, at, x),) = known.critical
    if "critical_kind" not in rest.coords:
        return "no critical point"
    y, kinds = rest.critical_shares_2.values[:, 0], rest.critical_kind.values
    # Beside a Hopf point, the edges on which population 2 is at a corner have folds of their own.
    ours = np.flatnonzero((kinds != "invasion") & ((y > 0) & (y < 1) if kind == "Hopf" else y == 1))
    shares, values = rest.critical_shares_1.values[ours], rest.critical_value.values[ours]
    is_right = kinds[ours].tolist() == [kind] and abs(values[0] - at) < 1e-6
    if is_right and np.isclose(shares[0].min(), min(x, 1 - x), rtol=2e-3, atol=0):
        return RIGHT
    return f"{kinds[ours]} at {values}, with x = {shares[:, 0]}"


def judged(known: Known) -> str:
    """Right, undecided, or else what is wrong."""
    log = logging.getLogger("snowdrift")
    log.disabled = True  # its notices of what is undecided are counted here instead
    try:
        verdicts = [of_critical_points(known)] if known.critical else [of_rest_points(known), of_ends(known)]
    finally:
        log.disabled = False
    wrong = [verdict for verdict in verdicts if verdict not in (RIGHT, UNDECIDED)]
    return "; ".join(wrong) or (UNDECIDED if UNDECIDED in verdicts else RIGHT)


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    counts: collections.Counter[str] = collections.Counter()
    for known in family(total := _QUICK_GAMES if arguments.quick else _GAMES):
        counts[verdict := judged(known)] += 1
        if verdict != RIGHT:
            yield Row(known.name, verdict, "not wrong", verdict == UNDECIDED)
    wrong, allowed = total - counts[RIGHT] - counts[UNDECIDED], int(_MOST_UNDECIDED * total)
    yield Row(f"games with a wrong verdict, of {total}", str(wrong), "0", wrong == 0)
    yield Row(
        "games with something undecided", str(counts[UNDECIDED]), f"at most {allowed}", counts[UNDECIDED] <= allowed
    )
