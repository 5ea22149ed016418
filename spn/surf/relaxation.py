"""Gauss-Seidel sweeps on the balance equations. They add and multiply positive numbers only."""

from __future__ import annotations

from spn.runtime.kernels import Floats, kernel
from spn.surf.matrix import Rows

# A sweep may multiply along a long path, so its values are held below this until they are normalised.
_CEILING = 1e100


@kernel
def sweep(incoming: Rows, exit_rates: Floats, values: Floats, floor: float, backwards: bool) -> None:
    size = len(values)
    for index in range(size):
        state = size - 1 - index if backwards else index
        inflow = 0.0
        for arc in range(incoming.starts[state], incoming.starts[state + 1]):
            inflow += incoming.rates[arc] * values[incoming.columns[arc]]
        values[state] = min(inflow / exit_rates[state] + floor, _CEILING)
