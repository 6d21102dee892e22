"""The command ``snowdrift doctor``."""

from typing import Any

from game_model import __version__
from game_model._games.grid import FORMAT_VERSION

from .. import jax_settings, terminal
from ..flags import takes


@takes("benchmark", "json")
def doctor(**flags: Any) -> int:
    """Say which back ends work here and how to get the others, and check each on every family of kernel and on the ODE.

    It exits with 1 if a back end is here, and fails or is wrong.

    ```
    snowdrift doctor
    snowdrift doctor --benchmark
    ```
    """
    jax_settings.allow_the_gpu()
    from .. import ode_survey
    from ..backend_speeds import machine, speeds
    from ..backend_survey import examine

    findings = {"machine": machine(), **examine(), "ode": ode_survey.examine()}
    findings["sound"] &= all(row["works"] or row["missing"] for row in findings["ode"])
    if flags.get("benchmark"):
        working = [row["backend"] for row in findings["backends"] if row["works"] and row["backend"] != "numpy"]
        findings["speeds"] = list(speeds(working or ["numpy"]))
        findings["ode_speeds"] = list(ode_survey.speeds([row["backend"] for row in findings["ode"] if row["works"]]))
    if flags.get("json"):
        terminal.print_json({"format_version": FORMAT_VERSION, "version": __version__, **findings})
    else:
        _print(findings)
    return 0 if findings["sound"] else 1


def _print(findings: dict[str, Any]) -> None:
    print(f"snowdrift-abm {__version__}")
    for title, facts in (("Machine", findings["machine"]), ("GPU", findings["device"])):
        if facts:
            print(f"{title}: {'; '.join(f'{name} {value}' for name, value in facts.items())}")
    print()
    for backend in findings["backends"]:
        print(f"{backend['backend']}:", *filter(None, ["works." if backend["works"] else "", backend["detail"]]))
    print(f"auto uses {findings['auto']}{', and cpu for small jobs' if findings['auto'] == 'cuda' else ''}.")
    for backend in findings["ode"]:
        print(f"The ODE on {backend['backend']}:", "right." if backend["works"] else backend["detail"])
    ran = [row for row in findings["families"] if row["verdict"] != "not run"]
    families = [{key: row[key] for key in ("backend", "family", "replicas", "verdict")} for row in ran]
    tables = (families, 6), (findings["checks"], 2), (findings.get("speeds"), 3), (findings.get("ode_speeds"), 3)
    for rows, digits in tables:
        if rows:
            print()
            terminal.print_table(rows, most=len(rows), digits=digits)
