"""Reads TOML as people save it: in any Unicode encoding, with any line ends, keys in any case."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._checks import InputError, nearest

MAX_BYTES = 2**28

DECIMAL_COMMA = re.compile(r"(?<![\w.,])([+-]?\d+),(\d+)(?![\d.,])")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, too large for a study or a game.")
    text = unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", _decoded(content, path)))
    # No-break spaces outside quotes come from pasting, and a final Ctrl-Z from old Windows tools.
    text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f]""", lambda found: found[1] or " ", text.rstrip("\x1a"))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, str(error))}") from None


def _decoded(content: bytes, path: object) -> str:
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


def _advice(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    if not place:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", value):
        return f" {line!r} has separators. Write {key} = {re.sub('[, ]', '', value)}, or use a decimal point."
    if DECIMAL_COMMA.fullmatch(value):
        return f" {line!r} has a decimal comma. Write {key} = {value.replace(',', '.')}"
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return f" {line!r} has curly quotes. Use straight ones."
    if equals and re.fullmatch(r"[\w.:,/+ -]+", value) and "overwrite a value" not in complaint:
        return f' The line is {line!r}. Did you mean {key} = "{value}"?'
    return f" The line is {line!r}."


def with_known_keys(table: Mapping[str, Any], known: Iterable[str], where: object) -> dict[str, Any]:
    """The table with its keys spelt as in ``known``. Case, and hyphens for underscores, make no difference."""
    known = list(known)
    spelling = {_folded(key): key for key in known}
    result: dict[str, Any] = {}
    for key, value in table.items():
        right = key if key in known else spelling.get(_folded(key))
        if right is None:
            hint = nearest(_folded(key), known) or f" The keys are: {', '.join(known) or 'none'}."
            raise InputError(f"{where}: {key!r} is not a known key.{hint}")
        if right in result:
            raise InputError(f"{where}: {right} is given twice, once as {key!r}.")
        result[right] = value
    return result


def _folded(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_").lstrip("_")


def require_format(version: Any, newest: int, where: object) -> None:
    if str(version).strip() not in [str(known) for known in range(1, newest + 1)]:
        raise InputError(
            f"{where} has format version {version}, and this release reads up to {newest}. Upgrade snowdrift-abm."
        )
