"""What a solve did: its methods with their times, and its validity tests."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import NamedTuple


class Step(NamedTuple):
    task: str
    method: str
    seconds: float


class Check(NamedTuple):
    name: str
    discrepancy: float
    allowed: float

    @property
    def passed(self) -> bool:
        return self.discrepancy <= self.allowed


@dataclass
class Journal:
    """The tolerance that every method works to, and the record that they leave."""

    tolerance: float
    steps: list[Step] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)

    def record(self, task: str, method: str, started: float) -> None:
        self.steps.append(Step(task, method, time.perf_counter() - started))

    def check(self, name: str, discrepancy: float, allowed: float) -> None:
        self.checks.append(Check(name, float(discrepancy), float(allowed)))

    def failures(self) -> list[str]:
        return [
            f"the validity test '{check.name}' failed: it is off by {check.discrepancy:.2g}, "
            f"where {check.allowed:.2g} is allowed. Do not rely on these results."
            for check in self.checks
            if not check.passed
        ]
