"""A graph's text as a table: what is a comment, and what divides the cells. pandas then reads the cells."""

import ast
import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, NoReturn

from .._checks import InputError
from .._host.python_parser import using_the_parser
from .edges import EdgeOptions
from .headers import named_ends

SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_LINES_SAMPLED = 2000
_MOST_TITLES = 5

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|sep=).*|(?<=[^\s,;|])[ \t]+#(?: .*)?$", re.M)
_SAYS_DIRECTED = re.compile(r"^[ \t]*(?:#[ \t]*directed\b|%[ \t]*asym\b)", re.M | re.I)
_ATTRIBUTES = re.compile(r"""(?P<separator>[ \t,;|]+)("?)\{.*\}\2[ \t]*$""", re.M)
"""NetworkX writes each edge's dictionary after it."""
_WEIGHT_OTHER_THAN_1 = re.compile(r"""['"]weight['"]+: (?!1(?:\.0)?[,}])""")
_WEIGHT = re.compile(r"""['"]weight['"]+: (?:np\.\w+\()?['"]*([^,})'"]*)""")
_ARROW = re.compile(r"[ \t]*(?:<->|-+>|<-+)[ \t]*|[ \t]+--?[ \t]+(?=\S+[ \t]*$)|(?<=\d)--?(?=\d+[ \t]*$)", re.M)

Line = tuple[int, str]
"""Its number, and its text."""


def without_comments(text: str) -> str:
    """Each line keeps its number."""
    last = max(text.rfind(sign) for sign in ("#", "%", "//", "sep="))
    end = text.find("\n", last) % (len(text) + 1) if last >= 0 else 0  # most files have comments only at the top
    return _COMMENT.sub("", text[:end]) + text[end:]


class Bare(NamedTuple):
    """An edge list without comments, attributes, arrows or Python's brackets, and what those said."""

    text: str
    says_directed: bool
    has_weights: bool
    """Whether its edges had weights among their attributes. Those are now its last column."""


def bare(text: str, options: EdgeOptions, where: object) -> Bare:
    says_directed = bool(_SAYS_DIRECTED.search(text, 0, 2**14))
    text = _without_brackets(without_comments(text))
    has_weights = "{" in text and not options.ignores_weights and bool(_WEIGHT_OTHER_THAN_1.search(text))
    if "{" in text:
        text = _ATTRIBUTES.sub(_as_a_weight if has_weights else "", text)
    sample = [line for _, line in first_lines(text)]
    if sample and all(len(_ARROW.findall(line)) == 1 and not re.search("[,;|]", line) for line in sample):
        says_directed |= _has_arrows(text, options, where)
        text = _ARROW.sub("\t", text)
    return Bare(text, says_directed, has_weights)


def _as_a_weight(attributes: re.Match[str]) -> str:
    weight = _WEIGHT.search(attributes[0])
    return attributes["separator"] + (weight[1] if weight else "1")


def _has_arrows(text: str, options: EdgeOptions, where: object) -> bool:
    """Tells whether its edges lead from left to right."""
    kinds = {re.sub("-+", "-", arrow.strip()) for arrow in _ARROW.findall(text)}
    if not options.ignores_directions and kinds != {"->"} and (kinds & {"->", "<-"} or options.is_directed):
        raise InputError(
            f"{where} joins its nodes by {' and '.join(sorted(kinds))}. Write each edge with a direction as from -> "
            "to, and one that leads both ways as two of those. To let every edge run both ways, give "
            "ignore_directions=True (--ignore-directions)."
        )
    return "->" in kinds


def _without_brackets(text: str) -> str:
    """Python prints edges as tuples, one a line or all in a list. The text is parsed as literals, and never run."""
    if not re.match(r"\s*[(\[]", text):
        return text
    literal = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", re.sub(r"(?<=[)\]])[ \t]*\n(?=\s*[(\[])", ",\n", text))
    try:
        with using_the_parser():
            rows = ast.literal_eval(f"[{literal}]")
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text
    if len(rows) == 1 and isinstance(rows[0], list) and all(isinstance(row, list | tuple) for row in rows[0]):
        rows = rows[0]
    if not all(isinstance(row, list | tuple) for row in rows):
        return text
    written = io.StringIO()
    csv.writer(written, delimiter="\t", lineterminator="\n").writerows(rows)
    return written.getvalue()


def all_lines(text: str) -> Iterator[Line]:
    """Yields those that hold something. A spreadsheet saves an empty row as its separators."""
    numbered = enumerate((found[1] for found in re.finditer(r"(.*)\n?", text)), start=1)
    return ((number, line) for number, line in numbered if line.strip(" \t,;|"))


def first_lines(text: str) -> list[Line]:
    return list(islice(all_lines(text), _LINES_SAMPLED))


def split(line: str, separator: str) -> list[str]:
    """Returns its cells, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def titles(lines: list[Line]) -> list[Line]:
    """Returns the lines of one cell each that stand above a header which names the two nodes."""
    for count, (_, line) in enumerate(lines[: _MOST_TITLES + 1]):
        for separator in "\t,;|":
            if named_ends(split(line, separator)) and all(
                len(split(above, separator)) == 1 for _, above in lines[:count]
            ):
                return lines[:count]
    return []


class Reading(NamedTuple):
    """The first lines, as one separator divides them."""

    separator: str
    lines: list[Line]
    rows: list[list[str]]

    @classmethod
    def the_only(cls, lines: list[Line], where: object) -> "Reading":
        """Returns the one way to divide these lines into columns. It refuses a file that has none, or two."""
        if not lines:
            raise InputError(f"{where} lists no edge.")
        every = [cls(separator, lines, [split(line, separator) for _, line in lines]) for separator in SEPARATORS]
        possible = [reading for reading in every if reading._is_possible]
        if not possible:
            max(every, key=lambda reading: sum(len(row) > 1 for row in reading.rows)).complain(lines, where)
        # Under a header, lines may lack their last entries. That is no reading beside one in which all lines are whole.
        possible = [reading for reading in possible if len(set(map(len, reading.rows))) == 1] or possible
        first, *others = [reading for reading in possible if reading._has_only_numbers_beside] or possible
        for other in others:
            if [row[:2] for row in other.rows] != [row[:2] for row in first.rows]:
                raise InputError(
                    f"{where} has two readings: {first._told()}; and {other._told()}. Put a tab between the two nodes, "
                    "or their names in double quotes."
                )
        return first

    @property
    def has_row_numbers(self) -> bool:
        """R's write.table numbers the rows, and gives that column no place in the header."""
        header, *body = self.rows
        is_one_longer = all(len(row) == len(header) + 1 and row[0].isdigit() for row in body)
        are_distinct = len({row[0] for row in body if row}) == len(body) > 0
        return is_one_longer and are_distinct and len(header) > 1 and not any(map(NUMBER.fullmatch, header))

    @property
    def _is_possible(self) -> bool:
        widths = {len(row) for row in self.rows}
        if min(widths) < 2 or (len(widths) > 1 and not (named_ends(self.rows[0]) or self.has_row_numbers)):
            return False
        # A name holds no tab, and a separator at its edge is one that was split wrongly.
        return not any("\t" in cell or cell != cell.strip(",;|") for row in self.rows for cell in row[:2])

    @property
    def _has_only_numbers_beside(self) -> bool:
        """Whether the columns after the first two are named, or else hold numbers."""
        body = self.rows[1:] or self.rows
        return bool(named_ends(self.rows[0])) or all(NUMBER.fullmatch(cell) for row in body for cell in row[2:])

    def _told(self) -> str:
        first, second = self.rows[-1][:2]
        return f"split at {SEPARATORS[self.separator]}, a line joins {first!r:.40} and {second!r:.40}"

    def complain(self, lines: Iterable[Line], where: object, needed: Iterable[int] = (0, 1)) -> NoReturn:
        """Refuses the file for the first line that is unlike the usual one, or lacks a ``needed`` cell."""
        widths = [len(row) for row in self.rows]
        usual = max(max(set(widths), key=widths.count), 2)
        for place, (number, line) in enumerate(lines):
            cells = split(line, self.separator)
            if len(cells) != usual or not all(cells[column] for column in needed) or line.count('"') % 2:
                raise InputError(
                    f"{where}, line {number}: {line.strip()!r:.60} does not have {usual} entries with "
                    f"{SEPARATORS[self.separator]} between them. An edge list has one edge a line. "
                    + "If this line is a title, begin it with #. "
                    * (place == 0 and len(set(widths[1:])) == 1)
                    + "A name that holds the separator goes in double quotes. If each line lists a node and then its "
                    "neighbours, give the file the ending .adjlist."
                )
        raise InputError(
            f"{where} cannot be read as an edge list, which has two nodes a line with one kind of separator."
        )

    def table(self, text: str, has_header: bool, as_text: Iterable[int], where: object) -> Any:
        """Returns all the lines under the header as a data frame, whose columns are numbered from 0."""
        import pandas as pd

        # A separator that ends a line makes one more column, which is empty.
        counts = (line.count(self.separator.strip() or "\n") + 1 for _, line in self.lines)
        try:
            with warnings.catch_warnings(action="ignore"):
                table = pd.read_csv(
                    io.BytesIO(text.encode()),
                    sep=self.separator.replace(" ", r"\s+"),
                    names=range(max(*map(len, self.rows), *counts)),
                    index_col=False,
                    skiprows=self.lines[0][0] - (not has_header),
                    dtype=dict.fromkeys(as_text, object),
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=[""],
                    low_memory=False,
                )
        except ValueError:
            self.complain(all_lines(text), where)
        return table.dropna(how="all")
