"""``snowdrift equilibria``."""

from typing import Any

from game_model._chains.model import Model

from ..flags import GAME_FLAGS, in_groups, takes
from ..output import HELP, Output
from ..settings import read_flags


@takes(
    *GAME_FLAGS,
    *in_groups("Rule"),
    time_scale="replicator (the paper's, and the default for its rule) or mcs.",
    out="Save the rest points in this .csv file.",
    overwrite=HELP["overwrite"],
    json="Print one JSON document, with the Jacobians.",
)
def equilibria(**flags: Any) -> None:
    """Print the rest points and the closed-form theory at one parameter point.

    ```
    snowdrift equilibria --preset fig3 --r 0.7
    snowdrift equilibria --preset fig3 --r 0.7 --rule fermi --intensity 2 --mutation 0.001
    ```
    """
    game, settings = read_flags(flags)
    output = Output.taken_from(settings, ("csv",))
    model = Model.checked(game, settings.get("rule"), settings.get("mutation", 0.0), matching=settings.get("matching"))
    model.require_one_point("equilibria")
    import ode_jax

    from .. import reports

    settings.pop("start", None)
    rest = ode_jax.equilibria(game, **settings)
    reports.equilibria(model, rest, output.json)
    output.save(rest)
