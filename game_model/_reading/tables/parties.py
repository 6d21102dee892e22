"""Which payoff of a profile is which party's, as a table's header tells it."""

import re
from collections.abc import Sequence

_GENERIC_WORDS = re.compile(
    r"(?<![^\W_])(s|strategy|strategies|action|choice|move|payoffs?|utility|profit|income|of|the|u|pi)(?![^\W_])"
)


def order_by_titles(parties: Sequence[str], titles: Sequence[str]) -> list[int] | None:
    """Returns the place of each party's payoff, or None if the titles say nothing of that.

    Raises:
        ValueError: If the titles name some parties out of their order, and do not settle the rest.
    """
    names, marks = _distinctive(parties), _distinctive(titles)
    places = [_place(name, marks, names) for name in names]
    if all(place is None for place in places) and sorted(marks) == [str(z + 1) for z in range(len(marks))]:
        return [marks.index(str(z + 1)) for z in range(len(marks))]
    known = [place for place in places if place is not None]
    if not known:
        return None
    if all(place in (None, z) for z, place in enumerate(places)):
        return list(range(len(places)))
    left = [place for place in range(len(marks)) if place not in known]
    if len(left) > 1 or len(set(known)) < len(known):
        raise ValueError
    return [left[0] if place is None else place for place in places]


def _distinctive(texts: Sequence[str]) -> list[str]:
    """Returns what tells them apart: from ``firm payoff`` and ``bank payoff``, firm and bank."""
    spaced = [
        re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", text).casefold() for text in texts
    ]
    words = [re.findall(r"[^\W_]+", text) for text in spaced]
    shared = set.intersection(*map(set, words))
    found = [" ".join(word for word in own if word not in shared) for own in words]
    found = [" ".join(_GENERIC_WORDS.sub("", text).split()) or text for text in found]
    if not all(text.isascii() for text in found):  # such writing may have no spaces between its words
        while all(len(text) > 1 for text in found) and len({text[-1] for text in found}) == 1:
            found = [text[:-1] for text in found]
    return found


def _place(name: str, marks: Sequence[str], names: Sequence[str]) -> int | None:
    """Returns the one title that is this party's name, or else holds it, or else begins it and no other party's."""
    for fits in (
        lambda mark: mark == name,
        lambda mark: name in (mark.split() if name.isascii() else mark),
        lambda mark: name.startswith(mark) and sum(other.startswith(mark) for other in names) == 1,
    ):
        found = [place for place, mark in enumerate(marks) if name and mark and fits(mark)]
        if len(found) == 1:
            return found[0]
    return None
