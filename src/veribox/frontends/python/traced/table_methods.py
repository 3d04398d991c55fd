"""pandas' own methods, corrected where a table of objects would act otherwise than one of numbers."""

import sys
import weakref
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.library.number_types import integer_of, is_traced_claim
from veribox.frontends.python.operands import Recorded, is_table, node_of, objects

_ARRAYS = "_traced_arrays"  # the attribute of a DataFrame that refers to those which it has given out


def holds_formulas(value: Any) -> bool:
    entries = np.asarray(value) if isinstance(value, np.ndarray | list) or is_table(value) else None
    if entries is None or entries.dtype != object:
        return isinstance(value, Recorded)
    return any(isinstance(entry, Recorded) for entry in entries.flat)


def plain_type(table: Any) -> Any:
    return getattr(sys.modules["pandas"], "Series" if table.ndim == 1 else "DataFrame")


def pandas_method(table: Any, name: str) -> Any:
    return partial(getattr(plain_type(table), name), table)


class _Gap(float):
    """A NaN with which formulas decline to compute, so that pandas passes over it."""


GAP = _Gap("nan")


def shift(table: Any, *args: Any, array_type: Any, **options: Any) -> Any:
    """Among objects, pandas would put None for NaN, and a bool of Python's for NumPy's."""
    if len(args) < 2 and options.get("freq") is None and holds_formulas(table):
        fill = options.setdefault("fill_value", GAP)
        if isinstance(fill, bool | np.bool_) and any(map(is_traced_claim, objects(table).flat)):
            options["fill_value"] = type(array_type.missing)(node_of(fill))
    return pandas_method(table, "shift")(*args, **options)


def note_store(table: Any) -> None:
    """Columns of one type may lie in one array, which `values` then views. Those of formulas lie otherwise."""
    if any(array() is not None for array in getattr(table, "__dict__", {}).get(_ARRAYS, ())):
        storage.doubt(
            "changes a DataFrame whose .values it has kept, which may be a view: take .values.copy()"
        )


def as_array(name: str, array_type: Any) -> Callable[..., Any]:
    """The user's code gets an array that acts as one of numbers. pandas' own gets its objects."""

    def for_caller(table: Any, *args: Any, **options: Any) -> Any:
        member = getattr(plain_type(table), name)
        entries = getattr(member, "fget", member)(table, *args, **options)
        is_ours = storage.is_copied(sys._getframe(1)) and type(entries) is np.ndarray
        if not (is_ours and holds_formulas(entries)):
            return entries
        array = entries.view(array_type)
        if table.ndim > 1 and table.shape[1] > 1 and not options.get("copy"):
            vars(table).setdefault(_ARRAYS, []).append(weakref.ref(array))
        return array

    return for_caller


def _as_choice(table: Any, key: Any, value: Any) -> tuple[Any, Any]:
    """``table.loc[mask, label] = number`` as a store into the whole column, if that holds formulas."""
    mask: Any
    mask, label = key if type(key) is tuple and len(key) == table.ndim == 2 else (None, None)
    if is_table(mask) and isinstance(label, str) and label in table and not np.ndim(value):
        column = table[label]
        are_floats = column.ndim == 1 and holds_formulas(column) and not any(map(integer_of, column))
        if are_floats and all(map(is_traced_claim, mask)):
            return (slice(None), label), objects(column.mask(mask, value * 1.0))
    return key, value


@cache
def locator_type(plain: Any) -> Any:
    def store(locator: Any, key: Any, value: Any) -> None:
        plain.__setitem__(locator, *_as_choice(locator.obj, key, value))

    return type(plain.__name__, (plain,), {"__setitem__": store, "__module__": plain.__module__})
