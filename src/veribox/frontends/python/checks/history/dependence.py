"""Whether a function gives the same formulas after earlier calls, and which of those to try."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.graph import Node, flatten, variables_of
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.calls.refusals import causes
from veribox.frontends.python.checks.history.counts import Count, Counts, is_plain
from veribox.frontends.python.checks.history.replay import Own, Past, Replay
from veribox.frontends.python.checks.history.uncopied import (
    CHANGED,
    Place,
    Uncopied,
    counters,
    is_formula,
    is_same,
)
from veribox.frontends.python.checks.runs.messages import title, warn
from veribox.frontends.python.copies.copying import ATOMS
from veribox.frontends.python.copies.effects import SIZE, Effect, Stores, entries_of
from veribox.frontends.python.copies.functions import holds_traced
from veribox.frontends.python.copies.sharing import is_opaque
from veribox.frontends.python.operands import Recorded, is_table
from veribox.frontends.python.recording import ConversionError
from veribox.messages import plain

_MAX_ROUNDS = 8  # tracings of one function for one batch of effects; more effects share a tracing
_MAX_CALLS = 8  # in a row, while each leaves something new
_MAX_RELAYS = 2  # functions that only pass a stored value on to a third

_STALE = (
    "reads a value that {} stores. Its formula takes that for a constant: "
    "compute the value from the variables in each call"
)
_UNCHECKED = (
    "may read a value that {} stores, which its formula would take for a constant: veribox cannot tell ({})"
)


def warn_of_stale(reader: Trace, writer: str, finding: Exception | None = None) -> None:
    error = finding and finding.__cause__
    warn(reader, _UNCHECKED.format(writer, plain(str(error))) if error else _STALE.format(writer))


def _outline(value: Any, effect: Effect, within: tuple[int, ...] = ()) -> Any:
    """Equal for values that differ only in their formulas and counts."""
    if isinstance(value, Recorded | Count) or id(value) in within:
        return type(value).__name__
    if type(value) in ATOMS or isinstance(value, np.generic):
        return repr(value)
    parts: Iterable[Any]
    if isinstance(value, np.ndarray) or is_table(value):
        array = np.asarray(value)
        parts = array.ravel().tolist() if array.dtype == object else [array.tobytes()]
    elif id(value) in effect.originals:
        return id(effect.originals[id(value)])
    elif isinstance(value, list | tuple | set | deque):
        parts = value
    elif type(value) is FunctionType:
        parts = [value.__closure__, value.__defaults__, vars(value)]
    elif (
        not isinstance(value, type)
        and not is_opaque(type(value))
        and (members := _members(value)) is not None
    ):
        parts = [*members, *members.values()]
    else:
        return id(value)
    return tuple(_outline(part, effect, (*within, id(value))) for part in parts)


def _members(value: Any) -> dict[Any, Any] | None:
    members = entries_of(value) | getattr(value, "__dict__", {})
    return members if members or isinstance(value, dict) or hasattr(value, "__dict__") else None


def _is_entry(key: Any) -> bool:
    """Under an unknown count, each call would seem to leave something new."""
    return key is not SIZE and not isinstance(key, Recorded)


def _signature(effect: Effect) -> frozenset[Any]:
    return frozenset((place, _outline(x, effect)) for place, x in effect.places() if _is_entry(place[1]))


def _distinct(effects: Iterable[Effect]) -> dict[frozenset[Any], Effect]:
    return {_signature(effect): effect for effect in reversed(list(effects))}


def _moves_on(hit: Effect, miss: Effect) -> bool:
    """Whether the hit of a cache changes more than formulas, as by counting itself."""
    before = dict(miss.places())
    return any(
        _is_entry(place[1])
        and not holds_traced(x)
        and not isinstance(before.get(place), Count | Recorded)
        and (place not in before or _outline(x, hit) != _outline(before[place], miss))
        for place, x in hit.places()
    )


def _rounds(effects: Sequence[Effect]) -> list[Sequence[Effect]]:
    return [effects[start::_MAX_ROUNDS] for start in range(min(len(effects), _MAX_ROUNDS))]


class _StaleError(Exception):
    """Without a cause, a difference was found. With one, the tracing failed."""


def _check_unhidden(effects: Sequence[Effect]) -> None:
    """Of those that share a tracing. Numbers and texts on which they differ become unknowns."""
    outlines: dict[Place, Any] = {}
    for effect in effects if len(effects) > 1 else ():
        for place, value in effect.places():
            outline = (
                None if is_plain(value) or isinstance(value, Recorded | Count) else _outline(value, effect)
            )
            if outlines.setdefault(place, outline) != outline:
                raise _StaleError from InputError("calls leave too many different states to try each")


def _replay(past: Past) -> Trace:
    _check_unhidden(past.effects)
    try:
        return past.function.again(exploring=partial(Replay, past))
    except Exception as error:
        if not past.is_filled and any(isinstance(cause, ConversionError) for cause in causes(error)):
            past.is_filled = past.has_arrays = True  # only a later call stores a formula among floats
            return _replay(past)
        raise _StaleError from None if past.is_read else error  # if read, the unknown is no variable


def _compare(expected: Trace, found: Trace, past: Past) -> None:
    """A count may end a run by an error, and a hit skips the errors of what is cached."""
    if past.has_arrays and not past.hit and flatten(expected.values) != flatten(found.values):
        expected = _replay(replace(past, is_restored=False))  # floats and objects are added in other ways
    origins = {x.value: origin for origin, x in past.unknowns.items()}
    deciding = {isinstance(origins[k], Node | Own) for k in variables_of(found.need) if k >= past.count}
    needs = ([], []) if deciding or past.hit else ([expected.need], [found.need])
    if any(deciding) or flatten(expected.values + needs[0]) != flatten(found.values + needs[1]):
        raise _StaleError


@dataclass(eq=False)
class Function:
    """One function of a problem. It is tried after its own calls when it is made."""

    trace: Trace
    effects: dict[frozenset[Any], Effect] = field(default_factory=dict)  # of a typical call, by signature
    finding: Exception | None = None  # why it may depend on its own calls
    indexed: set[str] = field(default_factory=set)  # as in `Tallies`

    def __post_init__(self) -> None:
        self.uncopied = Uncopied(self.trace)
        try:
            if not self.uncopied.is_harmless(self.trace):
                raise _StaleError from InputError(CHANGED)
            self._check_own()
        except _StaleError as error:
            self.finding = error

    def _check_own(self) -> None:
        """Call after call, until they leave nothing new. The first may have met an old point of a cache."""
        counts, met = Counts(), set[frozenset[Any]]()
        counts.mark(self.trace.footprint.effects)
        self.effects = _distinct(self.trace.footprint.effects)
        latest = sorted(self.effects.values(), key=lambda effect: -len([*effect.places()]))
        for call in range(_MAX_CALLS):
            later: list[Effect] = []
            for effects in _rounds(latest):
                past = Past(self.trace, effects, self.indexed)
                later += self.check_after(past, {}) if call else self._missing(past).footprint.effects
                if self.trace.has_cache and not call:  # the smaller effects may be those of hits
                    break
            counts.mark(later)
            met.update(map(_signature, latest if call or not self.trace.has_cache else ()))
            if later and not call:
                self.effects = _distinct(later)
            if not (latest := [x for signature, x in _distinct(later).items() if signature not in met]):
                return
            self.effects |= _distinct(latest)
        raise _StaleError from InputError(f"each of {_MAX_CALLS} calls in a row leaves something new")

    def _missing(self, past: Past) -> Trace:
        """The trace on which every cache misses. It replaces one that may have met an old point of the cache."""
        found = _replay(past)
        if past.missed and not self.trace.has_cache:
            if all(node.last_variable < past.count for node in found.nodes):
                self.trace = replace(self.trace, nodes=found.nodes, values=found.values, need=found.need)
            self.trace = replace(self.trace, has_cache=True)
        _compare(self.trace, found, past)
        return found

    def check_after(self, past: Past, changing: Stores) -> list[Effect]:
        """What it then leaves. `changing` has every place that some function of the problem changes."""
        usual = self._missing(past)
        effects = list(usual.footprint.effects)
        if not past.missed:
            return effects
        last = past.effects[-1]  # that it has emptied a cache is no change if that was empty
        besides = {key: last.left_in(key, changing[key]) for key in changing.keys() & last.pairs.keys()}
        keys, met = [*dict.fromkeys([*past.missed, frozenset().union(*past.missed)])], set(past.missed)
        while keys:
            hit = replace(past, hit=keys.pop(), besides=besides)
            hit.steps = [(known, answer) for test, answer in last.steps if (known := hit.known(test))]
            _compare(
                _replay(replace(past, steps=hit.steps)) if hit.steps else usual, found := _replay(hit), hit
            )
            effects += [replace(x, steps=last.steps) for x in found.footprint.effects if _moves_on(x, last)]
            keys += [hit.hit | key for key in hit.missed.keys() - met]  # tuples are compared entry by entry
            met.update(hit.missed)
        return effects


class History:
    """The functions of one problem. Each is tried after the effects of the others on what it reaches."""

    def __init__(self) -> None:
        self.functions: dict[Function, set[Effect]] = {}  # with the effects that each has been tried after
        self._writers: dict[Effect, Function] = {}
        self._by_holder: dict[int, list[Effect]] = {}
        self._changing: Stores = {}
        self._signatures: set[frozenset[Any]] = set()
        self._warned: set[Function] = set()
        self._indexed: set[str] = set()

    def add(self, function: Function) -> None:
        self.functions.setdefault(function, set(function.effects.values()))
        self._note(function, function.effects)
        self._indexed |= function.indexed

    def _note(self, function: Function, effects: dict[frozenset[Any], Effect]) -> None:
        for signature, effect in effects.items():
            if signature not in self._signatures:
                self._signatures.add(signature)
                self._writers[effect] = function
                for holder, entries in effect.stores.items():
                    self._by_holder.setdefault(holder, []).append(effect)
                    self._changing.setdefault(holder, {}).update(entries)

    def _warn(self, function: Function, writer: str, error: Exception) -> None:
        if not function.finding and function not in self._warned:
            self._warned.add(function)
            warn_of_stale(function.trace, writer, error)

    def _doubt(self, function: Function, reason: str) -> None:
        (error := _StaleError()).__cause__ = InputError(reason)
        self._warn(function, "another function", error)

    def _check_uncopied(self) -> None:
        """Each must have found the same in what is not copied, or else be unmoved by what was loaded since."""
        counted, first = counters([function.uncopied for function in self.functions]), dict[Place, Any]()
        for function in self.functions:
            found = function.uncopied.held.items()
            keys = {place[1] for place, x in found if not is_same(first.setdefault(place, x), x)}
            if (keys | function.uncopied.changed) - counted:
                self._doubt(function, CHANGED)
                return
        for function in self.functions:
            new = [] if function.finding else function.uncopied.lacking(first)
            if new and (any(map(is_formula, new)) or not function.trace.is_repeatable()):
                self._doubt(function, CHANGED)

    def check(self) -> None:
        if any(function.uncopied.held for function in self.functions):
            self._check_uncopied()
        if not self._writers:
            return
        for _ in range(2 + _MAX_RELAYS):
            count = len(self._writers)
            for function, tried in self.functions.items():
                if not function.finding and function not in self._warned:
                    self._check(function, tried)
            if len(self._writers) == count:
                return
        self._doubt([*self._writers.values()][-1], "a stored value is passed on through too many functions")

    def _check(self, function: Function, tried: set[Effect]) -> None:
        holders = function.trace.footprint.reached & self._by_holder.keys()
        effects = [*dict.fromkeys(x for key in holders for x in self._by_holder[key] if x not in tried)]
        own = list(function.effects.values())[-1:]
        tried.update(effects)
        for chosen in _rounds(effects):
            try:
                found = function.check_after(Past(function.trace, chosen, self._indexed, own), self._changing)
            except _StaleError as error:
                writer = title(self._writers[chosen[0]].trace) if len(chosen) == 1 else "another function"
                self._warn(function, writer, error)
                return
            if not function.trace.has_cache:
                self._note(function, _distinct(filter(None, map(self._relayed, found))))

    def _relayed(self, effect: Effect) -> Effect | None:
        """The part that no function has on its own: a new place, or a formula in place of a constant."""
        stores: Stores = {}
        for (holder, key), value in effect.places():
            known = self._changing.get(holder, {})
            if _is_entry(key) and (key not in known or (is_plain(known[key]) and holds_traced(value))):
                stores.setdefault(holder, {})[key] = value
        return replace(effect, stores=stores) if stores else None
