"""Columns of data as enclosures of the numbers that they stand for."""

from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.constants import constant_range
from veribox.frontends.python.operands import node_of
from veribox.frontends.scalars import decimal
from veribox.messages import located

MAX_ROWS = 1_000_000


def _of_floats(values: np.ndarray) -> IntervalArray:
    """Rule for floats in formulas, in bulk: each is one ulp wide to either side, unless it prints exactly."""
    exact = (values == np.rint(values)) & (np.abs(values) < 2.0 ** (np.finfo(values.dtype).nmant - 3))
    with np.errstate(over="ignore"):
        scaled = values.astype(np.float64) * 2.0**24  # a decimal of 17 digits has no more binary places
        short = ~exact & (scaled == np.rint(scaled)) & (np.abs(values) < 1e6)
        candidates = np.unique(values[short])
        exact |= np.isin(values, [x for x in candidates if Decimal(str(x)) == Decimal(float(x))])
        lo, hi = (
            np.where(exact, values, np.nextafter(values, values.dtype.type(end))) for end in (-np.inf, np.inf)
        )
    return IntervalArray.unchecked(lo.astype(np.float64), hi.astype(np.float64))


def _place(name: str, flags: np.ndarray) -> str:
    return f"{name}[{', '.join(map(str, np.argwhere(flags)[0]))}]" if flags.ndim else name


def as_array(values: Any) -> np.ndarray:
    array = np.asarray(values)
    if isinstance(values, list | tuple) and array.dtype.kind in "fUS" and len({*map(type, values)}) > 1:
        return np.array(values, dtype=object)  # NumPy would round some, or make text of them
    return array


def enclosed(values: Any, name: str) -> IntervalArray:
    """Floats follow the rule for formulas; integers, fractions, decimals and numerals in text are exact."""
    if isinstance(values, IntervalArray):
        column = values
    else:
        try:
            array = as_array(values)
        except ValueError:
            raise InputError(f"{name} must be an array of numbers, and its rows differ in length") from None
        if array.size > 64 * MAX_ROWS:
            raise InputError(f"{name} is too large: a fit may have up to {MAX_ROWS:,} rows")
        if isinstance(values, np.ma.MaskedArray) and (hidden := np.ma.getmaskarray(values)).any():
            raise InputError(
                f"{_place(name, hidden)} is masked: leave out the rows that are not to be fitted"
            )
        if array.dtype.kind in "biu" and (np.abs(array.astype(np.float64)) < 2.0**53).all():
            column = IntervalArray.unchecked(array.astype(np.float64), array.astype(np.float64))
        elif array.dtype.kind == "f" and array.dtype.itemsize <= 8:
            if not (finite := np.isfinite(array)).all():
                raise InputError(
                    f"{_place(name, ~finite)} is {array[~finite][0]}: leave out the rows that are not to be fitted"
                )
            column = _of_floats(array.reshape(-1)).reshape(array.shape)
        elif array.dtype.kind in "OUiuf":
            ends = np.empty((2, *array.shape))
            for index, value in np.ndenumerate(array):
                with located(f"{name}[{', '.join(map(str, index))}]" if index else name):
                    ends[(slice(None), *index)] = _ends(value)
            column = IntervalArray.unchecked(ends[0], ends[1])
        else:
            raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    if not (finite := np.isfinite(column.lo) & np.isfinite(column.hi)).all():
        raise InputError(f"{_place(name, ~finite)} is not a finite number")
    return column


def _ends(value: Any) -> tuple[float, float]:
    if not isinstance(value, str):
        return constant_range(node_of(value))
    try:
        return constant_range(decimal(Decimal(value)))
    except ArithmeticError:
        raise InputError(f"{value[:40]!r} is not a number") from None


class Columns:
    """`xdata` taken apart into columns of `rows` numbers. It has none if its shape allows no such reading."""

    def __init__(self, xdata: Any, rows: int | None) -> None:
        self.xdata, self.is_named = xdata, is_table(xdata)
        self.raw: Mapping[Any, Any] = {}
        self.assembled: Callable[[Any], Any] = lambda columns: (
            columns
        )  # from a matrix, in the form of `xdata`
        if isinstance(xdata, np.ndarray) and xdata.dtype.names:
            xdata = {name: xdata[name] for name in xdata.dtype.names}
        if self.is_named:
            keys = list(getattr(xdata, "columns", xdata))
            if len(set(keys)) < len(keys):
                raise InputError(f"two columns of xdata have the name {max(keys, key=keys.count)}")
            self.raw = xdata if isinstance(xdata, Mapping) else {key: xdata[key] for key in keys}
            kind = Record if isinstance(self.xdata, Mapping) else _Rows
            self.assembled = lambda columns: kind(zip(keys, columns, strict=True))
            return
        if isinstance(xdata, list | tuple) and len(xdata) and all(len(shape_of(x)) == 1 for x in xdata):
            if all(len(x) == rows for x in xdata):
                self.raw = {f"x{k}": column for k, column in enumerate(xdata)}
                return
            if len({*map(len, xdata)}) > 1:
                return
            xdata = np.array(xdata, dtype=object if np.array(xdata).dtype.kind == "U" else None)
        try:
            shape = shape_of(xdata)
        except ValueError:  # its parts differ in shape
            return
        if len(shape) == 1:
            self.raw, self.assembled = {"x": xdata}, lambda columns: columns[0]
        elif len(shape) == 2 and rows in shape:
            self.raw = {f"x{k}": column for k, column in enumerate(xdata if shape[1] == rows else xdata.T)}
            if shape[1] != rows:
                self.assembled = lambda columns: columns.T

    def column(self, key: Any, rows: int | None) -> IntervalArray:
        name = "xdata" if key == "x" and not self.is_named else f"column {key}"
        values = enclosed(self.raw[key], name)
        if not values.ndim and rows is not None:
            return values + np.zeros(rows)
        if values.ndim != 1 or rows not in (None, len(values)):
            raise InputError(f"{name} has the shape {values.shape}, but there are {rows} values to fit")
        return values


def shape_of(values: Any) -> tuple[int, ...]:
    return values.shape if isinstance(values, IntervalArray) else np.shape(values)


def refuse_other_shape(subject: str, shape: tuple[int, ...], of_ydata: tuple[int, ...]) -> None:
    """Entries are paired in order, which pairs the wrong ones of a matrix and its transpose."""
    own, wanted = ([length for length in lengths if length > 1] for lengths in (shape, of_ydata))
    if min(len(own), len(wanted)) > 1 and own != wanted:
        raise InputError(f"{subject} the shape {shape}, but ydata has {of_ydata}")


def is_table(xdata: Any) -> bool:
    """Whether it has named columns: a dict, a DataFrame or a structured array."""
    fields = isinstance(xdata, np.ndarray) and xdata.dtype.names
    return isinstance(xdata, Mapping) or hasattr(xdata, "columns") or bool(fields)


class Record(dict[Any, Any]):
    """Columns by key or as attributes, as of a DataFrame."""

    def __init__(self, columns: Any) -> None:
        super().__init__(columns)
        self._read = set[Any]()

    def keys_read(self) -> set[Any]:
        return self._read & self.keys()

    def __getitem__(self, key: Any) -> Any:
        self._read.add(key)
        return super().__getitem__(key)

    def __getattribute__(self, name: str) -> Any:
        if name in ("get", "pop", "values", "items", "copy"):
            self._read.update(self)
        return super().__getattribute__(name)

    def __iter__(self) -> Iterator[Any]:
        """With this, ``**record`` and ``dict(record)`` go by key too."""
        return super().__iter__()

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class _Rows(Record):
    """The length of a DataFrame or a structured array counts rows."""

    def __len__(self) -> int:
        return len(next(iter(dict.values(self))))
