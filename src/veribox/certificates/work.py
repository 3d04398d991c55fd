"""The work of a search for a proof. It is counted, not timed, so that every machine writes the same file."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from veribox.checker.formulas import Formulas

# Fitted to processor times, in which one unit is about a microsecond.
_CALL, _IN_DOUBLES, _IN_FRACTIONS = 18, 0.04, 12  # of any step: for a batch, for each box in it, for one box
_SERIES = dict.fromkeys(("exp", "log", "xlogx", "realpow", "sin", "cos", "tan", "atan"), 100)
_BOX_BY_BOX = {  # the checker has no doubles for these
    **dict.fromkeys(("asin", "acos", "atan2", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"), 150),
    **dict.fromkeys(("erf", "erfc", "gamma", "gammaln", "sinc_radians", "besselj", "besseli"), 150),
    **dict.fromkeys(("lambertw", "polygamma"), 250),
    **dict.fromkeys(("bessely", "besselk"), 2500),
}


class SpentError(Exception):
    """The next evaluation would take more work than is left."""


@dataclass
class Tally:
    limit: float
    work: float = 0.0


_tally = ContextVar[Tally | None]("tally", default=None)


@contextmanager
def counting(limit: float) -> Iterator[Tally]:
    """Without a limit, nothing is counted."""
    tally = Tally(limit)
    before = _tally.set(tally if limit < math.inf else None)
    try:
        yield tally
    finally:
        _tally.reset(before)


def charge(table: Formulas, steps: Sequence[int], boxes: int | None) -> None:
    """Before these steps are evaluated on a batch of so many boxes, or with None on one box in fractions."""
    if (tally := _tally.get()) is None:
        return
    for step in steps:
        op, rows = table.steps[step][0], table.rows.get(step, 1)
        if boxes is None:
            tally.work += rows * (_IN_FRACTIONS + _SERIES.get(op, 0) + _BOX_BY_BOX.get(op, 0))
        else:
            each = _BOX_BY_BOX.get(op) or _IN_DOUBLES * (8 if op in _SERIES else 1)
            tally.work += _CALL + _SERIES.get(op, 0) + rows * boxes * each
    if tally.work > tally.limit:
        raise SpentError
