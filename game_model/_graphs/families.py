"""The named families of graphs, written as ``barabasi-albert:10000,2``."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import InputError, one_of, real_number, whole_number
from .._host.resources import require_memory
from .._reading.values import number
from .edges import EdgeOptions, Edges, edges_of, require_size

_BYTES_IN_NETWORKX = 400
"""NetworkX takes about so much memory for a node, or for an edge."""
_MOST_SHUFFLED = 1_500_000
"""NetworkX pairs so many ends of edges in under a second."""


class _Plan(NamedTuple):
    nodes: int
    edges: float
    pairs: Callable[[], np.ndarray] | None = None
    drawn: Callable[[Any, int], Any] | None = None
    """A random family has this instead: from the ``networkx`` module and a seed."""


def _nodes(count: float, least: int) -> int:
    return whole_number("N", count, least, 2**62)


def _even_degree(degree: float, nodes: int) -> int:
    if (whole := whole_number("k", degree, 2, nodes - 1)) % 2:
        raise InputError(f"k {whole} is odd, and a node has k / 2 neighbours on each side.")
    return whole


def _ring(count: float, degree: float = 2) -> _Plan:
    n = _nodes(count, 3)
    reach = _even_degree(degree, n) // 2

    def pairs() -> np.ndarray:
        node, step = np.indices((n, reach)).reshape(2, -1)
        return np.column_stack([node, (node + step + 1) % n])

    return _Plan(n, n * reach, pairs)


def _star(count: float) -> _Plan:
    n = _nodes(count, 2)
    return _Plan(n, n - 1, lambda: np.column_stack([np.zeros(n - 1, int), np.arange(1, n)]))


def _complete(count: float) -> _Plan:
    n = _nodes(count, 2)
    return _Plan(n, n * (n - 1) // 2, lambda: np.column_stack(np.triu_indices(n, 1)))


def _triangular(length: float) -> _Plan:
    side = whole_number("side", length, 3, 2**31)
    return _Plan(side**2, 3 * side**2, lambda: torus_pairs(side, ((0, 1), (1, 0), (1, 1))))


def torus_pairs(side: int, steps: Any) -> np.ndarray:
    """Joins each site, numbered row by row, to those so many steps down and across."""
    sites = np.arange(side**2, dtype=np.int32).reshape(side, side)
    return np.vstack([np.column_stack([sites.ravel(), np.roll(sites, step, (0, 1)).ravel()]) for step in steps])


def _regular(count: float, degree: float) -> _Plan:
    n = _nodes(count, 2)
    k = whole_number("k", degree, 1, n - 1)
    if n * k % 2:
        raise InputError(f"N times k is {n * k:,}, and must be even, since an edge has two ends.")
    return _Plan(n, n * k // 2, drawn=lambda nx, seed: _random_regular(nx, n, k, seed))


class _TooManyTries(Exception):
    pass


class _Rationed(random.Random):
    """It draws as ``Random`` does, until it has shuffled so many items in all."""

    items_left = 0

    def shuffle(self, items: Any) -> None:
        self.items_left -= len(items)
        if self.items_left < 0:
            raise _TooManyTries
        super().shuffle(items)


def _random_regular(networkx: Any, nodes: int, degree: int, seed: int) -> Any:
    """NetworkX pairs the ends of edges at random, and starts again when it is stuck, as it mostly is if they are many.

    The edges that such a graph lacks are then drawn instead. The first way is still tried, so that a seed
    keeps the graph that it had.
    """
    if 2 * degree <= nodes:
        return networkx.random_regular_graph(degree, nodes, seed)
    draws = _Rationed(seed)
    draws.items_left = max(_MOST_SHUFFLED, 2 * nodes * degree)
    try:
        return networkx.random_regular_graph(degree, nodes, draws)
    except _TooManyTries:
        return networkx.complement(networkx.random_regular_graph(nodes - 1 - degree, nodes, seed))


def _erdos_renyi(count: float, chance: float) -> _Plan:
    n = _nodes(count, 2)
    if chance > 1:
        raise InputError(f"p {chance:g} is a pair's chance of an edge. For that mean degree, give {chance:g}/{n - 1}.")
    p = real_number("p", chance, 0, 1)
    return _Plan(n, p * n * (n - 1) / 2, drawn=lambda nx, seed: nx.fast_gnp_random_graph(n, p, seed))


def _watts_strogatz(count: float, degree: float, chance: float) -> _Plan:
    n = _nodes(count, 3)
    k, p = _even_degree(degree, n), real_number("p", chance, 0, 1)
    return _Plan(n, n * k // 2, drawn=lambda nx, seed: nx.watts_strogatz_graph(n, k, p, seed))


def _barabasi_albert(count: float, links: float) -> _Plan:
    n = _nodes(count, 2)
    m = whole_number("m", links, 1, n - 1)
    return _Plan(n, (n - m) * m, drawn=lambda nx, seed: nx.barabasi_albert_graph(n, m, seed))


FAMILIES: dict[str, tuple[Callable[..., _Plan], tuple[str, ...]]] = {
    "ring": (_ring, ("N", "N,k")),
    "star": (_star, ("N",)),
    "complete": (_complete, ("N",)),
    "triangular": (_triangular, ("side",)),
    "regular": (_regular, ("N,k",)),
    "erdos-renyi": (_erdos_renyi, ("N,p",)),
    "watts-strogatz": (_watts_strogatz, ("N,k,p",)),
    "barabasi-albert": (_barabasi_albert, ("N,m",)),
}
"""Each family is listed with the numbers that it takes."""


def _name_and_numbers(text: str) -> tuple[str, str]:
    name, _, listed = str(text).lower().partition(":")
    return one_of("graph", name.strip().replace("_", "-"), FAMILIES), listed


def is_drawn_at_random(text: str) -> bool:
    return _name_and_numbers(text)[0] not in ("ring", "star", "complete", "triangular")


def drawn_from(text: str, first_seed: int, count: int = 1) -> tuple[list[Edges], str]:
    """Returns so many graphs, with a seed each, and what to call them."""
    name, listed = _name_and_numbers(text)
    planned, forms = FAMILIES[name]
    written = [part.strip() for part in listed.split(",")] if listed.strip() else []
    title = f"{name}:{','.join(written)}"
    if len(written) not in (form.count(",") + 1 for form in forms):
        raise InputError(f"graph {text!r} must read {' or '.join(f'{name}:{form}' for form in forms)}.")
    try:
        plan = planned(*(number("the value", part) for part in written))
    except InputError as error:
        raise InputError(f"graph {title} must read {name}:{forms[-1]}, and {error}") from None
    where = f"graph {title}" + f", {count:,} times over," * (count > 1)
    require_size(where, count * plan.nodes, count * plan.edges)
    if plan.pairs:
        if count > 1:
            raise InputError(f"graphs {count} asks for different graphs, and {title} is always the same. Leave it out.")
        return [edges_of(plan.pairs(), plan.nodes, EdgeOptions(), where)], title
    require_memory(_BYTES_IN_NETWORKX * (plan.nodes + plan.edges), f"Drawing {where}", "Use a smaller graph.")
    import networkx

    assert plan.drawn
    seeds = range(first_seed, first_seed + count)
    title += f" (graph seed {first_seed})" if count == 1 else f" (graph seeds {first_seed} to {seeds[-1]})"
    return [edges_of(plan.drawn(networkx, seed), None, EdgeOptions(), where) for seed in seeds], title
