"""`xdata` as a Python model gets it: as curve_fit would pass it, or converted if the model cannot run on that."""

import sys
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.sums.terms import datum
from veribox.frontends.python import operands
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.tables import holding
from veribox.frontends.python.traced.thinning import notable_rows
from veribox.frontends.python.traced.values import Traced
from veribox.solvers.fit.columns import Columns, enclosed, is_table, shape_of

_FIRST = 100  # of the parts of a tuple or a list, which may be columns or rows


class Conversion(IntEnum):
    NONE = 0
    ARRAYS = 1  # each column is one of NumPy's
    FLOATS = 2  # also its integers and numerals


def _is_text(column: Any) -> bool:
    """Numerals may be labels, as in ``site == "1"``."""
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if isinstance(column, list | tuple) or (kind == "O" and np.ndim(column) == 1):
        return any(isinstance(entry, str) for entry in column)
    return isinstance(column, str) or kind in ("U", "S")


def _parts(xdata: Any) -> list[Any]:
    is_sequence = isinstance(xdata, tuple | list)
    return [part for part in xdata[:_FIRST] if not np.isscalar(part)] if is_sequence else []


def _is_masked(xdata: Any) -> bool:
    return any(isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x) for x in (xdata, *_parts(xdata)))


def _as_floats(values: Any, exact: bool) -> Any:
    """With `exact`, constants for numbers that are no floats. What is no array of numbers stays as it is."""
    if is_table(values) or not hasattr(values, "__len__") or _is_masked(values):
        return values
    try:
        if not isinstance(values, IntervalArray) and np.asarray(values).dtype.kind == "f":
            return np.array(values, dtype=np.float64)
        column = enclosed(values, "xdata")
    except (InputError, ValueError):
        try:
            return np.array(values, dtype=np.float64) if np.asarray(values).dtype == object else values
        except (TypeError, ValueError):
            return values
    if not exact or (column.lo == column.hi).all():
        return column.mid
    constants = np.frompyfunc(lambda lo, hi: Traced(datum(lo, hi)), 2, 1)(column.lo, column.hi)
    return np.asarray(constants, dtype=object).view(TracedArray)


def _column(column: Any, conversion: Conversion, exact: bool) -> Any:
    """For what curve_fit passes on as it is."""
    if isinstance(column, Mapping) and (conversion or type(column) is dict):
        return {key: _column(part, conversion, exact) for key, part in column.items()}
    if not (conversion or isinstance(column, IntervalArray)) or isinstance(column, str):
        return column
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if kind == "b" or (conversion is Conversion.ARRAYS and (kind in ("i", "u") or _is_text(column))):
        return np.asanyarray(column)
    return _as_floats(column, exact)


def as_argument(xdata: Any, conversion: Conversion, *, exact: bool = False) -> Any:
    """curve_fit makes floats of an array, a list or a tuple. It has no use for one with labels or unlike parts."""
    if not isinstance(xdata, list | tuple | np.ndarray):
        return _column(xdata, conversion, exact)
    if conversion is Conversion.FLOATS and isinstance(xdata, np.ndarray) and xdata.dtype.kind in "mM":
        return xdata.astype(np.float64)
    parts = _parts(xdata)
    has_text = any(map(_is_text, parts))
    if not has_text and len({shape_of(part) for part in xdata[:_FIRST]} if parts else ()) <= 1:
        return _as_floats(xdata, exact)
    if has_text and conversion is Conversion.FLOATS and (floats := _as_floats(xdata, exact)) is not xdata:
        return floats
    return tuple(_column(part, conversion, exact) for part in xdata)


def is_as_in_curve_fit(xdata: Any, argument: Any) -> bool | None:
    """Whether it has become floats, if curve_fit would make floats of it; and else None."""
    if not isinstance(xdata, list | tuple | np.ndarray):
        return None
    if isinstance(argument, np.ndarray):
        return True
    return False if isinstance(as_argument(xdata, Conversion.FLOATS), np.ndarray) else None


def fresh(argument: Any, is_traced: bool) -> Any:
    """A copy for one call, which may change it."""
    if type(argument) is dict:
        return {key: fresh(column, is_traced) for key, column in argument.items()}
    if type(argument) in (tuple, list):
        return type(argument)([fresh(x, is_traced) for x in argument] if _parts(argument) else argument)
    if is_traced and operands.is_table(argument) and type(argument) is sys.modules["pandas"].Series:
        return holding(argument, TracedArray)
    return argument.copy() if isinstance(argument, np.ndarray) or operands.is_table(argument) else argument


def _has_rows(column: Any, count: int) -> bool:
    return len(column) == count if isinstance(column, list | tuple) else shape_of(column)[:1] == (count,)


def in_rows(argument: Any, chosen: list[int], count: int, *, is_column: bool = False) -> Any:
    """Only these of its `count` rows, in the same types and with the same labels."""
    if isinstance(argument, Mapping):
        return {key: in_rows(column, chosen, count, is_column=True) for key, column in argument.items()}
    if not is_column and type(argument) is tuple and all(_has_rows(part, count) for part in argument):
        return tuple(in_rows(part, chosen, count, is_column=True) for part in argument)
    if not is_column and isinstance(argument, np.ndarray) and argument.shape[1:] == (count,):
        return argument[:, chosen]
    if not _has_rows(argument, count):
        return argument
    if isinstance(argument, list | tuple | range):
        return (np.array if type(argument) is range else type(argument))([argument[row] for row in chosen])
    return getattr(argument, "iloc", argument)[chosen]


class Rows:
    """An argument row by row. Each entry keeps its type."""

    def __init__(self, argument: Any, count: int) -> None:
        columns = Columns(argument, count)
        self._assembled, self._shared = columns.assembled, list(columns.raw.values())
        self._own = {k: self._entries(x) for k, x in enumerate(self._shared) if _has_rows(x, count)}

    @staticmethod
    def _entries(column: Any) -> Any:
        dtype = getattr(column, "dtype", None)
        is_plain = isinstance(dtype, np.dtype) and dtype.kind in "biufcO"
        return np.asanyarray(column) if is_plain else getattr(column, "array", column)

    def is_real(self, index: int) -> bool:
        """Whether a column acts as real numbers do. Labels, gaps, truth values and short integers do not."""
        column = np.asarray(self._own.get(index, 0.0))
        if column.dtype == object and all(isinstance(entry, int | float) for entry in column.flat):
            column = np.array(column.tolist())
        if column.dtype.kind == "f":
            return bool(np.isfinite(column).all())
        return column.dtype.kind == "i" and column.itemsize >= 4

    def notable(self) -> set[int]:
        """Rows with each kind of entry in each column."""
        return set[int]().union(*map(notable_rows, self._own.values()))

    def __getitem__(self, row: int) -> Any:
        found = (self._own[k][row] if k in self._own else x for k, x in enumerate(self._shared))
        entries = np.fromiter(found, object, len(self._shared))
        is_floats = all(type(entry) is np.float64 for entry in entries)
        return self._assembled(entries.astype(np.float64) if is_floats else entries)
