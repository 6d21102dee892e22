"""``snowdrift doctor``."""

from typing import Any

from game_model import __version__
from game_model._grid import FORMAT_VERSION

from .. import terminal
from ..flags import takes


@takes("json")
def doctor(**flags: Any) -> int:
    """Say which back ends work here and how to get the others, and check them against each other.

    ```
    snowdrift doctor
    ```
    """
    from ..backend_survey import examine

    findings = examine()
    if flags.get("json"):
        terminal.print_json({"format_version": FORMAT_VERSION, "version": __version__, **findings})
    else:
        for backend in findings["backends"]:
            print(f"{backend['backend']}: {'works' if backend['works'] else backend['detail']}")
        print(f"auto uses {findings['auto']}.\n")
        terminal.print_table(findings["checks"], digits=2)
    return 0 if all(check["agree"] for check in findings["checks"]) else 1
