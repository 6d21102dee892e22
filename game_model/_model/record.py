"""The one record of a model: a few plain values that say what it is, and from which it can be made again.

A result holds it as JSON in its attribute ``model``. A study file and a checkpoint's identity are written from it, and
figures and reports ask it what they show. Long arrays are not in it: files keep the parameters' values and a graph's
edges beside it. See docs/formats.md.

A new kind of model subclasses ``Record``, with a ``kind`` of its own.
"""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

from .._checks import Floats, InputError
from .._reading.values import written
from .._rules.known import recorded_rule
from .._rules.rule import Rule
from .._structures.play import Play
from .._structures.records import StructureRecord, structure_record

Values = Mapping[str, Floats]
"""The parameters' values by name. An array with no dimension is fixed, and one with a dimension is swept."""

MODEL_FILE = "study.model.py"
"""A sweep's folder keeps an agent model's text under this name."""

_OF_THE_RULE = ("intensity", "mutation")


@dataclass(frozen=True)
class Record(ABC):
    kind: ClassVar[str]
    """The word by which a stored record names its class."""
    _kinds: ClassVar[dict[str, type["Record"]]] = {}

    structure: StructureRecord
    parameters: list[str]
    """Their names, in the order of the grid's dimensions."""

    def __init_subclass__(cls) -> None:
        Record._kinds[cls.kind] = cls

    def as_json(self) -> str:
        table = {"kind": self.kind, **{field.name: getattr(self, field.name) for field in fields(self)}}
        return json.dumps({**table, "structure": self.structure.as_table()}, ensure_ascii=False)

    @staticmethod
    def from_json(text: str) -> "Record":
        try:
            table = json.loads(text)
            table["structure"] = structure_record(table["structure"])
            return Record._kinds[table.pop("kind")](**table)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                "This result's attribute `model` is damaged, or comes from a newer release of snowdrift-abm."
            ) from None

    @abstractmethod
    def attrs(self) -> dict[str, Any]:
        """Returns the attributes that a result has beside the record, for users' own programs."""

    @abstractmethod
    def study_keys(self, values: Values) -> dict[str, Any]:
        """Returns the keys of a study file that make the model again."""

    def why_no_replay(self) -> list[str]:
        """Returns a sentence for each part of the model that a study file cannot hold."""
        return []

    @abstractmethod
    def description(self, values: Values) -> dict[str, list[str]]:
        """Returns the phrases that name the model in full on the terminal, under a title for each line."""


@dataclass(frozen=True)
class GameRecord(Record):
    """The record of a game, a rule and a structure."""

    kind = "game"

    source: str | dict[str, Any] | None
    """A built-in game's name, or the keys of a game file. It is None for a game that was given in Python."""
    arrays: dict[str, Any] | None
    """For a game that was given in Python and has one grid point, its payoffs as the keys of a game file."""
    recast: int | None
    """The number of populations, where that is not the source's own."""
    strategies: list[list[str]]
    population_names: list[str] | None
    share_names: list[list[str | None]] | None
    """For each strategy, the name that the game's file gives to its share."""
    depends_on_shares: bool
    rule_word: str
    is_played_in_groups: bool = False

    @property
    def name(self) -> str:
        """A built-in game's name, or ``custom``."""
        return self.source if isinstance(self.source, str) else "custom"

    @property
    def rule(self) -> type[Rule]:
        return recorded_rule(self.rule_word)

    @property
    def is_never_absorbed(self) -> bool:
        return "mutation" in self.parameters or self.rule.is_never_absorbed

    def population_name(self, number: int) -> str:
        """Returns the name of the population with this number, counted from 1."""
        return self.population_names[number - 1] if self.population_names else f"population {number}"

    def share_name(self, number: int, strategy: int) -> str | None:
        return self.share_names[number - 1][strategy] if self.share_names else None

    def attrs(self) -> dict[str, Any]:
        attrs = {"game": self.name, "rule": self.rule_word}
        if self.depends_on_shares:
            attrs["formulas"] = json.dumps(self.source)
        if self.population_names:
            attrs["populations"] = json.dumps(self.population_names, ensure_ascii=False)
        return attrs | self.structure.attrs()

    def study_keys(self, values: Values) -> dict[str, Any]:
        of_the_game = {name: written(own) for name, own in values.items() if name not in _OF_THE_RULE}
        keys = {"rule": self.rule_word, **self.structure.study_keys()}
        keys |= {name: written(values[name]) for name in _OF_THE_RULE if name in values}
        if self.arrays:
            return {**keys, "game": self.arrays}
        if self.recast:
            keys["populations"] = self.recast
        if isinstance(self.source, str):
            return {**keys, "game": self.source, **of_the_game}
        if self.source:
            keys["game"] = self.source
        return {**keys, "set": of_the_game}

    def why_no_replay(self) -> list[str]:
        reasons = []
        if self.source is None and self.arrays is None:
            reasons.append(
                "The game was a Python function. To replay, write it as a game file and add --game FILE.toml."
            )
        if not self.rule.is_known_by_its_word:
            reasons.append("The rule was a Python function, so only snowdrift.sweep can replay this study.")
        return reasons

    def description(self, values: Values) -> dict[str, list[str]]:
        each = ["/".join(names) for names in self.strategies]
        if self.population_names:
            each = [f"{party} ({names})" for party, names in zip(self.population_names, each, strict=True)]
        game = [self.source if isinstance(self.source, str) else " x ".join(each)]
        if self.depends_on_shares:
            game.append("played in groups" if self.is_played_in_groups else "payoffs that depend on the shares")
        game += [f"{name} = {values_text(own)}" for name, own in values.items() if name not in _OF_THE_RULE]
        return {"Game": game, "Rule": self._rule_description(values), "Structure": self._structure_description()}

    def _structure_description(self) -> list[str]:
        phrases = self.structure.description()
        if not self.is_played_in_groups:
            return phrases
        if not self.structure.is_spatial:
            return [self.structure.title, "each payoff is the mean over all groups"]
        return ["each agent hosts a group" if phrase == "no self-play" else phrase for phrase in phrases]

    def _rule_description(self, values: Values) -> list[str]:
        phrases = [self.rule.title]
        if (intensity := values.get("intensity")) is not None:
            phrases.append(f"intensity {values_text(intensity)}")
            if intensity.ndim == 0 and intensity > 0 and not self.rule_word.startswith("moran"):
                phrases[-1] += f" (noise K = {1 / float(intensity):g})"
        return [*phrases, f"mutation {values_text(values['mutation'])}" if "mutation" in values else "no mutation"]


@dataclass(frozen=True)
class AgentRecord(Record):
    """The record of an agent model, and of where its agents are."""

    kind = "agents"

    name: str
    """The name of the agents' class."""
    text: str
    fields: dict[str, str | dict[str, int]]
    """The kind of each of an agent's fields, or of its entries: ``bool``, ``int``, ``float`` or an enum's members."""

    def attrs(self) -> dict[str, Any]:
        return {"model_text": self.text, **_without_play(self.structure.attrs())}

    def study_keys(self, values: Values) -> dict[str, Any]:
        parameters = {name: written(own) for name, own in values.items()}
        return {"model": MODEL_FILE, **_without_play(self.structure.study_keys()), "set": parameters}

    def identity(self) -> dict[str, Any]:
        """Returns the values that a checkpoint must match, apart from those of the parameters."""
        return {
            "model": hashlib.sha256(self.text.encode()).hexdigest()[:24],
            **_without_play(self.structure.identity()),
        }

    def description(self, values: Values) -> dict[str, list[str]]:
        parameters = [f"{name} = {values_text(own)}" for name, own in values.items()]
        return {"Model": [self.name, *parameters], "Structure": [self.structure.title]}


def _without_play(keys: dict[str, Any]) -> dict[str, Any]:
    """A structure's record also says how a game is played on it, which means nothing to an agent model."""
    return {name: value for name, value in keys.items() if name not in Play._fields}


def values_text(values: Floats) -> str:
    """Returns a parameter's value, or the range that it is swept over."""
    if values.size == 1:
        return f"{values.item():g}"
    return f"{values.min():g} to {values.max():g} ({values.size:,} values)"
