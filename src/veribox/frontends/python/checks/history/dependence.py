"""Whether a function gives the same formulas after earlier calls, and which of those to try."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from veribox.expression.graph import Node, flatten, variables_of
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.calls.refusals import causes
from veribox.frontends.python.checks.history.counts import MAX_DEPTH, Count, Counts, is_plain
from veribox.frontends.python.checks.history.replay import Own, Past, Replay
from veribox.frontends.python.checks.runs.messages import title, warn
from veribox.frontends.python.copies.copying import ATOMS
from veribox.frontends.python.copies.effects import SIZE, Effect, Stores
from veribox.frontends.python.copies.functions import holds_traced
from veribox.frontends.python.operands import Recorded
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
    "may read a value that {} stores, which its formula would take for a constant: "
    "veribox cannot trace it after such a call ({})"
)


def warn_of_stale(reader: Trace, writer: str, finding: Exception | None = None) -> None:
    error = finding and finding.__cause__
    warn(reader, _UNCHECKED.format(writer, plain(str(error))) if error else _STALE.format(writer))


def _outline(value: Any, effect: Effect, depth: int = MAX_DEPTH) -> Any:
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


def _is_entry(key: Any) -> bool:
    """Under an unknown count, each call would seem to leave something new."""
    return key is not SIZE and not isinstance(key, Recorded)


def _signature(effect: Effect) -> frozenset[Any]:
    return frozenset((place, _outline(x, effect)) for place, x in effect.places() if _is_entry(place[1]))


def _distinct(effects: Iterable[Effect]) -> dict[frozenset[Any], Effect]:
    return {_signature(effect): effect for effect in reversed(list(effects))}


def _rounds(effects: Sequence[Effect]) -> list[Sequence[Effect]]:
    return [effects[start::_MAX_ROUNDS] for start in range(min(len(effects), _MAX_ROUNDS))]


class _StaleError(Exception):
    """Without a cause, a difference was found. With one, the tracing failed."""


def _replay(past: Past) -> Trace:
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

    def __post_init__(self) -> None:
        try:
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
                past = Past(self.trace, effects)
                later += (self.check_after(past, {}) if call else self._missing(past)).footprint.effects
                if self.trace.has_cache and not call:  # the smaller effects may be those of hits
                    break
            counts.mark(later)
            met.update(map(_signature, latest if call or not self.trace.has_cache else ()))
            if later and not call:
                self.effects = _distinct(later)
            if not (latest := [x for signature, x in _distinct(later).items() if signature not in met]):
                return
            self.effects |= _distinct(latest)

    def _missing(self, past: Past) -> Trace:
        """The trace on which every cache misses. It replaces one that may have met an old point of the cache."""
        found = _replay(past)
        if past.missed and not self.trace.has_cache:
            if all(node.last_variable < past.count for node in found.nodes):
                self.trace = replace(self.trace, nodes=found.nodes, values=found.values, need=found.need)
            self.trace = replace(self.trace, has_cache=True)
        _compare(self.trace, found, past)
        return found

    def check_after(self, past: Past, changing: Stores) -> Trace:
        """`changing` has every place that some function of the problem changes."""
        usual = self._missing(past)
        if not past.missed:
            return usual
        last = past.effects[-1]  # that it has emptied a cache is no change if that was empty
        besides = {key: last.left_in(key, changing[key]) for key in changing.keys() & last.pairs.keys()}
        keys, met = [*dict.fromkeys([*past.missed, frozenset().union(*past.missed)])], set(past.missed)
        while keys:
            hit = replace(past, hit=keys.pop(), besides=besides)
            hit.steps = [(known, answer) for test, answer in last.steps if (known := hit.known(test))]
            _compare(_replay(replace(past, steps=hit.steps)) if hit.steps else usual, _replay(hit), hit)
            keys += [hit.hit | key for key in hit.missed.keys() - met]  # tuples are compared entry by entry
            met.update(hit.missed)
        return usual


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
        self._note(function, function.effects)

    def _note(self, function: Function, effects: dict[frozenset[Any], Effect]) -> None:
        for signature, effect in effects.items():
            if signature not in self._signatures:
                self._signatures.add(signature)
                self._writers[effect] = function
                for holder, entries in effect.stores.items():
                    self._by_holder.setdefault(holder, []).append(effect)
                    self._changing.setdefault(holder, {}).update(entries)

    def check(self) -> None:
        for _ in range(1 + _MAX_RELAYS) if self._writers else ():
            count = len(self._writers)
            for function, tried in self.functions.items():
                if not function.finding and function not in self._warned:
                    self._check(function, tried)
            if len(self._writers) == count:
                return

    def _check(self, function: Function, tried: set[Effect]) -> None:
        holders = function.trace.footprint.reached & self._by_holder.keys()
        effects = [*dict.fromkeys(x for key in holders for x in self._by_holder[key] if x not in tried)]
        own = list(function.effects.values())[-1:]
        tried.update(effects)
        for chosen in _rounds(effects):
            try:
                found = function.check_after(Past(function.trace, chosen, own), self._changing)
            except _StaleError as error:
                self._warned.add(function)
                writer = title(self._writers[chosen[0]].trace) if len(chosen) == 1 else "another function"
                warn_of_stale(function.trace, writer, error)
                return
            if not function.trace.has_cache:
                self._note(function, _distinct(filter(None, map(self._relayed, found.footprint.effects))))

    def _relayed(self, effect: Effect) -> Effect | None:
        """The part that no function has on its own: a new place, or a formula in place of a constant."""
        stores: Stores = {}
        for (holder, key), value in effect.places():
            known = self._changing.get(holder, {})
            if _is_entry(key) and (key not in known or (is_plain(known[key]) and holds_traced(value))):
                stores.setdefault(holder, {})[key] = value
        return replace(effect, stores=stores) if stores else None
