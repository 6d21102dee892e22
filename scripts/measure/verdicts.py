"""What a check reports, and how the reports are counted. A check that did not run is never counted as passed."""

import time
from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None
    """None for a figure that has no target."""
    ran: bool = True

    def show(self) -> None:
        verdict = "NOT RUN" if not self.ran else "" if self.met is None else "met" if self.met else "MISSED"
        print(f"| {self.work} | {self.measured} | {self.target} | {verdict} |", flush=True)


def not_run(work: str, reason: str) -> Row:
    return Row(work, reason, ran=False)


class Score:
    def __init__(self) -> None:
        self.passed, self.failed, self.not_run = list[str](), list[str](), list[str]()

    def show_section(self, name: str, rows: Iterable[Row]) -> None:
        print(f"\n### {name}\n\n| work | measured | target | |\n|---|---|---|---|", flush=True)
        began, count = time.monotonic(), 0
        for row in rows:
            row.show()
            count += 1
            if not row.ran:
                self.not_run.append(f"{name}: {row.work}")
            elif row.met is not None:
                (self.passed if row.met else self.failed).append(f"{name}: {row.work}")
        if not count:
            self.not_run.append(f"{name}: it had nothing to check")
        print(f"\nThat took {time.monotonic() - began:.0f} s.", flush=True)

    def show_totals(self) -> None:
        print()
        for title, works in (("FAILED", self.failed), ("NOT RUN", self.not_run)):
            for work in works:
                print(f"{title}: {work}")
        print(f"{len(self.passed)} passed, {len(self.failed)} failed, {len(self.not_run)} skipped")
