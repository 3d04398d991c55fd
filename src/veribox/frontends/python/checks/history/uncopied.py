"""Objects that are not copied. Their changes cannot be undone or replayed, so they are only looked for."""

import gc
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from operator import is_, length_hint
from types import FrameType, FunctionType, GeneratorType, ModuleType
from typing import Any

import numpy as np

from veribox.expression.graph import flatten, variable
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.uses import codes_in, uses
from veribox.frontends.python.control.explorer import Explorer, Outcome
from veribox.frontends.python.control.paths import Path
from veribox.frontends.python.copies.copying import ATOMS
from veribox.frontends.python.copies.effects import entries_of
from veribox.frontends.python.copies.entries import globals_of, names_in
from veribox.frontends.python.copies.sharing import is_foreign, is_opaque, referents
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.recording import Recording
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Traced

Place = tuple[int, Any]  # the id of a holder, and a key
Held = dict[Place, Any]

CHANGED = "a call changes an object that veribox cannot copy, such as a generator or one of another package"


def is_formula(value: Any) -> bool:
    return isinstance(value, Traced) or (type(value) is TracedArray and bool(_nodes(value)))


def _nodes(value: Any) -> list[Any]:
    return [
        x.node
        for x in (np.asarray(value).flat if type(value) is TracedArray else [value])
        if type(x) is Traced
    ]


def is_same(a: Any, b: Any) -> bool:
    """Any two formulas are, since each function is tried with unknowns in their place."""
    if is_formula(a) or is_formula(b):
        return is_formula(a) and is_formula(b)
    return a is b or (type(a) is type(b) and type(a) in ATOMS and bool(a == b or (a != a and b != b)))


class Uncopied:
    """What a function reaches without copying it, and what that holds after the first tracing."""

    def __init__(self, trace: Trace) -> None:
        footprint = trace.footprint
        self._roots = (
            [*footprint.shared.values()] if footprint.reached else [trace.call.function, trace.call.args]
        )
        self._roots = [x for x in self._roots if id(x) not in footprint.drawn]
        self.codes, self._holders = set(footprint.codes), dict[int, Any]()
        self.is_changed = False  # by a call that branches, whose paths all run on the one object
        self.changed: set[Any] = set()  # the keys of what a tracing changes
        self.foreign: set[str] = set()  # attributes that another package may read
        self._latest: tuple[Held, list[Any], list[Any]] | None = None
        while True:  # code that is found names further attributes
            self._names = frozenset[str]().union(*map(names_in, self.codes))
            count, self.held = len(self.codes), self.snapshot()
            if len(self.codes) == count:
                break

    def _parts(self, value: Any) -> Iterator[tuple[Any, dict[Any, Any]]]:
        """Holders with their entries. Of another package's object, the attributes that the user's code names."""
        kind = type(value)
        if kind is FunctionType:
            if not is_foreign(value):
                self.codes.update(codes_in(value.__code__))
                yield value.__globals__, {name: value.__globals__[name] for name in globals_of(value)}
                yield value, dict(enumerate([*referents(value)[-2:], value.__kwdefaults__, vars(value)]))
        elif issubclass(kind, np.ndarray) or is_table(value):
            array = np.asarray(value)
            yield value, dict(enumerate(array.flat)) if array.dtype == object else {0: array.tobytes()}
        elif issubclass(kind, type):
            if not is_foreign(value):
                members = {
                    k: x
                    for k, x in entries_of(value).items()
                    if k not in ("__slotnames__", "__annotations__")
                }
                yield value, members | dict(enumerate(value.__bases__))
        elif issubclass(kind, dict | list | deque) and (kind in (dict, list) or is_opaque(kind)):
            yield value, entries_of(value)
        elif is_opaque(kind):
            members = getattr(value, "__dict__", {})
            named = {k: x for k, x in members.items() if k in self._names or isinstance(x, Traced)}
            self.foreign.update(named)
            is_code = {k: callable(x) and is_foreign(x) for k, x in named.items() if hasattr(x, "__name__")}
            yield (
                members,
                {k: x for k, x in named.items() if not is_code.get(k) and type(x) is not ModuleType},
            )
        elif not is_foreign(kind) and not issubclass(kind, set | tuple):
            yield value, entries_of(value) | {"__dict__": getattr(value, "__dict__", None), "__class__": kind}
        elif kind is not FrameType:
            position = value.gi_frame and value.gi_frame.f_lasti if kind is GeneratorType else None
            if issubclass(kind, Iterator):
                position = repr((position, length_hint(value), kind.__name__ == "count" and value))
            yield value, dict(enumerate([position, *referents(value)]))

    def snapshot(self) -> Held:
        held: Held = {}
        stack, met = list(self._roots), set[int]()
        while stack:
            if type(value := stack.pop()) not in ATOMS and id(value) not in met and not is_formula(value):
                met.add(id(value))
                for holder, entries in self._parts(value):
                    self._holders[id(holder)] = holder
                    held.update({(id(holder), key): x for key, x in entries.items() if x is not None})
                    stack += entries.values()
        return held

    def latest(self) -> Held:
        """A snapshot, or the previous one if nothing has changed, which is much quicker to tell."""
        if self._latest:
            old, new = self._latest[1], self._contents()
            if len(old) == len(new) and all(map(is_, old, new)) and self._latest[2] == self._values():
                return self._latest[0]
        held = self.snapshot()
        self._others = [
            x for x in self._holders.values() if isinstance(x, type | np.ndarray | Iterator) or is_table(x)
        ]
        self._latest = held, self._contents(), self._values()
        return held

    def _contents(self) -> list[Any]:
        return gc.get_referents(*self._holders.values())

    def _values(self) -> list[Any]:
        """Of the holders whose entries are not their referents."""
        entries = (x for holder in self._others for _, part in self._parts(holder) for x in part.values())
        return [x if type(x) in (bytes, str, int, float) else id(x) for x in entries]

    def lacking(self, others: Held) -> list[Any]:
        """What others have found where this function found nothing."""
        return (
            [others[place] for place in others.keys() - self.held.keys() if place[0] in self._holders]
            if self._holders
            else []
        )

    def is_harmless(self, trace: Trace) -> bool:
        """Trace again with unknowns in place of the formulas that are held. It must give and leave the same."""
        if not self.held:
            return True
        formulas = {place: x for place, x in self.held.items() if is_formula(x)}
        if any(not isinstance(self._holders[holder], dict) for holder, _ in formulas):
            return False
        unknown = Traced(variable(len(trace.names)))
        try:
            for (holder, key), x in formulas.items():
                is_array = type(x) is TracedArray
                self._holders[holder][key] = (
                    np.full(x.shape, unknown, object).view(TracedArray) if is_array else unknown
                )
            found = None
            with suppress(Exception):
                found = trace.again(exploring=partial(_Watcher, self))
            after = self.snapshot()
        finally:
            for (holder, key), x in formulas.items():
                self._holders[holder][key] = x
        if formulas and (found is None or flatten(found.nodes) != flatten(trace.nodes)):
            return False
        return not self.is_changed and not self.differ(self.held, after)

    def differ(self, old: Held, new: Held) -> bool:
        keys = {
            place[1]
            for place in old.keys() | new.keys()
            if (a := old.get(place)) is not (b := new.get(place))
            and (not is_same(a, b) or _nodes(a) != _nodes(b))
        }
        self.changed |= keys
        return bool(keys and keys - counters([self]))


def counters(reached: list[Uncopied]) -> set[str]:
    """The names that are read only to update or to print them."""
    codes = {inner for x in reached for code in x.codes for inner in codes_in(code)}
    found = [use for code in codes for use in uses(code)]
    read = {use.name for use in found if use.kind != "update"}.union(*(x.foreign for x in reached))
    return {use.name for use in found} - read


class _Watcher(Explorer):
    def __init__(self, uncopied: Uncopied, state: Recording, package: str) -> None:
        super().__init__(state, package)
        self._uncopied = uncopied

    def _outcome(self, path: Path, run: Callable[[], Any]) -> Outcome:
        before = self._uncopied.latest()
        outcome = super()._outcome(path, run)
        if (
            path.steps
            and (after := self._uncopied.latest()) is not before
            and self._uncopied.differ(before, after)
        ):
            self._uncopied.is_changed = True
        return outcome
