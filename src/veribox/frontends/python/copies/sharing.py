"""What is not copied still refers to the originals, and so does not see the same changes as the copy."""

import gc
import sys
from types import FunctionType, ModuleType
from typing import Any
from weakref import ProxyTypes, ref

import numpy as np

from veribox.frontends.python.control.failures import is_library
from veribox.frontends.python.copies.copying import ATOMS, is_record, owner
from veribox.frontends.python.copies.entries import globals_of
from veribox.frontends.python.operands import is_table

_MAX_OBJECTS = 20_000  # that are searched
_HOLDERS = ("builtins", "collections", "functools", "itertools", "weakref")  # of the libraries' modules

SEEN_APART = (
    "changes an object that it also reaches through one that veribox cannot copy, such as a view, a cache, "
    "a generator or an instance of a class with another package's base. Its formula may miss the change: "
    "pass the value as an argument"
)


def is_foreign(kind: Any) -> bool:
    """Whether a class or a function is not the user's. A figure may hold the user's data, but gives none back."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return is_library(kind.__module__, file) or "-packages" in file or kind.__module__ in _HOLDERS


def is_opaque(kind: type) -> bool:
    return issubclass(kind, ModuleType) or (
        is_foreign(kind) and kind.__module__ not in _HOLDERS and not is_record(kind)
    )


def _columns(table: Any) -> list[Any]:
    return [np.asarray(column) for _, column in table.items()] if table.ndim > 1 else [np.asarray(table)]


def referents(value: Any) -> list[Any]:
    kind = type(value)
    if kind is FunctionType:
        names = [] if is_foreign(value) else globals_of(value)
        return [*map(value.__globals__.get, names), value.__closure__, value.__defaults__]
    if kind in ProxyTypes:
        return [getattr(value, "__dict__", None)]
    if issubclass(kind, type):
        return [] if is_foreign(value) else [*vars(value).values(), *value.__bases__]
    if issubclass(kind, np.ndarray):
        return [value.base, *(np.asarray(value).flat if value.dtype == object else ())]
    if is_table(value):
        return _columns(value)
    if is_opaque(kind):
        return []
    members = [] if is_foreign(kind) else [getattr(value, "__dict__", None)]  # it may be made on demand
    return [value()] if kind is ref else [*members, *gc.get_referents(value)]


def is_seen_apart(
    stores: dict[int, dict[Any, Any]], pairs: dict[int, tuple[Any, Any]], uncopied: set[Any]
) -> bool:
    """The first arguments are those of an `Effect`. The `uncopied` functions have run, besides their copies."""
    stack, met, named = [*uncopied], dict[int, Any](), set[tuple[int, str]]()
    for original, copy in pairs.values():
        if copy is original:
            stack.append(original)
        elif is_table(original):  # its copy has memory of its own, and the same objects
            stack += (columns := _columns(original))
            if id(original) in stores and any(id(owner(column)) in pairs for column in columns):
                return True
        elif type(original) is FunctionType:
            named.update((id(original.__globals__), name) for name in globals_of(original))
        elif type(original) is np.ndarray and original.size and id(whole := owner(original)) in stores:
            is_view = np.may_share_memory(copy, pairs[id(whole)][1])
            stack += [] if is_view else [whole]
    while stack and len(met) < _MAX_OBJECTS:
        if type(value := stack.pop()) in ATOMS or id(value) in met:
            continue
        met[id(value)] = value  # a column is made on demand, and its id must not be used again
        if id(value) in stores and pairs[id(value)][1] is not value:
            return True
        if type(value) is FunctionType and (changed := stores.get(key := id(value.__globals__))):
            names = changed.keys() & globals_of(value)
            if any((key, name) in named for name in names):
                return True
        stack += referents(value)
    return False
