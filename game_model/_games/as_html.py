"""A game as its payoff table, which is how a notebook shows it. Users' names and formulas stay text."""

import html
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._populations import payoff_shapes
from .._reading.names import Strategies
from .about import About
from .payoffs import Payoffs


class Shown(NamedTuple):
    """The parts of a game that its table shows."""

    payoffs: Payoffs
    strategies: Strategies
    about: About
    source: str | dict[str, Any] | None


def payoff_table(game: Shown) -> str:
    if game.payoffs.are_of_groups:
        rows, notes = _in_a_group(game)
    else:
        rows, notes = _mean_payoffs(game) if game.about.has_only_means else _single_games(game)
    for name, values in game.payoffs.grid.parameters.items():
        span = f"{values.min():g} to {values.max():g} ({values.size:,} values)" if values.ndim else f"{values:g}"
        notes.append(f"{name} = {span}")
    caption = f'<caption style="caption-side: bottom">{html.escape("; ".join(notes))}</caption>'
    # A notebook would take text between dollar signs for mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'


def _in_a_group(game: Shown) -> tuple[list[str], list[str]]:
    """The rows and what to say of them, for a group game."""
    (names,), note = game.strategies, "Each strategy's payoff in a group"
    texts = game.about.written[0] if game.about.written else ["from a Python function"] * len(names)
    if isinstance(game.source, dict):
        note += f", whose members are counted by {', '.join(map(str, game.source['group']['counts']))}"
    return [_row([name], [text]) for name, text in zip(names, texts, strict=True)], [note]


def _mean_payoffs(game: Shown) -> tuple[list[str], list[str]]:
    """The rows and what to say of them, for a game of equations or fitnesses."""
    assert isinstance(game.source, dict) and game.about.written
    if equations := game.source.get("equations"):
        return [_row([str(share)], [str(text)]) for share, text in equations.items()], ["Each share's rate of change"]
    rows = []
    for names, entries in zip(game.strategies, game.about.written * 2, strict=False):
        # A strategy's payoff is the same against every opponent.
        rows += [_row([name], [text]) for name, text in zip(names, entries[:: len(entries) // len(names)], strict=True)]
    return rows, ["Each strategy's mean payoff"]


def _single_games(game: Shown) -> tuple[list[str], list[str]]:
    """The last population's strategies run across the top, and the others' down the side."""
    names, entries, notes = game.strategies, *_entries(game)
    players = [*names, *names] if len(names) == 1 else names
    parties = game.about.population_names or [f"population {z + 1}" for z in range(len(names))]
    rows = [_row([""] * (len(players) - 1) + list(players[-1]), [])]
    for side in itertools.product(*(range(len(own)) for own in players[:-1])):
        profiles = [(*side, across) for across in range(len(players[-1]))]
        cells = [", ".join(own[one[z], *one[:z], *one[z + 1 :]] for z, own in enumerate(entries)) for one in profiles]
        rows.append(_row([own[s] for own, s in zip(players, side, strict=False)], cells))
    notes.insert(0, f"Payoffs of {', '.join(parties)}" if len(names) > 1 else "Payoffs of the strategy in the row")
    return rows, notes


def _entries(game: Shown) -> tuple[list[np.ndarray], list[str]]:
    """Each population's payoffs as text, and what to say of them. They are formulas unless each has one value."""
    payoffs, written = game.payoffs, game.about.written
    shapes = payoff_shapes(payoffs.n_strategies)
    if written and (payoffs.depend_on_shares or game.payoffs.grid.dims):
        return [np.array(own, object).reshape(shape) for own, shape in zip(written * 2, shapes, strict=False)], []
    first = (0,) * len(game.payoffs.grid.dims)
    texts = [np.vectorize("{:g}".format, [object])(matrix[first] + 0.0) for matrix in payoffs.matrices("a table")]
    return texts, ["at the first grid point"] * bool(first)


def _row(headings: Sequence[str], cells: Sequence[str]) -> str:
    parts = [
        f"<{tag}>{html.escape(text)}</{tag}>" for tag, texts in (("th", headings), ("td", cells)) for text in texts
    ]
    return f"<tr>{''.join(parts)}</tr>"
