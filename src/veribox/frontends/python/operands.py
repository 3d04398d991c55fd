"""Numbers, arrays and collections, each read as what it is."""

import sys
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.interval import from_ends
from veribox.arithmetic.operands import refuse_masked
from veribox.errors import InputError
from veribox.expression.graph import FALSE, TRUE, Node
from veribox.frontends.scalars import constant, is_sympy


class Recorded:
    """The base of traced values, by which they are known without loading the tracer."""

    __slots__ = ()
    node: Node


def node_of(value: object) -> Node:
    """The node for one traced value, number or truth value."""
    if isinstance(value, Recorded):
        return value.node
    if (type(value) is np.ndarray or isinstance(value, IntervalArray)) and not value.ndim:
        return node_of(value[()])
    if isinstance(value, bool | np.bool_):
        return TRUE if value else FALSE
    if isinstance(value, np.float32 | np.float16):
        from veribox.frontends.python import recording

        recording.current().meet(value.dtype)
    node = constant(value)
    if node is None and is_sympy(value):
        from veribox.frontends.symbolic import from_sympy

        node = from_sympy(value, {})
    if node is None:
        raise InputError(f"a formula is made of real numbers, not of {type(value).__name__}")
    return node


def is_table(value: object) -> bool:
    """Whether this is a pandas Series or DataFrame, found out without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def is_labelled(value: object) -> bool:
    """Whether this is a table, or the labels of one."""
    return is_table(value) or ("pandas" in sys.modules and isinstance(value, sys.modules["pandas"].Index))


def labels_of(values: Any) -> list[str]:
    """The names that a named tuple or a Series gives its entries."""
    if isinstance(values, tuple):
        return list(getattr(values, "_fields", ()))
    return list(map(str, values.index)) if is_table(values) and values.ndim == 1 else []


def objects(value: Any) -> "np.ndarray[Any, Any]":
    """A plain object array of the elements, each with the type that it had."""
    if isinstance(value, IntervalArray):
        intervals = np.frompyfunc(partial(from_ends, Interval), 3, 1)
        return np.asarray(intervals(value.lo + 0.0, value.hi + 0.0, value._marks()), dtype=object)
    if is_table(value):
        value = value.to_numpy()
    refuse_masked(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        # The layout is kept, since it decides whether a later ravel is a view or a copy.
        entries = np.empty_like(np.asarray(value), dtype=object)
        entries.flat[:] = np.array(list(np.asarray(value).flat), dtype=object)
        return entries
    return np.asarray(value, dtype=object)


def is_collection(source: object) -> bool:
    """A polynomial object is a function, although its coefficients can be listed."""
    if is_sympy(source):
        return bool(getattr(source, "is_Matrix", False)) or hasattr(source, "__iter__")
    return (
        isinstance(source, Iterable)
        and not isinstance(source, str | bytes | Mapping)
        and not callable(source)
    )


def leaves(value: Any) -> list[Any]:
    return [leaf for part in elements(value) for leaf in leaves(part)] if is_collection(value) else [value]


def elements(collection: Any) -> list[Any]:
    """Arrays and tables give all their entries, row by row."""
    if isinstance(collection, np.ndarray | IntervalArray) or is_table(collection):
        return list(objects(collection).flat)
    if hasattr(collection, "toarray"):  # a row of a sparse matrix is a sparse matrix again
        return elements(collection.toarray())
    return list(collection.as_explicit() if hasattr(collection, "as_explicit") else collection)
