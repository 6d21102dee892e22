"""A model's text, and messages that show the user's own line of it."""

from typing import NamedTuple

from .._checks import InputError

_LONGEST_LINE_SHOWN = 160


class Source(NamedTuple):
    text: str
    name: str
    """The file's name, or for a model that was given as classes, the name of its agents' class."""
    origins: tuple[tuple[str, int], ...] = ()
    """For a text that was put together from classes, the file and the line from which each line came.

    The line is 0 where that is not known.
    """

    def origin(self, line: int) -> tuple[str, int]:
        return self.origins[line - 1] if 0 < line <= len(self.origins) else (self.name, line)

    def message(self, line: int, text: str) -> str:
        """Returns the text, led by the place of this line and followed by the line itself."""
        file, number = self.origin(line)
        lines = self.text.split("\n")
        shown = lines[line - 1].strip()[:_LONGEST_LINE_SHOWN] if 0 < line <= len(lines) else ""
        shown = "".join(letter if letter.isprintable() else " " for letter in shown)
        place = f"{file}, line {number}" if number else file
        return f"{place}: {text}\n    {shown}" if shown else f"{place}: {text}"

    def error(self, line: int, text: str) -> InputError:
        return InputError(self.message(line, text))
