"""Writes the command and the Python that make what is on the screen."""

import keyword
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from game_model import AgentModel, Counts, Lattice
from game_model._games.paper import GAMES
from game_model._rules.known import RULES

from .controls import start_text
from .subject import Setting, Subject

_OF_THE_MACHINE = ("threads", "allow_mismatch")


def command(subject: Subject, setting: Setting, arguments: Mapping[str, Any]) -> str:
    """Returns the line for a POSIX shell. ``arguments`` are all the keywords of ``simulate``."""
    if subject.origin.words is None:
        return "# The model was given in Python, so no command makes it."
    words = ["snowdrift", "simulate", *subject.origin.words]
    for name in subject.parameters:
        words += ["--set", f"{name}={setting.numbers[name]!r}"]
    # A preset or a study file may have a start or mutation of its own, which the page's must override.
    flags: dict[str, Any] = {"mutation": 0} if subject.is_a_game and "--study" in words else {}
    flags |= arguments
    if "lattice" in flags:
        flags["lattice"] = setting.size
    for name, value in flags.items():
        if name not in ("graph", "start", *_OF_THE_MACHINE):
            words += [f"--{name.replace('_', '-')}", _as_typed(value)]
    return shlex.join(words + _start_flags(subject, setting.start))


def _as_typed(value: Any) -> str:
    return "+".join(map(_as_typed, value)) if isinstance(value, list | tuple) else str(value).removesuffix(".0")


def _start_flags(subject: Subject, start: Any) -> list[str]:
    if isinstance(start, Counts):
        return ["--counts", "/".join(",".join(map(str, own)) for own in start.populations)]
    if not subject.is_a_game:
        return []
    return ["--start", start_text(start) or subject.origin.pattern]


def python(subject: Subject, setting: Setting, arguments: Mapping[str, Any]) -> str:
    """Returns a whole program. A part that was given in Python stands in it by its argument's name."""
    codes = {name: _code_of(subject, name, value) for name, value in arguments.items() if name not in _OF_THE_MACHINE}
    shown = "sd.tidy(runs, 'series')" if "times" in arguments else "sd.tidy(runs)"
    if subject.is_well_mixed_game and ("mutation" in arguments or setting.rule == "logit"):
        shown = "sd.tidy(runs, 'averages')"
    lines = ["import numpy as np"] * ("np." in codes.get("start", "")) + ["import snowdrift as sd", ""]
    lines += [
        _game_line(subject, setting),
        f"runs = sd.simulate(game, {_keywords(codes)})",
        f"print({shown}.to_string())",
    ]
    return "\n".join(lines)


def _keywords(codes: Mapping[str, str]) -> str:
    return ", ".join(
        f"**{{{name!r}: {code}}}" if keyword.iskeyword(name) else f"{name}={code}" for name, code in codes.items()
    )


def _code_of(subject: Subject, name: str, value: Any) -> str:
    if name == "graph":
        return subject.origin.graph_code
    if isinstance(value, Lattice):
        given = {key: own for key, own in vars(value)["_as_given"]._asdict().items() if own is not None}
        codes = {key: repr(own) for key, own in {"neighbourhood": value.neighbourhood, **given}.items()}
        return f"sd.Lattice({value.side}, {_keywords(codes)})"
    if isinstance(value, Counts):
        return f"sd.Counts({', '.join(repr(list(own)) for own in value.populations)})"
    if name == "start" and start_text(value) is None:
        return f"np.load({subject.origin.pattern!r})" if subject.origin.pattern else name
    return (
        name
        if name == "rule" and value not in RULES
        else repr(np.asarray(value).tolist() if isinstance(value, np.ndarray) else value)
    )


def _game_line(subject: Subject, setting: Setting) -> str:
    game, origin = subject.game, subject.origin
    values = {
        name: repr(value)
        for name, value in ({**origin.formulas} | {name: setting.numbers[name] for name in subject.parameters}).items()
    }
    if origin.source:
        function = "AgentModel.read" if isinstance(game, AgentModel) else "load_game"
        call = f"sd.{function}({', '.join(filter(None, [repr(origin.source), _keywords(values)]))})"
    elif isinstance(game._source, str):
        call = f"sd.{GAMES[game._source].__name__}({_keywords(values)})"
    elif isinstance(game._source, dict):
        table = {**game._source, **game._source.get("parameters", {})}
        keys = {name: repr(value) for name, value in table.items() if name not in ("parameters", "format_version")}
        call = f"sd.Game.from_formulas({_keywords(keys | values)})"
    else:
        return f"# `game` is your own, at {_keywords(values)}." if values else "# `game` is your own."
    recast = None if isinstance(game, AgentModel) else game._about.recast
    if recast == 2:
        return f"# `game` is {call}, played by two populations."
    return f"game = {call}" + ".one_population()" * (recast == 1)
