"""The table of options. Flags, study files, ``study.toml`` and a checkpoint's identity all follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from ._agents.model import AgentModel
from ._agents.placed import REFUSED_OPTIONS as REFUSED_TO_AGENTS
from ._agents.placed import PlacedModel, refusal_of, structure_for_agents
from ._checks import InputError, MarkedDefault, increasing_times, one_of, real_number, whole_number
from ._games.game import Game
from ._model.combinations import REFUSED_OPTIONS
from ._model.model import Model
from ._model.starts import Counts, agents_for, named_start
from ._populations import checked_agents
from ._reading import values as read
from ._rules.known import rule_of
from ._structures.graph import Graph, checked_graphs
from ._structures.lattice import Lattice
from ._structures.structures import MATCHINGS, Space, Spatial, Structure, structure_of

BACKENDS = ("cuda", "cpu", "numpy")
FIGURE_FORMATS = ("png", "pdf", "svg")

Convert = Callable[[str, Any], Any]
"""It takes an option's name and a value, and gives the value to use. It raises ``InputError``."""

Role = Literal["decides", "recorded", "passing"]
"""``decides`` a study's numbers, and so is in its identity; is only ``recorded`` in study.toml; or neither."""

Fitted = tuple[Structure | None, dict[str, Any]]
"""A structure, and the options that were given, with its own defaults."""


class Option(NamedTuple):
    group: str
    takes: str
    """What ``--help`` shows after the flag. Empty for a switch."""
    read: Convert
    """It reads the text of a flag, or the value in a study file."""
    help: str
    check: Convert | None = None
    """It is None where only the game can tell, so that the code which has the game checks it."""
    role: Role = "passing"


def _option(default: Any, *declaration: Any) -> Any:
    return field(default=default, metadata={"option": Option(*declaration)})


def _whole(low: int, high: int) -> Convert:
    return partial(whole_number, low=low, high=high)


def _real(low: float, high: float) -> Convert:
    return partial(real_number, low=low, high=high)


def _choice(*choices: str) -> Convert:
    return partial(one_of, choices=choices)


def _truth(name: str, value: Any) -> bool:
    return bool(value)


def _lattice(name: str, value: Any) -> Lattice:
    if not isinstance(value, Lattice):
        raise InputError(f"{name} {value!r:.60} is not a game_model.Lattice, such as Lattice(100, layers=2).")
    return value


@dataclass(frozen=True, eq=False)
class Options:
    """Each field is: default, group, what it takes, reader, help, check, role."""

    # fmt: off
    rule: Any = _option(
        None, "Rule", "NAME", read.word,
        "proportional (the paper's, and the default), fermi, moran, logit, best-response, or on a lattice or a graph "
        "best.",
        None, "decides")
    matching: str | None = _option(
        None, "Rule", "NAME", read.word,
        "single: each payoff from one game, as in the paper. complete: the mean over all opponents. Default: single, "
        "wherever that runs.",
        _choice(*MATCHINGS), "recorded")  # a study knows it from its model
    mutation: Any = _option(
        0.0, "Rule", "VALUES", read.values, "Probability that a target takes a random strategy instead of its rule.",
        None, "recorded")  # a study knows it as a parameter of the grid

    start: Any = _option(
        None, "Ensemble", "SHARES", read.start,
        "All shares but the last of each population (0.665,0.19), a full vector for each (0.2,0.8/0.5,0.5), or random. "
        "On a lattice or a graph, also a .npy file of strategy numbers.",
        None, "decides")
    agents: Any = _option(
        60_000, "Ensemble", "N", read.agents, "N, all populations together, or a size for each, as in 10+30.",
        lambda _, value: checked_agents(value), "decides")
    replicas: int = _option(
        100, "Ensemble", "N", read.count, "Replicas at each grid point. On a lattice or a graph the default is 20.",
        _whole(0, 10**12), "recorded")  # more can be added to a study
    seed: int | None = _option(
        None, "Ensemble", "N", read.count, "Drawn and recorded if not given.",
        _whole(0, 2**63 - 1), "decides")
    method: str = _option(
        "batched", "Ensemble", "NAME", read.word, "batched or exact.",
        _choice("batched", "exact"), "decides")
    backend: str = _option(
        "auto", "Ensemble", "NAME", read.word, "auto, cuda, cpu or numpy. An agent model has python in place of numpy.",
        _choice("auto", *BACKENDS, "python"), "recorded")  # a study knows how it draws
    allow_mismatch: bool = _option(
        False, "Ensemble", "", read.switch, "Go on where a GPU's replicas differ from the CPU's, and record that.",
        _truth)  # never in study.toml, or it would pass to another machine
    threads: int | None = _option(
        None, "Ensemble", "N", read.count, "Threads to use. Default: all cores.",
        _whole(1, 1024))
    max_mcs: float = _option(
        100_000, "Ensemble", "MCS", read.duration,
        "A replica still changing then is unresolved. On a lattice or a graph the default is 2000.",
        _real(0, 2**60), "decides")
    tolerance: float = _option(
        0.1, "Ensemble", "X", read.number, "Relative change of a count allowed in one batch.",
        _real(0.001, 0.5), "decides")
    burn_in: float | None = _option(
        None, "Ensemble", "MCS", read.duration,
        "Average the shares from this MCS on. Default: half of --max-mcs on a lattice or a graph, or a tenth with "
        "mutation or the logit rule.",
        _real(0, 2**60), "decides")

    lattice: Lattice | None = _option(
        None, "Lattice or graph", "SIDE", read.count, "Place the agents on a torus of this side.",
        _lattice, "decides")
    graph: tuple[Graph, ...] | None = _option(
        None, "Lattice or graph", "GRAPH", read.text,
        "Place the agents on a graph. It is a file (an edge list, a matrix, GraphML and others), or one of ring:N, "
        "ring:N,k, star:N, complete:N, triangular:side, regular:N,k, erdos-renyi:N,p, watts-strogatz:N,k,p and "
        "barabasi-albert:N,m.",
        checked_graphs, "decides")
    # In Python, the rest of this group are arguments of Lattice and Graph. `_space.py` makes those from the flags.
    graphs: int | None = _option(
        None, "Lattice or graph", "N", read.count, "So many graphs of a random family. Replicas take turns on them.")
    graph_seed: int | None = _option(
        None, "Lattice or graph", "N", read.count, "Of a random family's first graph, whatever --seed is. Default: 1.")
    columns: Any = _option(
        None, "Lattice or graph", "LIST", read.as_written,
        "An edge list's two nodes and any weight: by title (from,to,w), or by number (2,3).")
    directed: bool | None = _option(
        None, "Lattice or graph", "", read.switch, "Each edge of a list leads from its first node to its second.")
    ignore_weights: bool = _option(
        False, "Lattice or graph", "", read.switch, "Count every edge of a graph's file alike.")
    ignore_directions: bool = _option(
        False, "Lattice or graph", "", read.switch, "Let every edge of a graph's file run both ways.")
    layers: int | None = _option(
        None, "Lattice or graph", "N", read.count,
        "2, a population each, or 1 for a symmetric game. Default: the game's populations.")
    neighbourhood: str | None = _option(
        None, "Lattice or graph", "NAME", read.word, "A lattice's: moore (the default) or von-neumann.")
    own_site: bool | None = _option(
        None, "Lattice or graph", "", read.switch, "Play the agent on one's own site too. Default: with two layers.")
    payoff: str | None = _option(
        None, "Lattice or graph", "NAME", read.word, "mean (the default) or sum, over the partners.")
    update: str | None = _option(
        None, "Lattice or graph", "NAME", read.word, "random (the default) or synchronous.")

    times: Any = _option(
        None, "Series", "VALUES", read.times, "MCS at which to record the ensemble's mean and spread.",
        lambda _, value: increasing_times(value))
    trace: Any = _option(
        None, "Series", "VALUES", read.times, "Replicas whose counts to record at those times.")
    snapshots: Any = _option(
        None, "Series", "VALUES", read.times,
        "MCS at which to record every agent's strategy, on a lattice or a graph.",
        lambda name, value: increasing_times(value, name))

    ode: bool = _option(
        True, "Sweep", "", read.switch, "Map the ODE beside the ensembles. --no-ode leaves it out.",
        _truth, "recorded")  # the replicas are the same without it
    starts: int | None = _option(
        None, "Sweep", "N", read.count,
        "The ODE runs from so many even starts along each axis. Default: 64, or 16 where they fill a cube.",
        _whole(1, 2000), "decides")
    time_scale: str | None = _option(
        None, "Sweep", "NAME", read.word, "The ODE's: mcs (the ensembles' limit) or replicator (the paper's).",
        _choice("replicator", "mcs"), "decides")
    max_steps: int = _option(
        2000, "Sweep", "N", read.count, "A trajectory of the ODE that has not settled by then is unresolved.",
        _whole(1, 10**9), "recorded")  # a change keeps the replicas, and runs the ODE again
    ode_backend: str = _option(
        "auto", "Sweep", "NAME", read.word,
        "Where JAX runs the ODE: cpu or cuda. auto takes the CPU, and leaves JAX out of a small job.",
        _choice("auto", "cpu", "cuda"), "recorded")  # both give the same basins
    refine: bool = _option(
        False, "Sweep", "", read.switch, "Add grid points around each bifurcation.",
        _truth, "recorded")  # a study knows the grid that it gives
    summary_only: bool = _option(
        False, "Sweep", "", read.switch, "Keep no single replicas.",
        _truth, "decides")
    format: str = _option(
        "png", "Sweep", "KIND", read.word, "pdf or svg: write the figure in that format too.",
        _choice(*FIGURE_FORMATS), "recorded")
    overwrite: bool = _option(
        False, "Sweep", "", read.switch, "Replace a different study's results.",
        _truth)
    # fmt: on

    structure: Structure | None = None
    """It is no option, but what ``lattice`` or ``graph`` becomes for the game or the agent model that was given."""

    def given(self, arguments: Mapping[str, Any]) -> "Options":
        """Returns these options, changed by those of ``arguments`` that are options. Each is checked."""
        changes = {
            name: value for name, value in arguments.items() if name in OPTIONS and not isinstance(value, MarkedDefault)
        }
        if len(spaces := [name for name in ("lattice", "graph") if changes.get(name) is not None]) > 1:
            raise InputError("lattice and graph both place the agents. Leave one out.")
        space = None
        if spaces:
            space = changes[spaces[0]] = cast(Convert, OPTIONS[spaces[0]].check)(spaces[0], changes[spaces[0]])
        fit = self._fitted_to_agents if isinstance(arguments.get("game"), AgentModel) else _fitted_to_a_game
        structure, changes = fit(space, changes, arguments)
        for name, value in changes.items():
            check = OPTIONS[name].check
            if check and not (value is None and getattr(DEFAULT, name) is None):
                changes[name] = check(name, value)
        return replace(self, **changes, structure=structure)

    def _fitted_to_agents(self, space: Space, changes: dict[str, Any], arguments: Mapping[str, Any]) -> Fitted:
        for name in (name for name in REFUSED_TO_AGENTS if not isinstance(arguments.get(name), MarkedDefault | None)):
            if name == "mutation" or not np.array_equal(arguments[name], getattr(self, name, None)):  # type: ignore[arg-type]
                raise refusal_of(name)
        if changes.get("backend") == "numpy":
            raise InputError("backend numpy runs only games. For an agent model with no compiler, use python.")
        structure = structure_for_agents(space, changes.get("agents"))
        if space is None:
            del changes["agents"]
            return structure, structure.defaults | changes
        return structure, _fitted(structure, changes)

    def model(self, game: Game | AgentModel) -> Any:
        """Returns the ``Model`` of the game that was among the ``given`` arguments, under these options.

        For an agent model, it returns a ``PlacedModel``.
        """
        if isinstance(game, AgentModel):
            return PlacedModel.checked(game, cast(Structure, self.structure))
        return Model.checked(game, self.rule, self.mutation, self.structure, self.matching)

    @property
    def space(self) -> Space:
        return self.lattice or self.graph

    def with_role(self, *roles: Role) -> dict[str, Any]:
        return {name: getattr(self, name) for name, option in OPTIONS.items() if option.role in roles}


def _fitted_to_a_game(space: Space, changes: dict[str, Any], arguments: Mapping[str, Any]) -> Fitted:
    if changes.get("backend") == "python":
        raise InputError("backend python runs only agent models. For a game with no compiler, use numpy.")
    if "rule" in changes:
        changes["rule"] = rule_of(changes["rule"], arguments.get("intensity"))
    if "start" in changes:
        changes["start"] = named_start(changes["start"])
    if space is None and isinstance(start := changes.get("start"), Counts):
        changes.setdefault("agents", agents_for(start, None, len(start.populations)))
    populations = len(game._strategies) if isinstance(game := arguments.get("game"), Game) else 2
    structure = structure_of(space, populations)
    # The model chooses between the two matchings later.
    return structure if isinstance(structure, Spatial) else None, _fitted(structure, changes)


def _fitted(structure: Structure, changes: dict[str, Any]) -> dict[str, Any]:
    """Returns the changes with the structure's own defaults, and without the options that it does not take."""
    refused, settled = REFUSED_OPTIONS[structure.name], structure.settled_options()
    for name, message in refused.items():
        if changes.get(name) is not None and not np.array_equal(changes[name], settled.get(name, np.nan)):
            raise InputError(message)
    return structure.defaults | {name: value for name, value in changes.items() if name not in refused}


OPTIONS: dict[str, Option] = {entry.name: entry.metadata["option"] for entry in fields(Options) if entry.metadata}
DEFAULT = Options()
SWEEP_DEFAULT = Options(replicas=200, time_scale="mcs")
