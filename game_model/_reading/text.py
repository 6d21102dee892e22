"""The one place where the bytes of a user's file become text."""

import json
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from .._checks import InputError

USUAL_BYTES = 2**19
"""A longer file is most likely neither a study nor a game."""
MAX_BYTES = 2**28
"""A study that lists millions of values may be so long."""
_BYTES_OF_A_BEGINNING = 4096


def read_text(path: str | os.PathLike[str], may_be_long: Callable[[str], bool] = lambda _: False) -> str:
    """Returns a file's text. A long file is read to its end only if ``may_be_long`` accepts its beginning."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(USUAL_BYTES + 1)
            is_long = len(content) > USUAL_BYTES and may_be_long(beginning_of(content, USUAL_BYTES))
            limit = MAX_BYTES if is_long else USUAL_BYTES
            content += file.read(limit + 1 - len(content))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > limit:
        raise InputError(
            f"{path} is larger than {limit / 2**20:g} MB, too large for a study or a game. Is it the right file?"
        )
    return text_of(content, path)


def text_of(content: bytes, path: object) -> str:
    """Returns the text with plain line ends. It may be in UTF-8, UTF-16 or UTF-32, which the standard library tells."""
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the byte 0x{error.object[error.start]:02x} is not {error.encoding.upper()}, and the "
            "file does not say which code page it uses. Save it as UTF-8."
        ) from None
    # Tools on Windows repeat the byte order mark and the carriage return, and old ones end a file with Ctrl-Z.
    text = re.sub(r"\r{1,9}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    return unicodedata.normalize("NFC", text)


def beginning_of(content: bytes, length: int = _BYTES_OF_A_BEGINNING) -> str:
    """Returns the first bytes as text, to tell what kind of file it is. Those that are no text are replaced."""
    return content[:length].decode(json.detect_encoding(content), errors="replace")
