"""Prints the benchmark as Markdown tables. Exits 1 if a target is missed. All of it takes about an hour."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from gpu_abm._device import compiler

from .speed import (
    agent_models,
    complete,
    device,
    device_use,
    ensembles,
    everyday,
    explore,
    formulas,
    graphs,
    groups,
    jobs,
    kernels,
    lattices,
    maps,
    processes,
    verdicts,
)
from .verdicts import Score

SECTIONS = {
    "maps": maps.against_peers,  # first, so that JAX starts its threads on one core
    "formulas": formulas.costs,
    "verdicts": verdicts.costs,
    "peers": ensembles.against_peers,
    "large": ensembles.large_games,
    "kernels": kernels.against_the_second_release,
    "complete": complete.speed,
    "lattice": lattices.speed,
    "graphs": graphs.speed,
    "groups": groups.speed,
    "agents": agent_models.speed,
    "jobs": jobs.against_the_first_release,
    "everyday": everyday.commands,
    "large-jobs": everyday.large_jobs,
    "explore": explore.speed,
    "cores": jobs.map_on_two_cores,
    "scaling": ensembles.scaling,
    "memory": processes.memory,
    "sweeps": processes.sweeps,
    "gpu": device.kernels,
    "launches": device_use.counts,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    version = subprocess.run(
        [*compiler.compilers()[0], "--version"], capture_output=True, text=True
    ).stdout.splitlines()[0]
    return (
        f"{os.cpu_count()} x {names[0] if names else platform.machine()}; {version}; Python {platform.python_version()}"
    )


def main() -> int:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; by default all")
    chosen = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(chosen) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    print(hardware())
    score = Score()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["SNOWDRIFT_CACHE"] = cache  # empty, so that compile times are real
        for name in (name for name in SECTIONS if name in chosen):
            score.show_section(name, SECTIONS[name]())
    score.show_totals()
    return int(bool(score.failed))


if __name__ == "__main__":
    sys.exit(main())
