"""Tracing a function in the state that earlier calls have left. Each formula that they stored is an unknown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.graph import ZERO, Node, ordered, variable
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.caches import equated
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.control.paths import Path, Step
from veribox.frontends.python.copies.copying import ATOMS, Copier
from veribox.frontends.python.copies.effects import ABSENT, WHOLE, Effect, Stores, put
from veribox.frontends.python.library.complexes import Pair
from veribox.frontends.python.library.number_types import integer_of
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.python.recording import Recording
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Complex, Traced, Unbounded

_MANY = 1_000_000_007  # a prime, so that what happens at every n-th call does not

Key = frozenset[tuple[Node, Node]]  # stored formulas, each with the present one that a cache compares it with


@dataclass(frozen=True, eq=False)
class Count:
    """A number that each call moves on, or a list that each makes longer."""

    value: Any


@dataclass(frozen=True)
class Own:
    """A formula that the function itself has stored, at a point that no cache meets again."""

    node: Node


class Counting(Enum):
    """What a count is taken to be. Only the last serves as an index, and the first not as a key or in "%d"."""

    UNKNOWN = auto()
    LARGE = auto()
    ACTUAL = auto()


@dataclass
class Past:
    """The state to start from, and what a tracing finds out in it."""

    function: Trace
    effects: Sequence[Effect]
    own: Sequence[Effect] = ()  # under the others, in place of what runs on floats have left
    counting: Counting = Counting.UNKNOWN
    hit: Key = frozenset()  # a cache finds these equal, and no others
    besides: Stores = field(default_factory=dict)  # what was left without being changed
    steps: Sequence[Step] = ()  # tests whose answers are given
    is_restored: bool = True  # False: the effects only decide which arrays of floats hold objects

    def __post_init__(self) -> None:
        self.count = len(self.function.names)  # the unknowns follow the variables
        self.unknowns: dict[Any, Node] = {}  # by the stored formula or the count
        self.missed: dict[Key, None] = {}
        self.has_arrays = False  # of floats, that were made to hold objects
        self.is_read = False  # a value of the function depends on an unknown

    def unknown(self, origin: Node | Own | Count) -> Node:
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

    def restore(self, source: Any, past: Past) -> Any:
        effects = [*past.own, *past.effects]
        layers = [effect.stores for effect in effects]
        layers.insert(len(past.own), past.besides)
        self._past, self._is_own = past, False
        self._growing: dict[int, Count] = {}  # by the id of the list
        self._originals = {key: x for effect in effects for key, x in effect.originals.items()}
        self._written = {holder for layer in layers for holder, entries in layer.items() if _vary(entries)}
        copy, changes = self(source), []
        for position, layer in enumerate(layers if past.is_restored else layers[: len(past.own)]):
            self._is_own = position < len(past.own)
            for holder, entries in layer.items():
                changes += [(holder, self(key), self(value), value) for key, value in entries.items()]
        pairs = self.pairs()
        for holder, key, value, stored in changes:
            if holder in pairs:
                put(pairs[holder][1], key, value)
                if type(stored) is Count and type(value) is list:
                    self._growing[id(pairs[holder][1] if key is WHOLE else value)] = stored
        for _, module, _ in self._modules.values() if self._growing else ():
            vars(module)["__builtins__"]["len"] = self._length
        return copy

    def __call__(self, value: Any) -> Any:
        if value is ABSENT or value is WHOLE:
            return value
        if type(value) is Count:
            return self(value.value) if type(value.value) is list else self._counted(value, value.value)
        if isinstance(value, Traced):
            return _with_nodes(value, partial(self._past.recalled, is_own=self._is_own))
        return super().__call__(self._originals.get(id(value), value))

    def _counted(self, count: Count, actual: Any) -> Any:
        if self._past.counting is Counting.UNKNOWN:
            return Traced(self._past.unknown(count), integer=integer_of(actual))
        return actual + _MANY * (self._past.counting is Counting.LARGE)

    def _length(self, value: Any) -> Any:
        return (
            self._counted(self._growing[id(value)], len(value)) if id(value) in self._growing else len(value)
        )

    def _array(self, original: Any) -> Any:
        if type(original) is TracedArray or (id(original) in self._written and original.dtype != object):
            self._past.has_arrays |= original.dtype != object
            entries = np.asarray(original).astype(object)
            return np.frompyfunc(self, 1, 1)(entries, out=entries).view(TracedArray)
        return super()._array(original)


def _vary(entries: Mapping[Any, Any]) -> bool:
    return any(isinstance(value, Traced | Count) for value in entries.values())


def _with_nodes(value: Traced, new: Callable[[Node], Node]) -> Traced:
    if isinstance(value, Complex):
        return Complex(Pair(*map(new, value.parts)), is_above=value.is_above)
    if isinstance(value, Unbounded):
        return Unbounded(new(value.is_finite), new(value.value), value.infinity)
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
        self._past, self._box = past, state.box
        self._keys = {present for _, present in past.hit}
        self._origins: dict[Node, Any] = {}
        for effect in past.effects if past.hit else ():
            state.never_nan |= effect.recording.never_nan

    def _copy(self, source: Any, path: Path) -> Any:
        past, state = self._past, self._recording
        self._copier = _Restorer(self._entries, state.filling, self._package)
        later = [*self._imported.values(), *past.function.footprint.fetched.values()]
        copy, _ = self._copier.restore((source, later), past)
        self._origins = {x: origin for origin, x in past.unknowns.items() if type(origin) is not Count}
        if self._box is not None:
            far = np.full(2 * len(past.unknowns) + 64, np.inf)  # `len` makes some unknowns during the call
            state.box = IntervalArray.unchecked(np.append(self._box.lo, -far), np.append(self._box.hi, far))
        state.ranges = _Ranges(state.box, past.count)
        path.outer = Path(past.steps, None)
        for test, _ in past.steps:
            path.outer.take(test, None, state.ranges)
        return copy

    def explore(self, source: Any, run: Callable[[Any], Any]) -> tuple[Any, Node]:
        def noted(node: Node) -> Node:
            self._past.is_read |= node.last_variable >= self._past.count
            return node

        values, need = super().explore(source, run)
        return [_with_nodes(x, noted) if isinstance(x, Traced) else x for x in values], need

    def _is_pair(self, stored: Node, present: Node) -> bool:
        if stored is present:
            return present in self._keys
        return stored in self._origins and 0 <= present.last_variable < self._past.count

    def decide(self, test: Node) -> bool:
        if self._keys or test.last_variable >= self._past.count:
            for claim in (test, build.negate(test)):
                if pairs := equated(claim, self._is_pair, self._recording.ranges):
                    key = frozenset((self._origins[a], b) for a, b in pairs if a is not b)
                    if key and not any(type(origin) is Own for origin, _ in key):
                        self._past.missed[key] = None
                    return (claim is test) != bool(key)
        return super().decide(test)
