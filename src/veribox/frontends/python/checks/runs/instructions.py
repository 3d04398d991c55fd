"""Whether the copy of a function, and its tracing, run the instructions that the function does.

A test of identity or type may tell a copy from its original, or a formula from a number. If a term is then left out
that is 0 at every sample, as a penalty is, no value shows it.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.calls.parameters import Call
from veribox.frontends.python.checks.coverage import Coverage, Instruction, has_tests
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.swallowed import watching
from veribox.frontends.python.copies.copying import Copier
from veribox.frontends.python.copies.entries import Entries
from veribox.frontends.python.recording import Filling

_MAX_INSTRUCTIONS = 20_000  # of one call, since it is slow to count them
_SKIPPED = (
    "runs code ({} line {}) that the copy which veribox traces leaves out, so its formula may lack a part. A test "
    "of type or identity may tell the two apart, or a look at a class's subclasses or a function's attributes"
)
_UNTRACED = (
    "runs code on numbers ({} line {}) that no path of its tracing has reached, so its formula may lack a part. "
    "A test before it may tell a formula from a number, as by its type"
)


def copy_for_numbers(call: Call) -> Call:
    entries = Entries(lambda _, function, args, keywords: function(*args, **keywords), has_sites=False)
    function, args = Copier(entries, Filling.NONE, call.package)((call.function, call.args))
    return replace(call, function=function, args=args)


def _counts(call: Call, point: Floats, files: set[str], left: int) -> Counter[Instruction]:
    """How often the call runs each instruction in these files, among the first `left`."""
    coverage = Coverage(left)
    with np.errstate(all="ignore"), watching(coverage=coverage):
        call(point.copy())
    return coverage.counts(files)


def _skipped(call: Call, point: Floats, files: set[str], *, is_copy_first: bool) -> Counter[Instruction]:
    own, copied = (
        (call, point, files, _MAX_INSTRUCTIONS),
        (copy_for_numbers(call), point, files, 2 * _MAX_INSTRUCTIONS),
    )
    counts = [_counts(*run) for run in ((copied, own) if is_copy_first else (own, copied))]
    return counts[1] - counts[0] if is_copy_first else counts[0] - counts[1]


def skipped_by_copy(trace: Trace, points: list[Floats]) -> str | None:
    """The warning. What the two share, as a cache or a counter, does not give one difference in both orders."""
    files = {code.co_filename for code in trace.footprint.codes}
    for point in points if files else ():
        with suppress(Exception):
            skipped = _skipped(trace.call, point, files, is_copy_first=True)
            for is_copy_first in (False, True):
                if skipped:
                    skipped &= _skipped(trace.call, point, files, is_copy_first=is_copy_first)
            for file, line, *_ in skipped:
                return _SKIPPED.format(Path(file).name, line)
    return None


def missed_by_tracing(trace: Trace, points: list[Floats]) -> str | None:
    """The warning. A function that keeps state may rightly run other code later, and has a check of its own."""
    footprint, traced = trace.footprint, trace.recording.coverage
    if footprint.effects or traced.left <= 0 or not any(map(has_tests, footprint.codes)):
        return None
    known, left = traced.places(), _MAX_INSTRUCTIONS
    files = {file for file, _ in known} & {code.co_filename for code in footprint.codes}
    for point in points if files else ():
        coverage, flags = Coverage(left), list[str]()
        errors = np.errstate(
            all="ignore", over="call", under="call", call=lambda kind, _, to=flags: to.append(kind)
        )
        with suppress(Exception):
            with errors, watching(coverage=coverage):
                trace.call(point.copy())
            missed = [
                (file, position.lineno) for file, position in coverage.places() - known if file in files
            ]
            if missed and not flags:  # formulas do not overflow
                return _UNTRACED.format(Path(min(missed)[0]).name, min(missed)[1])
        if (left := coverage.left) <= 0:
            break
    return None
