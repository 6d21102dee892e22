"""Reads a game whose parameters may lack values, for a table that needs only its formulas."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from game_model import Game, InputError
from game_model._reading.expression import MissingValue

from .settings import Settings

_MOST_DRAWS = 20
"""A formula such as sqrt(a - b) has a value only for some placeholders."""


def read_with_placeholders(flags: Mapping[str, Any]) -> tuple[Game, dict[str, Any], list[str]]:
    """Returns the game, the other settings, and the names of the parameters whose values are placeholders."""
    settings, unknown, random, draws = Settings.read(flags), list[str](), np.random.default_rng(0), 0
    logging.disable(logging.WARNING)  # or each try would repeat the reader's notices
    try:
        while draws < _MOST_DRAWS:
            try:
                with warnings.catch_warnings(action="ignore"):
                    settings.arguments()
                break
            except MissingValue as missing:
                if missing.name in unknown:
                    raise
                unknown.append(missing.name)
            except InputError:
                draws += 1 if unknown else _MOST_DRAWS
            # The paper's parameters lie under 1, and others may have to lie over it.
            settings.parameters |= {name: random.uniform(0.1, 0.9 if draws < 5 else 3) for name in unknown}
    finally:
        logging.disable(logging.NOTSET)
    return *settings.arguments(), unknown
