"""One visitor's page: the controls, the view that they drive, and what there is to take away."""

import base64
import contextlib
import functools
import io
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import xarray as xr
from bokeh.document import Document
from bokeh.layouts import column
from bokeh.models import Button
from matplotlib.figure import Figure

from game_model import InputError

from . import parts, takeaway
from .controls import Controls, start_text
from .moving_picture import FRAME_MILLISECONDS, MovingPicture
from .saved_sweep import SavedSweep
from .subject import Setting, Subject
from .well_mixed import WellMixed
from .worker import Ticket, Update, Worker

_MILLISECONDS_BETWEEN_LOOKS = 400
_CODE = {
    "font_family": "monospace",
    "background": "#F4F4F4",
    "padding": "6px",
    "user_select": "all",
    "max_width": "1050px",
    "box_sizing": "border-box",
    "margin": "2px 0",
}
_drawing = threading.Lock()
"""Matplotlib's settings belong to the whole process, so one figure is drawn at a time."""


class Page:
    def __init__(self, document: Document, subject: Subject, sweep: xr.Dataset | None) -> None:
        self._document, self._workers = document, list[Worker]()
        self._error, self._notices = parts.text("error", color="#B00020"), parts.text("notices", color="#666666")
        self._command, self._python = parts.text("command", **_CODE), parts.text("python", **_CODE)
        self._link, self._body = parts.text("figure"), column(sizing_mode="stretch_width")
        self._setting: Setting | None = None
        self._is_held, self._file_error = False, ""
        self._figures = Worker(document.add_next_tick_callback, self._show_error)
        draw = Button(label="Make the figure", css_classes=["draw"])
        draw.on_click(self._draw)
        self._build(subject, subject.first_setting())
        saved = [] if sweep is None else [SavedSweep(sweep, self._open_point).layout]
        below = self._notices, self._command, self._python, parts.wrapping(draw, self._link)
        document.add_root(
            column(*saved, self._error, self._body, *below, sizing_mode="stretch_width", styles={"padding": "8px"})
        )
        document.title = "snowdrift"
        if not subject.is_well_mixed_game:
            document.add_periodic_callback(self._tick, FRAME_MILLISECONDS)
        if subject.origin.file:
            # A file that was saved before this page was opened is read at the first look.
            self._saved_at: Any = subject.origin.saved_at
            document.add_periodic_callback(self._look_at_the_file, _MILLISECONDS_BETWEEN_LOOKS)
        document.on_session_destroyed(lambda session_context: self._cancel_all())

    def _build(self, subject: Subject, setting: Setting) -> None:
        self._cancel_all()
        self._subject, self._workers = subject, []
        self._controls = Controls(subject, setting, self._changed)
        self._view = (WellMixed if subject.is_well_mixed_game else MovingPicture)(subject, self)
        self._view.layout.styles = {**self._view.layout.styles, "flex": f"1 1 {parts.WIDTH}px"}
        self._body.children = [parts.wrapping(self._controls.layout, self._view.layout)]
        self._changed()

    def _cancel_all(self) -> None:
        for worker in (*self._workers, self._figures):
            worker.cancel()

    @contextlib.contextmanager
    def _at_once(self) -> Iterator[None]:
        """The browser gets all the changes of the block together."""
        self._document.hold("combine")
        try:
            yield
        finally:
            self._document.unhold()

    def _post(self, update: Update) -> None:
        def at_once() -> None:
            with self._at_once():
                update()

        self._document.add_next_tick_callback(at_once)

    def _tick(self) -> None:
        assert isinstance(self._view, MovingPicture)
        with self._at_once():
            self._view.tick()

    def _forget_what_was_shown(self) -> None:
        self._figures.cancel()
        self._setting = None
        self._error.text = self._notices.text = self._command.text = self._python.text = self._link.text = ""

    def _changed(self) -> None:
        if self._is_held:
            return
        self._forget_what_was_shown()
        try:
            if self._file_error:
                raise InputError(self._file_error)
            self._setting = self._controls.setting()
            self._view.show(self._setting)
        except InputError as error:
            self._view.clear()
            self._show_error(str(error))

    def _show_error(self, message: str) -> None:
        self._error.text = parts.paragraphs([message])

    def _refused(self, message: str) -> None:
        self._view.clear()
        self._forget_what_was_shown()
        self._show_error(message)

    def _open_point(self, values: dict[str, float]) -> None:
        self._is_held = True
        try:
            self._controls.set_numbers(values)
        finally:
            self._is_held = False
        self._changed()

    def _look_at_the_file(self) -> None:
        if (saved_at := self._subject.origin.now_saved_at()) == self._saved_at:
            return
        self._saved_at, self._file_error = saved_at, ""
        try:
            subject = self._subject.reloaded()
            self._build(subject, self._carried_over(subject.first_setting()))
        except InputError as error:
            self._file_error = str(error)
            self._changed()

    def _carried_over(self, first: Setting) -> Setting:
        """Returns the controls' values for the new file. A parameter that the file has changed takes its new value."""
        before = self._subject.first_setting()
        try:
            now = self._controls.setting()
        except InputError:
            return first
        kept = {name: now.numbers[name] for name, value in first.numbers.items() if before.numbers.get(name) == value}
        # The file may have other strategies now, and the start that was never set follows those.
        is_unset = start_text(now.start) == start_text(before.start)
        return replace(now, numbers={**first.numbers, **kept}, start=first.start if is_unset else now.start)

    def _draw(self) -> None:
        try:
            self._figures.submit(functools.partial(self._drawn, self._view.drawing()))
        except InputError as error:
            self._link.text = parts.paragraphs([str(error)])

    def _drawn(self, drawing: Callable[[], Figure], ticket: Ticket) -> Iterator[Update]:
        links = []
        with _drawing:
            figure = drawing()
            for ending, kind in (("png", "image/png"), ("pdf", "application/pdf")):
                figure.savefig(contents := io.BytesIO(), format=ending, dpi=200)
                address = f"data:{kind};base64,{base64.b64encode(contents.getvalue()).decode()}"
                links.append(f'<a download="figure.{ending}" href="{address}">figure.{ending}</a>')
        yield lambda: self._link.update(text=" &ensp;".join(links))

    # The rest is what a view may ask of its page.

    def new_worker(self, show_error: Callable[[str], None] | None = None) -> Worker:
        self._workers.append(Worker(self._post, show_error or self._refused))
        return self._workers[-1]

    def shown(self, notices: Iterable[str], **further: Any) -> None:
        assert self._setting
        arguments = self._subject.arguments(self._setting) | further
        self._notices.text = parts.paragraphs(notices)
        self._command.text = parts.paragraphs([takeaway.command(self._subject, self._setting, arguments)])
        self._python.text = parts.paragraphs([takeaway.python(self._subject, self._setting, arguments)])

    def set_start(self, start: list[float]) -> None:
        self._controls.set_start(start)
