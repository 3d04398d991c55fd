"""pandas objects as operands: labels are aligned and kept, and reductions have pandas' axes and defaults."""

import sys
from collections.abc import Callable, Sequence
from functools import cache, partialmethod
from typing import Any, NoReturn

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python import recording
from veribox.frontends.python.library.number_types import integer_of
from veribox.frontends.python.operands import is_labelled, is_table, objects
from veribox.frontends.python.traced.groups import with_averages
from veribox.frontends.python.traced.table_methods import (
    as_array,
    holds_formulas,
    locator_type,
    pandas_method,
    plain_type,
    shift,
)

OPERATORS = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.power,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "matmul": np.matmul,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
}
_COMPARISONS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
_COMPARISONS |= {"eq": np.equal, "ne": np.not_equal}
_REDUCTIONS = ("sum", "prod", "mean", "min", "max", "all", "any", "var", "std", "median")


def _aligned(values: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """The operands in one order of labels, and those labels. A Series meets the columns of a DataFrame."""
    values = list(values)
    tables = sorted((k for k, value in enumerate(values) if is_table(value)), key=lambda k: -values[k].ndim)
    first = tables[0]
    for other in tables[1:] * 2:  # the first may gain labels from the last
        axis = 1 if values[other].ndim < values[first].ndim else None
        values[first], values[other] = values[first].align(values[other], axis=axis)
    return values, values[first].axes


def _for_product(a: Any, b: Any) -> tuple[list[Any], list[Any]]:
    if is_table(a) and is_table(b) and not a.axes[-1].equals(b.index):
        if set(a.axes[-1]) != set(b.index):
            raise InputError("the labels of the two sides of @ differ")
        b = b.reindex(a.axes[-1])
    rows = [a.index if is_table(a) else None] * (np.ndim(a) - 1)
    columns = [b.axes[-1] if is_table(b) else None] * (np.ndim(b) - 1)
    is_plain = not (is_table(a) and is_table(b)) and all(axis is None for axis in rows + columns)
    return [a, b], [] if is_plain else rows + columns


def _labelled(values: Any, axes: Sequence[Any], array_type: Any, *sources: Any) -> Any:
    """It has the `attrs` of its sources, and the name that they share, which may become a column's label."""
    if not len(axes):
        return values
    if recording.current().has_missing_data:  # pandas must see what is missing
        missing = array_type.missing
        is_missing = [type(x) is type(missing) and x.node is missing.node for x in np.asarray(values).flat]
        if any(is_missing):
            values = np.where(np.reshape(is_missing, np.shape(values)), np.nan, np.asarray(values))
    result = _table_types(array_type)[len(axes) - 1](np.asarray(values), *axes, dtype=object)
    for source in filter(is_table, sources):
        result.__finalize__(source)
    if result.ndim == 1 and len({x.name for x in sources if is_labelled(x) and x.ndim == 1}) > 1:
        result.name = None
    return result


def _entries(table: Any, array_type: Any) -> Any:
    """A missing entry is a formula that is NaN everywhere."""
    entries, is_missing = objects(table), sys.modules["pandas"].isna(table.to_numpy())
    if is_missing.any():
        entries = entries.copy()
        entries[is_missing] = array_type.missing
    return entries.view(array_type)


def _present(lane: Any, name: str) -> Any:
    """The entries that pandas does not skip."""
    if name in ("all", "any"):
        return lane if all(map(integer_of, lane)) else np.where(np.isnan(lane), name == "all", lane != 0)
    is_nan = np.isnan(lane)
    if name in ("sum", "prod"):
        return np.where(is_nan, int(name == "prod"), lane)
    return lane[~is_nan]


def _note_nullable(ufunc: np.ufunc, values: Sequence[Any], arrays: Sequence[Any]) -> None:
    """Types such as Float64 pass to the results. Their comparison with a gap is a gap, and not False."""
    state, gap = recording.current(), sys.modules["pandas"].NA
    dtypes = (
        x for value in filter(is_table, values) for x in (value.dtypes if value.ndim > 1 else [value.dtype])
    )
    state.has_nullable |= any(getattr(dtype, "na_value", None) is gap for dtype in dtypes)
    if state.has_nullable and ufunc in _COMPARISONS.values():
        entries = (x for array in arrays for x in objects(array).flat if hasattr(x, "test"))
        if not all(state.ranges.is_defined(x.node) for x in entries):
            state.doubts.add(
                "may compare pandas' NA, which its formula takes for NaN: use .astype(float) first"
            )


def call_ufunc(ufunc: np.ufunc, inputs: Sequence[Any], options: dict[str, Any], array_type: Any) -> Any:
    """A ufunc on operands among which is a table. `array_type` is the array that records operations."""
    if ufunc.signature is not None and ufunc is not np.matmul:
        _refuse(f"tables in np.{ufunc.__name__}")
    values, axes = _for_product(*inputs) if ufunc is np.matmul else _aligned(inputs)
    arrays = [_entries(value, array_type) if is_table(value) else value for value in values]
    _note_nullable(ufunc, values, arrays)
    sources = inputs[:1] if ufunc is np.matmul else inputs
    return _labelled(ufunc(*arrays, **options), axes, array_type, *sources)


def fold(ufunc: np.ufunc, method: str, table: Any, options: dict[str, Any], array_type: Any) -> Any:
    """A ufunc's `accumulate` keeps the labels. Its `reduce` does if pandas has a method for it."""
    result = getattr(ufunc, method)(_entries(table, array_type), **options)
    if np.ndim(result) == table.ndim and method == "accumulate":
        return _labelled(result, table.axes, array_type, table)
    if np.ndim(result) == table.ndim - 1 == 1 and ufunc in (np.add, np.multiply, np.minimum, np.maximum):
        return _labelled(result, [table.axes[1 - options.get("axis", 0) % 2]], array_type, table)
    return result


def recorded(table: Any, array_type: Any) -> Any:
    """The same entries, in a table that NumPy's functions hand to us."""
    kind = _table_types(array_type)[table.ndim - 1]
    return table if isinstance(table, kind) else kind(table).__finalize__(table)


def priority(value: int) -> Any:
    """A `__pandas_priority__`. In place, as in ``series *= x``, pandas cannot leave an operator to another."""
    return property(lambda _: 0 if sys._getframe(2).f_code.co_name == "_inplace_method" else value)


def _refuse(name: str) -> NoReturn:
    raise InputError(f"veribox has no version of this use of pandas' {name} for formulas")


def _operator(ufunc: np.ufunc, array_type: Any, *, reflected: bool = False) -> Callable[..., Any]:
    return lambda *values: call_ufunc(ufunc, values[::-1] if reflected else values, {}, array_type)


def _as_floats(table: Any, dtype: Any, array_type: Any) -> Any:
    if np.dtype(dtype) != np.float64:
        _refuse("astype")
    return _labelled(_entries(table, array_type).astype(float), table.axes, array_type, table)


def _reduction(name: str, array_type: Any) -> Callable[..., Any]:
    def reduce(table: Any, axis: Any = 0, *, skipna: bool = True, **options: Any) -> Any:
        axis = {"index": 0, "rows": 0, "columns": 1, -1: table.ndim - 1}.get(axis, axis)
        options = ({"ddof": 1} if name in ("var", "std") else {}) | options
        entries = _entries(table, array_type)
        lanes = entries.ravel() if axis is None else np.moveaxis(entries, axis, -1)
        values = np.empty(lanes.shape[:-1], dtype=object)
        for index in np.ndindex(values.shape):
            lane = _present(lanes[index], name) if skipna else lanes[index]
            if not lane.size and name in ("min", "max", "mean", "median"):
                lane = np.array([array_type.missing]).view(array_type)
            values[index] = getattr(np, name)(lane, **{k: x for k, x in options.items() if x is not None})
        axes = [] if axis is None else [labels for k, labels in enumerate(table.axes) if k != axis]
        return _labelled(values[()], axes, array_type, table)

    return reduce


def clip(table: Any, lower: Any, upper: Any, *, array_type: Any) -> Any:
    """pandas takes a NaN for no end, and puts single ends in order. Several upper ends test the unclipped entries."""
    entries = _entries(table, array_type)
    low, high = (_in_order_of(table, end, array_type) for end in (lower, upper))
    if low is not None and high is not None and not np.ndim(low) and not np.ndim(high):
        low, high = [np.asarray(np.where(low > high, *ends))[()] for ends in ((high, low), (low, high))]
    result = +entries if low is None else np.maximum(entries, _or_else(low, entries, array_type))
    if low is not None and np.ndim(high):
        result = np.where(entries > high, high, result)
    elif high is not None:
        result = np.minimum(result, _or_else(high, result, array_type))
    return _labelled(result, table.axes, array_type, table)


def _in_order_of(table: Any, end: Any, array_type: Any) -> Any:
    if not is_table(end):
        return end
    for axis, labels in enumerate(table.axes[-end.ndim :]):
        if set(labels) != set(end.axes[axis]):
            raise InputError("the ends of pandas' clip must have the labels of the entries")
        end = end if labels.equals(end.axes[axis]) else end.reindex(labels, axis=axis)
    return _entries(end, array_type)


def _or_else(end: Any, entries: Any, array_type: Any) -> Any:
    """The end, but the entries where it is NaN."""
    end = objects(end).reshape(np.shape(end) or 1).copy()
    end[sys.modules["pandas"].isna(end)] = array_type.missing
    return np.where(np.isnan(end.view(array_type)), entries, end)


def _selection(name: str, array_type: Any) -> Callable[..., Any]:
    """`where` or `mask`. Options, gaps and labels that differ are left to pandas, which takes no traced condition."""

    def select(table: Any, cond: Any, *args: Any, **options: Any) -> Any:
        args += (options.pop("other"),) if "other" in options else ()
        cond, *args = (x(table) if callable(x) else x for x in (cond, *args))  # type: ignore[assignment]
        values = [cond, table, *(args or [np.nan])]
        is_aligned = all(
            x.ndim == table.ndim and all(a.equals(b) for a, b in zip(x.axes, table.axes, strict=True))
            if is_table(x)
            else np.shape(x) == table.shape or (x is not cond and not np.ndim(x))
            for x in values
        )
        has_gaps = np.asarray(sys.modules["pandas"].isna(cond)).any()
        if options or len(args) > 1 or not is_aligned or has_gaps or not any(map(holds_formulas, values)):
            return pandas_method(table, name)(cond, *args, **options)
        test, *choices = (_entries(x, array_type) if is_table(x) else x for x in values)
        chosen = np.where(test, *choices[:: -1 if name == "mask" else 1])
        return _labelled(chosen, table.axes, array_type, table)

    return select


@cache
def _as_formulas(array_type: Any) -> Callable[[Any], Any]:
    return lambda series: recorded(series, array_type) if holds_formulas(series) else series


def _if_formulas(name: str, array_type: Any, *known: str) -> Callable[..., Any]:
    """Our version of a method if it meets formulas and only `known` options, and otherwise pandas'."""

    def for_caller(table: Any, *args: Any, **options: Any) -> Any:
        if options.keys() <= {*known} and any(map(holds_formulas, (table, *args, *options.values()))):
            return getattr(_table_types(array_type)[table.ndim - 1], name)(table, *args, **options)
        return pandas_method(table, name)(*args, **options)

    return for_caller


def _common_members(array_type: Any) -> dict[str, Any]:
    def groupby(table: Any, *args: Any, **options: Any) -> Any:
        table = _as_formulas(array_type)(table) if table.ndim == 1 else table
        return with_averages(pandas_method(table, "groupby")(*args, **options), _as_formulas(array_type))

    def loc(table: Any) -> Any:
        plain: Any = type(plain_type(table).loc.fget(table))
        return locator_type(plain)("loc", table)

    return {
        "groupby": groupby,
        "shift": partialmethod(shift, array_type=array_type),
        "loc": property(loc),
        "values": property(as_array("values", array_type)),
        "to_numpy": as_array("to_numpy", array_type),
        **{name: _selection(name, array_type) for name in ("where", "mask")},
    }


def holding(table: Any, array_type: Any) -> Any:
    """A copy of a Series or a DataFrame that may meet formulas. Columns of those come back as ours."""
    return holding_types(array_type)[table.ndim - 1](table, copy=True).__finalize__(table)


@cache
def holding_types(array_type: Any) -> tuple[Any, Any]:
    import pandas

    def item(table: Any, key: Any) -> Any:
        part = pandas.DataFrame.__getitem__(table, key)
        return _as_formulas(array_type)(part) if is_table(part) and part.ndim == 1 else part

    members = _common_members(array_type) | {
        name: _if_formulas(name, array_type, "axis", "skipna", "ddof")
        for name in ("mean", "median", "std", "var", "__invert__")
    }
    of_series = {
        "clip": _if_formulas("clip", array_type, "lower", "upper"),
        "_constructor": property(lambda _: series),
        "_constructor_expanddim": property(lambda _: frame),
    }
    of_frames = {
        "__getitem__": item,
        "_constructor": property(lambda _: frame),
        "_constructor_sliced": property(lambda _: series),
    }
    series: Any = type("Series", (pandas.Series,), members | of_series)
    frame: Any = type("DataFrame", (pandas.DataFrame,), members | of_frames)
    return series, frame


@cache
def _table_types(array_type: Any) -> tuple[Any, Any]:
    """Subclasses of Series and DataFrame. What they do not override, pandas does entry by entry."""
    import pandas

    members: dict[str, Any] = {
        "__array_ufunc__": array_type.__array_ufunc__,
        "__array_function__": array_type.__array_function__,
        "__invert__": _operator(np.invert, array_type),
        "clip": lambda table, lower=None, upper=None: clip(table, lower, upper, array_type=array_type),
        "astype": lambda table, dtype: _as_floats(table, dtype, array_type),
        "abs": _operator(np.absolute, array_type),
        "round": lambda table, decimals=0: table.map(lambda entry: round(entry, decimals)),
        "dot": _operator(np.matmul, array_type),
        **{f"__{name}__": _operator(f, array_type) for name, f in (OPERATORS | _COMPARISONS).items()},
        **{f"__r{name}__": _operator(f, array_type, reflected=True) for name, f in OPERATORS.items()},
        **{name: _reduction(name, array_type) for name in _REDUCTIONS},
        **_common_members(array_type),
    }
    of_series = {
        "__pandas_priority__": priority(pandas.Series.__pandas_priority__ + 1),
        "_constructor": property(lambda _: series),
        "_constructor_expanddim": property(lambda _: frame),
    }
    of_frames = {
        "__pandas_priority__": priority(pandas.DataFrame.__pandas_priority__ + 1),
        "_constructor": property(lambda _: frame),
        "_constructor_sliced": property(lambda _: series),
    }
    series: Any = type("TracedSeries", (pandas.Series,), members | of_series)
    frame: Any = type("TracedFrame", (pandas.DataFrame,), members | of_frames)
    return series, frame
