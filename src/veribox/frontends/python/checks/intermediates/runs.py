"""Runs of the copy of a function on floats, with notes of its expressions."""

import datetime
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.calls.parameters import Call
from veribox.frontends.python.checks.intermediates.notes import EndlessError, Notes, Place, result_of
from veribox.frontends.python.checks.intermediates.reach import may_read
from veribox.frontends.python.checks.probes import names_of, within
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.copies.copying import Copier
from veribox.frontends.python.copies.entries import Entries
from veribox.frontends.python.recording import Filling
from veribox.frontends.python.sites import Site, instructions_until, observed_by

_COARSE_CLOCKS = frozenset({"today", "localtime", "gmtime"})
_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
_MAX_MARKS = 64  # for each expression


@lru_cache(maxsize=1024)
def _names(code: CodeType, offset: int) -> frozenset[str]:
    """Those in the expression that has just been computed."""
    steps = instructions_until(code, offset)
    return frozenset(name for step in within(steps, steps[-1]) for name in names_of(step))


def _mark(value: Any) -> Any:
    """What shows that a value differs from that of another run."""
    if isinstance(value, _TIMES):
        return repr(value)
    return len(value) if type(value) in (list, tuple, dict, set, str, bytes) else result_of(value)


def _print_to_files(*values: Any, file: Any = None, **options: Any) -> None:
    if file not in (None, sys.stdout, sys.stderr):
        print(*values, file=file, **options)


class Run(Notes):
    """If it `is_marked`, it also notes what tells it from another run."""

    entries_at_place = Notes.entries_at_place // 4  # so that a tracing with one path has noted these too
    is_traced = False

    def __init__(self, traced: Notes, *, is_marked: bool) -> None:
        super().__init__(traced.altered, traced.most)
        self.marks = defaultdict[Place, list[Any]](list)  # of each expression's results
        self.operands = defaultdict[Place, list[Any]](list)  # those of the variables in it
        # Their result is a copied function's, or is neither a number nor an empty list.
        self.handed_on: set[Place] = set()
        self._is_marked, self._has_returned = is_marked, False

    def __call__(self, site: Site, value: Any, depth: int = 2) -> Any:
        if self._is_marked and len(marks := self.marks[site.place]) < _MAX_MARKS:
            frame = sys._getframe(depth)
            names, scope = _names(frame.f_code, frame.f_lasti), frame.f_locals
            is_clock = isinstance(value, (*_TIMES, tuple)) and not names.isdisjoint(_COARSE_CLOCKS)
            marks.append(object() if is_clock else _mark(value))
            self.operands[site.place] += (_mark(scope.get(x, frame.f_globals.get(x))) for x in names)
            is_number = type(marks[-1]) is tuple
            if self._has_returned or not (is_number or (marks[-1] == 0 and type(value) is not str)):
                self.handed_on.add(site.place)
        self._has_returned = False
        return super().__call__(site, value, depth + 1)

    def call(self, function: FunctionType, args: Any, keywords: dict[str, Any]) -> Any:
        result = function(*args, **keywords)
        self._has_returned = True
        return result


class Runner:
    """It leaves the state of the function itself alone, and prints nothing on the screen."""

    def __init__(self, trace: Trace) -> None:
        self._trace, self.reaches_outside = trace, may_read(trace.footprint)
        self._entries = Entries(lambda _, *call: self._run.call(*call))
        self._copy: Call | None = None

    def __call__(self, point: Floats, *, goes_on: bool = False) -> Run:
        """A run starts from the function's present state, or `goes_on` from that which the last one left."""
        call = self._trace.call
        self._run = Run(self._trace.notes, is_marked=self.reaches_outside)
        with suppress(Exception, EndlessError), np.errstate(all="ignore"), observed_by(self._run):
            if self._copy is None or (self._trace.footprint.effects and not goes_on):
                copier = Copier(self._entries, Filling.NONE, call.package)
                copier.builtins["print"] = _print_to_files
                function, args = copier((call.function, call.args))
                self._copy = replace(call, function=function, args=args)
            if isinstance(result := self._copy(point.copy()), Iterator):
                list(result)
        return self._run
