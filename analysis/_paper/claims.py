"""Each number and outcome that the paper states, beside what a run gives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.stats import binomtest

import game_model as model
import ode_jax
from game_model import Game, preset

from .._results.statistics import summarize
from . import runs


class Claim(NamedTuple):
    claim: str
    paper: str
    computed: str
    agrees: bool


def _words(claim: str, paper: str, computed: Any) -> Claim:
    return Claim(claim, paper, str(computed), paper == str(computed))


def _numbers(claim: str, paper: str, computed: Any) -> Claim:
    """They agree if each computed number rounds to the paper's, at the paper's own number of decimals."""
    stated, found = paper.strip("()").split(", "), np.ravel(computed).real
    close = [
        abs(value - float(text)) <= 0.5000001 * 10.0 ** -len(text.partition(".")[2])
        for text, value in zip(stated, found, strict=True)
    ]
    text = ", ".join(f"{round(value, 9) + 0.0:.6g}" for value in found)
    return Claim(claim, paper, f"({text})" if len(found) > 1 else text, all(close))


def _end(game: Game, start: tuple[float, ...]) -> str:
    return ode_jax.bifurcation_map(game, start=start).end_outcome.item()


def _ends(game: Game) -> str:
    basins = ode_jax.bifurcation_map(game, 32).basin_share.drop_sel(outcome="unresolved")
    return " or ".join(basins.outcome.values[basins.values > 0])


def _kinds(game: Game) -> str:
    rest = ode_jax.equilibria(game)
    return " ".join(rest.kind[:4].sortby("rest_point").values)


def _eigenvalues(game: Game, rest_point: str) -> np.ndarray:
    return ode_jax.equilibria(game).eigenvalues.sel(rest_point=rest_point).values


def _snowdrift() -> Iterator[Claim]:
    game = model.snowdrift(0.4)
    alone = ode_jax.integrate_one_population(game, [0.1], [1000]).shares[0, 0]
    yield _numbers("One population, r = 0.4: cooperators settle at 1 - r", "0.600000", alone)
    scaled = model.snowdrift_benefit_cost(b=7, c=4).payoffs_1 * 2 / (2 * 7 - 4)
    yield _numbers(
        "The b, c matrix times 2/(2b - c) is the r matrix (b = 7, c = 4, r = 0.4)",
        "(1.000, 0.600, 1.400, 0.000)",
        scaled,
    )
    yield _words("Two populations, no punishment: the limits", "C/D or D/C", _ends(game))
    yield _words("No punishment: kinds of C/C, C/D, D/C, D/D", "source sink sink source", _kinds(game))
    rest = ode_jax.equilibria(game).sel(rest_point="C+D/C+D")
    yield _numbers(
        "No punishment, r = 0.4: the interior point is (1 - r, 1 - r)",
        "(0.600000, 0.600000)",
        [rest.shares_1[0], rest.shares_2[0]],
    )
    yield _numbers(
        "No punishment, r = 0.4: its eigenvalues are -r(1 - r) and r(1 - r)", "(-0.240000, 0.240000)", rest.eigenvalues
    )


def _punishers() -> Iterator[Claim]:
    game = preset("fig1")
    for corner in ("C/D", "D/C"):
        claim = f"Punishers, Figure 1 values: eigenvalues at {corner} are -(1 - r), -r, -r, -alpha"
        yield _numbers(claim, "(-0.700000, -0.300000, -0.300000, -0.100000)", _eigenvalues(game, corner))
    claim = "Punishers: eigenvalues on the plane without defectors, at x = 0.5, are 0 and r - beta(1 - x), twice"
    yield _numbers(claim, "(0.000000, 0.000000, 0.050000, 0.050000)", _eigenvalues(game, "C+P/C+P"))

    def rare_defectors_grow(x: float) -> float:
        return float(np.log(ode_jax.integrate(game, (x, 1e-12, x, 1e-12), [1.0]).shares_1[0, 1] / 1e-12))

    yield _numbers("Figure 1: that plane attracts below x", "0.4", brentq(rare_defectors_grow, 0.01, 0.99))
    yield _words("Figure 1 left: the limit", "C+P/C+P", _end(game, runs.FIGURE_1_STARTS[0]))
    yield _words("Figure 1 right: the limit", "D/C", _end(game, runs.FIGURE_1_STARTS[1]))
    r = np.linspace(0.1, 0.3, 2001)
    alone = ode_jax.integrate_one_population(preset("fig1", r=r), [1 / 3, 1 / 3], [5000]).shares[:, 0]
    last = alone.isel(r=np.flatnonzero(alone[:, 1].values < 1e-6)[-1])
    context = "One population with punishers (quoted from Xu et al.; the start, not given, is taken as equal thirds)"
    yield _numbers(f"{context}: defectors die out below r", "0.20", last.r)
    yield _numbers(f"{context}: shares of C and P just below that r", "(0.6, 0.4)", last[[0, 2]])
    yield _numbers(f"{context}: shares of C, D, P at r = 0.3", "(0.700, 0.300, 0.000)", alone[-1])


def _theorem() -> Iterator[Claim]:
    wide = preset("fig3", alpha=0.6, beta=0.9, p1=0.9, p2=0.3, r=0.6)
    cases = (
        ("i, both efficient", preset("fig3", r=0.33), "CP/CP", "sink saddle saddle source"),
        ("i, harsh and efficient", preset("fig3", r=0.67), "CP/CP", "sink source saddle saddle"),
        ("ii, both inefficient", preset("fig3", r=0.77), "D/D", "source saddle saddle sink"),
        ("ii, harsh and inefficient", preset("fig3", r=0.74), "D/D", "saddle source saddle sink"),
        ("iii, both harsh", preset("fig3", r=0.7), "CP/CP or D/D", "sink source source sink"),
        ("iv, both soft", preset("fig2", r=0.6), "CP/D or D/CP", "source sink sink source"),
        ("v, efficient and soft", preset("fig2", r=0.204), "D/CP", "saddle saddle sink source"),
        ("v, inefficient and soft", preset("fig2", r=0.9592), "D/CP", "source saddle sink saddle"),
        ("v, harsh and soft", wide, "D/CP", "saddle source sink saddle"),
    )
    for name, game, ends, kinds in cases:
        yield _words(f"Theorem 1, case {name}: the limits", ends, _ends(game))
        yield _words(f"Theorem 1, case {name}: kinds of CP/CP, CP/D, D/CP, D/D", kinds, _kinds(game))
    r, alpha, beta, p1, p2 = np.random.default_rng(0).random((5, 10))
    stability = model.linear_stability(model.cooperation_punishment(r, alpha, 2 * beta, p1, p2))
    centres = (stability.interior_eigenvalues.imag > 0).sum().item()
    yield _words("The CP game has no closed orbits: centres on a random grid of 100,000 parameter sets", "0", centres)


def _punishment(game: Game) -> str:
    kinds = model.classify(game)
    return f"{kinds.punishment_1.item()} and {kinds.punishment_2.item()}"


def _threshold(outcome: str, low: float, high: float) -> float:
    """The r between the two at which Figure 2's game starts or stops ending in that outcome from the centre."""
    return brentq(lambda r: (_end(preset("fig2", r=r), (0.5, 0.5)) == outcome) - 0.5, low, high, xtol=1e-8)


def _portraits() -> Iterator[Claim]:
    kinds, ends = ("efficient", "efficient", "soft", "inefficient"), ("CP/CP", "CP/CP", "CP/D or D/CP", "D/D")
    for r, kind, end in zip(runs.FIGURE_2_R, kinds, ends, strict=True):
        yield _words(f"Figure 2, r = {r}: the punishments", f"{kind} and {kind}", _punishment(preset("fig2", r=r)))
        yield _words(f"Figure 2, r = {r}: the limits", end, _ends(preset("fig2", r=r)))
    yield _numbers("Figure 2: defectors die out below r", "0.20", _threshold("CP/CP", 0.05, 0.6))
    yield _numbers("Figure 2: cooperators die out above r", "0.956", _threshold("D/D", 0.6, 0.99))
    for r, end in zip(runs.FIGURE_3_R, ("CP/CP", "CP/CP or D/D", "D/D"), strict=True):
        yield _words(f"Figure 3, r = {r}: the limits", end, _ends(preset("fig3", r=r)))
    yield _words("Figure 3, r = 0.7: the punishments", "harsh and harsh", _punishment(preset("fig5")))


def _figure_4() -> Iterator[Claim]:
    game = preset("fig4")
    yield _numbers("Figure 4: population 1's payoffs", "(1.000, -0.040, 0.980, 0.000)", game.payoffs_1)
    yield _numbers("Figure 4: population 2's payoffs", "(1.000, -0.020, 0.935, 0.000)", game.payoffs_2)
    for z, paper in ((1, "(-0.040, 0.060)"), (2, "(-0.020, 0.085)")):
        at_one, at_zero = -np.diff(getattr(game, f"payoffs_{z}"), axis=0)[0]
        yield _numbers(f"Figure 4: constant and slope of population {z}'s growth", paper, [at_zero, at_one - at_zero])
    for start, end in zip(runs.FIGURE_4_STARTS, ("CP/CP", "D/D", "CP/CP"), strict=True):
        yield _words(f"Figure 4, from {start}: the limit", end, _end(game, start))
    saddle = ode_jax.equilibria(game).sel(rest_point="CP+D/CP+D")
    x1, x2 = float(saddle.shares_1[0]), float(saddle.shares_2[0])
    yield _numbers("Figure 4: population 2 turns at x1", "0.235", x1)
    yield _numbers("Figure 4: population 1 turns at x2 = 2/3", "0.666667", x2)

    def share(start: tuple[float, float], z: int, time: float) -> float:
        return float(ode_jax.integrate(game, start, [time])[f"shares_{z}"][0, 0])

    falling, rising = runs.FIGURE_4_STARTS[1:]
    peak = brentq(lambda time: share(falling, 1, time) - x1, 1, 400)
    yield _numbers(f"Figure 4, from {falling}: x2 peaks at time", "183", peak)
    yield _numbers(f"Figure 4, from {falling}: the peak of x2", "0.6113", share(falling, 2, peak))
    yield _numbers(
        f"Figure 4, from {rising}: x2 passes 2/3 at time",
        "147",
        brentq(lambda time: share(rising, 2, time) - x2, 1, 400),
    )
    for start, z, sign, trend in ((falling, 1, -1, "falls"), (rising, 2, 1, "rises")):
        steady = (sign * np.diff(runs.trajectory(game, start, 400)[f"shares_{z}"][:, 0]) > 0).all()
        yield _words(f"Figure 4, from {start}: x{z} {trend} throughout", "yes", "yes" if steady else "no")
    yield _numbers("Figure 5: the separatrix crosses x2 = 0.19 at x1", "0.665", model.separatrix(game, x2=0.19))


def _count(result: xr.Dataset, outcome: str) -> int:
    return int(summarize(result).abm_count.sel(outcome=outcome))


def _agents(ensembles: runs.Ensembles) -> Iterator[Claim]:
    for outcome, stated in (("CP/CP", 61), ("D/D", 39)):
        chance = _count(ensembles.figure_5_large, outcome) / ensembles.figure_5_large.sizes["replica"]
        yield Claim(
            f"Figure 5: repetitions that end in {outcome} (agrees if the paper's count passes a 5% binomial test)",
            f"{stated} of 100",
            f"{_count(ensembles.figure_5, outcome)} of 100; probability {chance:.3f}",
            bool(binomtest(stated, 100, chance).pvalue > 0.05),
        )
    for side, (r, start), result in zip(("left", "right"), runs.FIGURE_6_CASES, ensembles.figure_6, strict=True):
        limit = _end(preset("fig6", r=r), start)
        count = _count(result, limit)
        yield Claim(
            f"Figure 6 {side}: repetitions that end as the ODE does",
            "100 of 100",
            f"{count} of 100 ({limit})",
            count == 100,
        )


def claims(ensembles: runs.Ensembles) -> list[Claim]:
    return [*_snowdrift(), *_punishers(), *_theorem(), *_portraits(), *_figure_4(), *_agents(ensembles)]
