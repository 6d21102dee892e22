"""The flags: the library's options, and those that only the commands have.

Values stay text here, to be read exactly as a study file's are.
"""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from cyclopts import Group, Parameter

from game_model import InputError
from game_model._options import DEFAULT, OPTIONS, Option, Options
from game_model._reading import values as read

_GAME = "Game (VALUES are 0.7, or 0.1,0.2,0.5, or first:last:count)"
AGENTS = "Agent model"
SEARCH = "Search"
SPACE = OPTIONS["lattice"].group

PARAMETERS = {
    "r": "Cost-to-net-benefit ratio, in (0, 1).",
    "alpha": "Cost of punishing.",
    "beta": "Fine on a punished defector.",
    "p1": "Probability that a cooperator of population 1 punishes.",
    "p2": "The same for population 2.",
    "b": "Benefit, in snowdrift-bc.",
    "c": "Cost, in snowdrift-bc.",
}


def _gpus(name: str, written: Any) -> str:
    return ",".join(map(str, written)) if isinstance(written, list) else str(written)


def _sizes(name: str, written: Any) -> list[Any]:
    if re.search(r",\s*0\d", written):
        raise InputError(f"{name} {written!r:.80} has two readings. Write each size without commas, as in 400,60000.")
    return [read.count(name, part) for part in written.split(",")]


FLAGS: dict[str, Option] = {
    "along": Option(
        SEARCH, "NAME", read.text, "The parameter to search, between its given values. Default: the only swept one."
    ),
    "outcome": Option(SEARCH, "NAME", read.text, "The outcome whose probability is to cross the level, such as CP/CP."),
    "measure": Option(
        SEARCH, "NAME", read.text, "Instead, a strategy for its time-averaged share, or an agent model's measure."
    ),
    "level": Option(SEARCH, "X", read.number, "The height to be crossed. Default: 0.5."),
    "precision": Option(SEARCH, "X", read.number, "The 95% interval's half-width. Default: a thousandth of the range."),
    "sizes": Option(SEARCH, "LIST", _sizes, "Values of N, or sides of the lattice, as in 400,6000,60000."),
    "max_hours": Option(
        SEARCH, "X", read.number, "A search that would take longer at one size stops early. Default: 12."
    ),
    "preset": Option(
        _GAME, "NAME", read.word, "The values of a figure of the paper, fig1 to fig6. Flags override them."
    ),
    "game": Option(
        _GAME,
        "NAME",
        read.as_written,
        "cp, punisher, snowdrift, snowdrift-bc, an example such as stag-hunt, or a file: .toml, .nfg, .m, or a payoff "
        "table as .csv, .tsv, .txt, .md, .tex or .xlsx.",
    ),
    **{name: Option(_GAME, "VALUES", read.values, meaning) for name, meaning in PARAMETERS.items()},
    "set": Option(
        _GAME, "NAME=VALUES", read.as_written, "A parameter of a game file or an agent model. May be repeated."
    ),
    "populations": Option(_GAME, "N", read.count, "1 or 2: how many play a symmetric game. Default: as it is written."),
    "model": Option(
        AGENTS,
        "FILE",
        read.text,
        "In place of a game: a Python file of agents, or an example such as rock-paper-scissors. It needs --agents, "
        "--lattice or --graph, and --set gives its parameters.",
    ),
    **OPTIONS,
    "counts": Option(
        "Ensemble", "COUNTS", read.counts, "The start in whole agents, as in 1,99 or 1,9/5,25. It sets N."
    ),
    "intensity": Option("Rule", "VALUES", read.values, "Of selection, for fermi, moran or logit: 1/K for a noise K."),
    "fitness": Option("Rule", "NAME", read.word, "Moran's: exponential (the default) or linear."),
    "order": Option("Rule", "NAME", read.word, "Moran's: birth-death (the default) or death-birth."),
    "study": Option("Sweep", "FILE", read.as_written, "A TOML file whose keys are these flags. Flags override it."),
    "dry_run": Option("Sweep", "", read.switch, "Print the work, the disk and a measured time, and write nothing."),
    "workers": Option("Cluster", "N", read.count, "Start a local Dask cluster with this many workers."),
    "gpus": Option("Cluster", "LIST", _gpus, "Start a Dask worker for each GPU: all, or a list such as 0,1."),
    "scheduler": Option("Cluster", "ADDRESS", read.text, "Join the Dask cluster at this address."),
    "estimate": Option("", "", read.switch, "Give the linear-noise estimate for large N instead."),
    "symbolic": Option(
        "", "", read.switch, "Give each corner's eigenvalues as formulas, and when it is stable. It needs no values."
    ),
    "thresholds": Option(
        "", "", read.switch, "Give each parameter's nearest values at which a corner changes stability."
    ),
    "field": Option("", "NAME", read.text, "An agent model's field to show in snapshots. May be repeated."),
    "figure": Option("", "KIND", read.word, "map, series, snapshots or degrees. Default: what suits the result."),
    "replica": Option("", "N", read.count, "The replica whose snapshots to draw. Default: 0."),
    "port": Option("", "N", read.count, "The port to listen on, on loopback. Default: any that is free."),
    "no_browser": Option("", "", read.switch, "Print the address, and do not open it."),
    "benchmark": Option("", "", read.switch, "Also time each engine, on cuda beside cpu. It takes about a minute."),
    "out": Option("", "PATH", read.text, "Where to save."),
    "json": Option("", "", read.switch, "Print one JSON document."),
}

_MOST_USED = ("preset", "game", "set", "start", "agents", "replicas", "seed", "out", "json")
"""``--help`` lists these first, and with them a command's own flags."""

_GROUPS = {
    name: Group.create_ordered(name or "Common")
    for name in dict.fromkeys(["", *(flag.group for flag in FLAGS.values())])
}

_NOISE = "Fermi's rule takes the inverse of the noise K: for K = 0.1, give --rule fermi --intensity 10."
_SUMMED = (
    " On a lattice or a graph, papers mostly sum the payoffs, which needs --payoff sum. The default is their mean."
)
OTHER_WORDS = dict.fromkeys(("k", "kappa", "noise", "temperature"), _NOISE + _SUMMED)
"""Advice for the names that papers give to our options."""


def in_groups(*groups: str) -> list[str]:
    return [name for name, flag in FLAGS.items() if flag.group in groups]


GAME_FLAGS = in_groups(_GAME)
SWEEP_FLAGS = [*in_groups(_GAME, AGENTS, "Rule", "Ensemble", SPACE, "Sweep", "Cluster"), "out", "json"]


def _has_an_opposite(name: str) -> bool:
    return not FLAGS[name].takes and not name.startswith("no_")


def takes(
    *names: str,
    required: Iterable[str] = (),
    repeated: Iterable[str] = (),
    defaults: Options = DEFAULT,
    **reworded: str,
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Gives a command these flags in place of its ``**flags``, which then holds those that were typed.

    ``reworded`` flags are taken too, with a help text of the command's own.
    """

    def parameter(name: str) -> inspect.Parameter:
        flag, default = FLAGS[name], getattr(defaults, name, None)
        settings = Parameter(
            name="--" + name.replace("_", "-"),
            help=reworded.get(name) or flag.help + (f" Default: {default}." if default else ""),
            group=_GROUPS["" if name in reworded or name in _MOST_USED else flag.group],
            metavar=flag.takes or None,
            # A switch needs its opposite only where it may be on by default, or from a study file.
            negative=None if ("study" in names or name == "own_site") and _has_an_opposite(name) else (),
            json_list=False,
        )
        kind: Any = list[str] if name in ("set", *repeated) else str if flag.takes else bool
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if name in required else None,
            annotation=Annotated[kind, settings],
        )

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        *positional, _ = inspect.signature(command).parameters.values()
        taken = [*names, *reworded]
        in_order = dict.fromkeys([*(name for name in _MOST_USED if name in taken), *taken])
        parameters = [*positional, *map(parameter, in_order)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate
