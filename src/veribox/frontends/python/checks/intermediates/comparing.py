"""Running the copy of a function on floats, to compare each of its expressions with what the tracing gave for it."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.intermediates.matching import Matcher
from veribox.frontends.python.checks.intermediates.notes import Notes, Place
from veribox.frontends.python.checks.intermediates.outside import absorbing, that_matters
from veribox.frontends.python.checks.intermediates.reach import has_sets
from veribox.frontends.python.checks.intermediates.runs import Run, Runner
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.runs.messages import named
from veribox.frontends.python.library.number_types import COARSE, SHORT

_WORK = 2_000  # entries in the runs of one tracing, unless more show a comparison's other answer
_MOST_WORK = 40_000
_DIFFERS = (
    "computes a part ({}) otherwise on numbers than its formula does, as at {}. Look for a test of type, or for "
    "truth values, integers or objects where floats are meant"
)
_TRUTH = (
    "has a truth value ({}) where its formula has the number 1 or 0. NumPy takes the sum of two such values for "
    "'or': write 1*(x > 0) to count"
)
_INTEGERS = (
    "has a part ({}) that holds integers on numbers and floats in its tracing, or the reverse, so that only one "
    "may truncate: convert it, or its table, to float"
)
_CHANGES = (
    "reads a number that changes with each call ({}) and is kept outside it, as in a clock, a file or another "
    "package. Its formula takes that for a constant: pass it as an argument"
)


Outcome = tuple[str | None, list[Run]]  # the warning, or else the runs


def line_of(place: Place) -> str:
    return f"{Path(place[0]).name} line {place[1]}"


def _types_of_numbers(notes: Notes, place: Place, *, has_tables: bool) -> set[type]:
    """Among formulas, an int may stand for a float. From a table's row, it goes on as an int."""
    results = notes.results.get(place, {}).items()
    return {np.int64 if kind is int else kind for (shape, _), kind in results if shape or has_tables}


def _other_type(notes: Notes, runs: Collection[Run]) -> str | None:
    """The warning. These have rules of their own, which may show in the values at few points."""
    has_tables = notes.has_tables()
    for run in runs:
        for place, results in run.results.items():
            types = {kind for result, kind in results.items() if result not in notes.results.get(place, ())}
            if types & (SHORT | COARSE) and notes.has_formulas(place):
                return storage.INTEGERS if types & SHORT else storage.COARSE
            if np.bool_ in types and notes.has_formulas(place) and not notes.has_truths(place):
                return _TRUTH.format(line_of(place))
            kinds = [_types_of_numbers(x, place, has_tables=has_tables) for x in (run, notes)]
            if kinds in ([{np.int64}, {np.float64}], [{np.float64}, {np.int64}]):
                return _INTEGERS.format(line_of(place))
    return None


def difference(trace: Trace, points: Floats) -> Outcome:
    notes, run = trace.notes, Runner(trace)
    matcher = Matcher(notes, points, trace.recording)
    work = 1 + notes.count + len(trace.footprint.reached) * bool(trace.footprint.effects)
    telling = [0, *matcher.telling_rows()][: 1 + _MOST_WORK // work]
    rows = list(dict.fromkeys([*telling, *range(len(points))[: 1 + _WORK // work]]))
    runs = {row: run(points[row]) for row in rows}
    places = notes.results.keys() - notes.unread - (notes.cut if trace.recording.open_tests else set())
    if has_sets(trace.footprint):
        places = {x for x in places if all(len(one.results.get(x, ())) < 2 for one in runs.values())}
    absorbed: dict[Place, None] = {}
    for row in rows if run.reaches_outside else ():
        absorbed |= dict.fromkeys(absorbing(runs[row], second := run(points[row])))
        places -= runs[row].differences(second)
    if absorbed:
        if place := that_matters(trace, [*absorbed]):
            return _CHANGES.format(line_of(place)), []
        places = set(filter(notes.has_formulas, places))
    if trace.footprint.effects:  # a count has gone on since the tracing
        places -= runs[rows[-1]].differences(run(points[rows[-1]], goes_on=True))
    if warning := _other_type(notes, runs.values()):
        return warning, []
    for place, row in matcher.unmatched(runs, places):
        if not storage.prints(*notes.origins[place][1:]):
            return _DIFFERS.format(line_of(place), named(trace, points[row])), []
    return None, [*runs.values()]
