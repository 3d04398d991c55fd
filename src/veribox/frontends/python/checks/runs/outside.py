"""Counts of calls that are kept where no copy reaches: in a file, the environment, or another package's object.

No value shows such a count before it passes a threshold. But it grows by equal steps in what the function holds,
or is given by a library, while fresh copies of the function run at the same points. A clock does not.
"""

import re
import sys
from collections import ChainMap, Counter
from contextlib import suppress
from itertools import islice
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.uses import uses
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.runs.instructions import copy_for_numbers
from veribox.frontends.python.checks.samples import INSIDE
from veribox.frontends.python.copies.sharing import is_opaque

_MAX_CALLS = 2_500  # that are looked at, at all points together, since that is slow
_MAX_INSTRUCTIONS = 10_000  # a function that needs more is run at one point
_MAX_ENTRIES = 16  # of a collection
_LARGEST = 1e12  # an address is no count
_OF_FILES = re.compile("open|load|read|fromfile|genfromtxt|memmap")
_COUNTS = (
    "reads a number that changes with each call ({} line {}) and is kept outside it, as in a file or in another "
    "package. Its formula takes that for a constant: pass it as an argument"
)

Place = tuple[Any, ...]  # the file and the line that read a value, its name, and the positions of an entry


def _note(found: Counter[Place], place: Place, value: Any, depth: int = 2) -> None:
    """Add up the whole numbers and the lengths in it."""
    kind = type(value)
    if issubclass(kind, int | float | np.integer | np.floating):
        found[place] += int(value) if -_LARGEST < value < _LARGEST and value == int(value) else 0
    elif kind is str or kind is bytes:
        found[place] += (
            int(value) if len(value) < 16 and value.isascii() and value.strip().isdigit() else len(value)
        )
    elif kind in (list, tuple, dict, np.ndarray):
        found[place] += value.size if kind is np.ndarray else len(value)
        parts = value.flat if kind is np.ndarray else value.values() if kind is dict else value
        for position, part in enumerate(islice(parts, _MAX_ENTRIES if depth else 0)):
            _note(found, (*place, position), part, depth - 1)


def _note_variables(found: Counter[Place], frame: FrameType) -> None:
    """Those that it computes with, and such attributes of its variables."""
    code, members = frame.f_code, ChainMap(frame.f_locals, frame.f_globals)
    values = {use.name: members.get(use.name) for use in uses(code)}
    scopes = [values, *(getattr(x, "__dict__", {}) for x in values.values() if not is_opaque(type(x)))]
    read = (use for use in uses(code) if use.kind not in ("update", "write"))
    lines = {x.name: x.line for x in read if x.taker < 0 or storage.computes(code, x.taker)}
    for scope in scopes:
        for name in lines.keys() & scope.keys():
            _note(found, (code.co_filename, lines[name], name), scope[name])


def _tallies(trace: Trace, points: list[Floats], files: set[str]) -> Counter[Place]:
    found, left = Counter[Place](), 0

    def on_own(frame: FrameType, event: str, _: Any) -> Any:
        if event == "return":
            _note_variables(found, frame)
        return on_own

    def on_foreign(frame: FrameType, event: str, result: Any) -> Any:
        caller = frame.f_back or frame
        is_inline = event == "return" and not storage.only_assigns(caller)  # or else that is noted
        if is_inline and storage.computes(caller.f_code, caller.f_lasti):
            _note(found, (caller.f_code.co_filename, caller.f_lineno, frame.f_code.co_name), result)
        return on_foreign

    def on_call(frame: FrameType, _event: str, _details: object) -> Any:
        nonlocal left
        is_own = frame.f_code.co_filename in files
        if not (is_own or (frame.f_back or frame).f_code.co_filename in files):
            return None
        if (left := left - 1) < 0:
            return None
        frame.f_trace_lines = False
        return on_own if is_own else on_foreign

    call, previous = copy_for_numbers(trace.call), sys.gettrace()
    for point in points:
        left = _MAX_CALLS // max(len(points), 5)
        with suppress(Exception), np.errstate(all="ignore"):
            sys.settrace(on_call)
            try:
                call(point.copy())
            finally:
                if sys.gettrace() is on_call:  # or else the function has started a debugger
                    sys.settrace(previous)
    return found


def _is_self_contained(trace: Trace) -> bool:
    """All that it reaches is copied, but for ufuncs and the classes of Python or NumPy, and it opens no file."""
    for value in trace.footprint.shared.values():
        is_plain_class = isinstance(value, type) and value.__module__ in ("builtins", "numpy")
        if not (is_plain_class or isinstance(value, np.ufunc | np.number)):
            return False
    return not any(_OF_FILES.match(name) for code in trace.footprint.codes for name in code.co_names)


def counting_outside(trace: Trace, points: list[Floats]) -> str | None:
    """The warning. What `next` draws from an iterator has a check of its own."""
    if trace.footprint.drawn or not trace.footprint.codes or _is_self_contained(trace):
        return None
    files = {code.co_filename for code in trace.footprint.codes}
    more = _MAX_INSTRUCTIONS // (1 + trace.recording.coverage.counts(files).total())
    points = points[:1] + points[INSIDE:][::-1][:more]  # those in branches come last
    with suppress(Exception):
        first, second = _tallies(trace, points, files), _tallies(trace, points, files)
        if changed := sorted(key for key in first if first[key] != second[key]):
            third = _tallies(trace, points, files)
            for key in changed:
                if second[key] - first[key] == third[key] - second[key]:
                    return _COUNTS.format(Path(key[0]).name, key[1])
    return None
