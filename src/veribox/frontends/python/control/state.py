"""Everything that one call can change, so that it can be run again from the same start."""

import gc
import operator
import random
import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from decimal import Context
from enum import Enum
from functools import cached_property, partial
from types import BuiltinMethodType, CellType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from veribox.frontends.python import recording
from veribox.frontends.python.control.failures import is_library
from veribox.frontends.python.copies.copying import ATOMS, is_record, owner, slots
from veribox.frontends.python.copies.entries import globals_of
from veribox.frontends.python.copies.standins import Distribution, is_standin
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.recording import ConversionError, Filling

# The objects of these change only their own caches and logs.
_UNWATCHED = ("veribox", "logging", "pandas", "sympy", "mpmath", "numba", "functools")


class UnjoinableError(Exception):
    """The outcomes of a call differ in more than numbers, or cannot be undone. Its caller must branch."""


class Contents(NamedTuple):
    keys: Any
    values: list[Any]

    def is_same(self, other: "Contents") -> bool:
        same_size = len(self.values) == len(other.values)
        return same_size and all(map(operator.is_, self.values, other.values)) and self.keys == other.keys


def contents_of(holder: Any) -> Contents:
    if isinstance(holder, dict):
        return Contents(list(holder), list(holder.values()))
    if isinstance(holder, CellType):
        with suppress(ValueError):  # it is empty
            return Contents(None, [holder.cell_contents])
        return Contents(None, [])
    return Contents(None, holder.ravel().tolist() if isinstance(holder, np.ndarray) else list(holder))


def store(holder: Any, contents: Contents) -> None:
    if isinstance(holder, dict):
        if list(holder) != contents.keys:
            holder.clear()
        holder.update(zip(contents.keys, contents.values, strict=True))
    elif isinstance(holder, CellType):
        if contents.values:
            holder.cell_contents = contents.values[0]
        else:
            del holder.cell_contents
    elif isinstance(holder, np.ndarray):
        holder.flat[:] = np.fromiter(contents.values, object, len(contents.values))
    else:
        holder.clear()
        holder.extend(contents.values)


def random_states() -> Any:
    legacy = sys.modules.get("numpy.random")
    state = legacy.get_state() if legacy else (0, np.empty(0))
    return random.getstate(), state[1].tobytes(), state[2:]


def state_of_generator(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if hasattr(generator, "get_state"):
        return repr(generator.get_state(legacy=False))
    return repr(getattr(getattr(generator, "bit_generator", generator), "state", None))


def _table_mark(table: Any) -> Any:
    columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    labels = [(id(axis), list(axis.names)) for axis in table.axes]
    return labels, [np.asarray(column).tobytes() for column in columns]


def _table_members(table: Any) -> list[Any]:
    """Its name and attributes, and the objects among its entries."""
    members = [x for name, x in vars(table).items() if name[0] != "_" or name in ("_name", "_attrs")]
    columns = map(np.asarray, [table] if table.ndim == 1 else (column for _, column in table.items()))
    return members + [
        x for column in columns if column.dtype == object for x in column if type(x) not in ATOMS
    ]


def _slot_values(value: object) -> list[Any]:
    values = []
    for slot in slots(value):
        with suppress(AttributeError):  # it is unset
            values.append(slot.__get__(value))
    return values


class State:
    """What can be reached from some roots, as it is now. `own` has the ids of the user's classes and modules.

    Lists, dicts, attributes, closures and arrays of objects can be restored. The rest is only watched.
    """

    def __init__(self, roots: Iterable[Any], own: set[int]) -> None:
        self._own = own
        self.reached: dict[int, Any] = {}
        self.saved: dict[int, tuple[Any, Contents]] = {}
        self._marks: list[tuple[Callable[[], Any], Any]] = []
        self._floats: list[int] = []  # which marks are those of arrays of floats
        self._watch(random_states)  # any library may draw from these
        stack = list(roots)
        while stack:
            value = stack.pop()
            if type(value) not in ATOMS and id(value) not in self.reached:
                self.reached[id(value)] = value
                parts = self._visit(value)
                stack += () if ATOMS.issuperset(map(type, parts)) else parts

    def _save(self, holder: Any) -> list[Any]:
        if id(holder) not in self.saved:
            self.saved[id(holder)] = holder, contents_of(holder)
        return self.saved[id(holder)][1].values

    def _watch(self, mark: Callable[[], Any]) -> list[Any]:
        self._marks.append((mark, mark()))
        return []

    def _watch_members(self, members: Callable[[], Iterable[Any]]) -> list[Any]:
        self._watch(lambda: [*map(id, members())])
        kept = list(members())
        self.reached[id(kept)] = kept  # so that their ids stay theirs
        return kept

    def _visit(self, value: Any) -> Any:
        kind = type(value)
        if kind is tuple:
            return value
        if kind in (list, deque, CellType):
            return self._save(value)
        if kind is dict:
            return [*self._save(value), *value]
        if kind is FunctionType:
            return self._visit_function(value)
        if isinstance(value, np.ndarray):
            self._watch(lambda: value.shape)
            members = self._watch_members(vars(value).values) if hasattr(value, "__dict__") else []  # a mask
            if (whole := owner(value)) is not value:
                return [whole, *members] + (self._save(value) if value.dtype == object else [])
            if value.dtype == np.float64:
                self._floats.append(len(self._marks))
            return members + (self._save(value) if value.dtype == object else self._watch(value.tobytes))
        if isinstance(value, ModuleType):
            if id(value) in self._own:
                return [vars(value)]
            if not is_library(
                value.__name__, vars(value).get("__file__") or ""
            ) and "__getattr__" not in vars(value):
                self._watch_members(vars(value).values)
            return []
        if isinstance(value, type):
            is_own = id(value) in self._own or "<locals>" in value.__qualname__
            return [*self._watch_members(vars(value).values), *value.__bases__] if is_own else []
        return [] if is_standin(value) else self._visit_object(value)

    def _visit_function(self, function: FunctionType) -> list[Any]:
        members = function.__globals__
        if id(members) not in self._own:
            return [*vars(function).values()]
        self._save(members)
        return [
            *map(members.get, globals_of(function)),
            *(function.__closure__ or ()),
            function.__defaults__,
            function.__kwdefaults__,
            vars(function),
        ]

    def _visit_object(self, value: Any) -> list[Any]:
        if isinstance(value, MethodType | BuiltinMethodType):
            return [getattr(value, "__func__", None), value.__self__]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords, vars(value)]
        if type(value) is Distribution:
            return [getattr(value, "kwds", None)]
        if isinstance(value, staticmethod | classmethod | cached_property):
            return [value.func if isinstance(value, cached_property) else value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, Iterator):
            raise UnjoinableError
        if isinstance(value, random.Random) or type(value).__module__.startswith("numpy.random"):
            return self._watch(partial(state_of_generator, value))
        if isinstance(value, bytearray | array):
            return self._watch(partial(bytes, value))
        if isinstance(value, np.void):  # a row of a structured array
            return self._watch(value.tobytes)
        if isinstance(value, Context):
            return self._watch(lambda: (value.prec, value.rounding))
        if isinstance(value, ContextVar):
            return self._watch_members(lambda: [value.get(None)])
        if isinstance(value, set):
            return [*self._watch(value.copy), *value]
        if hasattr(
            type(value), "cache_info"
        ):  # an entry of functools.cache may hold only on the path that made it
            return [*self._watch(lambda: value.cache_info().misses), value.__wrapped__]
        if is_table(value):
            return self._watch(partial(_table_mark, value)) + self._watch_members(
                partial(_table_members, value)
            )
        parts = list(value) if isinstance(value, tuple | dict) else []
        parts += self._save(value) if isinstance(value, list | dict) else []
        if id(type(value)) in self._own or type(value).__module__ == "types" or is_record(type(value)):
            parts = [*parts, getattr(value, "__dict__", None)]
            return parts + self._watch_members(lambda: [type(value), *_slot_values(value)])
        module = type(value).__module__
        if not hasattr(value, "__dict__") and not module.startswith((*_UNWATCHED, "numpy")):
            parts += self._watch_members(partial(gc.get_referents, value))
        elif hasattr(value, "__dict__") and not isinstance(value, Enum):
            if not is_library(module, getattr(sys.modules.get(module), "__file__", None) or ""):
                raise UnjoinableError  # it has not been copied, and may change
            if module.partition(".")[0] not in _UNWATCHED:
                members = self._watch_members(vars(value).values)
                parts += [x for x in members if isinstance(x, np.ndarray | list | dict | deque)]
        return parts

    def undo(self) -> dict[int, Contents]:
        """Restore the start, and give what each changed holder held."""
        if changed := {k for k, (mark, before) in enumerate(self._marks) if mark() != before}:
            if changed.issubset(self._floats) and recording.current().filling is not Filling.ALL:
                raise ConversionError("an array of floats is changed in a branch")
            raise UnjoinableError
        now = {key: contents_of(holder) for key, (holder, _) in self.saved.items()}
        changes = {key: now[key] for key, (_, before) in self.saved.items() if not before.is_same(now[key])}
        for key in changes:
            store(*self.saved[key])
        return changes
