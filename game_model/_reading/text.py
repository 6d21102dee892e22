"""Reads text as people save it: in any Unicode encoding, with any line ends."""

import codecs
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from .._checks import InputError

USUAL_BYTES = 2**19
MAX_BYTES = 2**28
"""For a study that lists millions of values."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], may_be_long: Callable[[bytes], bool] = lambda _: False) -> str:
    """A long file is most likely the wrong one, so it is read on only if ``may_be_long`` knows its beginning."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(USUAL_BYTES + 1)
            limit = MAX_BYTES if len(content) > USUAL_BYTES and may_be_long(content) else USUAL_BYTES
            content += file.read(limit + 1 - len(content))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(
            f"{path} is larger than {limit / 2**20:g} MB, too large for a study or a game. Is it the right file?"
        )
    # A final Ctrl-Z comes from old Windows tools.
    return unicodedata.normalize("NFC", re.sub(r"\r{1,9}\n|\r", "\n", decoded(content, path))).rstrip("\x1a")


def decoded(content: bytes, path: object) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{content[error.start]:02x} is not {encoding.upper()}, and the file "
            "does not say which code page it uses. Save it as UTF-8."
        ) from None
