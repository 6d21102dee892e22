"""Numbers the nodes of an edge list by their names, with a notice for names that may be slips."""

import contextlib
import decimal
import logging
import re
import unicodedata

import numpy as np

from .._checks import InputError
from .lines import NUMBER

MISSING = re.compile(r"nan|n/?a|null|none|[-+]?inf(inity)?|#(n/a|ref!|value!|div/0!|name\?|num!)", re.I)


def numbered(labels: np.ndarray, are_numbers: bool, where: object) -> tuple[np.ndarray, np.ndarray]:
    """The edges by node number, and the nodes' names: numbers in their order, and others as they first appear."""
    import pandas as pd

    if not are_numbers:
        codes, written = pd.factorize(labels.ravel())
        merged, names = pd.factorize(np.array([str(name).strip() for name in written], object))
        return merged[codes].reshape(-1, 2), np.asarray(names, object)
    codes, names = pd.factorize(labels.astype(np.int64).ravel(), sort=True)
    if unused := int(names[-1]) - min(int(names[0]), 1) + 1 - len(names):
        logging.getLogger("snowdrift").warning(
            "%s names %s nodes by numbers up to %s. The %s numbers that it does not use are not nodes.",
            *(where, f"{len(names):,}", f"{names[-1]:,}", f"{unused:,}"),
        )
    return codes.reshape(-1, 2), names


def check_names(names: list[str], marked: list[str], where: object) -> None:
    """``marked`` are the first words of comments that have no space after their mark."""
    for name in names:
        if re.fullmatch(r"[(\[][^()\[\]]*|[^()\[\]]*[)\]]", name) and len(name) > 1:
            raise InputError(
                f"{where} would have a node called {name!r:.40}, so a name in brackets may have been cut in two. Put a "
                "tab between the two nodes, with no brackets around them."
            )
    words = [name for name in names if not NUMBER.fullmatch(name)]
    are_strays = 2 * len(words) < len(names)
    for word in [*marked, *words * are_strays]:
        if MISSING.fullmatch(word):
            raise InputError(f"{where} has {word!r} in place of a node. Fill it in, or remove that line.")
    if marked and (like := next((name for name in words if name[:1] == marked[0][0]), None)):
        raise InputError(
            f"{where} has two readings: a line that begins with {marked[0]!r:.40} is a comment, or else an edge of a "
            f"node with a name like {like!r:.40}. Put such names in double quotes, and a space after a comment's mark."
        )
    log, first_alike = logging.getLogger("snowdrift"), dict[object, str]()
    if words and are_strays:
        log.warning("%s names most nodes by numbers, but one %.40r. That is a node too.", where, words[0])
    for name in names:
        if (other := first_alike.setdefault(_look_of(name), name)) != name:
            log.warning(
                "%s has nodes whose names look alike, such as %.40r and %.40r. They stay apart.", where, other, name
            )
            return


def _look_of(name: str) -> object:
    """It is the same for names that differ only in case, or in how a number is written."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    if NUMBER.fullmatch(plain):
        with contextlib.suppress(decimal.InvalidOperation):
            return decimal.Decimal(plain)
    return plain
