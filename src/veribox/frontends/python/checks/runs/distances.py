"""Comparing the distances between the sides in a claim, since its truth value shows too little."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression.graph import make
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.rounding import Floats
from veribox.frontends.python.checks.runs.comparison import CLOSE, NUDGE, Comparison
from veribox.frontends.python.checks.runs.instructions import copy_for_numbers
from veribox.frontends.python.checks.runs.messages import (
    ON_TYPES,
)
from veribox.frontends.python.checks.samples import INSIDE
from veribox.frontends.python.checks.sides import gaps_of, tested, watched


class SidesComparison(Comparison):
    """The distances between the sides in a claim. Each must be that of some comparison that was traced."""

    _warns = False

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace, [make("abs", make("sub", *sides)) for sides in trace.recording.compared])
        self._tries: float = INSIDE  # that are left, while no side has been in sight

    def _is_unchanged(self) -> bool:
        """A test against the last point, or the best value so far, may leave no mark on the claim."""
        with suppress(Exception):
            return self.trace.again().recording.compared == self.trace.recording.compared
        return False

    def _gaps(self, point: Floats, *, is_copied: bool) -> Floats:
        """Where a library has made plain floats of ours, a copy of the function keeps them."""
        tests: list[Any] = []
        call, token = self.trace.call, tested.set(tests if is_copied else None)
        try:
            if is_copied:
                call = copy_for_numbers(call)
            with np.errstate(all="ignore"):
                result = call(watched(point.copy()))
                # A function without a traced branch may still check its input when that is numbers.
                return gaps_of([result, tests] if self.trace.recording.has_tests else result)
        except Exception:
            return np.empty(0)
        finally:
            tested.reset(token)

    def values(self, point: Floats) -> Floats:
        for is_copied in (True, False) if self._tries > 0 else ():
            if len(gaps := self._gaps(point, is_copied=is_copied)):
                self._tries = math.inf
                return gaps
        self._tries -= 1
        raise TypeError("the sides are out of sight")

    def _difference(self, points: Floats, values: list[Floats]) -> tuple[int, str] | None:
        exact = self.tape(IntervalArray.unchecked(points, points))[:, : len(self._formulas)]
        with np.errstate(over="ignore"):
            ends = zip(values, exact.lo * (1 - CLOSE), exact.hi * (1 + CLOSE), strict=True)
        if not (rows := [row for row, found in enumerate(ends) if len(_uncovered(*found))]):
            return None
        # Python decides a comparison of constants, so it is not traced. Only a distance that varies counts.
        steps = NUDGE * (self._centre - points[rows])
        lo, hi, _ = np.moveaxis(np.array(self._in_floats(self._formulas, points[rows] + steps)), 0, -1)
        for row, step, *possible in zip(rows, steps, lo, hi, strict=True):
            with suppress(TypeError):
                gaps = _uncovered(self.values(points[row] + step), *possible)
                if len(gaps) and len(gaps := np.setdiff1d(gaps, self.values(points[row] + 2 * step))):
                    text = f"has {gaps[0]:.6g} between the sides of a comparison, but its formula has not"
                    return row, f"{text}. {ON_TYPES}, or for a NaN that is skipped"
        return None


def _uncovered(values: Floats, lo: Floats, hi: Floats) -> Floats:
    """The values that lie in none of the intervals."""
    lo, hi = np.sort(lo[lo <= hi]), np.sort(hi[lo <= hi])
    return values[np.searchsorted(lo, values, "right") == np.searchsorted(hi, values, "left")]
