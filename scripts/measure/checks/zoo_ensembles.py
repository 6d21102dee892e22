"""Holds `batched` to the exact chain over the zoo: outcomes, absorption time, and the mean and spread of series.

The reference is the solver where it is quick, a closed form for the urn, and otherwise `exact`. An error fails if it
is past its limit and past 4.5 standard errors. A comparison is *resolved* if its limit is 3 standard errors or more.
A case fails too if a result is not finite, or if nothing in it varies, so that nothing was compared.
"""

import argparse
import math
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import xarray as xr

import analysis
import gpu_abm
from analysis._cli.terminal import print_table
from analysis._results.contents import populations
from game_model import Game, Logit
from game_model._populations import agents_text
from gpu_abm._well_mixed import ensemble

from ..verdicts import Row, not_run
from . import zoo_complete
from .zoo import LEVEL, Case, chosen_cases

LIMITS = {"probability": 0.003, "time": 0.01, "mean": 0.003, "spread": 0.02}
TOLERANCES = (0.5, 0.1)

_BLOCKS = 100  # whose scatter gives the standard errors
_STEPS = 2e10
"""Steps of the exact chain spent on a 2 x 2 case. A larger game gets fewer."""


class Measured(NamedTuple):
    value: Any
    error: Any


Sample = dict[str, Measured]


def _over_blocks(values: Any) -> Measured:
    return Measured(values.mean("block", skipna=False), values.std("block", ddof=1, skipna=False) / math.sqrt(_BLOCKS))


def _run(case: Case, replicas: int, times: Any, **options: Any) -> Any:
    game = (
        case.game._with(block=range(_BLOCKS))
        if case.game._payoffs.depend_on_shares
        else Game.from_function(lambda block: case.game._payoffs.matrices(""), block=range(_BLOCKS))
    )
    given = {"agents": case.agents, "rule": case.rule, "mutation": case.mutation, "max_mcs": case.max_mcs}
    given["matching"] = case.matching
    # A kernel for each game would draw the same, and take longer to build than to run.
    with mock.patch.dict(ensemble._WORTH_SPECIALISING, batched=np.inf, exact=np.inf):
        return gpu_abm.simulate(game, case.start, replicas=replicas // _BLOCKS, times=times, **given, **options)


def sampled(case: Case, replicas: int, times: Any, **options: Any) -> Sample:
    result = _run(case, replicas, times, **options)
    mean, spread = (
        xr.concat(
            [result[f"{name}_{z}"].rename({f"strategy_{z}": "s"}).drop_vars("s") for z in populations(result)], "s"
        )
        for name in ("mean_shares", "std_shares")
    )
    variance = _over_blocks(spread**2)
    deviation = variance.value**0.5
    return {
        "probability": _over_blocks(analysis.summarize(result).abm_share),
        "time": _over_blocks(result.mcs.mean("replica", skipna=False)),
        "mean": _over_blocks(mean),
        "spread": Measured(deviation, variance.error / (2 * deviation.where(deviation != 0, 1))),
    }


def reference(case: Case, replicas: int, times: Any, backend: str) -> tuple[Sample, str]:
    sample = sampled(case, replicas, times, seed=2, method="exact", backend=backend)
    small = case.n_strategies == (2,) or (case.n_strategies == (2, 2) and np.sum(case.agents) <= 600)
    if case.game is LEVEL and case.mutation:
        size = case.agents // 2
        steps = sample["spread"].value.time * size
        spread = ((1 - (1 - 2 * case.mutation / size) ** steps) / (4 * size)) ** 0.5
        return sample | {"spread": Measured(spread, 0), "mean": Measured(0.5, 0)}, "closed form"
    if (
        small
        and not (case.mutation or isinstance(case.rule, Logit))
        and sample["probability"].value.sel(outcome="unresolved") == 0
    ):
        solved = analysis.fixation(case.game, case.start, agents=case.agents, rule=case.rule, matching=case.matching)
        return sample | {"probability": Measured(solved.probability, 0), "time": Measured(solved.mean_mcs, 0)}, "solver"
    return sample, "exact"


def gaps(ours: Sample, exact: Sample) -> dict[str, np.ndarray]:
    """For each quantity, rows of (error, its standard error). Those of time and spread are relative, unless to 0."""
    found = {}
    for name in LIMITS:
        parts = map(xr.DataArray, (*ours[name], *exact[name]))
        value, error, right, doubt = xr.broadcast(*xr.align(*parts, join="outer", fill_value=0))
        scale = right.where(right != 0, 1) if name in ("time", "spread") else 1
        rows = np.column_stack([np.ravel((value - right) / scale), np.ravel(np.hypot(error, doubt) / scale)])
        found[name] = rows[rows.any(axis=1)]
    return found


def holds(name: str, rows: np.ndarray) -> bool:
    if not np.isfinite(rows).all() or (name == "mean" and not len(rows)):
        return False
    return bool((np.abs(rows[:, 0]) <= np.maximum(LIMITS[name], 4.5 * rows[:, 1])).all())


def _work_of_an_mcs(case: Case) -> float:
    """Under `exact`, in steps of a 2 x 2 game."""
    has_formulas, cells = case.game._payoffs.depend_on_shares, math.prod(case.n_strategies)
    if case.matching == "complete":
        return float(np.sum(case.agents) * (1 + has_formulas) * (1 + sum(k * (k - 1) for k in case.n_strategies) / 2))
    return float(case.agents / 2 * (cells / 4) ** (1.5 if case.mutation else 1) * (cells / 2 if has_formulas else 1))


def compare(
    case: Case, effort: float, tolerances: Any, backend: str = "auto"
) -> tuple[str, list[dict[str, np.ndarray]]]:
    """The reference's name and size, and the gaps at each tolerance."""
    lasting = _run(case, _BLOCKS, [0], seed=3, backend=backend).mcs
    if not np.isfinite(lasting).all():
        return "no reference", [dict.fromkeys(LIMITS, np.full((1, 2), np.nan)) for _ in tolerances]
    times = [0.37, *(float(lasting.median()) * np.array([1 / 8, 1 / 2]) + 0.5)]  # the first is inside the first batch
    steps = float(lasting.mean()) * _work_of_an_mcs(case)
    replicas = int(np.clip(_STEPS / steps, 2000, 500_000) * effort) // _BLOCKS * _BLOCKS + 5 * _BLOCKS
    exact, source = reference(case, replicas, times, backend)
    if source == "closed form":
        replicas = int(500_000 * effort) // _BLOCKS * _BLOCKS
    runs = (sampled(case, replicas, times, seed=1, tolerance=value, backend=backend) for value in tolerances)
    return f"{source}, {replicas:,}", [gaps(ours, exact) for ours in runs]


def _worst(name: str, rows: np.ndarray) -> str:
    resolved = rows[rows[:, 1] <= LIMITS[name] / 3]
    if not len(rows):
        return "-"
    error, doubt = max(resolved, key=lambda row: abs(row[0])) if len(resolved) else min(rows, key=lambda row: row[1])
    return f"{error:+.4f} +- {doubt:.4f}"


def _summary(by_tolerance: dict[float, list[dict[str, np.ndarray]]]) -> Iterator[dict[str, Any]]:
    for name, limit in LIMITS.items():
        for tolerance, found in by_tolerance.items():
            rows = np.concatenate([case[name] for case in found])
            resolved = rows[rows[:, 1] <= limit / 3]
            excess = np.mean(resolved[:, 0] ** 2 - resolved[:, 1] ** 2) if len(resolved) else np.nan
            yield {
                "quantity": name,
                "tolerance": tolerance,
                "comparisons": len(rows),
                "resolved": len(resolved),
                "largest error of those": _worst(name, rows),
                "their rms error beyond noise": float(np.sqrt(max(excess, 0))),
                "largest standard error": float(rows[:, 1].max(initial=0)),
            }


def _trend(name: str, loose: list[dict[str, np.ndarray]], default: list[dict[str, np.ndarray]]) -> Row:
    """Compares the squared errors beyond noise. A case's comparisons share their replicas, so each case counts once."""
    gains = []
    for pair in zip(loose, default, strict=True):
        resolved = [case[name][case[name][:, 1] <= LIMITS[name] / 3] for case in pair]
        if all(map(len, resolved)):
            gains.append(np.subtract(*(np.mean(rows[:, 0] ** 2 - rows[:, 1] ** 2) for rows in resolved)))
    work = f"the error in {name}, as the tolerance falls"
    if len(gains) < 2:
        return not_run(work, "fewer than two cases resolve it")
    if abs(np.mean(gains)) <= 2 * np.std(gains, ddof=1) / math.sqrt(len(gains)):
        return not_run(work, "it changes by less than the zoo can resolve")
    return Row(work, "shrinks" if np.mean(gains) > 0 else "grows", "shrinks", bool(np.mean(gains) > 0))


def run(arguments: argparse.Namespace) -> Iterator[Row]:
    tolerances = TOLERANCES[-1:] if arguments.quick else TOLERANCES
    by_tolerance: dict[float, list[dict[str, np.ndarray]]] = {value: [] for value in tolerances}
    # Each case of complete matching builds kernels of its own, so the quick sample has few.
    complete = [case for case in zoo_complete.cases() if arguments.only in case.name][:: 23 if arguments.quick else 1]
    if not (cases := chosen_cases(arguments) + complete):
        return
    for case in cases:
        source, found = compare(case, 0.006 if arguments.quick else 1, tolerances, arguments.backend)
        for value, gap in zip(tolerances, found, strict=True):
            by_tolerance[value].append(gap)
        failed = [name for name, rows in found[-1].items() if not holds(name, rows)]
        errors = "; ".join(f"{name} {_worst(name, rows)}" for name, rows in found[-1].items())
        work = f"{case.name}, N = {agents_text(case.agents)}, mutation {case.mutation:.2g} ({source})"
        yield Row(work, errors + (f": FAILS in {', '.join(failed)}" if failed else ""), "within limits", not failed)
    for name in LIMITS if not arguments.quick else ():
        yield _trend(name, by_tolerance[tolerances[0]], by_tolerance[tolerances[-1]])
    print()
    print_table(_summary(by_tolerance), digits=3)
