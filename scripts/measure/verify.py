"""The long checks. All of them take about three hours on two cores, and --quick half of one."""

import argparse
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from . import accuracy, lattice_values, platforms, signals, zoo_ensembles, zoo_maps

ROOT = Path(__file__).parents[2]


def slow_tests(arguments: argparse.Namespace) -> bool:
    return subprocess.run([ROOT / "scripts/test", "-m", "slow"]).returncode == 0


SECTIONS: dict[str, Callable[[argparse.Namespace], bool]] = {
    "tests": slow_tests,
    "paper": accuracy.run,
    "zoo": zoo_ensembles.run,
    "maps": zoo_maps.run,
    "lattice": lattice_values.run,
    "signals": signals.run,
    "platforms": platforms.run,
}


def main() -> int:
    parser = argparse.ArgumentParser("scripts/verify", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="fewer replicas: only a clear fault fails")
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the zoo's cases with this in their names")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw error against cost")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    failed = []
    for name in arguments.sections or SECTIONS:
        print(f"\n### {name}\n", flush=True)
        if not SECTIONS[name](arguments):
            failed.append(name)
    print(f"\nThese sections FAILED: {', '.join(failed)}" if failed else "\nAll sections hold.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
