"""The words in which an edge list's header tells what its columns are."""

import re
from itertools import pairwise

_NODE_COLUMNS = re.compile(
    r"(source|src|from|start|head|origin|ego)(node)?(id)?/(target|dst|dest|destination|to|end|tail|alter)(node)?(id)?"
    r"|(?P<word>node|vertex|id|user|name|person|character|actor)(1/(?P=word)2|a/(?P=word)b|i/(?P=word)j)"
)
"""Two names of columns, in lower case with nothing but letters and digits, joined by a slash."""


def plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())


def named_ends(first_row: list[str]) -> tuple[int, int] | None:
    """Returns the columns of the two nodes, if this row is a header that names them."""
    for column, pair in enumerate(pairwise(map(plain, first_row))):
        if any(_NODE_COLUMNS.fullmatch("/".join(pair[::way])) for way in (1, -1)):
            return column, column + 1
    return None


def is_of_targets(title: str) -> bool | None:
    """Tells whether edges lead to the nodes of this column. Heads and tails are used both ways, and give None."""
    if re.fullmatch("(head|tail)(node)?(id)?", plain(title)):
        return None
    return bool(re.fullmatch("(target|dst|dest|destination|to|end|alter)(node)?(id)?", plain(title)))


def is_of_row_numbers(title: str) -> bool:
    """pandas and R leave that column's title empty, and call it so when they read it back."""
    return bool(re.fullmatch(r"|unnamed\d+|index|rownames|rowid", plain(title)))


def is_of_labels(title: str) -> bool:
    """Tells whether the column only tells the edges apart."""
    return is_of_row_numbers(title) or plain(title) in ("id", "label", "key", "edgeid")


def is_of_weights(title: str) -> bool:
    return "weight" in title.lower() or plain(title) in ("value", "strength")


def is_of_directions(title: str) -> bool:
    return plain(title) in ("type", "directed")


def is_of_no_nodes(title: str) -> bool:
    return is_of_weights(title) or plain(title) in (
        "t",
        "time",
        "timestamp",
        "date",
        "year",
        "layer",
        "id",
        "row",
        "no",
    )
