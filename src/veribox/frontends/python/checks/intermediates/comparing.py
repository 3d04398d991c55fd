"""Running the copy of a function on floats, to compare each of its expressions with what the tracing gave for it.

A comparison that has one answer at all points hides what depends on the other. So it is negated, in a new tracing and
on floats alike. That is another function, but one that the same steps must trace rightly.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from veribox.expression.graph import Node
from veribox.frontends.python import storage
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.calls.parameters import Call
from veribox.frontends.python.checks.intermediates.matching import Matcher
from veribox.frontends.python.checks.intermediates.notes import Place
from veribox.frontends.python.checks.intermediates.outside import Run, absorbing, is_self_contained, varying
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.samples import INSIDE
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.copies.copying import Copier
from veribox.frontends.python.copies.entries import Entries
from veribox.frontends.python.library.number_types import COARSE, SHORT
from veribox.frontends.python.recording import Filling
from veribox.frontends.python.sites import observed_by
from veribox.messages import listing

_WORK = 2_000  # entries in the runs of one tracing, unless more show a comparison's other answer
_MOST_WORK = 40_000
_NEGATIONS, _WORK_OF_NEGATIONS = 12, 6_000  # the most tracings, and entries in those
_DIFFERS = (
    "computes a part ({}) otherwise on numbers than its formula does, as at {}. Look for a test of type, or for "
    "truth values, integers or objects where floats are meant"
)
_CHANGES = (
    "reads a number that changes with each call ({}) and is kept outside it, as in a clock, a file or another "
    "package. Its formula takes that for a constant: pass it as an argument"
)


def _line(place: Place) -> str:
    return f"{Path(place[0]).name} line {place[1]}"


class _Runner:
    """Each run starts from the present state of the function, and leaves it alone."""

    def __init__(self, trace: Trace, *, reads_variables: bool) -> None:
        self._trace, self._reads_variables = trace, reads_variables
        self._entries = Entries(lambda _, *call: self._run.call(*call))
        self._copy: Call | None = None

    def __call__(self, point: Floats) -> Run:
        call = self._trace.call
        self._run = Run(self._trace.notes.negated, reads_variables=self._reads_variables)
        with suppress(Exception), np.errstate(all="ignore"), observed_by(self._run):
            if self._copy is None or self._trace.footprint.effects:
                function, args = Copier(self._entries, Filling.NONE, call.package)((call.function, call.args))
                self._copy = replace(call, function=function, args=args)
            if isinstance(result := self._copy(point.copy()), Iterator):
                list(result)
        return self._run


def _difference(trace: Trace, points: Floats) -> tuple[str | None, list[Run]]:
    """The warning, and the runs."""
    notes, reaches_outside = trace.notes, not is_self_contained(trace.footprint)
    matcher = Matcher(notes, points, trace.recording.precision)
    work = 1 + notes.count + len(trace.footprint.reached) * bool(trace.footprint.effects)
    telling = [0, *matcher.telling_rows()][: 1 + _MOST_WORK // work]
    rows = list(dict.fromkeys([*telling, *range(len(points))[: 1 + _WORK // work]]))
    run = _Runner(trace, reads_variables=reaches_outside)
    runs, has_changes = {row: run(points[row]) for row in rows}, bool(trace.footprint.effects)
    for row in rows if reaches_outside else ():
        if place := absorbing(runs[row], second := run(points[row]), notes):
            return _CHANGES.format(_line(place)), []
        has_changes |= bool(varying(runs[row], second))
    for kinds, doubt in ((SHORT, storage.INTEGERS), (COARSE, storage.COARSE)):
        for place in {x for one in runs.values() for x in one.types if not kinds.isdisjoint(one.types[x])}:
            if notes.has_formulas(place):
                return doubt, []
    places = {
        x for x in notes.results if x not in notes.incomplete and (not has_changes or notes.has_formulas(x))
    }
    for place, row, _ in matcher.unmatched(runs, places):
        if not storage.prints(*notes.origins[place][1:]):
            named = listing(
                f"{name} = {x!r}" for name, x in zip(trace.names, points[row].tolist(), strict=True)
            )
            return _DIFFERS.format(_line(place), named), []
    return None, [*runs.values()]


def _is_open(trace: Trace, place: Place) -> bool:
    """Whether the expression is a test to which the bounds allow both answers."""
    notes, ranges = trace.notes, trace.recording.ranges
    entries = notes.entries(place)
    if notes.types[place] <= {bool, np.bool_}:  # it has branched
        return len(set(entries)) > 1 and trace.recording.has_tests
    return any(isinstance(x, Node) and x.is_claim and ranges.verdict(x) is None for x in entries)


def _differences(trace: Trace, points: Floats) -> Iterator[str | None]:
    """For the function itself, and then with one more negation each time."""
    answers: dict[Place, set[Any]] = {}
    waiting: dict[Place, frozenset[Place]] = {}  # each with the negations under which it was last met
    tried, latest = set[Place](), trace
    while True:
        difference, runs = _difference(latest, points)
        yield difference
        for run in runs:
            for place in run.results:
                answers.setdefault(place, set()).update(run.entries(place))
        met = {place for run in runs for place in run.results} - tried
        for place, (site, *_) in latest.notes.origins.items():
            if place in met and not site.is_returned and len(answers[place]) == 1 and _is_open(latest, place):
                waiting[place] = frozenset(latest.notes.negated)
        while True:
            if not (left := [x for x in waiting if x not in tried and len(answers[x]) == 1]):
                return
            tried.add(place := left[0])
            with suppress(Exception):  # as for a loop that no longer ends
                latest = trace.again(exploring=partial(Explorer, negated=waiting[place] | {place}))
                if not latest.recording.doubts:
                    break
            yield None


def differing_part(trace: Trace, points: list[Floats]) -> str | None:
    """The warning. It must hold for a new tracing too, since runs on floats may have changed the function's state."""
    if trace.recording.cuts:  # the others may lie on one
        points = points[:INSIDE]

    def first(traced: Trace) -> str | None:
        most = 1 + min(_NEGATIONS, _WORK_OF_NEGATIONS // (1 + traced.notes.count))
        return next(filter(None, islice(_differences(traced, np.array(points)), most)), None)

    if not (points and trace.notes.results and (warning := first(trace))):
        return None
    try:
        again = trace.again()
    except Exception:
        return warning
    return first(again)
