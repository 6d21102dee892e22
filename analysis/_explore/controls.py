"""The controls: a slider and a box for each parameter, and the size, the rule, the seed and the start."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import Select, Slider, TextInput

from game_model import InputError
from game_model._checks import real_number
from game_model._reading import values as read

from .parts import WIDTH, paragraphs, text
from .subject import Setting, Subject

_STEPS = 200
_AS_GIVEN = "as given"
"""The box of the start says this for counts or a pattern."""


def start_text(start: Any) -> str | None:
    """Returns a start as ``--start`` takes it, or None if it is counts or a pattern."""
    if start is None or isinstance(start, str):
        return "random"
    is_a_pattern = isinstance(start, np.ndarray) and start.dtype.kind != "f"
    if is_a_pattern or not isinstance(start, float | list | tuple | np.ndarray):
        return None
    entries: list[Any] = [start] if isinstance(start, float) else list(start)
    vectors = entries if np.ndim(entries[0]) else [entries]
    return "/".join(",".join(repr(float(share)) for share in vector) for vector in vectors)


class _Number:
    """A slider with a box. The box holds the value, and may go past the slider's ends."""

    def __init__(self, name: str, value: float, ends: tuple[float, float], changed: Callable[[], None]) -> None:
        self._name, self._changed, self._is_following = name, changed, False
        # The step is a round number, so that the slider gives values as people would type them.
        self._decimals = -int(np.floor(np.log10((ends[1] - ends[0]) / _STEPS)))
        self._slider = Slider(
            start=min(ends[0], value),
            end=max(ends[1], value),
            value=value,
            step=10.0**-self._decimals,
            show_value=False,
            sizing_mode="stretch_width",
            align="center",
            css_classes=[f"slider-{name}"],
        )
        self.box = TextInput(value=_typed(value), width=90, css_classes=[f"box-{name}"], margin=2)
        title = text("name", width="80px", flex="none")
        title.update(text=paragraphs([name]), sizing_mode=None, align="center")
        self.layout = row(title, self._slider, self.box, sizing_mode="stretch_width")
        self._slider.on_change("value", self._slid)
        self.box.on_change("value", self._typed_in)

    def value(self) -> float:
        return real_number(self._name, read.number(self._name, self.box.value), -1e300, 1e300)

    def _slid(self, attr: str, old: float, new: float) -> None:
        if not self._is_following:
            self.box.value = _typed(round(float(new), self._decimals))

    def _typed_in(self, attr: str, old: str, new: str) -> None:
        self._is_following = True
        try:
            value, slider = self.value(), self._slider
            # A slider that is being dragged must not be set back to where it was a moment ago.
            if abs(value - slider.value) > slider.step / 2:
                slider.update(start=min(slider.start, value), end=max(slider.end, value), value=value)
        except InputError:
            pass  # The page reads the box too, and shows this error.
        finally:
            self._is_following = False
        self._changed()


def _typed(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


class Controls:
    """``changed`` is called after each change of any control."""

    def __init__(self, subject: Subject, setting: Setting, changed: Callable[[], None]) -> None:
        self._subject, self._first = subject, setting
        self._numbers = {
            name: _Number(name, value, subject.range_of(name), changed) for name, value in setting.numbers.items()
        }
        self._size, self._seed, self._start = (
            TextInput(title=title, value=value, css_classes=[name], sizing_mode="stretch_width", min_width=60)
            for name, title, value in (
                ("size", "side" if subject.size_name == "lattice" else "N", "+".join(map(str, np.ravel(setting.size)))),
                ("seed", "seed", str(setting.seed)),
                ("start", "start", self._start_as_typed(setting.start)),
            )
        )
        words: list[Any] = subject.rule_words() if subject.is_a_game else []
        self._rule = Select(
            title="rule", value=setting.rule, options=words, css_classes=["rule"], sizing_mode="stretch_width"
        )
        for control in (self._size, self._seed, self._start, self._rule):
            control.on_change("value", lambda attr, old, new: changed())
        self._size.visible, self._rule.visible = subject.size_name is not None, subject.is_a_game
        self._start.visible = subject.is_a_game
        rows = [number.layout for number in self._numbers.values()]
        last = self._rule, row(self._size, self._seed, sizing_mode="stretch_width"), self._start
        self.layout = column(*rows, *last, width=WIDTH)

    def _start_as_typed(self, start: Any) -> str:
        is_in_equal_shares = start is None and not self._subject.is_well_mixed_game
        return "" if is_in_equal_shares else start_text(start) or _AS_GIVEN

    def setting(self) -> Setting:
        """Reads the controls. It raises ``InputError`` for text that is no value."""
        subject = self._subject
        setting = Setting(
            numbers={name: number.value() for name, number in self._numbers.items()},
            size=read.agents(self._size.title, self._size.value) if subject.size_name else None,
            rule=self._rule.value if subject.is_a_game else None,
            seed=read.count("seed", self._seed.value),  # type: ignore[arg-type]
            start=self._read_start(self._start.value.strip()),
        )
        if subject.is_a_game:
            self._numbers["intensity"].layout.visible = subject.takes_intensity(setting)
        return setting

    def _read_start(self, typed: str) -> Any:
        if typed == _AS_GIVEN:
            return self._first.start
        if read.names_a_pattern(typed):
            raise InputError("start takes shares here, such as 0.6,0.2. This page opens no file.")
        return read.start("start", typed) if typed else None

    def set_numbers(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._numbers[name].box.value = _typed(value)

    def set_start(self, start: list[float]) -> None:
        self._start.value = self._start_as_typed(start)
