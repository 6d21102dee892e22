"""Makes a ``Lattice`` or graphs from the options that describe them, as flags and study files give those."""

import logging
import os
import re
from collections.abc import Mapping
from typing import Any

from ._checks import InputError
from ._graphs.families import is_drawn_at_random
from ._options import OPTIONS
from ._structures.graph import GRAPH_SEED, Graph
from ._structures.lattice import Lattice

_log = logging.getLogger("snowdrift")

_OF_THE_SPACE = [name for name, option in OPTIONS.items() if option.group == OPTIONS["lattice"].group]
_OF_A_FAMILY = ("graphs", "graph_seed")
_OF_A_FILE = ("columns", "directed", "ignore_weights", "ignore_directions")
_ONLY_OF = {"lattice": ("neighbourhood",), "graph": (*_OF_A_FAMILY, *_OF_A_FILE)}


def names_a_family(written: str) -> bool:
    """Tells whether it is a word, with or without a colon and numbers, and no file has that name."""
    return bool(re.fullmatch(r"[A-Za-z][\w-]+(\s*:[^\\]*)?", written)) and not os.path.isfile(
        os.path.expanduser(written)
    )


def forget_replaced(settings: dict[str, Any], layer: Mapping[str, Any]) -> None:
    """A flag's lattice takes the place of a study file's graph, and the reverse."""
    for new, old in (("lattice", "graph"), ("graph", "lattice")):
        if new in layer and old in settings:
            for name in (old, *_ONLY_OF[old]):
                settings.pop(name, None)


def place_agents(settings: dict[str, Any]) -> None:
    """Replaces those options in ``settings`` by the one argument ``lattice`` or ``graph`` that they describe."""
    given = {name: settings.pop(name) for name in _OF_THE_SPACE if name in settings}
    if "lattice" in given and "graph" in given:
        raise InputError("lattice and graph both place the agents. Leave one out.")
    for kind, own in _ONLY_OF.items():
        for name in own:
            if name in given and kind not in given:
                raise InputError(f"{name} belongs to a {kind}. Add --{kind}, or leave it out.")
    if "lattice" in given:
        settings["lattice"] = Lattice(given.pop("lattice"), **given)
    elif "graph" in given:
        settings["graph"] = _graphs(given.pop("graph"), given)
    elif given:
        raise InputError(
            f"{next(iter(given))} belongs to a lattice or a graph. Add --lattice with its side, or --graph."
        )


def _graphs(written: str, given: dict[str, Any]) -> tuple[Graph, ...]:
    if names_a_family(written):
        if "columns" in given:
            raise InputError(f"columns belongs to an edge list's file, and {written} is none.")
        for name in given.keys() & {"ignore_weights", "ignore_directions"}:
            _log.warning(
                "%s", f"--{name.replace('_', '-')} plays no part, since a family has no weights and no directions."
            )
        if "graph_seed" in given and not is_drawn_at_random(written):
            _log.warning("%s", f"--graph-seed plays no part, since {written} is always the same graph.")
        return tuple(Graph._drawn(written, given.pop("graph_seed", GRAPH_SEED), given.pop("graphs", 1), **given))
    for name in _OF_A_FAMILY:
        if name in given:
            raise InputError(f"{name} belongs to a random family, such as regular:1000,4, and {written} is a file.")
    return tuple(Graph._all_in(written, **given))
