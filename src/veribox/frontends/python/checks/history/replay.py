"""Tracing a function in the state that earlier calls have left. Each formula that they stored is an unknown."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral, Real
from types import FunctionType
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ZERO, Node, make, ordered, variable
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.caches import equated
from veribox.frontends.python.checks.history.counts import (
    Count,
    Tallies,
    Tally,
    Text,
    is_plain,
)
from veribox.frontends.python.checks.history.growth import Growth
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.control.paths import Path, Step
from veribox.frontends.python.copies.copying import ATOMS, Copier
from veribox.frontends.python.copies.effects import DRAWN, SIZE, WHOLE, Effect, Pairs, Stores, put
from veribox.frontends.python.copies.entries import Target
from veribox.frontends.python.library.complexes import Pair
from veribox.frontends.python.operands import is_table
from veribox.frontends.python.ranges import Ranges, with_unknowns
from veribox.frontends.python.recording import Filling, Recording
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Complex, Traced, Unbounded

Key = frozenset[tuple[Node, Node]]  # stored formulas, each with the present one that a cache compares it with


@dataclass(frozen=True)
class Own:
    """A formula that the function itself has stored, at a point that no cache meets again."""

    node: Node


@dataclass
class Past:
    """The state to start from, and what a tracing finds out in it."""

    function: Trace
    effects: Sequence[Effect]
    indexed: set[str]  # as in `Tallies`
    own: Sequence[Effect] = ()  # under the others, in place of what runs on floats have left
    hit: Key = frozenset()  # a cache finds these equal, and no others
    besides: Stores = field(default_factory=dict)  # what was left without being changed
    steps: Sequence[Step] = ()  # tests whose answers are given
    is_restored: bool = True  # False: the effects only decide which arrays of floats hold objects
    is_filled: bool = False  # all of them do

    def __post_init__(self) -> None:
        self.count = len(self.function.names)  # the unknowns follow the variables
        self.unknowns: dict[Any, Node] = {}  # by the stored formula or the count
        self.missed: dict[Key, None] = {}
        self.has_arrays = self.is_filled  # of floats, that were made to hold objects
        self.is_read = False  # a value of the function depends on an unknown

    @cached_property
    def layers(self) -> list[Stores]:
        """The stores of the effects. Where one would hide another's number or text, that is unknown."""
        values: dict[tuple[int, Any], set[Any]] = {}
        varying: set[tuple[int, Any]] = set()
        for effect in self.effects if not self.hit else ():
            for place, value in effect.places():
                values.setdefault(place, set()).update([value] if is_plain(value) else ())
                varying.update([place] if isinstance(value, Traced | Count) else ())
        hidden: Stores = {}
        for (holder, key), found in values.items():
            if found and len(found) + ((holder, key) in varying) > 1:
                hidden.setdefault(holder, {})[key] = Count(min(found, key=repr))
        return [*(effect.stores for effect in self.effects), hidden]

    def unknown(self, origin: Node | Own | Count | tuple[Count, str]) -> Node:
        return self.unknowns.setdefault(origin, variable(self.count + len(self.unknowns)))

    def known(self, stored: Node) -> Node | None:
        """The formula in the present variables, if the hit determines it."""
        equal = dict(self.hit)
        if any(x.op == "variable" and x not in equal for x in ordered([stored], lambda x: x not in equal)):
            return None
        return build.substitute([stored], equal)[0]

    def recalled(self, stored: Node, *, is_own: bool) -> Node:
        if stored.is_constant:
            return stored
        if self.hit and not is_own and (known := self.known(stored)):
            return known
        unknown = self.unknown(Own(stored) if is_own else stored)
        return build.compare("lt", ZERO, unknown) if stored.is_claim else unknown


class _Restorer(Copier):
    """A copy with the effects of earlier calls. What those stored is part of another copy, and is copied again."""

    _atoms = ATOMS - {Traced, Complex, Unbounded}

    growth: Growth

    def restore(self, source: Any, past: Past) -> Any:
        effects = [*past.own, *past.effects]
        layers = [*(effect.stores for effect in past.own), past.besides, *past.layers]
        self._past, self._is_own = past, False
        self._tallies = Tallies(past.indexed)
        self._growing: list[tuple[Any, Count]] = []
        self._draws: dict[int, Count] = {}  # by the id of the iterator
        self._originals = {key: x for effect in effects for key, x in effect.originals.items()}
        self._written = {holder for layer in layers for holder, entries in layer.items() if _vary(entries)}
        self._wholes = {key: x[WHOLE] for layer in layers for key, x in layer.items() if WHOLE in x}
        copy, changes = self(source), []
        reached = super().pairs()
        for position, layer in enumerate(layers if past.is_restored else layers[: len(past.own)]):
            self._is_own = position < len(past.own)
            for holder, entries in layer.items():
                changes += [(holder, self(_label(key)), self(value), value) for key, value in entries.items()]
        pairs = super().pairs()
        self._stored = {key for key in pairs.keys() - reached if not any(key in x.pairs for x in effects)}
        for holder, key, value, stored in changes:
            if holder not in pairs:
                continue
            target = pairs[holder][1]
            if key is DRAWN:
                self._draws[holder] = stored
            elif key is not SIZE and not (key is WHOLE and is_table(target)):
                put(target, key, value)
            if type(stored) is Count and (key is SIZE or key is WHOLE):
                self._growing.append((target, stored))
        for _, module, _ in self._modules.values() if self._growing else ():
            vars(module)["__builtins__"]["len"] = self._length
        holders = [*(x for _, x in self._copies.values()), *(x for _, x, _ in self._modules.values())]
        self.growth.find([x for x, _ in self._growing if type(x) is not Text], holders)
        return copy

    def pairs(self) -> Pairs:
        """What earlier calls have made is no original, so it is part of the effect of this one."""
        return {key: pair for key, pair in super().pairs().items() if key not in self._stored}

    def __call__(self, value: Any) -> Any:
        if type(value) is object:  # a mark, such as ABSENT
            return value
        if type(value) is Count:
            return self._counted(value, value.value) if is_plain(value.value) else self._collection(value)
        if isinstance(value, Traced):
            copy = _with_nodes(value, partial(self._past.recalled, is_own=self._is_own))
            is_whole = value.integer is Integer.ALWAYS and copy.node.last_variable >= self._past.count
            return Tally(copy.node, 1, self._tallies) if is_whole and not copy.node.is_claim else copy
        return super().__call__(self._originals.get(id(value), value))

    def _counted(self, count: Count, actual: Any) -> Any:
        if isinstance(actual, str):
            text = Text(actual)
            vars(text)["unknown"] = lambda other: self._past.unknown((count, other))
            self._growing.append((text, count))
            return text
        if not isinstance(actual, Real):
            raise InputError(f"it draws a {type(actual).__name__} from an iterator that outlives the call")
        unknown = self._past.unknown(count)
        return Tally(
            make("floor", unknown) if isinstance(actual, Integral) else unknown, actual, self._tallies
        )

    def _collection(self, count: Count) -> Any:
        """Its length is unknown, and so are its numbers."""
        copy = self(count.value)
        if isinstance(copy, np.ndarray) and copy.dtype == np.float64:
            copy = copy.astype(object).view(TracedArray)
        is_mutable = type(copy) is list or type(copy) is TracedArray
        entries: Any = _flat(copy) if is_mutable else []
        for k, x in enumerate(list(entries)):
            if isinstance(x, Real | np.bool_) and (k == len(entries) - 1 or not isinstance(x, Traced)):
                entries[k] = Tally(self._past.unknown((count, "entry")), x, self._tallies)
        self._growing.append((copy, count))
        return copy

    def _next(self, iterator: Any, *default: Any) -> Any:
        item = super()._next(iterator, *default)
        return self._counted(self._draws[id(iterator)], item) if id(iterator) in self._draws else item

    def _length(self, value: Any) -> Any:
        count = next((count for x, count in self._growing if x is value), None)
        if count is None and (type(value) is Text or self.growth.is_argument(sys._getframe(1))):
            count = Count(value)
        return len(value) if count is None else self._counted(count, len(value))

    def _container(self, original: Any) -> Any:
        if is_table(original) and id(original) in self._wholes and self._past.is_restored:
            labels = self._wholes[id(original)]
            original = original.reindex([*map(_label, labels.value if type(labels) is Count else labels)])
        elif is_table(original) and original.ndim == 1 and id(original) in self._written:
            original = original.astype(object)
        return super()._container(original)

    def _array(self, original: Any) -> Any:
        has_counts = original.dtype == object and Count in map(type, original.flat)
        is_written = id(original) in self._written and original.dtype != object
        if type(original) is TracedArray or has_counts or is_written:
            self._past.has_arrays |= original.dtype != object
            entries = np.asarray(original).astype(object)
            return np.frompyfunc(self, 1, 1)(entries, out=entries).view(TracedArray)
        return super()._array(original)


def _label(key: Any) -> Any:
    return key.actual if type(key) is Tally else key


def _flat(sequence: Any) -> Any:
    if isinstance(sequence, np.ndarray):
        return np.asarray(sequence).flat
    return sequence if isinstance(sequence, list | tuple) else ()


def _vary(entries: Mapping[Any, Any]) -> bool:
    return any(isinstance(value, Traced | Count) for value in entries.values())


def _with_nodes(value: Traced, new: Callable[[Node], Node]) -> Traced:
    if isinstance(value, Complex):
        return Complex(Pair(*map(new, value.parts)), is_above=value.is_above)
    if isinstance(value, Unbounded):
        return Unbounded(new(value.is_finite), new(value.value), value.infinity, new(value.absorbed))
    return Traced(new(value.node), new(value.test), integer=value.integer)


class _Ranges(Ranges):
    def __init__(self, box: IntervalArray | None, count: int) -> None:
        super().__init__(box)
        self._count = count

    def is_defined(self, node: Node) -> bool:
        """Or else a test against the best value so far would stay in a claim, for the sake of its domain."""
        return node.last_variable >= self._count or super().is_defined(node)


class Replay(Explorer):
    """It does not follow the test of a cache both ways, but answers as the past says."""

    def __init__(self, past: Past, state: Recording, package: str) -> None:
        super().__init__(state, package)
        if past.is_filled:
            state.filling = Filling.ALL
        self._past, self._box = past, state.box
        self._keys = {present for _, present in past.hit}
        self._origins: dict[Node, Any] = {}
        self._growth = Growth()
        for effect in past.effects if past.hit else ():
            state.never_nan |= effect.recording.never_nan

    def _copy(self, source: Any, path: Path) -> Any:
        past, state = self._past, self._recording
        self._copier = _Restorer(self._entries, state.filling, self._package)
        self._copier.growth = self._growth
        later = [*self._imported.values(), *past.function.footprint.fetched.values()]
        copy, _ = self._copier.restore((source, later), past)
        self._origins = {x: origin for origin, x in past.unknowns.items() if isinstance(origin, Node | Own)}
        state.box = with_unknowns(self._box, 2 * len(past.unknowns) + 64)  # `len` makes some during the call
        state.ranges = _Ranges(state.box, past.count)
        path.outer = Path(past.steps, None)
        for test, _ in past.steps:
            path.outer.take(test, None, state.ranges)
        return copy

    def _call(self, target: Target, function: FunctionType, args: Any, keywords: dict[str, Any]) -> Any:
        self._growth.note_call(target.original, args, keywords)
        return super()._call(target, function, args, keywords)

    def explore(self, source: Any, run: Callable[[Any], Any]) -> tuple[Any, Node]:
        def noted(node: Node) -> Node:
            self._past.is_read |= node.last_variable >= self._past.count
            return node

        values, need = super().explore(source, run)
        values = [_with_nodes(x, noted) if isinstance(x, Traced) else x for x in values]
        past, generators = self._past, {x for x in self.footprint.codes if x.co_flags & inspect.CO_GENERATOR}
        self._growth.check(
            generators, past.indexed, has_cache=bool(past.missed or past.hit) or past.function.has_cache
        )
        return values, need

    def _is_pair(self, stored: Node, present: Node) -> bool:
        if stored is present:
            return present in self._keys
        return stored in self._origins and 0 <= present.last_variable < self._past.count

    def _is_old(self, origin: Node | Own) -> bool:
        """An older entry of a cache has been tried while it was the latest."""
        return isinstance(origin, Own) or (
            origin.op == "variable" and origin.last_variable >= self._past.count
        )

    def decide(self, test: Node) -> bool:
        if self._keys or test.last_variable >= self._past.count:
            for claim in (test, build.negate(test)):
                if pairs := equated(claim, self._is_pair, self._recording.ranges):
                    key = frozenset((self._origins[a], b) for a, b in pairs if a is not b)
                    if key and not any(self._is_old(origin) for origin, _ in key):
                        self._past.missed[key] = None
                    return (claim is test) != bool(key)
        return super().decide(test)
