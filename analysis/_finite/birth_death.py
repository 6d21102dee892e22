"""Solves a birth-death chain, whose states lie on a line, by cyclic reduction (Hockney, J. ACM 12, 95, 1965).

State i has i agents of the first strategy. The chances and mean times of absorption solve a tridiagonal system. Cyclic
reduction eliminates every odd state at once, which leaves a system of the same kind and half the size. So the time is
linear in the number of states. Every number is held as its logarithm, so none overflows, and nothing is subtracted.
"""

from typing import Any

import numpy as np

from game_model._chains.chain import Chain
from game_model._chains.complete import CompleteChain
from game_model._checks import Bools, Floats
from game_model._model.outcomes import outcome_codes

from .absorption import Absorption
from .states import States

_NEVER = -np.inf


def _up_and_down(chain: Chain, states: States) -> Floats:
    assert isinstance(chain, CompleteChain)
    return chain.log_chances(np.zeros(len(states.counts), np.int8), states.shares, strict=True)


def ends(chain: Chain, states: States, chosen: Any) -> Absorption:
    """Returns how the chain ends from the ``chosen`` states."""
    up, down = _up_and_down(chain, states)
    has_ended, is_still = _never_left(up > _NEVER, down > _NEVER), (up == _NEVER) & (down == _NEVER)
    reached = outcome_codes(states.counts[has_ended] > 0, states.n_strategies, is_still[has_ended])
    codes = np.unique(reached)
    up[has_ended] = down[has_ended] = _NEVER
    leaving, chances = np.where(has_ended, 0, _NEVER), np.full((codes.size, up.size), _NEVER)
    chances[np.searchsorted(codes, reached), np.flatnonzero(has_ended)] = 0
    chances = _solved(up, down, leaving, chances)
    steps = _solved(up, down, leaving, np.where(has_ended, _NEVER, chances))[:, chosen].T
    chances = chances[:, chosen].T
    with np.errstate(all="ignore"):
        return Absorption(codes, np.exp(chances), np.exp(steps).sum(axis=1), np.exp(steps - chances))


def _never_left(can_rise: Bools, can_fall: Bools) -> Bools:
    """Tells which states lie in stretches that the chain cannot leave. An absorbing state is such a stretch."""
    firsts = np.flatnonzero(np.r_[True, ~(can_rise[:-1] & can_fall[1:])])
    ends = np.r_[firsts[1:], can_rise.size]
    return np.repeat(~can_fall[firsts] & ~can_rise[ends - 1], ends - firsts)


def _solved(up: Floats, down: Floats, leaving: Floats, gains: Floats) -> Floats:
    """Returns x, where (up + down + leaving) x[i] = up x[i + 1] + down x[i - 1] + gains. All are logarithms."""
    if up.size == 1:
        return gains - leaving
    # An odd state's own equation gives its x from those of its two neighbours.
    total = np.logaddexp(np.logaddexp(up[1::2], down[1::2]), leaving[1::2])
    rises, falls, leaves, gained = (part[..., 1::2] - total for part in (up, down, leaving, gains))
    odd, inner = total.size, (up.size - 1) // 2  # the inner odd states have an even one above them too
    up_to_odd, down_to_odd = up[: 2 * odd : 2], down[2::2]

    def with_both_sides(own: Floats, of_the_odd: Floats) -> Floats:
        """Returns the even states' terms, with what comes to each by way of its two odd neighbours."""
        whole = own[..., ::2].copy()
        whole[..., :odd] = np.logaddexp(whole[..., :odd], up_to_odd + of_the_odd)
        whole[..., 1:] = np.logaddexp(whole[..., 1:], down_to_odd + of_the_odd[..., :inner])
        return whole

    two_up, two_down = np.full((2, inner + 1), _NEVER)
    two_up[:odd] = up_to_odd + rises
    two_down[1:] = down_to_odd + falls[:inner]
    even = _solved(two_up, two_down, with_both_sides(leaving, leaves), with_both_sides(gains, gained))
    whole = np.empty(gains.shape)
    whole[:, ::2] = even
    whole[:, 1::2] = np.logaddexp(gained, falls + even[:, :odd])
    whole[:, 1 : 2 * inner : 2] = np.logaddexp(whole[:, 1 : 2 * inner : 2], rises[:inner] + even[:, 1:])
    return whole


def stationary(chain: Chain, states: States) -> Floats:
    """Returns the stationary distribution, by detailed balance: the flow up from each state equals that down to it."""
    up, down = _up_and_down(chain, states)
    logs = np.r_[0, np.cumsum(up[:-1] - down[1:], dtype=np.longdouble)]
    mass = np.exp((logs - logs.max()).astype(float))
    return mass / mass.sum()
