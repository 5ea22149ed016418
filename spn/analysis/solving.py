"""`solve`: from a net and its measures to results."""

from __future__ import annotations

import math
import time

from spn.analysis import bounds
from spn.analysis.answering import Answers, Subject, subject_of
from spn.analysis.results import Report, Result, Results, table
from spn.analysis.units import units_of
from spn.model.errors import AccuracyError, LimitError, listing
from spn.model.expressions import Expression, Query
from spn.model.net import Net
from spn.model.request import Measures, Request, Times, make_request
from spn.reachability.space import Exploration, check_arguments
from spn.surf.chain import DEFAULT_TOLERANCE, check_tolerance
from spn.surf.estimates import UNSOLVED, Estimate, meets
from spn.surf.journal import Check, Journal

_CONSERVATION = 1e-12  # share of the probability that eliminating vanishing markings may lose to rounding
_FINEST_TOLERANCE = 1e-14


def solve(
    net: Net,
    measures: Measures = None,
    *,
    at: Times = (),
    tolerance: float = DEFAULT_TOLERANCE,
    max_states: int | None = None,
) -> Results:
    """Compute a net's measures and failure figures from its Markov chain.

    `measures` are texts such as `"prob(up == 0, 100)"`, asked for in place of the file's. `at` lists the times for
    the failures' time-dependent figures. Each error is within the relative `tolerance`; if not, `AccuracyError` is
    raised, and holds the results as its `partial`. `max_states` defaults to what the free memory allows.
    """
    check_arguments(net, max_states)
    check_tolerance(tolerance)
    request = make_request(net, measures, at)
    journal, started = Journal(tolerance), time.perf_counter()
    conditions = dict.fromkeys(query.subject for query in request.queries if subject_of(query) is Subject.CONDITION)
    space = Exploration(net, max_states, list(conditions))
    journal.record("reachability graph", f"breadth-first search, {space.matrix.size:,} tangible markings", started)
    allowed = _CONSERVATION + 2 * space.explorer.loop_error
    journal.check("each row of the generator sums to 0", space.leak, allowed)
    journal.check("the initial distribution sums to 1", abs(space.initial_sum - 1), allowed)
    try:
        answers, estimates = _estimates(space, request, journal)
    except MemoryError:
        raise LimitError(
            f"{net.source}: the memory ran out while solving {space.matrix.size:,} markings. "
            "Make the net smaller, or estimate its measures with `spn simulate`."
        ) from None

    missed = [key for key, estimate in estimates.items() if not meets(estimate.value, estimate.error, tolerance)]
    complaints = journal.failures() + ([_complaint(missed, answers, tolerance)] if missed else [])
    rows, units = {}, units_of(request, net.time_unit)
    for key, estimate in estimates.items():
        formula, shortfall = request.shown[key].formula, estimate._shortfall
        note = "a validity test failed" if journal.failures() else _note(formula, estimate, key in missed, answers)
        short = None if shortfall is None else (shortfall.value, shortfall.error)
        rows[key] = Result(estimate.value, estimate.error, units[key], note, _shortfall=short)
    size = {"tangible": space.matrix.size, "arcs": space.matrix.arcs}
    report = Report(
        title=net.name,
        summary=f"{_count(size['tangible'], 'tangible marking')}, {_count(size['arcs'], 'arc')}",
        facts={"size": size},
        warnings=[*request.warnings, *answers.warnings, *complaints],
        details=_details(journal),
        digits=min(max(math.ceil(-math.log10(tolerance)) + 1, 4), 16),
    )
    results = Results(rows, report)
    if complaints:
        raise AccuracyError("\n".join(complaints), results)
    return results


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _estimates(space: Exploration, request: Request, journal: Journal) -> tuple[Answers, dict[str, Estimate]]:
    answers = Answers(space, request, journal)
    estimates = _combined(request, answers)
    # A difference of measures is less accurate than they are. If asking more of them can make up for that, do.
    excesses = [
        each.error / (journal.tolerance * abs(each.value))
        for each in estimates.values()
        if each.error < abs(each.value) and not meets(each.value, each.error, journal.tolerance)
    ]
    finer = journal.tolerance / (50 * max(excesses, default=math.inf))
    if finer < _FINEST_TOLERANCE:
        return answers, estimates
    again = Answers(space, request, Journal(finer, journal.steps, journal.checks))
    for query, first in answers.estimates.items():
        if first.error < again.estimates[query].error:
            again.estimates[query] = first
    return again, _combined(request, again)


def _combined(request: Request, answers: Answers) -> dict[str, Estimate]:
    named: dict[str, bounds.Bounded] = {}
    for name, formula in request.named.items():
        named[name] = bounds.evaluate(formula, named, answers.estimates.__getitem__)
    estimates = {}
    for key, measure in request.shown.items():
        if isinstance(measure.formula, Query):
            estimate = answers.estimates[measure.formula]
        else:
            estimate = bounds.estimated(bounds.evaluate(measure.formula, named, answers.estimates.__getitem__))
        estimates[key] = estimate if estimate.error < math.inf else UNSOLVED
    return estimates


def _note(formula: Expression, estimate: Estimate, missed: bool, answers: Answers) -> str:
    if missed:
        return "TOLERANCE NOT REACHED"
    if isinstance(formula, Query):
        return answers.notes.get(formula, "")
    return "it is 0 / 0 or the like, or uses an undefined measure" if math.isnan(estimate.value) else ""


def _complaint(missed: list[str], answers: Answers, tolerance: float) -> str:
    solved = answers.estimates.values()
    if any(not each.error < math.inf for each in solved):
        cause = (
            "The chain is too large and too stiff for the methods, or a value is outside the range of numbers. "
            "Try an earlier time, a smaller net or `spn simulate`."
        )
    elif all(meets(each.value, each.error, tolerance) for each in solved):
        cause = "Digits are lost in the arithmetic on measures, as in a difference of nearly equal ones."
    else:
        cause = "The errors shown still hold; a larger --tolerance accepts them."
    return f"the relative tolerance of {tolerance:g} was not reached for {listing(missed)}. {cause}"


def _details(journal: Journal) -> str:
    steps = [(step.task, step.method, f"{step.seconds:.3f} s") for step in journal.steps]
    worst: dict[str, Check] = {}
    for check in sorted(journal.checks, key=lambda check: (not check.passed, check.discrepancy)):
        worst[check.name] = check
    checks = [
        (
            name,
            f"{worst[name].discrepancy:.1e}",
            f"{worst[name].allowed:.1e}",
            "passed" if worst[name].passed else "FAILED",
        )
        for name in dict.fromkeys(check.name for check in journal.checks)
    ]
    return (
        table([("step", "method", "time"), *steps])
        + "\n\n"
        + table([("validity test", "off by", "allowed", "result"), *checks])
    )
