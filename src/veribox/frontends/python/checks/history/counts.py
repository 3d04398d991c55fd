"""What every call moves on, and so may be anything: finding it in effects, and standing in for it."""

import dis
import operator
import sys
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from types import CodeType, FrameType, SimpleNamespace
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ZERO, Node
from veribox.frontends.python import storage
from veribox.frontends.python.checks.history.uses import stored_into
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.copies.effects import DRAWN, Effect
from veribox.frontends.python.library.number_types import integer_of
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.sites import instructions
from veribox.frontends.python.traced.values import Traced

MAX_DEPTH = 4  # to which stored objects are looked into
_MAX_MEMBERS = 256  # of one that is searched for counts
_READ_TEXT = "it looks into a text that changes from call to call"


@dataclass(frozen=True, eq=False)
class Count:
    """A number or a text that calls keep changing, or a collection whose length they do."""

    value: Any


def is_plain(value: Any) -> bool:
    return type(value) is not bool and isinstance(value, Real | str) and value == value


def _size(value: Any) -> Any:
    is_sized = isinstance(value, list | tuple | dict | set | deque) or is_table(value)
    return (len(value),) if is_sized or (isinstance(value, np.ndarray) and value.ndim) else None


class Counts:
    """What a call sets is a count if a later call takes it further. Else it is loaded once, or chosen."""

    def __init__(self) -> None:
        self._found: dict[Any, Count] = {}  # these by the way to a value: its holder, and keys from there
        self._seen: dict[Any, set[Any]] = {}

    def mark(self, effects: Iterable[Effect]) -> None:
        """`effects` are those of the next call, on all of its paths."""
        self._new: list[tuple[Any, Any]] = []
        for effect in effects:
            for holder, entries in effect.stores.items():
                entries.update({key: self._marked(x, (holder, key), effect) for key, x in entries.items()})
        for way, measure in self._new:
            self._seen.setdefault(way, set()).add(measure)

    def _marked(self, value: Any, way: tuple[Any, ...], effect: Effect) -> Any:
        if type(value) is Count or (type(value) is not Tally and id(value) in effect.originals):
            return value
        if way in self._found and (isinstance(value, Traced) or is_plain(value)):
            return self._found[way]
        measure = value if is_plain(value) else _size(value)
        is_new = measure is not None and measure not in self._seen.get(way, [measure])
        if is_new or way[-1] is DRAWN or (way in self._found and measure is not None):
            self._found[way] = Count(value)
            return self._found[way]
        if measure is not None:
            self._new.append((way, measure))
        return self._within(value, way, effect) if len(way) <= MAX_DEPTH else value

    def _within(self, value: Any, way: tuple[Any, ...], effect: Effect) -> Any:
        kind = type(value)
        if kind is SimpleNamespace or effect.originals.get(id(kind), kind) is not kind:  # the class is a copy
            members = getattr(value, "__dict__", {})
            members.update(self._within(members, way, effect))
            return value
        is_array = isinstance(value, np.ndarray)
        if not (is_array or kind in (dict, list, tuple)) or getattr(value, "size", 0) > _MAX_MEMBERS:
            return value
        parts = np.asarray(value).ravel().tolist() if is_array else value
        if len(parts) > _MAX_MEMBERS:
            return value
        old: Any = parts if kind is dict else dict(enumerate(parts))
        new = {key: self._marked(x, (*way, key), effect) for key, x in old.items()}
        if all(map(operator.is_, old.values(), new.values())):
            return value
        if is_array:
            return np.fromiter(new.values(), object).reshape(value.shape)
        return new if kind is dict else kind(new.values())


@lru_cache(maxsize=64)
def _uses(code: CodeType) -> dict[int, str]:
    """By its offset, what an instruction does with a number: "format", "store" or "look up"."""
    steps = instructions(code)
    names, uses = [step.opname for step in steps] + [""] * 2, {}
    for k, step in enumerate(steps):
        if step.opname == "BINARY_SUBSCR" or step.argrepr == "[]":
            if names[k + 2] == "STORE_SUBSCR":  # as in rows[n][0] = x
                uses[step.offset] = "store"
            elif names[k - 1] != "BUILD_SLICE":
                uses[step.offset] = "look up"
        elif step.opname in ("STORE_SUBSCR", "STORE_SLICE", "MAP_ADD", "BUILD_MAP"):
            uses[step.offset] = "store"
        elif step.argrepr == "%":
            uses[step.offset] = "format"
    return uses


class Tallies(dict[Node, "Tally"]):
    """Those of one run. Paths that count alike get one object, which a join keeps."""

    def __init__(self, indexed: set[str]) -> None:
        self.indexed = indexed  # the names of the collections in which a count says where to store


def _use(frame: FrameType, tallies: Tallies) -> str | None:
    """That of the user's instruction, unless a library such as logging is formatting."""
    while True:
        use = _uses(frame.f_code).get(instruction_at(frame))
        if use == "format":
            return use
        if not runs_library(frame) or frame.f_back is None:
            if use == "store":
                tallies.indexed.add(stored_into(frame.f_code, instruction_at(frame)))
            return "format" if storage.prints(frame.f_code, frame.f_lasti) else use
        frame = frame.f_back


def instruction_at(frame: FrameType) -> int:
    """In a call that Python has inlined, the frame points past the start of its instruction."""
    offset, code = frame.f_lasti, frame.f_code.co_code
    while offset > 0 and code[offset] == dis.opmap["CACHE"]:
        offset -= 2
    return offset


def _counting(name: str) -> Callable[..., Any]:
    def method(count: "Tally", other: Any) -> Any:
        result = getattr(Traced, name)(count, other)
        if type(result) is not Traced or not isinstance(other, Real):
            return result
        actual = getattr(operator, name)(count.actual, other) if name[2] != "r" else other + count.actual
        return count.made.setdefault(result.node, Tally(result.node, actual, count.made))

    return method


class Tally(Traced):
    """An unknown count. It serves as its `actual` value where that cannot hide a later change of the formula."""

    __slots__ = ("actual", "made")

    def __init__(self, node: Node, actual: Any, made: Tallies) -> None:
        super().__init__(node, integer=integer_of(actual))
        self.actual, self.made = actual, made

    __add__ = __iadd__ = _counting("__add__")
    __sub__ = __isub__ = _counting("__sub__")
    __mul__ = __imul__ = _counting("__mul__")
    __radd__, __floordiv__, __mod__ = map(_counting, ("__radd__", "__floordiv__", "__mod__"))

    def __index__(self) -> int:
        is_harmless = _use(sys._getframe(1), self.made) in ("format", "store")
        return int(self.actual) if is_harmless else super().__index__()

    def __int__(self) -> int:
        return int(self.actual) if _use(sys._getframe(1), self.made) == "format" else super().__int__()

    def __float__(self) -> float:
        return float(self.actual) if _use(sys._getframe(1), self.made) == "format" else super().__float__()

    def __hash__(self) -> int:
        """It finds only what it has stored itself, so get() and `in` would miss in silence."""
        caller = sys._getframe(1)
        return id(self) if runs_library(caller) or _use(caller, self.made) else super().__hash__()

    def __repr__(self) -> str:
        return Text(self.actual)

    __str__ = __repr__

    def __format__(self, spec: str) -> str:
        return Text(format(self.actual, spec))


class Text(str):
    """An unknown text, which may equal any other."""

    def unknown(self, _other: str) -> Node:
        raise InputError(_READ_TEXT)

    def __add__(self, other: str) -> str:
        return Text(str.__add__(self, other))

    def __eq__(self, other: object) -> Any:
        if runs_library(sys._getframe(1)) or not isinstance(other, str):
            return super().__eq__(other)
        return bool(Traced(build.compare("lt", ZERO, self.unknown(str(other)))))

    def __ne__(self, other: object) -> Any:
        return not isinstance(other, str) or not Traced(build.compare("lt", ZERO, self.unknown(str(other))))


def _refusing(name: str) -> Callable[..., Any]:
    def method(*args: Any) -> Any:
        caller = sys._getframe(1)
        is_key = _uses(caller.f_code).get(instruction_at(caller)) == "store"
        if not (is_key or runs_library(caller) or storage.prints(caller.f_code, caller.f_lasti)):
            raise InputError(_READ_TEXT)
        return getattr(str, name)(*args)

    return method


for _name in storage.LOOKING - {"__eq__", "__ne__"}:
    setattr(Text, _name, _refusing(_name))
