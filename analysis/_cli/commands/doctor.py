"""``snowdrift doctor``."""

from typing import Any

from game_model import __version__
from game_model._grid import FORMAT_VERSION

from .. import terminal
from ..flags import takes


@takes("json")
def doctor(**flags: Any) -> int:
    """Say which back ends work here and how to get the others, and check each on every family of kernel.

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
            print(f"{backend['backend']}:", *["works."] * backend["works"], *filter(None, [backend["detail"]]))
        print(f"auto uses {findings['auto']}.\n")
        ran = (row for row in findings["families"] if row["verdict"] != "not run")
        terminal.print_table({key: row[key] for key in ("backend", "family", "verdict")} for row in ran)
        print()
        terminal.print_table(findings["checks"], digits=2)
    return 0 if findings["sound"] else 1
