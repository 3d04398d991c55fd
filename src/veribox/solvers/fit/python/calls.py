"""The model on its own data: in which form it runs on them, and what it gives there."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.frontends.python import recording
from veribox.frontends.python.calls.refusals import place
from veribox.frontends.python.checks.samples import central_point, sample_points
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.messages import plain, warn
from veribox.solvers.fit.columns import Columns, shape_of
from veribox.solvers.fit.python.arguments import (
    Conversion,
    Rows,
    as_argument,
    fresh,
    in_rows,
    is_as_in_curve_fit,
)
from veribox.solvers.fit.python.function import ModelFunction, Run

_SOME_ROWS = 32
_CONVERTED = {
    Conversion.ARRAYS: "its columns as NumPy's arrays: convert them with np.asarray",
    Conversion.FLOATS: "all columns as arrays of floats, also integers and numerals in text: convert those "
    "that are numbers with np.asarray(column, dtype=float)",
}


def _on_arrays(model: Callable[[Any], Any], argument: Any, others: Any) -> Any:
    recording.current().has_missing_data = True
    return model(fresh(argument, isinstance(others, TracedArray)))


def _on_rows(rows: Rows, chosen: Sequence[int], model: Callable[[Any], Any], *_: Any) -> Any:
    recording.current().has_missing_data = True
    return [model(rows[row]) for row in chosen]


@dataclass(frozen=True)
class DataCall:
    """One way to give a function its data."""

    function: ModelFunction
    columns: Columns
    rows: int
    conversion: Conversion = Conversion.NONE
    is_by_row: bool = False  # it takes single numbers, as with math.exp(x) or `if x < 0`

    @cached_property
    def argument(self) -> Any:
        return as_argument(self.columns.xdata, self.conversion)

    @cached_property
    def entries(self) -> Rows:
        return Rows(self.argument, self.rows)

    @cached_property
    def some_rows(self) -> list[int]:
        """Spread from first to last, and with each kind of entry."""
        spread = np.linspace(0, self.rows - 1, _SOME_ROWS).round().astype(int).tolist()
        return sorted(self.entries.notable().union(spread))

    def run(self, chosen: list[int] | None = None, *, exact: bool = False) -> tuple[Run, Any]:
        """For `ModelFunction`: on all rows, or as if there were only the `chosen`."""
        argument = as_argument(self.columns.xdata, self.conversion, exact=True) if exact else self.argument
        if not self.is_by_row:
            return _on_arrays, argument if chosen is None else in_rows(argument, chosen, self.rows)
        rows = Rows(argument, self.rows) if exact else self.entries
        return partial(_on_rows, rows, range(self.rows) if chosen is None else chosen), None

    def values(self, point: Floats, chosen: list[int] | None = None) -> Floats:
        """On numbers, in the shape that it returns. vb.exp and its kin give intervals."""
        found = self.function.on_numbers(*self.run(chosen), point)
        if isinstance(found, list):
            found = [getattr(value, "mid", value) for value in found]
        return np.asarray(np.real_if_close(getattr(found, "mid", found)), dtype=np.float64)

    def warn_of_conversion(self, reason: str = "raises an error") -> None:
        is_same = is_as_in_curve_fit(self.columns.xdata, self.argument)
        if self.conversion and not is_same:
            text = f"the model {reason} on xdata as it is, so veribox gives it {_CONVERTED[self.conversion]}"
            warn(text)
        elif is_same is False:
            warn(
                "the numerals in xdata stay text, where curve_fit would make floats of them: give labels in a "
                "dict or a DataFrame, and numbers as numbers"
            )


def seeded_points(function: ModelFunction) -> list[Floats]:
    box, n = function.domain.outer, len(function.domain)
    return [central_point(box, n), *sample_points([], box, n, 0)]


def _tried(call: DataCall, point: Floats) -> tuple[int, ...] | Exception:
    try:
        return shape_of(call.function.on_numbers(*call.run([0] if call.is_by_row else None), point))
    except Exception as error:
        return error


def _may_need_numbers(outcome: object) -> bool:
    return isinstance(outcome, TypeError | AttributeError) or "is ambiguous" in str(outcome)


def working_call(function: ModelFunction, columns: Columns, rows: int) -> tuple[DataCall, tuple[int, ...]]:
    """The least conversion with which it runs, and the shape that it returns.

    An error that comes with every conversion may be due to the parameters, and shows nothing.
    """
    on_arrays, by_row = (
        [DataCall(function, columns, rows, conversion, is_by_row) for conversion in Conversion]
        for is_by_row in (False, True)
    )
    default = on_arrays[0]
    for point in seeded_points(function):
        errors, misfits = [], []
        for call in on_arrays:
            if isinstance(outcome := _tried(call, point), Exception):
                errors.append(outcome)
            elif math.prod(outcome) in (1, rows):
                return call, outcome
            else:  # as from the sum of two lists
                misfits.append((call, outcome))
        if misfits:
            return misfits[0]
        if columns.raw and any(map(_may_need_numbers, errors)):
            for call in by_row:
                if not isinstance(outcome := _tried(call, point), Exception):
                    return call, (rows,)
            if not _may_need_numbers(outcome):
                default = by_row[0]
    return default, (rows,)


def refuse_own_error(call: DataCall, cause: BaseException) -> None:
    """If the error of a tracing comes on numbers too, as from a misspelt column, then say that."""
    outcomes = (_tried(call, point) for point in seeded_points(call.function))
    if all(type(error) is type(cause) and str(error) == str(cause) for error in outcomes):
        raise InputError(
            f"the model fails on its data: {type(cause).__name__}: {plain(str(cause))}{place(cause)}"
        ) from cause


def seeded_values(call: DataCall, chosen: list[int] | None = None) -> Iterator[tuple[Floats, Floats]]:
    """The seeded points at which it runs, each with the values in a row."""
    for point in seeded_points(call.function):
        with suppress(Exception):  # as outside its domain
            yield point, call.values(point, chosen).ravel()
