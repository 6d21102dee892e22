"""The long checks. All of them take about three hours on two cores, and --quick runs a small sample of each.

The exit status is 1 if a check failed, and else 2 if one did not run.
"""

import argparse
import logging
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from .checks import (
    accuracy,
    against_egttools,
    agent_models,
    critical_values,
    graph_values,
    installed,
    lattice_values,
    platforms,
    signals,
    zoo_ensembles,
    zoo_maps,
    zoo_verdicts,
)
from .verdicts import Row, Score

ROOT = Path(__file__).parents[2]


def slow_tests(arguments: argparse.Namespace) -> Iterator[Row]:
    markers = "slow and not long" if arguments.quick else "slow"
    status = subprocess.run([ROOT / "scripts/test", "-m", markers]).returncode
    yield Row(f"the tests marked {markers}", f"pytest's status is {status}", "0", status == 0)


SECTIONS: dict[str, Callable[[argparse.Namespace], Iterator[Row]]] = {
    "tests": slow_tests,
    "installed": installed.run,
    "newest": installed.run_on_the_newest,
    "paper": accuracy.run,
    "zoo": zoo_ensembles.run,
    "maps": zoo_maps.run,
    "verdicts": zoo_verdicts.run,
    "egttools": against_egttools.run,
    "lattice": lattice_values.run,
    "graphs": graph_values.run,
    "agents": agent_models.run,
    "critical": critical_values.run,
    "signals": signals.run,
    "platforms": platforms.run,
}


def main() -> int:
    parser = argparse.ArgumentParser("scripts/verify", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="fewer cases and replicas: only a clear fault fails")
    parser.add_argument("--skip", action="append", default=[], metavar="SECTION", help="leave this section out")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the zoo's cases with this in their names")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw error against cost")
    arguments = parser.parse_args()
    if unknown := {*arguments.sections, *arguments.skip} - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    logging.getLogger("snowdrift").setLevel(logging.ERROR)  # some cases are cut off on purpose
    score = Score()
    for name in arguments.sections or SECTIONS:
        if name not in arguments.skip:
            score.show_section(name, SECTIONS[name](arguments))
    score.show_totals()
    return 1 if score.failed else 2 if score.not_run else 0


if __name__ == "__main__":
    sys.exit(main())
