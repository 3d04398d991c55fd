"""Tracing a function of long arrays in only some of their rows. It still sees all of its data."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from veribox.expression.graph import Node
from veribox.frontends.python.operands import objects
from veribox.frontends.python.traced.values import Traced

_FEW_VALUES = 64  # so many may be codes, of which each is a case of its own
_FEW_MARKS, _MARKS = 2_003, 20_011  # primes, so that no usual shift of the rows maps them to themselves
_STRIDE = 7_919  # from the marks of one computed column to those of the next


def _notable_objects(column: Any) -> set[int]:
    numbers, first = np.full(len(column), np.nan), dict[type, dict[str, int]]()
    for row, entry in enumerate(column):
        if isinstance(entry, float | int):
            numbers[row] = entry
        if len(known := first.setdefault(type(entry), {})) < _FEW_VALUES:
            known.setdefault(entry if isinstance(entry, str) else "", row)
    return notable_rows(numbers).union(*(known.values() for known in first.values()))


def notable_rows(column: Any) -> set[int]:
    """A row with each value if there are few; else with each type, NaN, infinities, 0 and the extremes."""
    if hasattr(column, "duplicated"):  # one of pandas' own types
        return {*np.flatnonzero(~column.duplicated())[:_FEW_VALUES].tolist(), int(np.argmax(column.isna()))}
    if isinstance(column, np.ndarray) and column.ndim > 1:
        return set[int]().union(*map(notable_rows, column.reshape(len(column), -1).T))
    if not isinstance(column, np.ndarray) or column.dtype.kind not in "biufc":
        return _notable_objects(column)
    if column.dtype.kind == "c":
        return notable_rows(column.real) | notable_rows(column.imag)
    column = np.asarray(column, dtype=np.float64)
    if len(np.unique(column[: 16 * _FEW_VALUES])) <= _FEW_VALUES:
        values, rows = np.unique(column, return_index=True)
        if len(values) <= _FEW_VALUES:
            return {*rows.tolist()}
    finite = np.where(np.isfinite(column), column, np.nan)
    tests = (np.isnan(column), column == np.inf, column == -np.inf, column == 0)
    extremes = () if np.isnan(finite).all() else (np.nanargmin(finite), np.nanargmax(finite))
    return {*map(int, (*map(np.argmax, tests), *extremes))}


class Thinning:
    """An operation on arrays with `count` rows is recorded in the `chosen` ones, and leaves a mark elsewhere.

    Each column gets other marks. A row whose mark is out of step with the rest has had a treatment of its own,
    and so is recorded too. Each column of numbers that meets a formula is shown to `inspect`.
    """

    def __init__(
        self, count: int, chosen: Sequence[int], unknown: Node, inspect: Callable[[Any], None]
    ) -> None:
        self._count, self._inspect = count, inspect
        self._is_chosen = np.isin(np.arange(count), chosen)
        self._period = _FEW_MARKS if count <= _FEW_MARKS else _MARKS
        marks = np.fromiter((Traced(unknown) for _ in range(self._period)), object)
        self._marks, self._start = np.resize(marks, self._period + count), 0
        self._places = {id(mark): place for place, mark in enumerate(marks)}

    def _own_rows(self, column: Any) -> Any:
        """Those that the marks and `inspect` do not account for."""
        is_own = np.zeros(self._count, dtype=bool)
        if column.dtype == object:
            for row, entry in enumerate(column):
                if (place := self._places.get(id(entry))) is not None:
                    in_step = self._marks[(place - row) % self._period :]
                    return np.fromiter(map(operator.is_not, column, in_step), bool)
            is_own = np.array([isinstance(entry, Traced) for entry in column])
            column = np.where(is_own, 0, column).astype(np.complex128)
        self._inspect(column.real)
        if column.dtype.kind == "c":
            self._inspect(column.imag)
        return is_own

    def computed(self, *arrays: Any) -> Any:
        """A mask of the rows that are not left out."""
        columns = (column for x in arrays for column in x.reshape(self._count, -1).T)
        return np.any([self._is_chosen, *map(self._own_rows, columns)], axis=0)

    def apply(self, function: Callable[..., Any], values: Sequence[Any]) -> Any:
        arrays = [np.asarray(x) if type(x) is np.ndarray else objects(x) for x in values]
        shape, ufunc = (
            np.broadcast_shapes(*(x.shape for x in arrays)),
            np.frompyfunc(function, len(arrays), 1),
        )
        if self._count not in shape:
            return ufunc(*map(objects, arrays))
        axis, result = shape.index(self._count), np.empty(shape, dtype=object)
        arrays = [np.moveaxis(x.reshape((1,) * (len(shape) - x.ndim) + x.shape), axis, 0) for x in arrays]
        is_wanted, rows = self.computed(*(x for x in arrays if len(x) > 1)), np.moveaxis(result, axis, 0)
        for column in np.ndindex(rows.shape[1:]):
            self._start = (self._start + _STRIDE) % self._period
            rows[(slice(None), *column)] = self._marks[self._start : self._start + self._count]
        rows[is_wanted] = ufunc(*(objects(x[is_wanted] if len(x) > 1 else x) for x in arrays))
        return result
