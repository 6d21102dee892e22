"""Rows and columns of a payoff table that sum up the others, and so are no strategies."""

import re

import numpy as np

from .cells import number_in

_WORDS = re.compile(
    r"(?i)(?:(?:grand|row|column|sub)[ -]?)?(?:totals?|totale?|totaal|sums?|summe|somme|suma|soma|gesamt|"
    r"means?|averages?|avg|mittelwert|moyenne|\u03a3|\u2211|\u5408\u8ba1|\u603b\u8ba1|\u5408\u8a08|\u5e73\u5747|"
    r"\u0438\u0442\u043e\u0433\u043e)(?: payoffs?)?[.:]?|"
)
"""A blank name matches too."""

Payoffs = list[list[list[str]]]
"""They are indexed by [strategy][the other's strategy][player]."""


def without_totals(names: list[str], payoffs: Payoffs, kind: str) -> tuple[list[str], Payoffs, list[str]]:
    """The strategies that are left, and the notices to give. ``kind`` is ``row`` or ``column``.

    One is left out only if both its name and its numbers say that it is a total. Either alone gets a notice.
    """
    named = [i for i, name in enumerate(names) if _WORDS.fullmatch(name)]
    others = [payoffs[i] for i in range(len(names)) if i not in named]
    kept, notices = [], []
    for i, name in enumerate(names):
        which = f"the last {kind}, {name!r}," if i == len(names) - 1 else f"the {kind} {name!r}"
        if i in named and (what := _summary(payoffs[i], others, rounded=True)):
            notices.append(f"{which} is the {what} of the others, and is left out.")
            continue
        kept.append(i)
        if i in named and name and len(names) > 2:
            notices.append(f"{which} is read as a strategy. If it only sums up the others, delete it.")
        elif i == len(names) - 1 and _summary(payoffs[i], payoffs[:i], rounded=False) == "sum":
            notices.append(f"{which} is the sum of the others, and is read as a strategy. If it is a total, delete it.")
    return [names[i] for i in kept], [payoffs[i] for i in kept], notices


def _summary(own: list[list[str]], others: Payoffs, rounded: bool) -> str | None:
    """``sum`` or ``mean``, if ``own`` is that of the others. A sheet shows its numbers ``rounded``."""
    if len(others) < 2:
        return None
    values = np.array([[[number_in(payoff) for payoff in cell] for cell in row] for row in [own, *others]], float)
    if not values[0].any():
        return None
    decimals = max(len(payoff.partition(".")[2]) for cell in own for payoff in cell)
    slack = 0.5 * 10.0**-decimals if rounded and decimals else 0.0
    for what, expected, roundings in (
        ("sum", values[1:].sum(axis=0), len(values)),
        ("mean", values[1:].mean(axis=0), 2),
    ):
        if np.allclose(values[0], expected, rtol=1e-9, atol=slack * roundings + 1e-12):
            return what
    return None
