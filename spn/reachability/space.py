"""The state space of a net: its tangible markings and the Markov chain on them."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spn.compiler.compiled_net import CompiledNet
from spn.compiler.sheet import Sheet, SheetBuilder, compute_cells
from spn.model.errors import InputError, NeedsSimulation, Problem
from spn.model.expressions import Expression
from spn.model.net import Net
from spn.reachability.expansion import DEAD, VANISHING
from spn.reachability.explorer import Explorer, Mode
from spn.reachability.packing import Keys, unpack, unpacked
from spn.runtime import memory
from spn.runtime.kernels import Floats, Integers, Records, interruptibly, kernel
from spn.surf.chain import Chain
from spn.surf.estimates import ROUNDOFF, Weights


def check_arguments(net: Net, max_states: int | None) -> None:
    if not isinstance(net, Net):
        raise InputError(f"expected a net, not a {type(net).__name__}. Read one with spn.load or spn.loads.")
    if max_states is not None and not (isinstance(max_states, numbers.Integral) and max_states > 0):
        raise InputError(f"the limit on markings must be a whole number above 0, not {max_states!r}.")


def explored(compiled: CompiledNet, mode: Mode, max_states: int | None) -> Explorer:
    explorer = Explorer(compiled, mode, max_states)
    explorer.explore()
    return explorer


class Exploration:
    """What the analyses need of a state space. `watched` conditions are also tried on the vanishing markings."""

    def __init__(self, net: Net, max_states: int | None, watched: Sequence[Expression] = ()) -> None:
        delayed = [(each, each.delay.law) for each in net.transitions.values() if each.delay]
        if delayed:
            message = "transition '{}' has a delay ({}) that `solve` cannot expand. Use `spn simulate`."
            raise NeedsSimulation(*(Problem(message.format(each.name, law), each.location) for each, law in delayed))
        self.net, self.max_states = net, max_states
        self.explorer = explored(CompiledNet(net, watched), Mode.CHAIN, max_states)
        starts, columns, rates = self.explorer.graph.rows
        first = int(starts[1])
        self.matrix = self.explorer.matrix()
        start = np.bincount(columns[:first], rates[:first], self.matrix.size).astype(np.float64)
        self.initial_sum = float(start.sum())
        self.initial = Weights(start, 8 * ROUNDOFF).normalised()
        self.leak = float(self.explorer.tally["leak"][0])
        self.held_while_vanishing = {
            each for each, seen in zip(watched, self.explorer.space.local.seen, strict=True) if seen
        }

    def tokens(self, states: Any = slice(None)) -> Integers:
        return unpacked(self.explorer.space.layout, self.explorer.graph.table.keys[states])


def evaluate(explorer: Explorer, expressions: Sequence[Expression]) -> Floats:
    """A row for each expression, with its value in each marking that was found."""
    builder = SheetBuilder(explorer.compiled.net)
    slots = np.array([builder.slot(expression) for expression in expressions], np.int64)
    sheet, values = builder.finish()
    keys, kinds = explorer.graph.table.keys, explorer.graph.kinds
    result = np.empty((len(slots), len(keys)))
    interruptibly(len(keys) * len(values), _evaluate, sheet, values, explorer.space.layout, keys, kinds, slots, result)
    return result


@kernel
def _evaluate(
    sheet: Sheet, values: Floats, layout: Records, keys: Keys, kinds: Integers, slots: Integers, result: Floats
) -> None:
    for state in range(len(keys)):
        unpack(layout, keys, state, values)
        values[len(layout)] = kinds[state] == DEAD
        compute_cells(sheet, 0, len(sheet.cells), values)
        for row in range(len(slots)):
            result[row, state] = values[slots[row]]


class StateSpace:
    """The tangible markings of a net, numbered as the states of `chain`. Get one from `explore`."""

    def __init__(self, exploration: Exploration) -> None:
        self._exploration = exploration

    def __len__(self) -> int:
        return self._exploration.matrix.size

    def __repr__(self) -> str:
        return f"<StateSpace: {len(self):,} tangible markings, {self._exploration.matrix.arcs:,} arcs>"

    @property
    def places(self) -> tuple[str, ...]:
        """The names of the columns of `tokens`."""
        return tuple(self._exploration.net.places)

    @cached_property
    def tokens(self) -> Integers:
        """A row for each tangible marking, and a column for each place."""
        memory.require(8 * len(self) * len(self.places), "The table of markings")
        return self._exploration.tokens()

    @cached_property
    def chain(self) -> Chain:
        """The Markov chain, with the vanishing markings eliminated."""
        return Chain(self._exploration.matrix, self._exploration.initial.values)

    def to_networkx(self) -> Any:
        """The whole reachability graph, vanishing markings included, as a `networkx.MultiDiGraph`.

        A node is a tuple of tokens in the order of `places`, and has `vanishing` and `dead`. An edge has its
        transition's name as its key, and a `rate` or a `weight`. `graph["initial"]` is the initial marking.
        """
        import networkx

        compiled = self._exploration.explorer.compiled
        explorer = explored(compiled, Mode.GRAPH, self._exploration.max_states)
        found = explorer.graph
        memory.require(1000 * explorer.count("edges"), "A NetworkX graph")
        markings = list(map(tuple, unpacked(explorer.space.layout, found.table.keys).tolist()))
        result = networkx.MultiDiGraph(initial=markings[0], places=self.places)
        for marking, kind in zip(markings, found.kinds.tolist(), strict=True):
            result.add_node(marking, vanishing=kind == VANISHING, dead=kind == DEAD)
        for number, marking in enumerate(markings):
            for arc in range(found.rows.starts[number + 1], found.rows.starts[number + 2]):
                transition = compiled.transitions[found.labels[arc]]
                attributes = {str(transition.timing): float(found.rows.rates[arc])}
                result.add_edge(marking, markings[found.rows.columns[arc]], transition.name, **attributes)
        return result


def explore(net: Net, *, max_states: int | None = None) -> StateSpace:
    """Find the net's tangible markings and the Markov chain on them.

    `max_states` defaults to what the free memory allows. Raises `LimitError` beyond it, and for an unbounded net.
    """
    check_arguments(net, max_states)
    return StateSpace(Exploration(net, max_states))


def graph(net: Net, *, max_states: int | None = None) -> dict[str, int]:
    """Count the `tangible`, `vanishing` and `dead` markings, and the `edges`, without storing the edges.

    A transition with a delay counts as able to fire whenever it is enabled.
    """
    check_arguments(net, max_states)
    compiled = CompiledNet(net)
    # Only elimination notices a loop of immediate transitions with no way out.
    explorer = explored(compiled, Mode.CHAIN_SIZE, max_states)
    if explorer.count("met_vanishing"):
        del explorer
        explorer = explored(compiled, Mode.GRAPH_SIZE, max_states)
    vanishing, dead = (int(np.count_nonzero(explorer.graph.kinds == kind)) for kind in (VANISHING, DEAD))
    tangible = explorer.count("markings") - vanishing
    return {"tangible": tangible, "vanishing": vanishing, "edges": explorer.count("edges"), "dead": dead}
