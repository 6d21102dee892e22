"""The view of a well-mixed game: the ODE with replicas over it, and the outcomes of a growing ensemble."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from bokeh.layouts import column
from bokeh.models import Range1d
from matplotlib.figure import Figure

import gpu_abm
import ode_jax
from game_model import Game, InputError
from game_model._checks import Floats
from game_model._model.starts import split

from .._figures import style
from .._figures.portrait import plot_portrait
from .._figures.series import plot_series
from .._results.contents import agents_of, joined_shares, populations
from .._results.record import game_of
from .._results.statistics import summarize
from . import parts
from .basins import Basins
from .portrait import PATH_COLOUR, REPLICA_COLOUR, Portrait, has_a_portrait
from .subject import Setting, Subject
from .worker import Ticket, Update

_FIRST_REPLICAS, _MOST_REPLICAS, _GROWTH = 1000, 256_000, 4
_LONGEST_ROUND = 2.0
"""The ensemble stops growing once it has taken so many seconds."""
_SECONDS_BEFORE_GROWING = 0.4
_TRACES, _TIMES = 10, 160
_FINER = 4
"""The ODE's path from the start has so many times as many points as the other lines."""
_TIME_CONSTANTS = 200
"""A path is drawn for at most so many times the shortest time constant of a rest point."""
_MOST_FREE_SHARES = 3
"""With more, the rest points take too long to find after each move."""
_MOST_ROWS = 12


class _Paths(NamedTuple):
    """Each array of shares is by [path, time, strategy]."""

    traced: xr.Dataset
    replicas: Floats
    flow: Floats | None = None
    own: Floats | None = None
    """The ODE's path from the start. It has no row for random starts."""
    rest: xr.Dataset | None = None


class _Series:
    """Shares against time, for a game that has no portrait."""

    def __init__(self, names: list[str]) -> None:
        self.plot = parts.plot("series", "time (MCS)", "share", y_range=Range1d(-0.03, 1.03))
        self._colours = style.PALETTE[: len(names)]
        self.legend = " &ensp;".join(map(parts.swatch, self._colours, names))
        self._replicas, self._ode = (parts.source("xs", "ys", "colour") for _ in range(2))
        self.plot.multi_line("xs", "ys", color="colour", alpha=0.3, source=self._replicas)
        self.plot.multi_line("xs", "ys", color="colour", line_width=2.5, source=self._ode)

    def clear(self) -> None:
        parts.empty(self._replicas, self._ode)

    def show(self, times: Floats, replicas: Floats, ode: Floats | None) -> None:
        for lines, shares in ((self._replicas, replicas), (self._ode, replicas[:0] if ode is None else ode)):
            heights = shares.swapaxes(1, 2).reshape(-1, times.size).round(4).tolist()
            lines.data = {
                "xs": [times.round(3).tolist()] * len(heights),
                "ys": heights,
                "colour": self._colours * len(shares),
            }


class WellMixed(parts.View):
    def __init__(self, subject: Subject, host: parts.Host) -> None:
        super().__init__(subject, host)
        assert isinstance(subject.game, Game)
        strategies, parties = subject.game._strategies, subject.game._about.population_names
        self._worker = host.new_worker()
        self._drawing: Callable[[], Figure] | None = None
        self._outcomes, legend = parts.text("outcomes"), parts.text("legend")
        self._picture: Portrait | _Series
        if has_a_portrait(strategies):
            self._picture = Portrait(strategies, host.set_start)
            lines = parts.swatch(PATH_COLOUR, "the ODE"), parts.swatch(REPLICA_COLOUR, "replicas")
            legend.text = " &ensp;".join([*lines, "● sink"]) + "<br>A click sets the start."
        else:
            names = [
                f"{parties[z] if parties else f'population {z + 1}'}: {name}" if len(strategies) > 1 else name
                for z, own in enumerate(strategies)
                for name in own
            ]
            self._picture = _Series(names)
            legend.text = f"{self._picture.legend}<br>Thick lines are the ODE's, and thin ones the replicas'."
        self._basins = Basins(subject, host) if subject.parameters else None
        first = column(self._picture.plot, legend, self._outcomes, width=parts.WIDTH)
        self.layout = parts.wrapping(first, *[self._basins.layout] if self._basins else [])

    def clear(self) -> None:
        self._clear_the_ensemble()
        if self._basins:
            self._basins.clear()

    def _clear_the_ensemble(self) -> None:
        self._worker.cancel()
        self._picture.clear()
        self._outcomes.text, self._drawing = "", None

    def show(self, setting: Setting) -> None:
        self._clear_the_ensemble()
        self._worker.submit(functools.partial(self._work, setting))
        if self._basins:
            self._basins.show(setting)

    def drawing(self) -> Callable[[], Figure]:
        if self._drawing is None:
            raise InputError("Nothing is on the screen yet.")
        return self._drawing

    def _work(self, setting: Setting, ticket: Ticket) -> Iterator[Update]:
        game, replicas = self.subject.game_at(setting), _FIRST_REPLICAS
        simulate = functools.partial(gpu_abm.simulate, game, **self.subject.arguments(setting), progress=ticket.check)
        began, runs = time.monotonic(), simulate(replicas=replicas)
        seconds, first_summary = time.monotonic() - began, summarize(runs)
        paths = self._paths(game, setting, runs, simulate, ticket)

        def first() -> None:
            self._show_paths(game, setting, paths)
            self._show_outcomes(first_summary, ticket)

        yield first
        # A replica depends only on the seed and its number, so each ensemble holds the one before it.
        while replicas < _MOST_REPLICAS and seconds < _LONGEST_ROUND:
            ticket.pause(_SECONDS_BEFORE_GROWING)
            began, replicas = time.monotonic(), replicas * _GROWTH
            summary = summarize(simulate(replicas=replicas))
            seconds = time.monotonic() - began
            yield functools.partial(self._show_outcomes, summary, ticket)

    def _paths(self, game: Any, setting: Setting, runs: xr.Dataset, simulate: Any, ticket: Ticket) -> _Paths:
        of_the_ode = {"time_scale": "mcs", **self.subject.of_the_rule(setting)}
        end = min(1.1 * float(np.quantile(runs.mcs, 0.95)) + 1, self.subject.max_mcs)
        try:
            is_small = sum(len(names) - 1 for names in game._strategies) <= _MOST_FREE_SHARES
            rest = ode_jax.equilibria(game, **of_the_ode) if is_small else None
            has_an_ode = game_of(runs).rule.has_a_flow
        except InputError as error:
            ticket.note(str(error))
            rest, has_an_ode = None, False
        if rest is not None and (rates := np.abs(rest.eigenvalues.values[np.isfinite(rest.eigenvalues.values)])).any():
            end = min(end, _TIME_CONSTANTS / rates.max())
        is_a_portrait = isinstance(self._picture, Portrait)
        # In a portrait the times are closer at first, where paths move fast.
        times = end * np.linspace(0, 1, _FINER * _TIMES + 1 if is_a_portrait else 2 * _TIMES) ** (1 + is_a_portrait)
        coarse = slice(None, None, _FINER if is_a_portrait else 1)
        traced = simulate(replicas=_TRACES, times=times[coarse], trace=range(_TRACES))
        n_strategies = [traced.sizes[f"strategy_{z}"] for z in populations(traced)]
        replicas = joined_shares(traced, "trace_counts") / np.repeat(agents_of(traced), n_strategies)
        own = [] if setting.start is None else [replicas[0, 0]]
        starts = own + (self._picture.starts() if isinstance(self._picture, Portrait) else [])
        if not has_an_ode or not starts:
            return _Paths(traced, replicas)
        ticket.check()
        vectors = [split(start, n_strategies) for start in starts]
        solved = joined_shares(ode_jax.integrate(game, starts=vectors, times=times, **of_the_ode), "shares")
        return _Paths(traced, replicas, solved[len(own) :, coarse], solved[: len(own)], rest)

    def _show_paths(self, game: Any, setting: Setting, paths: _Paths) -> None:
        if isinstance(self._picture, _Series):
            self._picture.show(paths.traced.time.values, paths.replicas, paths.own)
            self._drawing = functools.partial(plot_series, paths.traced)
            return
        self._picture.show_replicas(paths.replicas)
        if paths.rest is not None and paths.flow is not None and paths.own is not None:
            self._picture.show_the_ode(paths.flow, paths.own, paths.rest)
        self._drawing = functools.partial(
            plot_portrait, game, replicas=paths.traced, **self.subject.of_the_rule(setting)
        )

    def _show_outcomes(self, summary: xr.Dataset, ticket: Ticket) -> None:
        replicas = summary.attrs["replicas"]
        found = _averages(summary) if game_of(summary).is_never_absorbed else _outcomes(summary)
        self._outcomes.text = f"<b>{replicas:,} replicas</b>{found}"
        self.host.shown(ticket.notices, replicas=replicas)


def _outcomes(summary: xr.Dataset) -> str:
    labels, shares = summary.outcome.values.tolist(), summary.abm_share.values
    places = [place for place in np.argsort(-shares, kind="stable")[:_MOST_ROWS].tolist() if shares[place]]
    colours = style.outcome_colours(labels, [labels[place] for place in places])
    low, high = summary.abm_low.values, summary.abm_high.values
    rows = (
        (colours[labels[at]], labels[at], (f"{shares[at]:.6g}", f"{low[at]:.4g} to {high[at]:.4g}")) for at in places
    )
    return parts.table(("outcome", "share", "95% interval"), rows)


def _averages(summary: xr.Dataset) -> str:
    record, colours = game_of(summary), style.strategy_colours(summary)
    rows = (
        (colours[name], f"{record.population_name(z)}: {name}", (f"{mean:.6g}", f"{error:.2g}"))
        for z in populations(summary)
        for name, mean, error in zip(
            *(summary[f"{kind}_{z}"].values.tolist() for kind in ("strategy", "mean_shares", "sem_shares")), strict=True
        )
    )
    return parts.table(("strategy", "mean share", "standard error"), rows)
