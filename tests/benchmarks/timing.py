"""Times whole processes in turn, so that a machine whose speed drifts treats them alike."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

NETS = Path(__file__).parents[2] / "nets"


class Run(NamedTuple):
    seconds: float
    peak_mib: float
    output: str


def python(code):
    return [sys.executable, "-c", code]


def spn(*arguments):
    return [sys.executable, "-m", "spn", *map(str, arguments)]


def run(command):
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1024, output)


def in_turn(commands, rounds):
    """The runs of each command, by its title."""
    runs = {title: [] for title in commands}
    for _ in range(rounds):
        for title, command in commands.items():
            runs[title].append(run(command))
    for title, each in runs.items():
        print(f"{title}: {spread([one.seconds for one in each])} s, {max(one.peak_mib for one in each):,.0f} MiB")
    return runs


def spread(values):
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def time_ratio(top, bottom):
    return spread([a.seconds / b.seconds for a, b in zip(top, bottom, strict=True)])
