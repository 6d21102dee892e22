"""Formulas that an earlier release stored in a study or a result. They keep the meaning that they had."""

import logging
import re
from collections.abc import Mapping
from typing import Any

from .expression import FUNCTIONS, YIELDING_FUNCTIONS

_BEFORE_A_WHOLE_NUMBER = re.compile(r"([^\W\d][\w\u0300-\u036f]*)\s*\(\s*(\d+)\s*\)")
_KEYS_OF_FORMULAS = ("payoffs", "fitness", "equations", "parameters")


def game_as_it_was_read(table: Mapping[str, Any], where: object) -> dict[str, Any]:
    """Returns a stored game's keys, with each product such as y(2) written out."""
    return {
        key: as_it_was_read(value, where) if key.startswith(_KEYS_OF_FORMULAS) else value
        for key, value in table.items()
    }


def as_it_was_read(formulas: Any, where: object) -> Any:
    """Returns a formula, or nested lists and tables of them, with each product such as y(2) written out."""
    if isinstance(formulas, Mapping):
        return {key: as_it_was_read(value, where) for key, value in formulas.items()}
    if isinstance(formulas, list):
        return [as_it_was_read(value, where) for value in formulas]

    def written_out(found: re.Match[str]) -> str:
        if found[1].lower() in (*FUNCTIONS, *YIELDING_FUNCTIONS):
            return found[0]
        logging.getLogger("snowdrift").warning(
            "%s: %s is read as the product %s*%s, as it was by the release that stored it. If it was meant as an "
            "element of a vector, as in MATLAB, then those results are of another game.",
            *(where, found[0], found[1], found[2]),
        )
        return f"{found[1]}*({found[2]})"

    return _BEFORE_A_WHOLE_NUMBER.sub(written_out, formulas) if isinstance(formulas, str) else formulas
