"""Reads TOML as people write it: keys in any case or alphabet, and advice that works where it is not TOML."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from .._checks import InputError, nearest
from .text import read_text
from .values import Typed, comma_readings

OUR_HEADER = "# Written by snowdrift sweep."

_STRING_OR_COMMENT = r"""(?P<kept>"{3}.*?"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*)"""
_STATEMENT = r"""[^\S\n]*\w+(?:\(\d+\))?[^\S\n]*=[^=;"'#%\[\n]+"""
_LINE_OF_MATLAB = rf"^(?P<statements>(?:{_STATEMENT};)+(?:{_STATEMENT})?)[^\S\n]*(?:[%#][^\n]*)?$"
"""It matches a line such as a=3;b=1; which people paste under [parameters]."""


def is_ours(path: str | os.PathLike[str]) -> bool:
    """Tells whether a sweep wrote this study file. An editor or git may have changed its line ends or its encoding."""
    try:
        return read_text(path, lambda _: True).startswith(OUR_HEADER)
    except InputError:
        return False


def read_toml(path: str | os.PathLike[str], keys: Iterable[str]) -> dict[str, Any]:
    def only_long_lists(beginning: str) -> bool:
        rest = re.sub(r"[-+.,\d\s]+", "", beginning)
        names_a_key = any(re.sub(r"\d", "", key) + "=" in rest for key in keys)
        return names_a_key and len(rest) < len(beginning) / 10

    text = read_text(path, only_long_lists)
    ours = text.startswith(OUR_HEADER)

    def mended(found: re.Match[str]) -> str:
        kept = found["kept"] or ""
        if kept.startswith('"') and not ours and re.search(r"\\[btnfr]\w", kept.replace("\\\\", "")):
            raise InputError(
                f"{path}: {kept:.80} has two readings. In double quotes, \\n is a new line, \\t a tab and so on. For a "
                f"backslash write '{kept.strip(chr(34)):.80}' in single quotes, or use / in a path."
            )
        # No-break spaces come from pasting. TOML wants quotes around a key that is not ASCII.
        return kept or (" " if found["key"] is None else found[0] if found[0].isascii() else f'"{found[0]}"')

    if not text.isascii() or "\\" in text:
        text = re.sub(
            _STRING_OR_COMMENT + r"|[\xa0\u202f]|(?P<key>(?<!\w)\w++(?=[^\S\n]*+=))", mended, text, flags=re.S
        )
    if ";" in text:
        text = re.sub(
            rf"{_LINE_OF_MATLAB}|{_STRING_OR_COMMENT}(?:[^\S\n]*;)?", _without_matlab, text, flags=re.S | re.M
        )
    try:
        return tomllib.loads(text, parse_float=float if ours else Typed)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, str(error))}") from None


def _without_matlab(found: re.Match[str]) -> str:
    """Returns a line of MATLAB's statements as lines of TOML, and a string without a semicolon after it."""
    if found["kept"]:
        return found["kept"]
    lines = []
    for statement in filter(str.strip, found["statements"].split(";")):
        name, _, value = (part.strip() for part in statement.partition("="))
        is_a_number = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", value)
        lines.append(f"{json.dumps(name)} = {value if is_a_number else json.dumps(value)}")
    return "\n".join(lines)


def _advice(text: str, complaint: str) -> str:
    place = re.search(r"line (\d+)", complaint)
    lines = text.rstrip().split("\n", int(place[1]) if place else -1)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:500]
    key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    if re.fullmatch(r"[+-]?\d+([, ]\d+)+", value) and (readings := comma_readings(value, key + " = {}")):
        return f" {line!r} {readings}"
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return f" {line!r} has curly quotes. Use straight ones."
    if re.fullmatch(r'"[^"\']*\\[^"\']*"', value):
        return f" A backslash needs single quotes: {key} = '{value[1:-1]}'"
    if "overwrite a value" in complaint:
        return f" The line is {line!r}."
    if (
        (rows := value if equals else key).startswith("[")
        and (equals or "," in rows)
        and (quoted := _with_quotes(rows)) != rows
    ):
        return f" Formulas and names need quotes: {f'{key} = ' * bool(equals)}{quoted}"
    if equals and value and not re.search(r"""["'\[\]{}\\]""", value):
        return f' The line is {line!r}. Did you mean {key} = "{value}"?'
    return f" The line is {line!r}."


def _with_quotes(rows: str) -> str:
    def entry(found: re.Match[str]) -> str:
        try:
            tomllib.loads(f"entry = {found[0]}")
        except ValueError:
            return found[0] if found[0][0] in "\"'" else f'"{found[0].rstrip()}"'
        return found[0]

    inside = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
    return re.sub(rf"""["][^"]*"|'[^']*'|(?=\S)(?:{inside}|[^][,()"'])+""", entry, rows)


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


def version_of(table: Mapping[str, Any]) -> Any:
    return next((value for key, value in table.items() if _folded(key) == "format_version"), 1)


def require_format(version: Any, newest: int, where: object) -> None:
    found = re.fullmatch(r"([1-9][0-9]{0,8})(\.0*)?", str(version).strip())
    if not found:
        raise InputError(f"{where}: {version!r:.40} is no format version. Write format_version = {newest}.")
    if int(found[1]) > newest:
        raise InputError(
            f"{where} has format version {version}, and this release reads up to {newest}. Upgrade snowdrift-abm."
        )
