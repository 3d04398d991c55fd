"""`xdata` as a Python model gets it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.sums.terms import datum
from veribox.frontends.python import operands
from veribox.frontends.python.variables import Traced, TracedArray
from veribox.solvers.fit.columns import enclosed, is_table, shape_of


def _has_own_rules(column: Any, *, is_part: bool) -> bool:
    """As in curve_fit, a Series stays one, with pandas' `ddof` and labels, and so do the integers in a dict."""
    if operands.is_table(column):
        return np.asarray(column).dtype.kind in "biuf"
    return is_part and type(column) is np.ndarray and column.dtype.kind in "iu"


def has_own_rules(xdata: Any) -> bool:
    """Whether `is_plain` makes a difference."""
    if isinstance(xdata, Mapping):
        return any(_has_own_rules(column, is_part=True) for column in xdata.values())
    return not is_table(xdata) and _has_own_rules(xdata, is_part=False)


def as_argument(xdata: Any, *, exact: bool, is_plain: bool) -> Any:
    """With `is_plain`, each column is an array of floats or a mask."""
    if isinstance(xdata, Mapping):
        return {
            key: column.copy()
            if _is_mask(column) or (not is_plain and _has_own_rules(column, is_part=True))
            else as_argument(column, exact=exact, is_plain=is_plain)
            for key, column in xdata.items()
        }
    return xdata.copy() if not is_plain and has_own_rules(xdata) else _as_floats(xdata, exact)


def _is_mask(column: Any) -> bool:
    """Its + is an 'or'."""
    return type(column) is np.ndarray and column.dtype == bool


def _as_floats(xdata: Any, exact: bool) -> Any:
    """Floats, or with `exact` constants for the numbers that no float stands for."""
    if isinstance(xdata, tuple | list) and len({shape_of(part) for part in xdata[:100]}) > 1:
        return tuple(as_argument(part, exact=exact, is_plain=True) for part in xdata)
    if is_table(xdata) or not hasattr(xdata, "__len__"):
        return xdata
    if not isinstance(xdata, IntervalArray) and np.asarray(xdata).dtype.kind == "f":
        return np.array(xdata)
    try:
        values = enclosed(xdata, "xdata")
    except InputError:
        return xdata  # such as labels, which only the model can read
    if not exact or (values.lo == values.hi).all():
        return values.mid
    constants = np.frompyfunc(lambda lo, hi: Traced(datum(lo, hi)), 2, 1)(values.lo, values.hi)
    return np.asarray(constants, dtype=object).view(TracedArray)
