"""Anderson acceleration (Walker and Ni, 2011) of a fixed-point iteration on a positive vector.

It works on logarithms, so that every entry stays positive and counts alike, whether it is 1 or 1e-100.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spn.runtime.kernels import Floats, kernel, summing_kernel

# Improves a vector in place, and keeps its entries above a floor.
Improver = Callable[[Floats, float], None]

_BLOCK = 2048  # entries that stay in the cache while each row of the history passes over them
_LARGEST_CORRECTION = 2.0
_SETBACK = 100.0  # growth of the residual at which the history is dropped
_SMALL = 1e-3  # below this, a few terms of a series give the logarithm and the exponential
DAMPING = 0.9


class _History(NamedTuple):
    """Single precision is enough: it only steers the iteration, and never enters the residual."""

    residual: NDArray[np.float32]
    correction: NDArray[np.float32]
    residual_changes: NDArray[np.float32]
    image_changes: NDArray[np.float32]


def bytes_per_state(depth: int) -> int:
    return 24 + 8 * depth


class Run:
    """One sequence of iterates. `residual` is the greatest relative change that the last step made to `values`."""

    def __init__(self, improve: Improver, start: Floats, floor: float, depth: int) -> None:
        size = len(start)
        self.values = np.maximum(start / start.sum(), floor)
        self.residual = math.inf
        self._next = self.values.copy()
        self._improve, self._floor, self._depth = improve, floor, depth
        self._history = _History(*(np.zeros(shape, np.float32) for shape in (size, size, (depth, size), (depth, size))))
        self._gram = np.zeros((depth, depth))
        self._age = 0
        self._least_norm = math.inf

    def step(self) -> None:
        image = self.values
        image[:] = self._next
        self._improve(image, self._floor)
        row, rows = (self._age - 1) % self._depth, min(self._age, self._depth)
        self.residual, norm = _take_residual(self._next, image, 1 / image.sum(), self._floor, self._history, row)
        if norm > _SETBACK**2 * self._least_norm or self.residual > _LARGEST_CORRECTION:
            self._age, rows, self._least_norm = 0, 0, norm
        self._least_norm = min(self._least_norm, norm)
        self._age += 1
        largest = _mix(self._mixture(row, rows), self._history)
        # Logarithms respond linearly to small corrections only.
        _correct(
            image,
            self._history.correction,
            _LARGEST_CORRECTION / max(largest, _LARGEST_CORRECTION),
            self._floor,
            self._next,
        )

    def _mixture(self, newest: int, rows: int) -> Any:
        """The weights of the earlier steps that leave the least residual."""
        if rows == 0:
            return np.zeros(0, np.float32)
        with_newest, with_residual = np.zeros(rows), np.zeros(rows)
        _inner_products(self._history, newest, with_newest, with_residual)
        self._gram[newest, :rows] = self._gram[:rows, newest] = with_newest
        gram = self._gram[:rows, :rows]
        scale = np.sqrt(np.diag(gram))
        scale[scale == 0] = 1
        scaled = gram / np.outer(scale, scale) + 1e-11 * np.eye(rows)
        return (np.linalg.solve(scaled, with_residual / scale) / scale).astype(np.float32)


@kernel
def _take_residual(
    before: Floats, image: Floats, scale: float, floor: float, history: _History, row: int
) -> tuple[float, float]:
    largest, norm = 0.0, 0.0
    for state in range(len(image)):
        value = max(image[state] * scale, floor)
        image[state] = value
        change = (value - before[state]) / before[state]
        residual = change * (1 - change / 2) if abs(change) < _SMALL else math.log(value) - math.log(before[state])
        largest = max(largest, abs(residual))
        norm += residual * residual
        history.residual_changes[row, state] = residual - history.residual[state]
        history.image_changes[row, state] = residual - history.correction[state]
        history.residual[state] = residual
    return largest, norm


@summing_kernel
def _inner_products(history: _History, newest: int, with_newest: Floats, with_residual: Floats) -> None:
    for first in range(0, len(history.residual), _BLOCK):
        latest = history.residual_changes[newest, first : first + _BLOCK]
        residual = history.residual[first : first + _BLOCK]
        for row in range(len(with_newest)):
            earlier = history.residual_changes[row, first : first + _BLOCK]
            one, other = 0.0, 0.0
            for index in range(len(earlier)):
                one += np.float64(earlier[index]) * np.float64(latest[index])
                other += np.float64(earlier[index]) * np.float64(residual[index])
            with_newest[row] += one
            with_residual[row] += other


@kernel
def _mix(mixture: NDArray[np.float32], history: _History) -> float:
    """Sets the correction, and returns its largest entry."""
    largest = 0.0
    for first in range(0, len(history.residual), _BLOCK):
        correction = history.correction[first : first + _BLOCK]
        residual = history.residual[first : first + _BLOCK]
        # Without a history, step back a little: undamped Gauss-Seidel can cycle.
        kept = np.float32(0 if len(mixture) else 1 - DAMPING)
        for index in range(len(correction)):
            correction[index] = kept * residual[index]
        for row in range(len(mixture)):
            changes, weight = history.image_changes[row, first : first + _BLOCK], mixture[row]
            for index in range(len(correction)):
                correction[index] += weight * changes[index]
        for index in range(len(correction)):
            if abs(correction[index]) > largest:
                largest = abs(correction[index])
    return largest


@kernel
def _correct(image: Floats, correction: NDArray[np.float32], scale: float, floor: float, result: Floats) -> None:
    for state in range(len(image)):
        correction[state] *= scale
        back = np.float64(correction[state])
        growth = -back * (1 - back / 2) if abs(back) < _SMALL else math.expm1(-back)
        result[state] = max(image[state] + image[state] * growth, floor)
