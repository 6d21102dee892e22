"""Makes users' text fit: wraps it to the room that there is, and finds a font that has its letters."""

import contextlib
import functools
import logging
import re
import warnings
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

LINE = 1.25 / 72
"""A line's height in inches, for each point of its size."""

_ATOM = re.compile(r"\\\$|\$[^$]*\$|.", re.S)
_PLAIN_MATHS = {r"\alpha": "\u03b1", r"\beta": "\u03b2", r"\pm": "\u00b1", "_1": "\u2081", "_2": "\u2082", "$": ""}


def _font(path: str | None = None) -> FT2Font:
    return font_manager.get_font(path or font_manager.findfont(font_manager.FontProperties()))


@functools.cache
def _ems(atom: str) -> float:
    if len(atom) > 1:
        return 0.65 * len(re.sub(r"\\[a-z]+", "x", atom).strip("$"))
    font = _font()
    if not font.get_char_index(ord(atom)):
        return 1.15
    font.set_size(72, 72)
    return 1.04 * font.load_char(ord(atom)).linearHoriAdvance / 65536 / 72


def width(text: str, size: float) -> float:
    """Returns the text's width in inches."""
    return max(sum(map(_ems, _ATOM.findall(line))) for line in text.split("\n")) * size / 72


def wrapped(text: str, inches: float, size: float) -> str:
    """Lines end between settings if they can, else after a space, + or /, and else anywhere."""
    lines = []
    for paragraph in text.split("\n"):
        line: list[str] = []
        for atom in _ATOM.findall(paragraph):
            if line and atom != " " and width("".join(line) + atom, size) > inches:
                between = [i + 1 for i in range(1, len(line)) if line[i - 1] == line[i] == " "]
                cut = (between or [i + 1 for i, one in enumerate(line) if one in " +/_" and i > 2] or [len(line)])[-1]
                lines.append("".join(line[:cut]).rstrip())
                line = line[cut:]
            line.append(atom)
        lines.append("".join(line))
    return "\n".join(lines)


def grow(figure: Figure, wider: float = 0, taller: float = 0) -> None:
    figure.set_size_inches(figure.get_figwidth() + wider, figure.get_figheight() + taller)


def fit_labels(figure: Figure) -> None:
    """Wraps each panel's title and axis labels, and makes room for their extra lines."""

    def extra(text: Text, inches: float) -> float:
        size, before = float(text.get_fontsize()), text.get_text().count("\n")
        text.set_text(wrapped(text.get_text(), max(inches, 1.0), size))
        return (text.get_text().count("\n") - before) * size * LINE

    full_width, full_height = figure.get_size_inches()
    taller: dict[int, float] = {}
    wider = 0.0
    for ax in figure.axes:
        spec = ax.get_subplotspec()
        if spec is None or ax.get_label() == "<colorbar>":
            wider = max(wider, extra(ax.yaxis.label, 1.8))
            continue
        if ax.name == "3d":  # its labels are wrapped already
            continue
        rows, columns = spec.get_gridspec().get_geometry()
        across = (full_width - 0.8) * len(spec.colspan) / columns - 0.7
        down = min((full_height - _inches_of_captions(figure)) / rows - 0.6, across + 0.6)
        row = spec.rowspan.start
        taller[row] = max(taller.get(row, 0), extra(ax.title, across) + extra(ax.xaxis.label, across))
        wider = max(wider, extra(ax.yaxis.label, down) * columns)
    grow(figure, wider, sum(taller.values()))
    if wider or any(taller.values()):
        figure.draw_without_rendering()  # square panels with tall labels take a second round to settle


def _inches_of_captions(figure: Figure) -> float:
    """Returns the height of the title above the panels and of the legend below them."""
    return sum(caption.get_window_extent().height for caption in (*figure.texts, *figure.legends)) / figure.dpi


@contextlib.contextmanager
def ignoring_missing_letters() -> Iterator[None]:
    """``choose_fonts`` says so once, where Matplotlib would for every letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def choose_fonts(figure: Figure) -> None:
    texts = figure.findobj(Text)
    usual = _font()
    missing = {
        letter
        for text in texts
        for letter in text.get_text()
        if letter != "\n" and not usual.get_char_index(ord(letter))
    }
    if not missing:
        return
    families = [usual.family_name, *_families_with(frozenset(missing))]
    for text in (text for text in texts if missing & set(text.get_text())):
        # Matplotlib uses no other font in a line with mathematics.
        text.set_text("".join(map(_without_maths, _ATOM.findall(text.get_text()))))
        text.set_fontfamily(families)
    for ax in figure.axes:
        ax.tick_params(labelfontfamily=families)


def _without_maths(atom: str) -> str:
    for maths, plain in _PLAIN_MATHS.items() if len(atom) > 1 and atom[0] == "$" else ():
        atom = atom.replace(maths, plain)
    return atom


@functools.cache
def _families_with(letters: frozenset[str]) -> list[str]:
    """Matplotlib's own list of fonts may be older than the one that is needed, so the system's is read."""
    left, families = set(letters), []
    paths = sorted(font_manager.findSystemFonts(), key=lambda path: ("Sans" not in path, "Regular" not in path, path))
    for path in (path for path in paths if left):
        try:
            font = _font(path)
            if found := {letter for letter in left if font.get_char_index(ord(letter))}:
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                left -= found
        except (OSError, RuntimeError, ValueError):
            continue
    if left:
        logging.getLogger("snowdrift").warning(
            "No installed font has the letters %s, so the figure shows boxes. For Chinese, Japanese or Korean, install "
            "Noto Sans CJK (on Debian or Ubuntu: apt install fonts-noto-cjk).",
            "".join(sorted(left)[:8]),
        )
    return families
