"""Comparing the parts of a function where no point leads, by altering it in a new tracing and on floats alike.

A comparison that has one answer at all points is negated, and a root that may leave its domain is made NaN. That
gives another function, but one that the same steps must trace rightly.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from veribox.expression import build
from veribox.expression.graph import TRUE, ZERO, Node
from veribox.frontends.python import storage
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.intermediates.comparing import Outcome, difference, line_of
from veribox.frontends.python.checks.intermediates.notes import TRUTHS, EndlessError, Place
from veribox.frontends.python.checks.intermediates.reach import may_act
from veribox.frontends.python.checks.intermediates.runs import Run
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.samples import INSIDE
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.nan import not_nan
from veribox.frontends.python.recording import recorded_in

_NEGATIONS, _NANS = 12, 8  # the most tracings of altered functions
_WORK_OF_OTHERS = 6_000  # entries in those of each kind, besides the first
_RETURN = "RETURN_VALUE"  # the caller's expression has that result too
_AFTER_NAN = (
    "may go on otherwise on numbers than its formula does where a NaN arises ({}): test the operand first, as in "
    "np.where(x >= 0, np.sqrt(x), 0), or narrow the bounds"
)
_UNREACHED = (
    "has a part ({}) that veribox could not compare with its formula, since it found no point that runs it: "
    "check that part in result.formula"
)


def _altered(trace: Trace, places: Collection[Place], points: Floats) -> tuple[Trace, Outcome]:
    """The other function, and its comparison. It may fail, or be warned of, where the user's is not."""
    with suppress(Exception, EndlessError):
        other = trace.again(exploring=partial(Explorer, notes=trace.notes.of_another(places)))
        if not other.recording.doubts:
            return other, difference(other, points)
    return trace, (None, [])


def _is_open(trace: Trace, place: Place) -> bool:
    """Whether the expression is a test to which the bounds allow both answers."""
    notes, ranges = trace.notes, trace.recording.ranges
    entries = notes.entries(place)
    if notes.origins[place][0].is_tested and notes.has_formulas(place) and not notes.has_truths(place):
        return any(
            isinstance(x, Node) and ranges.verdict(build.compare("eq", x, ZERO)) is None for x in entries
        )
    if notes.types(place) <= TRUTHS:  # it has branched
        return len(set(entries)) > 1 and trace.recording.has_tests
    return any(isinstance(x, Node) and x.is_claim and ranges.verdict(x) is None for x in entries)


def _with_negations(trace: Trace, runs: list[Run], points: Floats) -> Iterator[Outcome]:
    """With all comparisons negated that had one answer in the runs, and then with each that still has."""
    answers: dict[Place, set[bool]] = {}
    waiting: dict[Place, frozenset[Place]] = {}  # each with the negations under which it was last met
    tried, latest = set[frozenset[Place]](), trace
    while True:
        met = {place for run in runs for place in run.results}
        for run in runs:
            for place in run.results:
                answers.setdefault(place, set()).update(x != 0 for x in run.entries(place))
        for place, (site, *_) in latest.notes.origins.items():
            if (
                place in met
                and site.following != _RETURN
                and len(answers[place]) == 1
                and _is_open(latest, place)
            ):
                waiting[place] = frozenset(latest.notes.altered)
        plans = [others ^ {x} for x, others in waiting.items() if len(answers[x]) == 1]
        if not (plans := [plan for plan in plans if plan and plan not in tried]):
            return
        tried.add(plan := plans[0] if tried else frozenset[Place]().union(*plans))
        latest, (warning, runs) = _altered(trace, plan, points)
        yield warning, runs


def _with_nan(trace: Trace, points: Floats) -> Iterator[str | None]:
    """For each expression that may leave its domain."""

    def may_fail(x: Any) -> bool:
        if not isinstance(x, Node) or x.is_claim or x in trace.recording.never_nan:
            return False
        with recorded_in(trace.recording):
            return not_nan(x) is not TRUE and all(not_nan(arg) is TRUE for arg in x.args)

    sources = set[Any]()
    for place, (site, *_) in trace.notes.origins.items():
        if site.following != _RETURN and (new := set(filter(may_fail, trace.notes.entries(place))) - sources):
            sources |= new
            _, (warning, _) = _altered(trace, {place}, points)
            yield warning and _AFTER_NAN.format(line_of(place))


def _warnings(trace: Trace, points: Floats) -> Iterator[str | None]:
    notes, (warning, runs) = trace.notes, difference(trace, points)
    yield warning
    most = 0 if may_act(trace.footprint) else 1 + _WORK_OF_OTHERS // (1 + notes.count)
    met = {place for run in runs for place in run.origins}
    for warning, others in islice(_with_negations(trace, runs, points), min(most, _NEGATIONS)):
        met.update(place for run in others for place in run.origins)
        yield warning
    yield from islice(_with_nan(trace, points), min(most, _NANS))
    # On numbers, a cache or np.vectorize calls the original function, which has no sites.
    running, has_tables = {notes.origins[x][1] for x in met & notes.origins.keys()}, notes.has_tables()
    for place, (_, code, offset) in notes.origins.items():
        is_unmet = place in notes.results and place not in met and (has_tables or code in running)
        if is_unmet and not storage.prints(code, offset):
            yield _UNREACHED.format(line_of(place))


def differing_part(trace: Trace, points: list[Floats]) -> str | None:
    """The warning. It must hold for a new tracing too, since runs on floats may have changed the function's state."""
    if trace.recording.cuts:  # the others may lie on one
        points = points[:INSIDE]

    def first(traced: Trace) -> str | None:
        return next(filter(None, _warnings(traced, np.array(points))), None)

    if not (points and trace.notes.results and (warning := first(trace))):
        return None
    try:
        again = trace.again()
    except Exception:
        return warning
    return first(again)
