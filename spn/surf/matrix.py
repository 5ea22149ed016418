"""The rates between states, as compressed rows without a diagonal."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spn.runtime import memory
from spn.runtime.kernels import Floats, Integers, interruptibly, kernel

BYTES_PER_ARC = 12


class Rows(NamedTuple):
    """Row `i` is `columns[starts[i]:starts[i + 1]]`. Its columns are in any order and may repeat."""

    starts: Integers  # int64
    columns: Integers  # uint32
    rates: Floats


def empty_rows(size: int, arcs: int) -> Rows:
    memory.require(BYTES_PER_ARC * arcs, "The Markov chain")
    return Rows(np.zeros(size + 1, np.int64), np.empty(arcs, np.uint32), np.empty(arcs))


class RateMatrix:
    def __init__(self, outgoing: Rows) -> None:
        self.outgoing = outgoing
        self.size = len(outgoing.starts) - 1
        self.arcs = int(outgoing.starts[-1])

    @cached_property
    def incoming(self) -> Rows:
        transposed = empty_rows(self.size, self.arcs)
        interruptibly(self.arcs, _transpose, self.outgoing, transposed)
        return transposed

    @cached_property
    def exit_rates(self) -> Floats:
        return self.rates_into(np.ones(self.size))

    def rates_into(self, reward: Any) -> Floats:
        """For each state, the sum over its arcs of the rate times the reward at the arc's end."""
        return _product(self.outgoing, reward)

    def flows_from(self, weights: Any) -> Floats:
        """For each state, the flow into it when the states hold these weights."""
        return _product(self.incoming, weights)

    def restricted(
        self, states: Integers, labels: Integers, sinks: int = 0, restart: Floats | None = None
    ) -> RateMatrix:
        """The chain on `states`, followed by `sinks` more states. An arc into state `j` goes to `labels[j]`.

        The sinks are absorbing, unless `restart` gives the rates from the last of them back to `states`.
        """
        back = np.empty(0, np.int64) if restart is None else np.flatnonzero(restart)
        kept = int((self.outgoing.starts[states + 1] - self.outgoing.starts[states]).sum())
        rows = empty_rows(len(states) + sinks, kept + len(back))
        interruptibly(kept, _relabel, self.outgoing, states.astype(np.int64, copy=False), labels, rows)
        rows.starts[len(states) :] = kept
        if restart is not None:
            rows.starts[-1] += len(back)
            rows.columns[kept:], rows.rates[kept:] = back, restart[back]
        return RateMatrix(rows)

    def to_scipy(self) -> Any:
        from scipy import sparse

        starts, columns, rates = self.outgoing
        return sparse.csr_array((rates, columns.view(np.int32), starts), shape=(self.size, self.size), copy=True)


def labelling(size: int, states: Integers, rest: int) -> Integers:
    """Labels that number `states` from 0, and give every other state the label `rest`."""
    labels = np.full(size, rest, np.uint32)
    labels[states] = np.arange(len(states))
    return labels


def _product(rows: Rows, vector: Any) -> Floats:
    result = np.empty(len(rows.starts) - 1)
    interruptibly(len(rows.rates), _multiply, rows, np.array(vector, np.float64), result)
    return result


@kernel
def _multiply(rows: Rows, vector: Floats, result: Floats) -> None:
    for row in range(len(result)):
        total = 0.0
        for arc in range(rows.starts[row], rows.starts[row + 1]):
            total += rows.rates[arc] * vector[rows.columns[arc]]
        result[row] = total


@kernel
def _transpose(rows: Rows, result: Rows) -> None:
    size = len(rows.starts) - 1
    for arc in range(rows.starts[size]):
        result.starts[rows.columns[arc]] += 1
    for row in range(size):
        result.starts[row + 1] += result.starts[row]
    for row in range(size - 1, -1, -1):
        for arc in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.columns[arc]
            slot = result.starts[column] - 1
            result.starts[column] = slot
            result.columns[slot] = row
            result.rates[slot] = rows.rates[arc]


@kernel
def _relabel(rows: Rows, states: Integers, labels: Integers, result: Rows) -> None:
    slot = 0
    for row in range(len(states)):
        for arc in range(rows.starts[states[row]], rows.starts[states[row] + 1]):
            result.columns[slot] = labels[rows.columns[arc]]
            result.rates[slot] = rows.rates[arc]
            slot += 1
        result.starts[row + 1] = slot
