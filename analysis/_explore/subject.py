"""What is explored: a model as it was given, and the *setting* that the controls make of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from game_model import AgentModel, Counts, Game, InputError
from game_model._checks import one_of, whole_number
from game_model._options import DEFAULT
from game_model._rules.known import RULES, rule_of
from game_model._structures.lattice import with_side

_FIXED = ("method", "tolerance", "matching", "burn_in", "backend", "threads", "allow_mismatch", "graph")
"""These options have no control, and stay as they were given."""
_MOST_AGENTS, _MOST_AGENTS_OF_A_MODEL, _LONGEST_SIDE = 10**7, 10**5, 512
"""No control goes past these, or past a larger size that the user began with."""
_DEFAULT_MCS = 5000
_DEFAULT_SEED = 1
_MOST_MUTATION = 0.1
_SMALL = 0.05
"""A slider from 0 to 1 would be too coarse for a smaller value."""


class Origin(NamedTuple):
    """Where the model came from. A model that was given in Python has none of these."""

    words: list[str] | None = None
    """The flags that name it, apart from those that the page's controls give."""
    file: Path | None = None
    """The file of the game or the agent model, if it has one."""
    source: str | None = None
    """That file or an example, as a program would name it."""
    formulas: Mapping[str, str] = {}
    """The parameters that were set to formulas."""
    graph_code: str = "graph"
    """An expression in Python that makes its graphs."""
    pattern: str = ""
    """The file of its starting pattern."""
    reload: Callable[[], Game | AgentModel] | None = None
    saved_at: tuple[int, int] | None = None
    """What ``now_saved_at`` gave as the file was read."""

    def now_saved_at(self) -> tuple[int, int] | None:
        """Returns the file's time and size, or None if it is not there."""
        try:
            status = self.file.stat() if self.file else None
        except OSError:
            return None
        return status and (status.st_mtime_ns, status.st_size)


@dataclass(frozen=True)
class Setting:
    """The values of all the controls."""

    numbers: Mapping[str, float]
    """The parameters. A game also has ``intensity`` and ``mutation`` here."""
    size: Any
    """N, or a lattice's side. A graph has None."""
    rule: str | None
    """The rule's word. An agent model has None."""
    seed: int
    start: Any
    """It is as ``simulate`` takes it."""


@dataclass(frozen=True, eq=False)
class Subject:
    game: Game | AgentModel
    given: Mapping[str, Any]
    """The arguments of ``simulate``, as the user gave them."""
    origin: Origin = field(default_factory=Origin)

    @property
    def is_a_game(self) -> bool:
        return isinstance(self.game, Game)

    @property
    def is_well_mixed_game(self) -> bool:
        return self.is_a_game and not {"lattice", "graph"} & self.given.keys()

    @property
    def parameters(self) -> Mapping[str, np.ndarray]:
        """The values of the game's or the model's own parameters."""
        return self.game._grid.parameters

    @property
    def size_name(self) -> str | None:
        """The option that the control of the size sets."""
        return None if "graph" in self.given else "lattice" if "lattice" in self.given else "agents"

    @property
    def max_mcs(self) -> float:
        return float(self.given.get("max_mcs", _DEFAULT_MCS))

    def given_values(self) -> dict[str, np.ndarray]:
        """Returns the values of all that has a slider."""
        if not self.is_a_game:
            return dict(self.parameters)
        rule = rule_of(self.given.get("rule"), self.given.get("intensity"))
        of_the_rule = {"intensity": 1.0, **rule.parameters, "mutation": self.given.get("mutation", 0.0)}
        return {**self.parameters, **{name: np.asarray(values, float) for name, values in of_the_rule.items()}}

    def range_of(self, name: str) -> tuple[float, float]:
        """Returns the ends of a slider: the range that was given, or else one around the value."""
        values = self.given_values()[name]
        if np.ptp(values):
            return float(values.min()), float(values.max())
        value = float(values.max())
        if name == "mutation" and self.is_a_game:
            return 0.0, max(_MOST_MUTATION, min(2 * value, 1))
        if name == "intensity" and self.is_a_game:
            return 0.0, max(10.0, 2 * value)
        if 0 < value < _SMALL:
            return 0.0, 10 * value
        return (0.0, 1.0) if 0 <= value < 1 else (min(0.0, 2 * value), max(0.0, 2 * value))

    def first_setting(self) -> Setting:
        """Returns the setting that was given, with each swept parameter at its middle value."""
        options = DEFAULT.given({"rule": None, **self.given, "game": self.game})
        model = options.model(self.game)  # It refuses what cannot be combined.
        start = self.given.get("start")
        if self.is_well_mixed_game and "start" not in self.given:
            start = [[1 / strategies] * strategies for strategies in model.n_strategies]
        sizes = {"agents": options.agents if self.is_a_game else self.given.get("agents")}
        return Setting(
            numbers={name: float(np.ravel(own)[own.size // 2]) for name, own in self.given_values().items()},
            size=options.lattice.side if options.lattice else sizes.get(self.size_name or ""),
            rule=model.rule.word if self.is_a_game else None,
            seed=_DEFAULT_SEED if options.seed is None else options.seed,
            start=start,
        )

    def rule_words(self) -> list[str]:
        """Returns the choices of a rule. A user's own function is among them if it was given."""
        own = rule_of(self.given.get("rule"), self.given.get("intensity")).word
        return list(dict.fromkeys([*RULES, own]))

    def takes_intensity(self, setting: Setting) -> bool:
        return setting.rule in RULES and RULES[setting.rule].takes_intensity

    def game_at(self, setting: Setting, **changes: Any) -> Game | AgentModel:
        """Returns the game or the agent model at the setting's parameters, but for these ``changes``."""
        values = {name: setting.numbers[name] for name in self.parameters} | changes
        if isinstance(self.game, AgentModel):
            return AgentModel._of(self.game._source, values)
        return self.game._with(**values) if values else self.game

    def of_the_rule(self, setting: Setting) -> dict[str, Any]:
        """Returns the arguments that ``simulate`` shares with the functions of the ODE."""
        if not self.is_a_game:
            return {}
        word = one_of("rule", setting.rule, self.rule_words())
        arguments = {"rule": word if word in RULES else self.given["rule"]}
        arguments |= {"intensity": setting.numbers["intensity"]} if self.takes_intensity(setting) else {}
        arguments |= {"mutation": setting.numbers["mutation"]} if setting.numbers["mutation"] else {}
        return arguments | {name: self.given[name] for name in ("matching",) if name in self.given}

    def arguments(self, setting: Setting) -> dict[str, Any]:
        """Returns the keywords of ``simulate`` for this setting, apart from the replicas and the times."""
        arguments = {name: self.given[name] for name in _FIXED if name in self.given} | self.of_the_rule(setting)
        if self.size_name == "lattice":
            arguments["lattice"] = with_side(self.given["lattice"], self._within_the_limit(setting.size, _LONGEST_SIDE))
        elif self.size_name == "agents" and not isinstance(setting.start, Counts):
            limit = _MOST_AGENTS if self.is_a_game else _MOST_AGENTS_OF_A_MODEL
            arguments["agents"] = self._within_the_limit(setting.size, limit)
        arguments |= {"start": setting.start} if setting.start is not None else {}
        return arguments | {"seed": setting.seed, "max_mcs": self.max_mcs}

    def _within_the_limit(self, size: Any, limit: int) -> Any:
        began_with = self.given["lattice"].side if self.size_name == "lattice" else self.given.get("agents", 0)
        limit, name = max(limit, int(np.sum(began_with))), "The side" if self.size_name == "lattice" else "N"
        if sum(whole_number(name, part, 1, 2**62) for part in np.ravel(size).tolist()) > limit:
            raise InputError(f"{name} may be at most {limit:,} on this page. Run a larger one by the command.")
        return size

    def reloaded(self) -> "Subject":
        """Returns it as its file now has it."""
        assert self.origin.reload
        return replace(self, game=self.origin.reload())
