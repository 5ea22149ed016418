"""The stationary vector by iteration, with an error that a nearly decomposable chain cannot hide.

A small step proves nothing when mass crosses between parts of the chain only rarely. So two runs go side by side from
different starts. The gap between them, over their residuals, shows by how much this chain amplifies a residual into
an error. A slow mode keeps the runs apart, and so raises the error however still they stand.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spn.runtime import memory, progress
from spn.runtime.kernels import Floats, in_parallel, interruptibly, kernel
from spn.surf.acceleration import DAMPING, Improver, Run, bytes_per_state
from spn.surf.estimates import COMPARED_FROM, ROUNDOFF, Weights, disagreement

# The runs hold their least entries at different floors, so whatever depends on underflow keeps them apart too.
FLOORS = (1e-280, 1e-270)
_WARM = 0.05  # relative change in a step
_SAFETY = 4.0
_LEAST_RESIDUAL = 4 * ROUNDOFF
_MOST_STEPS = 5000
_THREADS_PAY_FROM = 20_000  # states


class Outcome(NamedTuple):
    weights: Weights
    steps: int


def history_depth(size: int) -> int:
    return 20 if size < 300_000 else 8


def warm_up(improve: Improver, start: Floats, most_steps: int) -> Floats:
    """Plain damped steps, until the entries have their orders of magnitude and acceleration can take over."""
    values = np.maximum(start, FLOORS[0])
    for _ in range(most_steps):
        progress.report("Iterating", 0.0)
        image = values.copy()
        interruptibly(len(values), improve, image, FLOORS[0])
        image /= image.sum()
        gap = _gap(image, values)
        values = DAMPING * image + (1 - DAMPING) * values
        if gap < _WARM:
            break
    return values


def iterate(improve: Improver, start: Floats, target: float, patience: int) -> Outcome:
    """Iterates to a relative error of `target`, or until `patience` steps in a row gain no digit."""
    size = len(start)
    depth = history_depth(size)
    memory.require(2 * size * bytes_per_state(depth), "The iteration")
    runs = [Run(improve, each, floor, depth) for each, floor in zip((start, _shaken(start)), FLOORS, strict=True)]
    amplification, error, milestone, stalled, steps = 1.0, math.inf, math.inf, 0, 0
    while error > target and stalled < patience and steps < _MOST_STEPS:
        if size < _THREADS_PAY_FROM:
            for run in runs:
                run.step()
        else:
            in_parallel(*(run.step for run in runs))
        steps += 1
        residual = max(runs[0].residual, runs[1].residual, _LEAST_RESIDUAL)
        gap = _gap(runs[0].values, runs[1].values)
        amplification = max(amplification, gap / residual)
        error = _SAFETY * amplification * residual + gap
        milestone, stalled = (error, 0) if error < milestone / 10 else (milestone, stalled + 1)
        if residual <= 4 * _LEAST_RESIDUAL:
            stalled += patience // 10  # rounding is all that moves now
        done = math.log(min(error, 1.0)) / math.log(target)
        progress.report("Iterating", min(done, 1.0), f"error {error:.0e}")
    lost = disagreement(runs[0].values, runs[1].values)[1]
    # The estimate rests on the errors being small, so a large one gives no bound at all.
    return Outcome(Weights(runs[0].values, error + 32 * ROUNDOFF if error < 0.01 else math.inf, lost), steps)


def _shaken(values: Floats) -> Floats:
    """The vector with noise on each entry, and a trend that moves mass between the near and the far states."""
    noise = np.random.default_rng(0).uniform(0.5, 1.5, len(values))
    return values * noise * np.linspace(0.8, 1.25, len(values))


@kernel
def _gap(one: Floats, other: Floats) -> float:
    largest = 0.0
    for state in range(len(one)):
        larger = max(one[state], other[state])
        if larger >= COMPARED_FROM and abs(one[state] - other[state]) > largest * larger:
            largest = abs(one[state] - other[state]) / larger
    return largest
