"""`xdata` as a Python model gets it."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.sums.terms import datum
from veribox.frontends.python import operands
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Traced
from veribox.solvers.fit.columns import enclosed, is_table, shape_of


def _is_text(column: Any) -> bool:
    """Numerals may be labels, as in ``site == "1"``."""
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if isinstance(column, list | tuple) or (kind == "O" and np.ndim(column)):
        return any(isinstance(entry, str) for entry in column)
    return isinstance(column, str) or kind in ("U", "S")


def _parts(xdata: Any) -> list[Any]:
    """The first of the columns, or rows, in a tuple or a list."""
    is_sequence = isinstance(xdata, tuple | list)
    return [part for part in xdata[:100] if not np.isscalar(part)] if is_sequence else []


def has_own_rules(xdata: Any, *, is_part: bool = False) -> bool:
    """As in curve_fit, a Series stays one, with pandas' `ddof` and labels, and so do the integers in a dict."""
    if isinstance(xdata, Mapping):
        return any(has_own_rules(column, is_part=True) for column in xdata.values())
    if is_table(xdata):
        return False
    if (is_part and _is_text(xdata)) or any(map(_is_text, _parts(xdata))):
        return True
    if operands.is_table(xdata):
        return np.asarray(xdata).dtype.kind in "biuf"
    return is_part and type(xdata) is np.ndarray and xdata.dtype.kind in "iu"


def may_have_own_rules(xdata: Any) -> bool:
    """Another library's column, which curve_fit would not convert either."""
    if isinstance(xdata, Mapping):
        return any(map(may_have_own_rules, xdata.values()))
    is_usual = isinstance(xdata, np.ndarray | IntervalArray | list | tuple | range) or is_table(xdata)
    return hasattr(xdata, "__len__") and not is_usual


def as_argument(xdata: Any, *, exact: bool, is_plain: bool, is_part: bool = False) -> Any:
    """With `is_plain`, each column is an array of floats or a mask."""
    if isinstance(xdata, Mapping):
        return {
            key: as_argument(column, exact=exact, is_plain=is_plain, is_part=True)
            for key, column in xdata.items()
        }
    is_kept = not is_plain and (has_own_rules(xdata, is_part=is_part) or may_have_own_rules(xdata))
    if is_kept and _parts(xdata):
        return tuple(copy.copy(part) if _is_text(part) else _as_floats(part, exact) for part in xdata)
    return copy.deepcopy(xdata) if is_kept or (is_part and _is_mask(xdata)) else _as_floats(xdata, exact)


def _is_mask(column: Any) -> bool:
    """Its + is an 'or'."""
    return type(column) is np.ndarray and column.dtype == bool


def _as_floats(xdata: Any, exact: bool) -> Any:
    """Floats, or with `exact` constants for the numbers that no float stands for."""
    if isinstance(xdata, tuple | list) and len({shape_of(part) for part in xdata[:100]}) > 1:
        return tuple(as_argument(part, exact=exact, is_plain=True) for part in xdata)
    if is_table(xdata) or not hasattr(xdata, "__len__"):
        return xdata
    if any(isinstance(x, np.ma.MaskedArray) and np.ma.is_masked(x) for x in (xdata, *_parts(xdata))):
        return xdata  # a conversion would uncover the masked entries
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
