"""Checks and times a GPU in one go, on a node that has no network.

It runs `doctor --benchmark`, the tests marked gpu, the README's sweep and a large sweep of Figure 5. A step that fails
or runs out of time is reported, and the next one runs. The exit status is 1 unless every step passed.
"""

import argparse
import contextlib
import os
import platform
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import packages

ROOT = Path(__file__).parents[2]
_COMMAND = (sys.executable, "-c", "import _snowdrift_command; _snowdrift_command.main()")
_MOST_LINES = 150
"""The report keeps so many of the last lines of each step's output."""


class Step(NamedTuple):
    title: str
    command: list[str]
    weight: float
    """Its share of the time that is left when it begins is its weight over that of itself and all later steps."""


class Outcome(NamedTuple):
    title: str
    verdict: str
    seconds: float
    output: str


def steps(results: Path, replicas: int) -> list[Step]:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    sweep = shlex.split(re.findall(r"^scripts/run (sweep .*) --out", readme, re.M)[0])
    large = ["sweep", "--preset", "fig5", "--replicas", str(replicas), "--summary-only", "--seed", "1"]
    # Only these tests have the marker, and others import packages that a compute node may lack.
    marked = ["tests/gpu_abm", "tests/ode_jax/test_backends.py"]
    tests = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-q", "-m", "gpu", *marked]

    def on_the_gpu(line: list[str], folder: str) -> list[str]:
        # Under `auto`, a sweep would pass on the CPU if the GPU failed.
        return [*_COMMAND, *line, "--backend", "cuda", "--out", str(results / folder)]

    return [
        Step("doctor --benchmark", [*_COMMAND, "doctor", "--benchmark"], 12),
        Step("the tests marked gpu", tests, 10),
        Step("the README's sweep", on_the_gpu(sweep, "readme"), 1),
        Step(f"{replicas:,} replicas of Figure 5", on_the_gpu(large, "large"), 1),
    ]


def run(step: Step, seconds: float, environment: dict[str, str]) -> Outcome:
    """Runs a step for at most so long, and then ends it with all that it has started."""
    began = time.monotonic()
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log:
        process = subprocess.Popen(
            step.command, cwd=ROOT, env=environment, stdout=log, stderr=subprocess.STDOUT, start_new_session=True
        )
        try:
            status = process.wait(seconds)
            verdict = f"FAILED with status {status}" if status else "passed"
        except subprocess.TimeoutExpired:
            verdict = "OUT OF TIME"
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        log.seek(0)
        return Outcome(step.title, verdict, time.monotonic() - began, log.read())


def summary(outcomes: list[Outcome]) -> str:
    rows = [f"| {outcome.title} | {outcome.verdict} | {outcome.seconds:.1f} |" for outcome in outcomes]
    return "\n".join(["| step | verdict | seconds |", "|---|---|---|", *rows])


def report(outcomes: list[Outcome]) -> str:
    parts = [f"# A GPU's first run\n\nPython {platform.python_version()} on {platform.platform()}.", summary(outcomes)]
    for outcome in outcomes:
        last_lines = outcome.output.splitlines()[-_MOST_LINES:]
        parts.append(f"## {outcome.title}\n\n" + "\n".join(f"    {line}" for line in last_lines))
    return "\n\n".join(parts) + "\n"


def parsed_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/on-gpu", description=__doc__)
    parser.add_argument("wheels", type=Path, metavar="WHEELS", help="a folder of wheels for what this Python lacks")
    parser.add_argument("out", type=Path, metavar="OUT", help="the folder for report.md and the README's figure")
    parser.add_argument("--minutes", type=float, default=9.5, help="the limit on the whole run; by default 9.5")
    parser.add_argument("--replicas", type=int, default=10**8, help="those of the large sweep; by default 100000000")
    arguments = parser.parse_args()
    if not arguments.wheels.is_dir():
        parser.error(f"{arguments.wheels} is not a folder. Give an empty one if no package is missing.")
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        (arguments.out / "report.md").touch()
    except OSError as error:
        parser.error(f"{arguments.out} is not a folder that can be written to: {error.strerror}.")
    return arguments


def main() -> int:
    arguments, began = parsed_arguments(), time.monotonic()
    deadline, outcomes = began + 60 * arguments.minutes, list[Outcome]()

    def note(outcome: Outcome) -> None:
        """The report is written after every step, in case the job's own time limit comes first."""
        outcomes.append(outcome)
        print(f"{outcome.title}: {outcome.verdict}, in {outcome.seconds:.1f} s", flush=True)
        (arguments.out / "report.md").write_text(report(outcomes), encoding="utf-8")

    # The sweeps write to a new folder, since one that went on from a checkpoint would time nothing.
    with tempfile.TemporaryDirectory() as scratch:
        site, results = Path(scratch, "packages"), Path(scratch, "results")
        is_complete, account = packages.supply(ROOT, arguments.wheels.resolve(), site)
        note(Outcome("packages", "passed" if is_complete else "FAILED", time.monotonic() - began, account))
        path = os.pathsep.join(filter(None, [str(ROOT), str(site), os.environ.get("PYTHONPATH")]))
        environment = {**os.environ, "PYTHONPATH": path, "PYTHONUNBUFFERED": "1"}
        left = steps(results, arguments.replicas)
        while left:
            share = left[0].weight / sum(step.weight for step in left)
            note(run(left.pop(0), share * max(deadline - time.monotonic(), 0), environment))
        for figure in results.glob("readme/*.png"):
            (arguments.out / figure.name).write_bytes(figure.read_bytes())
    print(f"\n{summary(outcomes)}\n\nThe report is {arguments.out / 'report.md'}")
    return int(any(outcome.verdict != "passed" for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
