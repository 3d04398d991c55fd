"""Tracing a function of long arrays in only some of their rows. It still sees all of its data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from veribox.expression.graph import Node
from veribox.frontends.python.operands import objects
from veribox.frontends.python.recording import ConversionError
from veribox.frontends.python.traced.values import Traced

_FEW_VALUES = 64  # so many may be codes, of which each is a case of its own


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
    """An operation on arrays with `count` rows is recorded in the `chosen` ones, and gives `unknown` elsewhere.

    A row that holds another formula has had a treatment of its own, and so is recorded too.
    """

    def __init__(self, count: int, chosen: Sequence[int], unknown: Node) -> None:
        self._count, self._chosen, self._unknown = count, list(chosen), Traced(unknown)
        self.notable: set[int] = set()  # in the arrays of numbers that have met formulas

    def _holds_formulas(self, entries: Any) -> Any:
        unknown = self._unknown
        flags = [entry is not unknown and isinstance(entry, Traced) for entry in entries.ravel().tolist()]
        return np.array(flags).reshape(self._count, -1).any(axis=1)

    def computed(self, values: Any) -> list[int]:
        """The rows of a result that are not left out."""
        return sorted({*self._chosen, *np.flatnonzero(self._holds_formulas(values)).tolist()})

    def _note(self, entries: Any) -> None:
        with suppress(ConversionError):  # they are formulas
            numbers = entries.astype(np.complex128) if entries.dtype == object else entries
            self.notable |= notable_rows(numbers)

    def apply(self, function: Callable[..., Any], values: Sequence[Any]) -> Any:
        arrays = [np.asarray(x) if type(x) is np.ndarray else objects(x) for x in values]
        shape, ufunc = (
            np.broadcast_shapes(*(x.shape for x in arrays)),
            np.frompyfunc(function, len(arrays), 1),
        )
        if self._count not in shape:
            return ufunc(*map(objects, arrays))
        axis, is_wanted = shape.index(self._count), np.zeros(self._count, dtype=bool)
        arrays = [np.moveaxis(x.reshape((1,) * (len(shape) - x.ndim) + x.shape), axis, 0) for x in arrays]
        is_wanted[self._chosen] = True
        for entries in (x for x in arrays if len(x) > 1):
            self._note(entries)
            if entries.dtype == object:
                is_wanted |= self._holds_formulas(entries)
        result = np.empty(shape, dtype=object)
        result.fill(self._unknown)
        np.moveaxis(result, axis, 0)[is_wanted] = ufunc(
            *(objects(x[is_wanted] if len(x) > 1 else x) for x in arrays)
        )
        return result
