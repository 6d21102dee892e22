"""Edge lists as people write them. The first lines settle how to read the file, and pandas then reads it."""

import contextlib
import csv
import decimal
import io
import logging
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import InputError
from .edges import Edges, Ignoring, of_matrix, simple

_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
_LINES_SAMPLED = 2000

_COMMENT = re.compile(r"^[ \t]*(?:#|%|//|sep=).*|(?<=[^\s,;|])[ \t]+#(?: .*)?$", re.M)
_LIKE_A_NAME = re.compile(r"^[ \t]*([#%]\w[^\s,;|]*)", re.M)
_MISSING = re.compile(r"nan|n/?a|null|none|[-+]?inf(inity)?|#(n/a|ref!|value!|div/0!|name\?|num!)", re.I)
_SAYS_DIRECTED = re.compile(r"^[ \t]*(?:#[ \t]*directed\b|%[ \t]*asym\b)", re.M | re.I)
_ATTRIBUTES = re.compile(r"[ \t,;|]+\{.*\}[ \t]*$", re.M)
"""NetworkX writes each edge's dictionary after it."""
_WEIGHT_AMONG_ATTRIBUTES = re.compile(r"""['"]weight['"]: (?!1(?:\.0)?[,}])([^,}]*)""")
_ARROW = re.compile(r"[ \t]*(?:<->|-+>|<-+)[ \t]*|[ \t]+--?[ \t]+(?=\S+[ \t]*$)|(?<=\d)--?(?=\d+[ \t]*$)", re.M)
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_WHOLE = re.compile(r"[-+]?(?:0|[1-9]\d{0,17})(?:\.\d*(?:[eE][-+]?\d+)?|[eE]\+\d+)?")
"""R writes 100000 as 1e+05. Without the sign, 1e5 may well be a name."""
_LEADING_ZERO = re.compile(r"(?<![\d.+-])0\d")

_COLUMN_PAIRS = re.compile(
    r"(source|src|from|start|head|origin|ego)(node)?(id)?/(target|dst|dest|destination|to|end|tail|alter)(node)?(id)?"
    r"|(?P<word>node|vertex|id|user|name|person|character|actor)(1/(?P=word)2|a/(?P=word)b|i/(?P=word)j)"
)
"""Two names of columns, in lower case with nothing but letters and digits, joined by a slash."""


class _Reading(NamedTuple):
    separator: str
    rows: list[list[str]]
    """Of the first lines."""

    def told(self) -> str:
        first, second = self.rows[-1][:2]
        return f"split at {_SEPARATORS[self.separator]}, a line joins {first!r:.40} and {second!r:.40}"


def read_edge_list(text: str, ignoring: Ignoring, where: object) -> Edges:
    marked = _LIKE_A_NAME.findall(text) if "#" in text or "%" in text else []
    text = _bare(text, ignoring, where)
    reading = _only_reading(list(islice(_lines(text), _LINES_SAMPLED)), where)
    rows = reading.rows
    if len(rows) == len(rows[0]) > 2 and all(_NUMBER.fullmatch(cell) for row in rows for cell in row):
        matrix = np.array([[float(cell.replace(",", ".")) for cell in row] for row in rows])
        if len(rows) > 4 or np.isin(matrix, (0, 1)).all():
            return of_matrix(matrix, ignoring, where)
    named = _named_ends(rows[0])
    ends = named or (0, 1)
    # Nodes may well be called node1 and node2, but a header's words do not come again.
    comes_again = any(rows[0][end] in row[:2] for end in ends for row in rows[1:])
    is_over_numbers = len(rows) > 1 and _are_whole(rows[1:], ends) and not _has_a_number(rows[0])
    has_header = is_over_numbers or (named is not None and not comes_again)
    are_numbers = _are_whole(rows[has_header:], ends) and not _LEADING_ZERO.search(text)
    table = _table(text, reading, has_header, () if are_numbers else ends, where)
    _require_plain_edges(table, rows[0] if has_header else None, ends, ignoring, where)
    labels = table[list(ends)].to_numpy()
    if are_numbers and not _are_held_exactly(labels):
        are_numbers, labels = False, _table(text, reading, has_header, ends, where)[list(ends)].to_numpy()
    pairs, names = _numbered(labels, are_numbers, where)
    _check_names([] if are_numbers else names.tolist(), marked, where)
    if not has_header and len(pairs) > 2:
        _require_an_edge_first(pairs, names, where)
    return simple(pairs, len(names), names, where)


def _bare(text: str, ignoring: Ignoring, where: object) -> str:
    """Without comments, attributes and arrows. Each line keeps its number."""
    if found := _SAYS_DIRECTED.search(text, 0, 2**14):
        ignoring.drop_directions(where, f"its comment says {found[0].strip()!r}")
    last = max(text.rfind(sign) for sign in ("#", "%", "//", "sep="))
    end = text.find("\n", last) % (len(text) + 1) if last >= 0 else 0  # most files have comments only at the top
    text = _COMMENT.sub("", text[:end]) + text[end:]
    if "{" in text:
        if found := _WEIGHT_AMONG_ATTRIBUTES.search(text):
            ignoring.drop_weights(where, f"one is {found[1]:.20}")
        text = _ATTRIBUTES.sub("", text)
    sample = [line for _, line in islice(_lines(text), _LINES_SAMPLED)]
    if sample and all(len(_ARROW.findall(line)) == 1 and not re.search("[,;|]", line) for line in sample):
        if found := re.search(r"(?<![<-])-+>|<-+(?![->])", text):
            ignoring.drop_directions(where, f"it has the arrow {found[0]}")
        text = _ARROW.sub("\t", text)
    return text


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that hold something, with their numbers. A spreadsheet saves an empty row as its separators."""
    numbered = enumerate((found[1] for found in re.finditer(r"(.*)\n?", text)), start=1)
    return ((number, line) for number, line in numbered if line.strip(" \t,;|"))


def _split(line: str, separator: str) -> list[str]:
    line = line.replace("\t", " ").strip() if separator == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _only_reading(lines: list[tuple[int, str]], where: object) -> _Reading:
    if not lines:
        raise InputError(f"{where} lists no edge.")
    every = [_Reading(separator, [_split(line, separator) for _, line in lines]) for separator in _SEPARATORS]
    possible = [reading for reading in every if _is_possible(reading)]
    if not possible:
        _complain(lines, max(every, key=lambda reading: sum(len(row) > 1 for row in reading.rows)), where)
    # Under a header, lines may lack their last entries. That is no reading beside one in which all lines are whole.
    possible = [reading for reading in possible if len(set(map(len, reading.rows))) == 1] or possible
    likely = [reading for reading in possible if _has_only_numbers_beside(reading.rows)] or possible
    for other in likely[1:]:
        if [row[:2] for row in other.rows] != [row[:2] for row in likely[0].rows]:
            raise InputError(
                f"{where} has two readings: {likely[0].told()}; and {other.told()}. Put a tab between the two nodes, "
                "or their names in double quotes."
            )
    return likely[0]


def _is_possible(reading: _Reading) -> bool:
    widths = {len(row) for row in reading.rows}
    if min(widths) < 2 or (len(widths) > 1 and not _named_ends(reading.rows[0])):
        return False
    # A name holds no tab, and a separator at its edge is one that was split wrongly.
    return not any("\t" in cell or cell != cell.strip(",;|") for row in reading.rows for cell in row[:2])


def _has_only_numbers_beside(rows: list[list[str]]) -> bool:
    """Whether the columns after the two nodes are named, or else hold numbers."""
    return bool(_named_ends(rows[0])) or all(
        _NUMBER.fullmatch(cell) for row in rows[len(rows) > 1 :] for cell in row[2:]
    )


def _complain(lines: Any, reading: _Reading, where: object) -> NoReturn:
    """Of the first line that is unlike the usual one."""
    widths = [len(row) for row in reading.rows]
    usual = max(max(set(widths), key=widths.count), 2)
    for number, line in lines:
        cells = _split(line, reading.separator)
        if len(cells) != usual or not all(cells[:2]) or line.count('"') % 2:
            raise InputError(
                f"{where}, line {number}: {line.strip()!r:.60} does not have {usual} entries with "
                f"{_SEPARATORS[reading.separator]} between them. An edge list has an edge a line, with its two nodes "
                "first. A line that is no edge must begin with #."
            )
    raise InputError(f"{where} cannot be read as an edge list, which has two nodes a line with one kind of separator.")


def _named_ends(first: list[str]) -> tuple[int, int] | None:
    """The columns of the two nodes, if this row is a header that names them."""
    plain = [re.sub(r"[\W_]", "", cell.lower()) for cell in first]
    beside = enumerate(pairwise(plain))
    found = (
        column for column, pair in beside if any(_COLUMN_PAIRS.fullmatch("/".join(pair[::way])) for way in (1, -1))
    )
    return next(((column, column + 1) for column in found), None)


def _are_whole(rows: list[list[str]], columns: tuple[int, int]) -> bool:
    return all(len(row) > columns[1] and _WHOLE.fullmatch(row[column]) for row in rows for column in columns)


def _are_held_exactly(labels: np.ndarray) -> bool:
    """As whole numbers. Past 2^53, a float would make two nodes one."""
    if labels.dtype.kind == "f":
        return bool(((labels % 1 == 0) & (np.abs(labels) < 2**53)).all())
    return labels.dtype.kind == "i"


def _has_a_number(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) for cell in row[:2])


def _table(text: str, reading: _Reading, has_header: bool, as_text: tuple[int, ...], where: object) -> Any:
    import pandas as pd

    # A separator that ends a line makes one more column, which is empty.
    sample = list(islice(_lines(text), _LINES_SAMPLED))
    width = max(max(map(len, reading.rows)), *(line.count(reading.separator.strip() or "\n") + 1 for _, line in sample))
    try:
        with warnings.catch_warnings(action="ignore"):
            table = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=reading.separator.replace(" ", r"\s+"),
                names=range(width),
                index_col=False,
                skiprows=sample[0][0] - (not has_header),
                dtype=dict.fromkeys(as_text, object),
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
    except ValueError:
        _complain(_lines(text), reading, where)
    table = table.dropna(how="all")
    if table.empty:
        raise InputError(f"{where} lists no edge.")
    ends = list(_named_ends(reading.rows[0]) or (0, 1))
    if table[ends].isna().any(axis=None) or any(table[column].str.contains("\n").any() for column in as_text):
        _complain(_lines(text), reading, where)
    return table


def _require_plain_edges(
    table: Any, header: list[str] | None, ends: tuple[int, int], ignoring: Ignoring, where: object
) -> None:
    """A further column is taken for weights, unless it is all ones or its header shows that it is something else."""
    for column in table.columns.drop(list(ends)):
        values = table[column].dropna()
        name = header[column].lower() if header and column < len(header) else None
        if column < ends[0] or values.empty:
            continue
        if name in ("type", "directed"):
            if values.astype(str).str.strip().str.lower().isin(["directed", "true", "1"]).any():
                ignoring.drop_directions(where, f"its column {name!r} says so")
        elif name is None or (values.dtype.kind in "iuf" and name not in ("id", "label")) or "weight" in name:
            others = values[values != 1] if values.dtype.kind in "iuf" else values[~values.isin(["1", "1.0", "1,0"])]
            if len(others):
                ignoring.drop_weights(where, f"column {column + 1} holds {others.iloc[0]!s:.20}")


def _numbered(labels: np.ndarray, are_numbers: bool, where: object) -> tuple[np.ndarray, np.ndarray]:
    """The edges by node number, and the nodes' names: numbers in their order, and others as they first appear."""
    import pandas as pd

    if not are_numbers:
        codes, written = pd.factorize(labels.ravel())
        merged, names = pd.factorize(np.array([str(name).strip() for name in written], object))
        return merged[codes].reshape(-1, 2), np.asarray(names, object)
    codes, names = pd.factorize(labels.astype(np.int64).ravel(), sort=True)
    if unused := int(names[-1]) - min(int(names[0]), 1) + 1 - len(names):
        logging.getLogger("snowdrift").warning(
            "%s names %s nodes by numbers up to %s. The %s numbers that it does not use are not nodes.",
            *(where, f"{len(names):,}", f"{names[-1]:,}", f"{unused:,}"),
        )
    return codes.reshape(-1, 2), names


def _check_names(names: list[str], marked: list[str], where: object) -> None:
    """``marked`` are the first words of comments that have no space after their mark."""
    words = [name for name in names if not _NUMBER.fullmatch(name)]
    are_strays = 2 * len(words) < len(names)
    for word in [*marked, *words * are_strays]:
        if _MISSING.fullmatch(word):
            raise InputError(f"{where} has {word!r} in place of a node. Fill it in, or remove that line.")
    if marked and (like := next((name for name in words if name[:1] == marked[0][0]), None)):
        raise InputError(
            f"{where} has two readings: a line that begins with {marked[0]!r:.40} is a comment, or else an edge of a "
            f"node with a name like {like!r:.40}. Put such names in double quotes, and a space after a comment's mark."
        )
    log, first_alike = logging.getLogger("snowdrift"), dict[object, str]()
    if words and are_strays:
        log.warning("%s names most nodes by numbers, but one %.40r. That is a node too.", where, words[0])
    for name in names:
        if (other := first_alike.setdefault(_look_of(name), name)) != name:
            log.warning(
                "%s has nodes whose names look alike, such as %.40r and %.40r. They stay apart.", where, other, name
            )
            return


def _look_of(name: str) -> object:
    """It is the same for names that differ only in case, or in how a number is written."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    if _NUMBER.fullmatch(plain):
        with contextlib.suppress(decimal.InvalidOperation):
            return decimal.Decimal(plain)
    return plain


def _require_an_edge_first(pairs: np.ndarray, names: np.ndarray, where: object) -> None:
    first, second = names[pairs[0]].tolist()
    if names.dtype.kind == "i":
        rest = names[pairs[1:]]
        could_be = second == len(rest) and rest.min() >= 0 and rest.max() in (first - 1, first)
        other = f"a header that counts {first} nodes and {second} edges"
    else:
        could_be, other = not np.isin(pairs[0], pairs[1:]).any(), "a header that names the columns"
    if could_be:
        raise InputError(
            f"{where} has two readings: its first line is {other}, or else an edge between {first!r:.40} and "
            f"{second!r:.40}. If it is a header, begin it with #. If it is an edge, put the words source and target "
            "above it, as the columns' names."
        )
