"""Makes what ``explore`` shows from the flags, with the words that would name it again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from game_model._games.files import example_games
from game_model._reading.values import names_a_pattern
from game_model._space import names_a_family
from game_model._structures.graph import GRAPH_SEED

from .._explore.subject import Origin, Subject
from .flags import FLAGS, SPACE, in_groups
from .settings import Settings, read_flags
from .terminal import say

_OF_A_SWEEP_ALONE = [name for name in (*in_groups("Sweep", "Cluster"), "replicas", "out", "json") if name != "study"]
_NAMING_THE_MODEL = [
    "study",
    "preset",
    "game",
    "model",
    "populations",
    *(name for name in in_groups(SPACE) if name != "lattice"),
]
_OF_A_GRAPH = ("layers", "own_site", "payoff", "update", "directed", "ignore_weights", "ignore_directions")


def subject_of(flags: Mapping[str, Any]) -> Subject:
    flags = {name: value for name, value in flags.items() if value is not None}
    if idle := [f"--{name.replace('_', '-')}" for name in _OF_A_SWEEP_ALONE if name in flags]:
        say(f"The page takes no notice of {', '.join(idle)}.")
    read = Settings.read(flags)
    source = read.settings.get("model", read.settings.get("game"))
    is_a_file = isinstance(source, str) and (file := Path(source).expanduser()).is_file()
    is_named = is_a_file or "model" in read.settings or (isinstance(source, str) and source in example_games())
    formulas = {name: value for name, value in read.parameters.items() if isinstance(value, str)}
    origin = Origin(
        words=_words(flags) + [word for pair in formulas.items() for word in ("--set", "=".join(pair))],
        file=file if is_a_file else None,
        source=str(file if is_a_file else source) if is_named else None,
        formulas=formulas,
        graph_code=_graph_code(read.settings) if "graph" in read.settings else "",
        pattern=flags["start"] if names_a_pattern(flags.get("start")) else _pattern_beside(flags.get("study")),
        reload=lambda: read_flags(flags)[0],
    )
    origin = origin._replace(saved_at=origin.now_saved_at())
    game, settings = read.arguments()
    given = {name: value for name, value in settings.items() if name not in _OF_A_SWEEP_ALONE}
    return Subject(game, given, origin)


def _pattern_beside(study: str | None) -> str:
    from .._sweeps.game_study import PATTERN_FILE

    return str(Path(study).with_name(PATTERN_FILE)) if study else ""


def _words(flags: Mapping[str, Any]) -> list[str]:
    words: list[str] = []
    for name in (name for name in _NAMING_THE_MODEL if name in flags):
        flag = name.replace("_", "-")
        words += [f"--{flag}", flags[name]] if FLAGS[name].takes else [f"--{'' if flags[name] else 'no-'}{flag}"]
    return words


def _graph_code(settings: Mapping[str, Any]) -> str:
    """Returns Python for the graph of the first replica, which is the one that the page shows."""
    keywords = {name: settings[name] for name in _OF_A_GRAPH if name in settings}
    if is_of_a_family := names_a_family(settings["graph"]):
        keywords["seed"] = settings.get("graph_seed", GRAPH_SEED)
    elif "columns" in settings:
        keywords["columns"] = settings["columns"]
    listed = "".join(f", {name}={value!r}" for name, value in keywords.items())
    return f"sd.Graph.{'family' if is_of_a_family else 'read'}({settings['graph']!r}{listed})"
