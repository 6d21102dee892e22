"""Turns presets, study files and flags into the arguments of the library's functions."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from game_model import AgentModel, Counts, Game, InputError
from game_model._agents.placed import REFUSED_OPTIONS as REFUSED_TO_AGENTS
from game_model._agents.placed import refusal_of
from game_model._checks import nearest, one_of, whole_number
from game_model._games.files import example_games, load_game
from game_model._games.game import game_from_table
from game_model._games.paper import GAMES, PRESETS
from game_model._model.model import Model
from game_model._options import DEFAULT, Options
from game_model._populations import MAX_POPULATIONS
from game_model._reading.expression import MissingValue
from game_model._reading.stored import as_it_was_read, game_as_it_was_read
from game_model._reading.toml import is_ours, read_toml, require_format, version_of, with_known_keys
from game_model._reading.values import (
    is_formula,
    names_a_pattern,
    refuse_decimal_comma,
    text,
    values,
    values_in_file,
    word,
)
from game_model._rules.known import DEFAULT_RULE, RULES, recorded_rule
from game_model._rules.moran import MoranRule
from game_model._rules.rule import Rule
from game_model._space import forget_replaced, names_a_family, place_agents

from .flags import FLAGS, OTHER_WORDS, PARAMETERS, SWEEP_FLAGS

_OF_MORAN = ("fitness", "order")
_CLUSTER = ("workers", "gpus", "scheduler")
_TWO_STARTS = "counts and start both give the start. Leave one out."


_STUDY_KEYS = ("format_version", *(name for name in SWEEP_FLAGS if name != "study"))


@dataclass
class Settings:
    """Later layers override earlier ones: a study's preset, the study, the flags' preset, the flags."""

    settings: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    from_preset: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, flags: Mapping[str, Any]) -> "Settings":
        settings, given = cls(), {name: value for name, value in flags.items() if value is not None}
        if "study" in given:
            settings._add_study(Path(given.pop("study")).expanduser())
        assignments = {}
        # MATLAB's users paste a line such as a=3;b=1;
        for assignment in (part for line in given.pop("set", ()) for part in re.split(r";(?=\s*\w+\s*=)", line)):
            name, equals, written = assignment.rstrip("; ").partition("=")
            if not equals or not name.strip():
                raise InputError(f"set {assignment!r} must read name=value, as in --set cost=0:1:100.")
            if name.strip() in assignments or name.strip() in given.keys() & PARAMETERS:
                warnings.warn(
                    f"{name.strip()} is given twice, and {written} is used. A list is written a,b.", stacklevel=2
                )
            assignments[name.strip()] = written
        settings._add({**given, "set": assignments}, values)
        return settings

    def _add_study(self, path: Path) -> None:
        from .._sweeps.study import STUDY_FORMAT

        table = read_toml(path, _STUDY_KEYS)
        # First, since a newer file's keys may well be unknown here.
        require_format(version_of(table), STUDY_FORMAT, path)
        for key in table:
            if advice := OTHER_WORDS.get(key.lower()):
                raise InputError(f"{path}: {key!r} is not a known key. {advice} A game's own parameter goes in [set].")
        table = with_known_keys(table, _STUDY_KEYS, path)
        table.pop("format_version", None)
        if is_ours(path):
            if isinstance(table.get("game"), dict):
                table["game"] = game_as_it_was_read(table["game"], path)
            table["set"] = as_it_was_read(table.get("set", {}), path)
        try:
            if not isinstance(table.get("set", {}), dict):
                raise InputError("set must be a table: [set], then lines such as cost = 0.5.")
            if (
                isinstance(table.get("start"), str)
                and "." not in table["start"]
                and table["start"].strip() not in ("0,1", "1,0", "0,0", "1,1")
            ):
                for part in table["start"].replace(";", " ").split():
                    refuse_decimal_comma("start", part)
            for key in ("out", "game", "model"):
                if isinstance(table.get(key), str) and table[key].strip() and (key == "out" or _is_file(table[key])):
                    table[key] = str(path.parent / Path(text(key, table[key])).expanduser())
            if "graph" in table and isinstance(table["graph"], str):
                beside = path.parent / Path(text("graph", table["graph"])).expanduser()
                table["graph"] = (
                    table["graph"] if names_a_family(table["graph"]) and not beside.is_file() else str(beside)
                )
            if names_a_pattern(table.get("start")):
                table["start"] = str(path.parent / Path(text("start", table["start"])).expanduser())
            self._add(table, values_in_file)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _add(self, layer: dict[str, Any], read_values: Callable[[str, Any], Any]) -> None:
        if "preset" in layer:
            self.from_preset = PRESETS[one_of("preset", word("preset", layer.pop("preset")), PRESETS)]
            for name in self.from_preset:
                self.settings.pop(name, None)
                self.parameters.pop(name, None)
        if any(name in layer for name in _CLUSTER):
            self.settings = {name: value for name, value in self.settings.items() if name not in _CLUSTER}
        if "rule" in layer and not recorded_rule(word("rule", layer["rule"])).takes_intensity:
            self.settings.pop("intensity", None)
        if "rule" in layer and not issubclass(recorded_rule(word("rule", layer["rule"])), MoranRule):
            self.settings = {name: value for name, value in self.settings.items() if name not in _OF_MORAN}
        forget_replaced(self.settings, layer)
        if "model" in self.settings and layer.keys() & {"agents", "lattice", "graph"}:
            # An agent model's agents are placed by just one of these three.
            others = ("lattice", "neighbourhood", "graph") if "agents" in layer else ("agents",)
            self.settings = {name: value for name, value in self.settings.items() if name not in others}
        if "counts" in layer and "start" in layer:
            raise InputError(_TWO_STARTS)
        for name, written in layer.items():
            if name == "counts":
                self.settings["start"] = Counts(FLAGS[name].read(name, written))
            elif name == "set":
                self.parameters |= {
                    key: value if is_formula(value) else read_values(f"set {key}", value)
                    for key, value in written.items()
                }
            else:
                read = read_values if FLAGS[name].read is values else FLAGS[name].read
                (self.parameters if name in PARAMETERS else self.settings)[name] = read(name, written)

    def arguments(self) -> tuple[Any, dict[str, Any]]:
        """Returns the game or the agent model, and the other settings."""
        settings = dict(self.settings)
        if "model" in settings:
            return self._agent_model(settings), settings
        source = settings.pop("game", self.from_preset.get("game"))
        if isinstance(source, str) and not _is_file(source):
            source = source.strip().lower()
        populations = settings.pop("populations", None)
        if "start" in self.from_preset and source == self.from_preset["game"] and populations != 1:
            settings.setdefault("start", self.from_preset["start"])
        rule, game = _rule_from(settings), self._game(source)
        if rule.word != DEFAULT_RULE.word:  # a command with no rule of its own takes none
            settings["rule"] = rule
        if populations is not None:
            game = game._with_populations(whole_number("populations", populations, 1, MAX_POPULATIONS))
        place_agents(settings)
        return game, settings

    def _agent_model(self, settings: dict[str, Any]) -> AgentModel:
        """It takes the model out of the settings, and places its agents."""
        if "game" in settings or self.from_preset:
            raise InputError("model is a whole model, so it takes no game and no preset. Leave one out.")
        for name in (name for name in REFUSED_TO_AGENTS if name in settings):
            raise refusal_of(name)
        model = AgentModel._in_file(settings.pop("model"), self.parameters)
        place_agents(settings)
        return model

    def _game(self, source: Any) -> Game:
        if source is None:
            raise InputError(
                "No game was given. Choose one with --game (cp, punisher, snowdrift or a file) or --preset."
            )
        if isinstance(source, dict):
            return game_from_table(source, self.parameters, "the study's [game]")
        source = text("game", source)
        if _is_file(source) or source in example_games():
            return load_game(Path(source).expanduser(), **self.parameters)
        make = GAMES.get(source)
        if make is None:
            known = [*GAMES, *example_games()]
            raise InputError(f"game {source!r} names no file, nor one of {', '.join(known)}.{nearest(source, known)}")
        needed = list(inspect.signature(make).parameters)
        for name in self.parameters:
            if name not in needed:
                raise InputError(f"{name} is not a parameter of the {source} game, which takes {', '.join(needed)}.")
        given = {**self.from_preset, **self.parameters}
        for name in needed:
            if isinstance(given.get(name), str):
                raise InputError(f"{name} {given[name]!r} is not a number. Formulas are for games in files.")
        if missing := [f"--{name}" for name in needed if name not in given]:
            message = f"The {source} game needs {', '.join(missing)}. A --preset fills in the paper's values."
            raise MissingValue(message, missing[0].removeprefix("--"))
        return make(**{name: given[name] for name in needed})


def _rule_from(settings: dict[str, Any]) -> Rule:
    """It takes the rule's own settings out of those."""
    rule = RULES[one_of("rule", settings.pop("rule", DEFAULT_RULE.word), RULES)]
    if kind := {name: settings.pop(name) for name in _OF_MORAN if name in settings}:
        if not issubclass(rule, MoranRule):
            raise InputError(f"{next(iter(kind))} belongs to the Moran process. Add --rule moran.")
        rule = rule.but_with(**kind)
    if rule.takes_intensity and "intensity" not in settings:
        raise InputError(f"rule {rule.word} needs --intensity, such as --intensity 2.")
    if "intensity" in settings and not rule.takes_intensity:
        raise InputError("intensity belongs to another rule. Add --rule fermi, moran or logit.")
    return rule(settings.pop("intensity", None))


def read_flags(flags: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The game, and the other settings by the names of the Python arguments."""
    return Settings.read(flags).arguments()


def resolved(game: Game, settings: Mapping[str, Any], defaults: Options = DEFAULT) -> tuple[Any, Options]:
    """Returns the model and the checked options, as a library function would make them from these arguments."""
    options = defaults.given({**settings, "game": game})
    return options.model(game), options


def model_of(game: Game, settings: Mapping[str, Any]) -> Model:
    """Returns the model alone, for a command whose other settings are no ensemble's."""
    names = ("rule", "mutation", "lattice", "graph", "matching")
    return resolved(game, {name: settings[name] for name in names if name in settings})[0]


def require_start(settings: Mapping[str, Any]) -> None:
    if settings.get("start") is None and "starts" not in settings:
        raise InputError("start is needed: all shares but the last of each population, as in --start 0.66,0.19.")


def read_starts(written: list[str] | None, settings: dict[str, Any]) -> None:
    """A repeated --start becomes ``starts``."""
    starts = [FLAGS["start"].read("start", part) for part in written or ()]
    if len(starts) > 1 and any(start is None for start in starts):
        raise InputError("start random cannot be one of several.")
    if starts and isinstance(settings.get("start"), Counts):
        raise InputError(_TWO_STARTS)
    if starts:
        settings.pop("start", None)
        settings.update({"starts": starts} if len(starts) > 1 else {"start": starts[0]})


def _is_file(game: str) -> bool:
    return any(sign in game for sign in "./\\")
