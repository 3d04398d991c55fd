"""From array-like input to arrays of ends that contain it."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic.conversion import NUMBERS, read_interval
from veribox.arithmetic.environment import check_subnormals
from veribox.arithmetic.interval import EXACT_INTEGERS, Interval
from veribox.arithmetic.loops.bulk import Ends
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operators import Operators
from veribox.errors import InputError

_DOUBLE = np.dtype(np.float64)
SET_VALUED = ("hull", "slope", "guard")  # the operations that can make a range of numbers
Marks = bool | NDArray[np.bool_]  # which entries enclose one number; a bool speaks for all


def refuse_masked(value: Any) -> None:
    is_subclass = isinstance(value, np.ndarray) and type(value) is not np.ndarray
    if is_subclass and hasattr(value, "mask") and np.ma.is_masked(value):  # np.ma is slow to import
        raise InputError("a masked entry is no number: select the others first, as with data.compressed()")


def refuse_matrices(values: Iterable[object]) -> None:
    if any(isinstance(value, np.matrix) for value in values):
        raise InputError(
            "* and ** mean something else for an np.matrix: convert it with np.asarray, and use @"
        )


def _entries(value: Any) -> Any:
    """An array of doubles if that loses nothing, else an array of the original objects."""
    refuse_masked(value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"the entries do not form an array: {error}") from None
    if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8:
        doubles = array.astype(_DOUBLE)
        # NumPy may have rounded a large integer, also in a list beside floats.
        was_float = isinstance(value, np.ndarray) and array.dtype.kind == "f"
        if was_float or not ((abs(doubles) >= EXACT_INTEGERS) & np.isfinite(doubles)).any():
            return doubles
    return np.array(value, dtype=object)


def _one_by_one(*arrays: Any) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    lo, hi, numbers = (np.empty(arrays[0].shape, kind) for kind in (float, float, bool))
    for index in np.ndindex(lo.shape):
        try:
            lo[index], hi[index], numbers[index] = read_interval(*(array[index] for array in arrays))
        except InputError as error:
            raise InputError(f"entry {list(index)}: {error}") from None
    return lo, hi, numbers


def checked_ends(lo: Any, hi: Any = None) -> tuple[Floats, Floats, Marks]:
    """New arrays of valid ends and their marks, from points or intervals, or from lower and upper ends."""
    # Points need no mark, and get none: their ends may yet be moved apart in place.
    if hi is None and type(lo) is np.ndarray and lo.dtype is _DOUBLE and np.isfinite(lo).all():
        return lo.copy(), lo.copy(), np.zeros(lo.shape, bool)
    if hi is None and isinstance(lo, Operators):
        ends = np.array(lo.lo), np.array(lo.hi)  # type: ignore[attr-defined]
        return *ends, (marks := marks_of(lo)) is not False and np.asarray(marks & (ends[0] < ends[1]))
    arrays = [_entries(value) for value in ((lo,) if hi is None else (lo, hi))]
    if arrays[0].shape != arrays[-1].shape:
        try:
            arrays = list(np.broadcast_arrays(*arrays))
        except ValueError:
            raise InputError(f"the ends have the shapes {arrays[0].shape} and {arrays[1].shape}") from None
    lo, hi = arrays[0], arrays[-1]
    if lo.dtype == hi.dtype == _DOUBLE and ((lo <= hi) & (lo < inf) & (hi > -inf)).all():
        check_subnormals(lo, hi)
        return lo.copy(), hi.copy(), np.zeros(lo.shape, bool) if np.count_nonzero(lo == hi) else False
    lo, hi, numbers = _one_by_one(*arrays)
    return lo, hi, np.asarray(numbers & (lo < hi)) if numbers.any() else False


def marks_of(operand: Any) -> Marks:
    if isinstance(operand, Operators):
        return operand._marks()
    if isinstance(operand, float | int) or (type(operand) is np.ndarray and operand.dtype.kind in "biuf"):
        return True
    entries = _entries(operand)
    return entries.dtype == _DOUBLE or _one_by_one(entries)[2]


def joint_marks(name: str, *operands: Any) -> Marks:
    """Those of an operation's result: it is one number where all the operands are, unless it is `SET_VALUED`."""
    if name in SET_VALUED:
        return False
    marks: Marks = True
    for operand in operands:
        own = operand._marks() if isinstance(operand, Operators) else marks_of(operand)
        if own is False:
            return False
        if own is not True:
            marks = marks & own
    return marks


def are_numbers(*operands: Any) -> bool:
    return all(np.all(marks_of(operand)) for operand in operands)


def operand_ends(value: Any) -> Ends | None:
    """The ends of an operand without needless copies, or None if it is of a foreign type."""
    kind = type(value)
    if kind is np.ndarray and value.dtype is _DOUBLE:
        return value, value
    if isinstance(value, float) or (kind is int and -EXACT_INTEGERS <= value <= EXACT_INTEGERS):
        point = np.array(value, _DOUBLE)
        return point, point
    if isinstance(value, Operators):
        return np.asarray(value.lo), np.asarray(value.hi)  # type: ignore[attr-defined]
    if not isinstance(value, (np.ndarray, list, tuple, *NUMBERS)):
        return None
    entries = _entries(value)
    if entries.dtype == _DOUBLE:
        return entries, entries
    return (
        _one_by_one(entries)[:2]
        if all(isinstance(entry, (Interval, *NUMBERS)) for entry in entries.flat)
        else None
    )
