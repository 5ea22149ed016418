"""Drives the exploring kernels: gives them room, widens fields, and turns their stops into errors."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from spn.compiler.compiled_net import CompiledNet
from spn.model.errors import InputError, LimitError, Problem, listing
from spn.model.net import MAX_TOKENS
from spn.reachability import workspace
from spn.reachability.arcs import ArcStore
from spn.reachability.expansion import Firings, Graph, walk_rows
from spn.reachability.growth import GrowthWatch
from spn.reachability.packing import WIDEST, lay_out, packed, repack, unpacked, word_count
from spn.reachability.table import MOST_MARKINGS, Table, empty_table, enlarged, with_keys
from spn.reachability.workspace import BATCH, TALLY, new_workspace, scratch_bytes
from spn.runtime import memory, progress
from spn.runtime.kernels import Floats, Integers, interruptibly
from spn.surf.estimates import Weights
from spn.surf.journal import Journal
from spn.surf.matrix import BYTES_PER_ARC, RateMatrix, Rows
from spn.surf.stationary import occupancy

_FIRST_CAPACITY = 1024
_LOOP_TOLERANCE = 1e-11
# What solving takes on top of the graph: the transposed arcs, and the vectors of two accelerated runs.
_SOLVING_BYTES_PER_MARKING = 260
_ONE_BY_ONE = 12  # widenings, after which all the narrow fields are widened together


class Mode(Enum):
    CHAIN = auto()  # tangible markings and their arcs
    CHAIN_SIZE = auto()
    GRAPH = auto()  # all markings and their labelled edges
    GRAPH_SIZE = auto()


class Explorer:
    def __init__(self, compiled: CompiledNet, mode: Mode, max_states: int | None) -> None:
        self.compiled, self._mode, self._max_states = compiled, mode, max_states
        self.tally = np.zeros(1, TALLY)
        self.loop_error = 0.0  # relative, summed over the loops that the kernel handed over
        tokens = list(compiled.net.places.values())
        self._widths = [max(1, count.bit_length()) for count in tokens]
        self._widenings = 0
        self._growth = GrowthWatch(compiled)
        self._local_growth = GrowthWatch(compiled)
        self._budget = math.inf
        layout, seen = lay_out(self._widths), np.zeros(len(compiled.watched_slots), bool)
        self.space = new_workspace(compiled, layout, packed(layout, tokens), _FIRST_CAPACITY, self.tally, seen)
        self._arcs = ArcStore(4 * _FIRST_CAPACITY, labelled=mode is Mode.GRAPH)
        columns, rates, labels = self._arcs.views()
        self.graph = Graph(
            table=empty_table(_FIRST_CAPACITY, word_count(layout)),
            kinds=np.zeros(_FIRST_CAPACITY + 1, np.uint8),
            rows=Rows(np.zeros(_FIRST_CAPACITY + 2, np.int64), columns, rates),
            labels=labels,
            batch=np.zeros((BATCH, 2), np.int64),
            eliminates=mode in (Mode.CHAIN, Mode.CHAIN_SIZE),
            stores_arcs=mode in (Mode.CHAIN, Mode.GRAPH),
        )

    def count(self, key: str) -> int:
        return int(self.tally[key][0])

    def explore(self) -> None:
        most = min(self._max_states or MOST_MARKINGS, MOST_MARKINGS)
        next_look = _FIRST_CAPACITY

        def step() -> int:
            nonlocal next_look
            markings = self.count("markings")
            if markings > min(next_look, most):
                self._growth.look(self.graph.table, markings, self.space.layout)
                next_look = 2 * markings
            if markings > most:
                raise self._too_large(f"the limit of {most:,} markings was passed")
            progress.report("Exploring", None, f"{markings:,} markings")
            self._check_memory(0)
            return self._walk(Firings(np.zeros(0, np.int64), np.zeros((0, 0))), min(next_look, most))

        try:
            self._drive(step)
        except MemoryError:
            raise self._too_large("the memory ran out") from None
        if self.count("markings") > most:
            raise self._too_large(f"the limit of {most:,} markings was passed")
        self._release()

    def matrix(self) -> RateMatrix:
        """The arcs between the markings, without those of the start."""
        starts, columns, rates = self.graph.rows
        return RateMatrix(Rows(starts[1:] - starts[1], columns[starts[1] :], rates[starts[1] :]))

    def firing_rates(self, transitions: list[str]) -> Floats:
        """For each transition, its firings at time 0, then its firings per unit of time in each tangible marking."""
        wanted = np.full(len(self.compiled.transitions), -1)
        wanted[[self.compiled.index_of[name] for name in transitions]] = range(len(transitions))
        keys = self.graph.table.keys
        rates = np.zeros((len(transitions), len(keys) + 1))
        self.tally["done"] = 0

        def step() -> int:
            progress.report("Counting firings", self.count("done") / (len(keys) + 1))
            return self._walk(Firings(wanted, rates), MOST_MARKINGS)

        self._drive(step)
        return rates

    def _walk(self, firings: Firings, most_markings: int) -> int:
        arguments = (self.compiled.rules, self.space, self.graph, firings, most_markings)
        # A kernel pauses between rows only, and one row takes long if its local graph is large.
        return interruptibly(100 * len(self.space.local.flows), walk_rows, *arguments)

    def _drive(self, step: Callable[[], int]) -> None:
        remedies: dict[int, Callable[[], None]] = {
            workspace.PAUSED: lambda: None,
            workspace.NEEDS_MARKINGS: self._more_markings,
            workspace.NEEDS_ARCS: self._more_arcs,
            workspace.NEEDS_SCRATCH: self._more_scratch,
            workspace.OVERFLOW: self._widen,
            workspace.LARGE_LOOP: self._solve_large_loop,
        }
        while (status := step()) != workspace.OK:
            if status == workspace.FAULTY:
                raise self.compiled.fault(self.count("culprit"), self._culprit_values())
            if status == workspace.TRAPPED:
                raise self._trap()
            remedies[status]()
            self.tally["inner_stopped"] = False

    def _culprit_values(self) -> Floats:
        return self.space.local.inner_values if self.count("inner_stopped") else self.space.values

    def _check_memory(self, more: float) -> None:
        graph = self.graph
        held = sum(array.nbytes for array in (*graph.table, graph.rows.starts, graph.kinds))
        held += graph.stores_arcs * (BYTES_PER_ARC + 4 * bool(len(graph.labels))) * self.count("arcs")
        if self._mode is Mode.CHAIN and self._max_states is None:
            more += BYTES_PER_ARC * self.count("arcs") + _SOLVING_BYTES_PER_MARKING * self.count("markings")
        if held + more < memory.SMALL:
            return
        if self._budget == math.inf:
            self._budget = held + memory.free_memory()
        if held + more > self._budget:
            raise self._too_large(f"more would not fit in the {memory.gibibytes(self._budget)} of free memory")

    def _too_large(self, cause: str) -> LimitError:
        return LimitError(
            f"{self.compiled.net.source}: exploration stopped after {self.count('markings'):,} markings: {cause}."
            f"{self._growth.suspicion() or self._local_growth.suspicion()} "
            "Make the net smaller, or estimate its measures with `spn simulate`."
        )

    def _more_markings(self) -> None:
        graph, count = self.graph, self.count("markings")
        capacity = 2 * len(graph.table.keys)
        self._check_memory(capacity * (8 * word_count(self.space.layout) + 25))
        self.graph = graph._replace(table=enlarged(graph.table, capacity, count))
        for array, extra in ((graph.kinds, 1), (graph.rows.starts, 2)):
            array.resize(capacity + extra, refcheck=False)

    def _more_arcs(self) -> None:
        more = len(self.space.successors.rates)
        self._check_memory(self._arcs.copy_bytes(more))
        self._arcs.grow(more, self._budget)
        self._use_arcs(*self._arcs.views())

    def _use_arcs(self, columns: Integers, rates: Floats, labels: Integers) -> None:
        self.graph = self.graph._replace(rows=Rows(self.graph.rows.starts, columns, rates), labels=labels)

    def _more_scratch(self) -> None:
        space = self.space
        self._local_growth.look(space.local.table, self.count("local_markings"), space.layout)
        capacity = 4 * len(space.local.flows)
        most = max(self._max_states or MOST_MARKINGS, 2**20)
        if capacity > 4 * most or not memory.fits(scratch_bytes(capacity, word_count(space.layout))):
            raise self._too_large(f"over {self.count('local_markings'):,} vanishing markings follow a single firing")
        self.space = new_workspace(self.compiled, space.layout, space.start, capacity, self.tally, space.local.seen)

    def _widen(self) -> None:
        compiled, space, table, count = self.compiled, self.space, self.graph.table, self.count("markings")
        place, taken, put = compiled.rules.changes[self.count("culprit")].tolist()
        values = self._culprit_values()
        tokens = int(values[place] + values[put] - values[taken])
        if tokens > MAX_TOKENS:
            raise LimitError(
                f"{compiled.net.source}: place '{list(compiled.net.places)[place]}' seems to grow without bound: "
                f"it passes the limit of {MAX_TOKENS:.1e} tokens after the marking {compiled.net.describe(values)}. "
                "Bound it with an inhibitor arc or a guard, or try `spn simulate`."
            )
        self._widenings += 1
        width = min(tokens.bit_length() + 1, WIDEST)
        if self._widenings % _ONE_BY_ONE == 0:
            self._widths = [max(each, min(width, each + 2)) for each in self._widths]
        # A field may have grown into its spare bits.
        used = unpacked(space.layout, np.bitwise_or.reduce(table.keys[:count], axis=0, keepdims=True))[0].tolist()
        self._widths = [max(each, bits.bit_length()) for each, bits in zip(self._widths, used, strict=True)]
        self._widths[place] = width
        layout = lay_out(self._widths)
        self._check_memory(len(table.keys) * (8 * word_count(layout) + 20))
        keys = np.zeros((len(table.keys), word_count(layout)), np.uint64)
        interruptibly(count * len(layout), repack, space.layout, table.keys[:count], layout, keys)
        self.graph = self.graph._replace(table=with_keys(table, keys, count))
        start = packed(layout, list(compiled.net.places.values()))
        self.space = new_workspace(compiled, layout, start, len(space.local.flows), self.tally, space.local.seen)

    def _local_arcs(self) -> tuple[Rows, Integers]:
        rows, count = self.space.local.rows, self.count("local_markings")
        arcs = rows.starts[count]
        used = Rows(rows.starts[: count + 1], rows.columns[:arcs], rows.rates[:arcs])
        return used, np.repeat(np.arange(count), np.diff(used.starts))

    def _solve_large_loop(self) -> None:
        """With probabilities for rates, the time spent in a marking is the number of visits to it."""
        rows, sources = self._local_arcs()
        count, moves = len(rows.starts) - 1, sources != rows.columns
        starts = np.searchsorted(sources[moves], np.arange(count + 1))
        matrix = RateMatrix(Rows(starts, rows.columns[moves], rows.rates[moves]))
        flows, vanishing = self.space.local.supplied_flows[:count], np.diff(starts) > 0
        visits = occupancy(matrix, vanishing, Weights(flows.copy()), Journal(_LOOP_TOLERANCE), "vanishing loop")
        flows[:] = np.where(vanishing, visits.values, flows + matrix.flows_from(visits.values))
        self.loop_error = max(self.loop_error, visits.relative)
        self.tally["supplied"] = True

    def _trap(self) -> InputError:
        local, (rows, sources) = self.space.local, self._local_arcs()
        inside = local.components.of_state[sources] == self.count("culprit")
        transitions = [
            self.compiled.transitions[index] for index in np.unique(local.transitions[: len(rows.rates)][inside])
        ]
        marking = unpacked(self.space.layout, local.table.keys[sources[inside][:1]])[0]
        message = (
            f"time stops: once the marking is {self.compiled.net.describe(marking)}, the loop of immediate transitions "
            f"{listing(each.name for each in transitions)} has no way out. Give one of them a rate, or add a way out."
        )
        return InputError(Problem(message, transitions[0].location))

    def _release(self) -> None:
        """Gives back what only the search needed."""
        count = self.count("markings")
        self._use_arcs(*self._arcs.finish(int(self.graph.rows.starts[count + 1]) if self.graph.stores_arcs else 0))
        graph = self.graph
        graph.rows.starts.resize(count + 2, refcheck=False)
        graph.table.keys.resize((count, word_count(self.space.layout)), refcheck=False)
        table = Table(graph.table.keys, np.empty(0, np.uint32), np.empty(0, np.uint64))
        self.graph = graph._replace(table=table, kinds=graph.kinds[1 : count + 1])
