"""The command ``snowdrift equilibria``."""

from typing import Any

from game_model import InputError
from game_model._model.combinations import REPLICATOR_TIME
from game_model._model.model import Model

from ..flags import GAME_FLAGS, in_groups, takes
from ..output import HELP, Output
from ..placeholders import read_with_placeholders
from ..settings import model_of, read_flags
from ..terminal import say


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    "symbolic",
    "thresholds",
    time_scale="replicator (the paper's, and the default for its rule) or mcs.",
    out="Save the rest points in this .csv file. With --symbolic or --thresholds, also .md or .tex.",
    overwrite=HELP["overwrite"],
    json="Print one JSON document, with the Jacobians.",
)
def equilibria(**flags: Any) -> None:
    """Print the rest points and the closed-form theory at one parameter point.

    ```
    snowdrift equilibria --preset fig3 --r 0.7
    snowdrift equilibria --preset fig3 --r 0.7 --rule fermi --intensity 2 --mutation 0.001
    snowdrift equilibria --preset fig3 --r 0.7 --symbolic --out corners.tex
    snowdrift equilibria --preset fig3 --r 0.7 --thresholds
    ```
    """
    if flags.get("symbolic") and not flags.get("thresholds"):
        game, settings, unknown = read_with_placeholders(flags)
    else:
        (game, settings), unknown = read_flags(flags), []
    tables = [name for name in ("symbolic", "thresholds") if settings.pop(name, False)]
    output = Output.taken_from(settings, ("csv", "md", "tex") if tables else ("csv",))
    model = model_of(game, settings)
    model.require_one_point("equilibria")
    if tables:
        _of_the_corners(model, tables, settings.get("time_scale"), unknown, output)
        return
    import ode_jax

    from .. import reports

    settings.pop("start", None)
    rest = ode_jax.equilibria(game, **settings)
    reports.equilibria(model, rest, output.json)
    output.save(rest)


def _of_the_corners(
    model: Model, tables: list[str], time_scale: str | None, unknown: list[str], output: Output
) -> None:
    if not model.allows(REPLICATOR_TIME) or time_scale not in (None, "replicator"):
        raise InputError(f"{tables[0]} is of the replicator equation. Leave out the rule, mutation and the time scale.")
    if len(tables) > 1 and (output.file or output.json):
        raise InputError("symbolic and --thresholds are two tables. Save or print as JSON one at a time.")
    import ode_jax

    from ..._results import corner_tables
    from .. import reports

    if unknown:
        say(f"No value is given for {', '.join(unknown)}. Each is taken for a positive parameter, and not for a share.")
    for name in tables:
        if name == "symbolic":
            rows = corner_tables.corner_rows(result := ode_jax.corner_conditions(model.game, unknown=unknown))
        else:
            rows = corner_tables.threshold_rows(result := ode_jax.stability_thresholds(model.game))
        reports.corner_table(result, corner_tables.plain(rows), output.json)
        if output.file:
            corner_tables.write_table(output.file, rows)
