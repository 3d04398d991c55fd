"""Whether a function gives the same formulas after earlier calls, and which of those to try."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from veribox.expression.graph import flatten, variables_of
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.history.replay import Count, Counting, Past, Replay
from veribox.frontends.python.checks.runs.messages import title, warn
from veribox.frontends.python.copies.copying import ATOMS
from veribox.frontends.python.copies.effects import Effect, Stores
from veribox.frontends.python.operands import Recorded
from veribox.messages import plain

_MAX_ROUNDS = 8  # tracings of one function for one batch of effects; more effects share a tracing
_MAX_DEPTH = 4  # to which stored objects are told apart

_STALE = (
    "reads a value that {} stores. Its formula takes that for a constant: "
    "compute the value from the variables in each call"
)
_UNCHECKED = (
    "may read a value that {} stores, which its formula would take for a constant: "
    "veribox cannot trace it after such a call ({})"
)


def warn_of_stale(reader: Trace, writer: str, finding: Exception | None = None) -> None:
    error = finding and finding.__cause__
    warn(reader, _UNCHECKED.format(writer, plain(str(error))) if error else _STALE.format(writer))


def _outline(value: Any, effect: Effect, depth: int = _MAX_DEPTH) -> Any:
    """Equal for values that differ only in their formulas and counts."""
    if isinstance(value, Recorded | Count) or not depth:
        return type(value).__name__
    if type(value) in ATOMS:
        return repr(value)
    if isinstance(value, np.ndarray):
        value = np.asarray(value).ravel().tolist() if value.dtype == object else [value.tobytes()]
    elif id(value) in effect.originals:
        return id(effect.originals[id(value)])
    members = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    if not isinstance(value, list | tuple | set) and members is None:
        return id(value)
    parts = value if members is None else [*members, *members.values()]
    return tuple(_outline(part, effect, depth - 1) for part in parts)


def _places(effect: Effect) -> Iterator[tuple[tuple[int, Any], Any]]:
    for holder, entries in effect.stores.items():
        yield from (((holder, key), value) for key, value in entries.items())


def _signature(effect: Effect) -> frozenset[Any]:
    return frozenset((place, _outline(value, effect)) for place, value in _places(effect))


def _distinct(effects: Iterable[Effect]) -> dict[frozenset[Any], Effect]:
    return {_signature(effect): effect for effect in reversed(list(effects))}


def _rounds(effects: Sequence[Effect]) -> list[Sequence[Effect]]:
    return [effects[start::_MAX_ROUNDS] for start in range(min(len(effects), _MAX_ROUNDS))]


def _mark_counts(first: Iterable[Effect], second: Iterable[Effect]) -> None:
    """What the first call sets is a count if a second call takes it further. Else it is loaded once, or chosen."""

    def size(value: Any) -> Any:
        is_number = type(value) is not bool and isinstance(value, Real)
        return len(value) if type(value) is list else value if is_number else None

    sizes = {(place, size(value)) for effect in first for place, value in _places(effect)}
    places = {place for place, seen in sizes if seen is not None}
    for effect in second:
        for place, value in list(_places(effect)):
            now = size(value)
            if place in places and now is not None and now == now and (place, now) not in sizes:
                effect.stores[place[0]][place[1]] = Count(value)


class _StaleError(Exception):
    """Without a cause, a difference was found. With one, the tracing failed."""


def _replay(past: Past) -> Trace:
    errors = []
    for counting in Counting:
        past.counting = counting
        try:
            return past.function.again(exploring=partial(Replay, past))
        except Exception as error:
            if past.is_read:  # the unknown is no variable of the problem
                raise _StaleError from None
            errors.append(error)
        if Count not in map(type, past.unknowns):
            break
    raise _StaleError from errors[0]


def _compare(expected: Trace, found: Trace, past: Past) -> None:
    """A count may end a run by an error, and a hit skips the errors of what is cached."""
    if past.has_arrays and not past.hit and flatten(expected.values) != flatten(found.values):
        expected = _replay(replace(past, is_restored=False))  # floats and objects are added in other ways
    origins = {x.value: origin for origin, x in past.unknowns.items()}
    deciding = {type(origins[k]) for k in variables_of(found.need) if k >= past.count}
    needs = ([], []) if deciding or past.hit else ([expected.need], [found.need])
    if deciding - {Count} or flatten(expected.values + needs[0]) != flatten(found.values + needs[1]):
        raise _StaleError


@dataclass(eq=False)
class Function:
    """One function of a problem. It is tried after its own calls when it is made."""

    trace: Trace
    effects: dict[frozenset[Any], Effect] = field(default_factory=dict)  # of a typical call, by signature
    finding: Exception | None = None  # why it may depend on its own calls

    def __post_init__(self) -> None:
        first = _distinct(self.trace.footprint.effects)
        self.effects = first
        try:
            if first:
                self._check_own(sorted(first.values(), key=lambda effect: -len([*_places(effect)])))
        except _StaleError as error:
            self.finding = error

    def _check_own(self, first: list[Effect]) -> None:
        """A second call shows the counts, and leaves a cache without a trace of its old point."""
        second: list[Effect] = []
        for effects in _rounds(first):
            second += self._missing(Past(self.trace, effects)).footprint.effects
            if self.trace.has_cache:  # the smaller effects may be those of hits on the old point
                break
        _mark_counts(first, second)
        tried, self.effects = self.effects.keys(), _distinct(second) or self.effects
        if self.trace.has_cache or self.effects.keys() != tried:
            for effects in _rounds(list(self.effects.values())):
                self.check_after(Past(self.trace, effects), {})

    def _missing(self, past: Past) -> Trace:
        """The trace on which every cache misses. It replaces one that may have met an old point of the cache."""
        found = _replay(past)
        if past.missed and not self.trace.has_cache:
            if all(node.last_variable < past.count for node in found.nodes):
                self.trace = replace(self.trace, nodes=found.nodes, values=found.values, need=found.need)
            self.trace = replace(self.trace, has_cache=True)
        _compare(self.trace, found, past)
        return found

    def check_after(self, past: Past, changing: Stores) -> None:
        """`changing` has every place that some function of the problem changes."""
        usual = self._missing(past)
        if not past.missed:
            return
        last = past.effects[-1]  # that it has emptied a cache is no change if that was empty
        besides = {key: last.left_in(key, changing[key]) for key in changing.keys() & last.pairs.keys()}
        keys, met = [*dict.fromkeys([*past.missed, frozenset().union(*past.missed)])], set(past.missed)
        while keys:
            hit = replace(past, hit=keys.pop(), besides=besides)
            hit.steps = [(known, answer) for test, answer in last.steps if (known := hit.known(test))]
            _compare(_replay(replace(past, steps=hit.steps)) if hit.steps else usual, _replay(hit), hit)
            keys += [hit.hit | key for key in hit.missed.keys() - met]  # tuples are compared entry by entry
            met.update(hit.missed)


class History:
    """The functions of one problem. Each is tried after the effects of the others on what it reaches."""

    def __init__(self) -> None:
        self.functions: dict[Function, set[Effect]] = {}  # with the effects that each has been tried after
        self._writers: dict[Effect, Function] = {}
        self._by_holder: dict[int, list[Effect]] = {}
        self._changing: Stores = {}
        self._signatures: set[frozenset[Any]] = set()
        self._warned: set[Function] = set()

    def add(self, function: Function) -> None:
        self.functions.setdefault(function, set(function.effects.values()))
        for signature, effect in function.effects.items():
            if signature not in self._signatures:
                self._signatures.add(signature)
                self._writers[effect] = function
                for holder, entries in effect.stores.items():
                    self._by_holder.setdefault(holder, []).append(effect)
                    self._changing.setdefault(holder, {}).update(entries)

    def check(self) -> None:
        for function, tried in self.functions.items() if self._writers else ():
            if function.finding or function in self._warned:
                continue
            holders = function.trace.footprint.reached & self._by_holder.keys()
            effects = [*dict.fromkeys(x for key in holders for x in self._by_holder[key] if x not in tried)]
            own = list(function.effects.values())[:1]
            tried.update(effects)
            for chosen in _rounds(effects):
                try:
                    function.check_after(Past(function.trace, chosen, own), self._changing)
                except _StaleError as error:
                    self._warned.add(function)
                    writer = title(self._writers[chosen[0]].trace) if len(chosen) == 1 else "another function"
                    warn_of_stale(function.trace, writer, error)
                    break
