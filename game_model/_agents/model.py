"""The public ``AgentModel``: a checked text, and the values of its parameters."""

import functools
import logging
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple, Self

from .._checks import InputError, nearest
from .._games.grid import Grid, Parameter
from .._reading.text import read_text
from .base import Agent, World
from .lowering.whole_model import lowered
from .program import Program
from .reading.declarations import Declarations, declarations_in
from .reading.fields import Field
from .reading.from_classes import source_of
from .reading.names import Function
from .reading.syntax import TOO_DEEP
from .source import Source

_RESULT_WORDS = """
    agents replicas seed
    agent column final format_version mcs mean_final mean_mcs mean_series mean_time_average measure replica row
    sem_final sem_time_average snapshot std_series stopped stopped_share time time_average trace trace_series
"""
"""A parameter becomes a coordinate, so it cannot share a name with anything else in a result."""

_log = logging.getLogger("snowdrift")


class Checked(NamedTuple):
    declarations: Declarations
    program: Program


@functools.lru_cache(maxsize=16)
def checked(source: Source) -> Checked:
    """Returns what the text declares, and its program. It raises ``InputError`` if the text is not in the language."""
    try:
        declarations = declarations_in(source)
        taken = [*_RESULT_WORDS.split(), *(f"snapshot_{name}" for name in declarations.agent.of_kind(Field))]
        for name, parameter in declarations.parameters.items():
            if name in taken:
                raise source.error(parameter.line, f"A result has its own `{name}`. Give the parameter another name.")
        return Checked(declarations, lowered(declarations))
    except RecursionError:
        raise source.error(0, TOO_DEEP) from None


def example_models() -> dict[str, Path]:
    folder = Path(str(resources.files("game_model") / "examples"))
    return {path.stem.replace("_", "-"): path for path in sorted(folder.glob("*.py"))}


class AgentModel:
    """A model whose agents you write in Python. ``simulate`` and ``sweep`` take it in place of a game.

    It is checked at once. On ``cpu`` and ``cuda`` it is then translated to C++. docs/agent-models.md states the
    language.

    Args:
        agent: Your class that is derived from ``Agent``. Its methods must be in a file or a notebook's cell.
        world: Your class that is derived from ``World``, if the model has one.
        **parameters: They override the classes' own. Each is a value, or a list of values to sweep.

    Raises:
        InputError: If the model is not in the language, or has no parameter of a given name. The message shows the
            line.

    Examples:
        >>> import snowdrift as sd
        >>> class Walker(sd.Agent):
        ...     drift = 0.0
        ...     place: float
        ...     def step(self):
        ...         self.place += self.drift + self.normal()
        >>> sd.AgentModel(Walker, drift=[0, 0.5, 1])
        <AgentModel Walker, drift: 3 values>
    """

    def __init__(self, agent: type[Agent], world: type[World] | None = None, **parameters: Parameter) -> None:
        self._begin(source_of(agent, world), parameters)

    @classmethod
    def read(cls, path: str | os.PathLike[str], /, **parameters: Parameter) -> Self:
        """Read a model's file. It is parsed, and not imported, so it can run no code of its own.

        Args:
            path: A Python file with one class of agents, or the name of an example that comes with the package.
            **parameters: They override the file's own. Each is a value, or a list of values to sweep.

        Returns:
            The model.

        Raises:
            InputError: If the file cannot be read, is not in the language, or has no parameter of a given name.

        Examples:
            >>> import snowdrift as sd
            >>> sd.AgentModel.read("rock-paper-scissors", mobility=[1e-5, 1e-3]).measures[:2]
            ('species=EMPTY', 'species=A')
        """
        return cls._in_file(path, parameters)

    @classmethod
    def _in_file(cls, path: Any, parameters: Mapping[str, Any]) -> Self:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path {path!r:.60} is not the name of a file. For classes, call AgentModel(Farmer).")
        file, examples = Path(path).expanduser(), example_models()
        if not file.exists() and file.name == str(path) and not file.suffix:
            if file.name not in examples:
                listed = ", ".join(examples)
                raise InputError(
                    f"model {file.name!r} names no file, nor one of {listed}.{nearest(file.name, examples)}"
                )
            file = examples[file.name]
        return cls._of(Source(read_text(file), str(file)), parameters)

    @classmethod
    def _of(cls, source: Source, parameters: Mapping[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._begin(source, parameters)
        return model

    def _begin(self, source: Source, given: Mapping[str, Any]) -> None:
        self._source = source
        declared = self._checked.declarations.parameters
        for name in given:
            if name not in declared:
                raise self._no_such_parameter(name)
        values = Grid.checked({name: _as_numbers(name, value) for name, value in given.items()}).parameters
        swept = {name: own for name, own in values.items() if own.ndim}
        self._grid = Grid.checked(swept | {name: values.get(name, own.default) for name, own in declared.items()})
        self._say_what_is_unused()

    @property
    def _checked(self) -> Checked:
        return checked(self._source)

    def _no_such_parameter(self, name: str) -> InputError:
        declarations = self._checked.declarations
        member = declarations.agent.members.get(name) or declarations.world.members.get(name)
        if isinstance(member, Field):
            return self._source.error(
                member.line, f"{name} is a field, since it has an annotation. For a parameter, write `{name} = 1.0`."
            )
        known = declarations.parameters
        advice = nearest(name, known) or " A parameter is a plain number in the body of a class, as in `cost = 1.0`."
        return self._source.error(
            0, f"The model has no parameter {name!r}. It has {', '.join(known) or 'none'}.{advice}"
        )

    def _changed(self) -> list[str]:
        """Returns the parameters that are swept, or that have another value than the text gives."""
        declared = self._checked.declarations.parameters
        return [name for name, values in self._grid.parameters.items() if (values != declared[name].default).any()]

    def _say_what_is_unused(self) -> None:
        """A misspelt ``start``, or a parameter that nothing reads, would otherwise pass in silence."""
        declarations, used = self._checked.declarations, self._checked.program.notes.used
        for own in (declarations.agent, declarations.world):
            for name, method in own.of_kind(Function).items():
                if method not in used:
                    hint = nearest(name, {"start", "step"} - {name})
                    notice = f"The method {name} is never called, so it plays no part.{hint}"
                    _log.warning("%s", self._source.message(method.node.lineno, notice))
        for name in (name for name in self._changed() if name not in used):
            notice = f"No method reads the parameter {name}, so its value plays no part."
            _log.warning("%s", self._source.message(declarations.parameters[name].line, notice))

    @property
    def text(self) -> str:
        """The model's whole text. It identifies the model, and each result keeps it."""
        return self._source.text

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's value, or its array of values if it is swept."""
        return {name: values if values.ndim else float(values) for name, values in self._grid.parameters.items()}

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of what a result records, such as ``wealth``, ``kind=ROCK`` or ``q[0]``."""
        return self._checked.program.measures

    def __repr__(self) -> str:
        swept = "".join(
            f", {name}: {size:,} values" for name, size in zip(self._grid.dims, self._grid.shape, strict=True)
        )
        return f"<AgentModel {self._checked.declarations.agent.name}{swept}>"


def _as_numbers(name: str, value: Any) -> Any:
    """A parameter may be a switch, which is then 0 or 1."""
    if isinstance(value, str):
        raise InputError(f"{name} {value!r:.60} is not a number. A model's parameter takes numbers, and no formula.")
    if isinstance(value, list | tuple):
        return [float(entry) if isinstance(entry, bool) else entry for entry in value]
    return float(value) if isinstance(value, bool) else value
