"""The kernel that walks over markings, to find them with their arcs, and afterwards to count firings.

It works by rows. Row 0 is the start, which leads to the initial marking at rate 1, and row i + 1 is marking i.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from spn.compiler.firing import Rules, gather
from spn.compiler.sheet import compute_cells
from spn.reachability.packing import FITS, Keys, copy_key, fire, unpack
from spn.reachability.table import Table, clear, find_or_add, hash_of, home, likely_number
from spn.reachability.vanishing import enter, explore_locally, pass_flows
from spn.reachability.workspace import (
    BATCH,
    FAULTY,
    NEEDS_ARCS,
    NEEDS_MARKINGS,
    NEEDS_SCRATCH,
    OK,
    OVERFLOW,
    PAUSED,
    Successors,
    Workspace,
)
from spn.runtime.intrinsics import prefetch
from spn.runtime.kernels import Floats, Integers, kernel, section, widened
from spn.runtime.references import by_reference
from spn.surf.estimates import TINY
from spn.surf.matrix import Rows

TANGIBLE, VANISHING, DEAD = range(3)
_WORK_PER_CALL = 30_000_000


class Graph(NamedTuple):
    table: Table
    kinds: Integers  # of each row
    rows: Rows
    labels: Integers  # the transition of each arc, where vanishing markings are kept
    batch: Integers  # for each row of a batch, the end of its successors and the number of its edges
    eliminates: bool
    stores_arcs: bool


class Firings(NamedTuple):
    wanted: Integers  # for each transition its line in `rates`, or -1
    rates: Floats  # firings per unit of time spent in each row's marking


@section
def _expand(rules: Rules, space: Workspace, keys: Keys, row: int, size: int, eliminates: bool) -> tuple[int, int, int]:
    """Appends a row's successors to the `size` that are there. Returns the status, the new size and the choices."""
    tally, following, choices, local = space.tally[0], space.successors, space.choices, space.local
    if tally.local_markings:
        clear(local.table, tally.local_markings)
        tally.local_markings = 0
    count, safe = 1, False
    if row:
        safe = unpack(space.layout, keys, row - 1, space.values)
        compute_cells(rules.sheet, widened(0), rules.rule_cells, space.values)
        count = gather(rules, rules.immediates if eliminates else 0, len(rules.transitions), space.values, choices)
        if count < 0:
            tally.culprit = -1 - count
            return FAULTY, size, 0
    entered = 0.0
    for choice in range(count):
        transition, rate, may_vanish = 0, 1.0, True
        if row:
            transition, rate = choices.transitions[choice], choices.intensities[choice]
            may_vanish = rules.transitions[transition].may_vanish
            if safe and not rules.transitions[transition].varies:
                for word in range(keys.shape[1]):
                    following.keys[size, word] = keys[row - 1, word] + space.steps[transition, word]
            else:
                copy_key(keys, row - 1, following.keys, size)
                tally.culprit = fire(rules, transition, space.values, space.layout, following.keys, size)
                if tally.culprit != FITS:
                    return OVERFLOW, size, 0
        else:
            copy_key(space.start, row, following.keys, size)
        if eliminates and may_vanish:
            if tally.local_markings == len(local.flows):
                return NEEDS_SCRATCH, size, 0
            local.flows[enter(local, following.keys, size, widened(-1), tally)] += rate
            entered += rate
        else:
            following.rates[size] = rate
            following.transitions[size] = transition
            size += 1
    if tally.local_markings:
        status = explore_locally(rules, space.layout, local, following.keys, space.tally)
        if status == OK:
            status = pass_flows(local, space.tally)
        if status != OK:
            return status, size, 0
        left = 0.0
        for number in range(tally.local_markings):
            if local.rows.starts[number] == local.rows.starts[number + 1]:
                copy_key(local.table.keys, number, following.keys, size)
                following.rates[size] = max(local.flows[number], TINY)
                left += local.flows[number]
                size += 1
        leak = abs(left - entered) / entered
        tally.leak = max(tally.leak, leak if leak == leak else math.inf)
    tally.work += (1 + tally.local_markings) * (len(space.values) + len(rules.transitions)) + 10 * count
    return OK, size, count if row else 0


@section
def _add_rows(graph: Graph, following: Successors, tally: Any, gathered: int, size: int, arc: int) -> None:
    """Numbers the successors of a batch of rows, and writes their arcs."""
    table, rows = graph.table, graph.rows
    for successor in range(size):
        following.codes[successor] = hash_of(following.keys, successor)
        prefetch(table.entries, home(table, following.codes[successor]))
    for successor in range(size):
        prefetch(table.keys, likely_number(table, following.codes[successor]) * table.keys.shape[1])
    successor, markings = widened(0), tally.markings
    for index in range(gathered):
        source, first, edges = tally.done - 1, arc, graph.batch[index, 1]
        met = 0  # a bit for each target so far, by its last digits
        while successor < graph.batch[index, 0]:
            target = find_or_add(table, following.keys, successor, following.codes[successor], markings, source)
            markings += target == markings
            position = arc
            if graph.eliminates and met >> (target & 63) & 1:
                # The ends of a local graph are distinct and come last, so only one of the first arcs can be the same.
                for earlier in range(first, min(arc, first + edges)):
                    if rows.columns[earlier] == target:
                        position = earlier
                        break
            met |= 1 << (target & 63)
            if position < arc:
                rows.rates[position] += following.rates[successor]
            elif target != source or not graph.eliminates:
                rows.columns[arc] = target
                rows.rates[arc] = following.rates[successor]
                if len(graph.labels):
                    graph.labels[arc] = following.transitions[successor]
                arc += 1
            successor += 1
        tally.arcs += arc - first if tally.done else 0
        tally.edges += edges
        tally.done += 1
        rows.starts[tally.done] = arc
    tally.markings = markings


@section
def _add_firings(firings: Firings, space: Workspace, row: int, count: int) -> None:
    wanted, local = firings.wanted, space.local
    for choice in range(count):
        if wanted[space.choices.transitions[choice]] >= 0:
            firings.rates[wanted[space.choices.transitions[choice]], row] = space.choices.intensities[choice]
    for number in range(space.tally[0].local_markings):
        for edge in range(local.rows.starts[number], local.rows.starts[number + 1]):
            if wanted[local.transitions[edge]] >= 0:
                flow = max(local.flows[number] * local.rows.rates[edge], TINY)
                firings.rates[wanted[local.transitions[edge]], row] += flow


@kernel
def walk_rows(rules: Rules, space: Workspace, graph: Graph, firings: Firings, most_markings: int) -> int:
    """Explores breadth first or, if any firings are wanted, goes over the markings again to count them.

    It returns when all is done, when it is time to pause, or when there is something for Python to do.
    """
    rules, space, graph = by_reference(rules), by_reference(space), by_reference(graph)
    tally = space.tally[0]
    tally.work = 0
    while tally.done <= tally.markings:
        if tally.work > _WORK_PER_CALL or tally.markings > most_markings:
            return PAUSED
        gathered, size = 0, widened(0)
        while tally.done + gathered <= tally.markings and gathered < BATCH and size < BATCH:
            row = tally.done + gathered
            status, end, count = _expand(rules, space, graph.table.keys, row, size, graph.eliminates)
            if status != OK and gathered == 0:
                return status
            if status != OK:
                break
            if len(firings.wanted):
                _add_firings(firings, space, row, count)
            else:
                immediate = count > 0 and space.choices.transitions[0] < rules.immediates
                graph.kinds[row] = VANISHING if immediate else TANGIBLE if count else DEAD
                graph.batch[gathered, 0], graph.batch[gathered, 1] = end, count
            gathered, size = gathered + 1, end
        arc = graph.rows.starts[tally.done] if graph.stores_arcs else 0
        if len(firings.wanted):
            tally.done += gathered
        elif tally.markings + size > len(graph.table.keys):
            return NEEDS_MARKINGS
        elif arc + size > len(graph.rows.rates):
            return NEEDS_ARCS
        else:
            _add_rows(graph, space.successors, tally, gathered, size, arc)
    return OK
