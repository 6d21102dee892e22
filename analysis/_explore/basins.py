"""The panel of the ODE's basins along one parameter, with the present value marked."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh.layouts import column
from bokeh.models import Range1d, Select, Span

import ode_jax
from game_model import Game
from game_model._checks import one_of

from .._figures import style
from . import parts
from .subject import Setting, Subject
from .worker import Ticket, Update

_VALUES = 40
_STARTS_A_SIDE = {1: 40, 2: 12}
"""They are by the number of free shares. With more, there are 4."""
_SECONDS_BEFORE_THE_WORK = 0.4


class Basins:
    def __init__(self, subject: Subject, host: parts.Host) -> None:
        self._subject = subject
        self._setting: Setting | None = None
        self._drawn_for: object = None
        names: list[Any] = list(subject.parameters)
        swept = (name for name, values in subject.parameters.items() if values.size > 1)
        self._along = Select(
            title="basins along",
            value=next(swept, names[0]),
            options=names,
            css_classes=["along"],
            width=parts.WIDTH - 10,
        )
        self._along.on_change("value", lambda attr, old, new: self.show(self._setting) if self._setting else None)
        self._plot = parts.plot(
            "basins", up="share of the ODE's starts", x_range=Range1d(), y_range=Range1d(-0.03, 1.03)
        )
        self._lines, self._legend = parts.source("xs", "ys", "colour"), parts.text("basin-names")
        self._plot.multi_line("xs", "ys", color="colour", line_width=2, source=self._lines)
        self._mark = Span(dimension="height", line_dash="dashed", visible=False)
        self._plot.add_layout(self._mark)
        self._worker = host.new_worker(lambda message: self._legend.update(text=parts.paragraphs([message])))
        self.layout = column(self._along, self._plot, self._legend, width=parts.WIDTH)

    def clear(self) -> None:
        self._worker.cancel()
        self._setting = self._drawn_for = None
        self._legend.text, self._mark.visible = "", False
        parts.empty(self._lines)

    def show(self, setting: Setting) -> None:
        """The basins are kept if only the marked value has changed, or something that the ODE does not see."""
        along = one_of("along", self._along.value, self._subject.parameters)
        needed = along, setting.rule, {**setting.numbers, along: None}
        if needed != self._drawn_for:
            self.clear()
            self._plot.x_range.start, self._plot.x_range.end = self._subject.range_of(along)
            self._plot.xaxis.axis_label, self._legend.text = parts.label(along), "The basins are being found."
            self._worker.submit(lambda ticket: self._work(ticket, setting, along))
        self._setting, self._drawn_for = setting, needed
        self._mark.update(location=setting.numbers[along], visible=True)

    def _work(self, ticket: Ticket, setting: Setting, along: str) -> Iterator[Update]:
        ticket.pause(_SECONDS_BEFORE_THE_WORK)
        low, high = self._subject.range_of(along)
        # The ends are left out, since a game is often not defined there.
        values = low + (high - low) * (np.arange(_VALUES) + 0.5) / _VALUES
        game = self._subject.game_at(setting, **{along: values})
        assert isinstance(game, Game)
        starts = _STARTS_A_SIDE.get(sum(len(names) - 1 for names in game._strategies), 4)
        of_the_rule = self._subject.of_the_rule(setting)
        found = ode_jax.bifurcation_map(game, starts, time_scale="mcs", progress=ticket.check, threads=1, **of_the_rule)
        labels = found.outcome.values.tolist()
        shown = [label for label in labels if found.basin_share.sel(outcome=label).any()]
        colours = style.outcome_colours(labels, shown)

        def update() -> None:
            self._lines.data = {
                "xs": [values.tolist()] * len(shown),
                "ys": found.basin_share.sel(outcome=shown).values.T.tolist(),
                "colour": [colours[label] for label in shown],
            }
            self._legend.text = " &ensp;".join(parts.swatch(colours[label], label) for label in shown)

        yield update
