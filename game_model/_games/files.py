"""Games from files, and the examples that come with the package."""

import os
from importlib import resources
from pathlib import Path

from .._reading.game_file import read_game_table
from .game import Game, game_from_table
from .grid import Parameter


def example_games() -> dict[str, Path]:
    folder = Path(str(resources.files("game_model") / "examples"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_game(path: str | os.PathLike[str], /, **parameters: Parameter) -> Game:
    """The game in a file, or a shipped example by its name.

    Args:
        path: A payoff table (.csv, .tsv, .txt, .md, .tex or .xlsx), a Gambit game (.nfg), MATLAB's equations
            (.m), or else a game file in TOML.
        parameters: They override the file's own. Each is a value, values to sweep, or a formula of the others.

    Returns:
        The game.

    Raises:
        InputError: If the file cannot be read, has two readings, or leaves a parameter without a value.

    Examples:
        >>> import snowdrift as sd
        >>> sd.load_game("stag-hunt", hare=[0.4, 0.6])
        <Game stag/hare x stag/hare, hare: 2 values>
    """
    return game_from_table(read_game_table(example_games().get(str(path), path), path), parameters, path)
