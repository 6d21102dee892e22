"""A set of rest points, cut into parts that each have one kind and one Nash mark.

A line or a curve is cut between neighbouring samples that differ, and the place is narrowed down. A larger set is
sorted by its samples alone, so a part's range is then that of its samples. A part that no sample meets may be missed.
"""

from typing import NamedTuple

import numpy as np

from game_model._checks import Floats, Ints

from .._flows.flow import Flow
from .kinds import kinds_and_nash
from .roots import roots_near
from .search import RestPoints
from .stability import stability

_ROUNDS = 10
_NARROW = 1e-8
_SLIVER = 1e-7
_PLACES = np.linspace(0, 1, 9)[1:-1] + 0.003
_KINDS = np.array(["centre", "neutral", "saddle", "sink", "source", "undecided", "unstable"])


class Parts(NamedTuple):
    """Each set's parts follow one another. The first holds the set's first sample, and is shown by it."""

    points: RestPoints
    low: Floats
    high: Floats


class _Samples(NamedTuple):
    points: RestPoints
    verdicts: Ints
    invasion: Floats

    @classmethod
    def judged(cls, flow: Flow, points: RestPoints) -> "_Samples":
        found = stability(flow, *points[1:])
        kinds, nash = kinds_and_nash(found)
        return cls(points, 2 * np.searchsorted(_KINDS, kinds) + nash, found.invasion)

    def followed_by(self, more: "_Samples") -> "_Samples":
        points = RestPoints.joined([self.points, more.points])
        return _Samples(points, np.append(self.verdicts, more.verdicts), np.vstack([self.invasion, more.invasion]))

    def differ(self, first: Ints, second: Ints) -> np.ndarray:
        """Between two that are invaded by different strategies may lie some that none invades."""
        by_others = ((self.invasion[first] > 0) != (self.invasion[second] > 0)).any(axis=1)
        return (self.verdicts[first] != self.verdicts[second]) | by_others


def centrality(shares: Floats) -> Floats:
    return np.log(np.where(shares > 0, shares, 1)).sum(axis=1)


def split(flow: Flow, points: RestPoints, is_straight: bool) -> Parts:
    """``points`` are samples of the sets. A set ``is_straight`` if it holds the line between any two of its points."""
    from scipy.sparse import coo_array, csgraph

    samples = _Samples.judged(flow, points)
    _, firsts, number = np.unique(points.groups, return_index=True, return_inverse=True)
    is_mixed = np.bincount(number, samples.differ(np.arange(number.size), firsts[number])) > 0
    is_line = np.bincount(number, points.zeros != 1) == 0
    is_cut = (is_mixed & is_line)[number]
    # Samples are linked to their neighbours along a line, and otherwise to the first that is like them.
    _, alike, of_alike = np.unique(number * 2 * _KINDS.size + samples.verdicts, return_index=True, return_inverse=True)
    links = [np.column_stack([np.arange(number.size), alike[of_alike]])[~is_cut]]
    links += (_along_lines if is_straight else _along_curves)(points.shares, number, np.flatnonzero(is_cut))
    samples, pairs = _narrowed(flow, samples, links, is_straight)

    pairs, size = pairs[samples.verdicts[pairs[:, 0]] == samples.verdicts[pairs[:, 1]]], samples.verdicts.size
    parts = csgraph.connected_components(
        coo_array((np.ones(len(pairs)), tuple(pairs.T)), (size, size)), directed=False
    )[1]
    shares = samples.points.shares
    order = np.lexsort((-centrality(shares), ~np.isin(np.arange(size), firsts)))
    shown = order[np.unique(parts[order], return_index=True)[1]]
    low, high = shares[shown], shares[shown]
    np.minimum.at(low, parts, shares)
    np.maximum.at(high, parts, shares)
    is_first = np.isin(shown, firsts)
    # The single point at which the kind changes is no part.
    is_wide = (high - low).max(axis=1) > _SLIVER
    kept = np.flatnonzero(is_first | is_wide | (samples.points.zeros[shown] > 1))
    kept = kept[np.lexsort((*-low[kept].T[::-1], ~is_first[kept], samples.points.groups[shown[kept]]))]

    result, later = samples.points.at(shown[kept]), np.flatnonzero(~is_first[kept])
    middle = _on_the_set(flow, result.at(later), (low + high)[kept[later]] / 2, is_straight)
    fits = _Samples.judged(flow, middle).verdicts == samples.verdicts[shown[kept[later]]]
    fits &= (middle.zeros == 1) | (not is_straight)  # the middle of a larger set's range need not be in it
    result.shares[later[fits]], result.errors[later[fits]] = middle.shares[fits], middle.errors[fits]
    is_a_range = high - low > 100 * _SLIVER
    return Parts(result, *(np.where(is_a_range, end.round(7), end)[kept] for end in (low, high)))


def _along_lines(shares: Floats, sets: Ints, which: Ints) -> list[Ints]:
    """Pairs of neighbours among these samples."""
    place = shares[which] @ np.random.default_rng(0).normal(size=shares.shape[1])
    which = which[np.lexsort((place, sets[which]))]
    return [np.column_stack([which[:-1], which[1:]])[np.diff(sets[which]) == 0]]


def _along_curves(shares: Floats, sets: Ints, which: Ints) -> list[Ints]:
    from scipy.sparse.csgraph import minimum_spanning_tree

    links = []
    for own in (which[sets[which] == one] for one in np.unique(sets[which])):
        distances = np.linalg.norm(shares[own, None] - shares[own], axis=2) + 1  # a distance of 0 would be no link
        links.append(own[np.column_stack(minimum_spanning_tree(distances).nonzero())])
    return links


def _on_the_set(flow: Flow, near: RestPoints, guesses: Floats, is_straight: bool) -> RestPoints:
    """Where no rest point is found from a guess, the one ``near`` it stands in."""
    guesses = guesses / flow.totals(guesses)
    if is_straight:
        return near._replace(shares=guesses)
    roots = roots_near(flow, near.rows, guesses, 12)
    is_found = roots.is_found[:, None]
    return near._replace(
        shares=np.where(is_found, roots.shares, near.shares), errors=np.where(is_found, roots.errors, near.errors)
    )


def _narrowed(flow: Flow, samples: _Samples, links: list[Ints], is_straight: bool) -> tuple[_Samples, Ints]:
    """Returns the samples with more between each linked two that differ, and all the links."""
    finished, pairs = links[:1], np.vstack([links[0][:0], *links[1:]])
    for _ in range(_ROUNDS):
        start, end = samples.points.shares[pairs.T]
        length = np.abs(end - start).max(axis=1)
        is_open = samples.differ(*pairs.T) & (length > _NARROW)
        finished.append(pairs[~is_open])
        if not (pairs := pairs[is_open]).size:
            break
        places = np.tile(_PLACES, (len(pairs), 1))
        # An invader's growth is often linear along the set, and then two samples close in on its zero at once.
        before, after = samples.invasion[pairs.T]
        with np.errstate(all="ignore"):
            zero = np.fmin.reduce(np.where(before * after < 0, before / (before - after), np.nan), axis=1)
        sides = np.clip(zero[:, None] + np.outer(_NARROW / length[is_open], [-0.2, 0.2]), 0, 1)
        places = np.sort(np.hstack([places, np.where(np.isnan(sides), [0.03, 0.97], sides)]), axis=1)
        guesses = start[is_open, None] + places[..., None] * (end - start)[is_open, None]
        near = samples.points.at(np.repeat(pairs[:, 0], places.shape[1]))
        added = samples.verdicts.size + np.arange(places.size).reshape(places.shape)
        more = _on_the_set(flow, near, guesses.reshape(places.size, -1), is_straight)
        samples, chain = (
            samples.followed_by(_Samples.judged(flow, more)),
            np.hstack([pairs[:, :1], added, pairs[:, 1:]]),
        )
        pairs = np.column_stack([chain[:, :-1].ravel(), chain[:, 1:].ravel()])
    return samples, np.vstack([*finished, pairs])
