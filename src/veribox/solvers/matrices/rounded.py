"""Matrices with an end that is no double. The search rounds it outward, so its witness may lie outside."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import Interval, IntervalArray, enclose
from veribox.arithmetic.conversion import exact_range
from veribox.arithmetic.literals import Exact
from veribox.engine.boxes import Floats


def _entries(given: Any) -> NDArray[np.object_]:
    if isinstance(given, IntervalArray):
        return np.array([list(row) for row in given], dtype=object)
    return np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=object)


def _range(entry: Any) -> tuple[Exact, Exact] | None:
    return exact_range(*getattr(entry, "_given", (entry,)))


def _nearest(entry: Any, value: float) -> Fraction | None:
    """The member of an entry that is nearest to `value`; None if the entry may merely enclose a number."""
    ends = _range(entry)
    if ends is None or (isinstance(entry, Interval) and entry._may_be_number() and ends[0] != ends[1]):
        return None
    return Fraction(min(max(Fraction(value), ends[0]), ends[1]))


def as_written(
    given: Any, matrix: IntervalArray, witness: Floats
) -> tuple[IntervalArray, NDArray[np.object_] | None] | None:
    """A matrix of `given` beside the witness: enclosed, and in fractions if it is rational.

    None if the witness is itself one of the matrices.
    """
    places = [*map(tuple, np.argwhere(matrix.lo < matrix.hi))]
    if not places:
        return None
    entries = _entries(given)
    members = {place: _nearest(entries[place], float(witness[place])) for place in places}
    moved = {place: member for place, member in members.items() if member != witness[place]}
    if not moved:
        return None
    lo, hi, exact = witness.copy(), witness.copy(), np.vectorize(Fraction, otypes=[object])(witness)
    for place, member in moved.items():
        lo[place], hi[place] = (matrix.lo[place], matrix.hi[place]) if member is None else enclose(member)
        exact[place] = member
    return IntervalArray.unchecked(lo, hi), None if None in moved.values() else exact


def is_one_matrix(given: Any) -> bool:
    """Whether each entry is one number, and no range."""
    return all(ends and ends[0] == ends[1] for ends in map(_range, _entries(given).flat))
