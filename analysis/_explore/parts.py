"""What the page's views share: plots, text that stays text, and the page as they see it."""

import html
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from bokeh.layouts import row
from bokeh.models import ColumnDataSource, Div, PlainText
from bokeh.plotting import figure
from matplotlib.figure import Figure

from .subject import Setting, Subject
from .worker import Worker

WIDTH = 340
"""The width of a panel in pixels. One fits a telephone, and the panels wrap."""
_LONGEST_LABEL = 48


class Host(Protocol):
    """What a view may ask of its page."""

    def new_worker(self, show_error: Callable[[str], None] | None = None) -> Worker: ...

    def shown(self, notices: Iterable[str], **arguments: Any) -> None:
        """Tells it that a result is on the screen, which ``simulate`` makes with these further arguments."""

    def set_start(self, start: list[float]) -> None: ...


class View(ABC):
    """The panels of one kind of model."""

    layout: Any

    def __init__(self, subject: Subject, host: Host) -> None:
        self.subject, self.host = subject, host

    @abstractmethod
    def clear(self) -> None:
        """Cancels its work, and takes every result off the screen."""

    @abstractmethod
    def show(self, setting: Setting) -> None:
        """Begins the work for this setting."""

    @abstractmethod
    def drawing(self) -> Callable[[], Figure]:
        """Returns a function that draws the library's own figure of what is now on the screen."""


def text(name: str, **styles: str) -> Div:
    """Returns an empty block of text, with ``name`` as its class. Only escaped HTML may go into it."""
    styles = {"overflow-wrap": "anywhere", **{key.replace("_", "-"): value for key, value in styles.items()}}
    return Div(css_classes=[name], disable_math=True, styles=styles, sizing_mode="stretch_width")


def paragraphs(lines: Iterable[str]) -> str:
    return "".join(f'<p style="white-space: pre-wrap; margin: 0 0 4px">{html.escape(line)}</p>' for line in lines)


def swatch(colour: str, name: str) -> str:
    return f'<span style="color: {colour}">■</span>&nbsp;{html.escape(name)}'


def table(header: Sequence[str], rows: Iterable[tuple[str, str, Sequence[str]]]) -> str:
    """Each row has a colour, a name and its cells."""
    cell = '<td style="text-align: right; padding-left: 10px; white-space: nowrap">{}</td>'.format
    lines = [f"<td>{html.escape(header[0])}</td>" + "".join(map(cell, header[1:]))]
    lines += [f"<td>{swatch(colour, name)}</td>" + "".join(map(cell, cells)) for colour, name, cells in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def label(words: str) -> PlainText:
    """Returns an axis's label. Bokeh would read a plain string as LaTeX between dollar signs."""
    return PlainText(words if len(words) <= _LONGEST_LABEL else words[: _LONGEST_LABEL - 1] + "…")


def plot(name: str, across: str = "", up: str = "", **options: Any) -> Any:
    """Returns an empty plot, with ``name`` as its class."""
    made = figure(width=WIDTH, height=320, css_classes=[name], **{"tools": "", "toolbar_location": None, **options})
    made.xaxis.axis_label, made.yaxis.axis_label = label(across), label(up)
    made.axis.axis_label_text_font_style, made.grid.visible = "normal", False
    return made


def source(*columns: str) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def empty(*sources: ColumnDataSource) -> None:
    for one in sources:
        if len(next(iter(one.data.values()))):
            one.data = {name: [] for name in one.data}


def wrapping(*children: Any) -> Any:
    """Returns a row whose children go on to further lines in a narrow window."""
    return row(*children, sizing_mode="stretch_width", styles={"flex-wrap": "wrap", "gap": "8px 16px"})
