"""Uses of a plain array of objects, as from ``matrix @ [x, y]``, that run no code of ours and differ from floats.

It is its own `.real` and has zeros for `.imag`. That shows only as a read which no traced value has answered by the
next instruction, and the expression before it tells such an array from plain numbers. For its other uses, a
function's variables are looked at when it returns.
"""

import dis
from functools import lru_cache
from operator import attrgetter
from types import CodeType, FrameType
from typing import Any, NamedTuple

import numpy as np

from veribox.frontends.python import recording, storage
from veribox.frontends.python.checks.probes import (
    entries,
    is_subscript,
    named_values,
    names_of,
    subscripted,
    within,
)
from veribox.frontends.python.library.number_types import integer_of, is_short
from veribox.frontends.python.operands import Recorded
from veribox.frontends.python.traced.stores import is_complex
from veribox.frontends.python.traced.values import is_claim

_PARTS = frozenset({"real", "imag"})
_IGNORED = (
    "may take .real or .imag of complex formulas in a plain array of objects, as from matrix @ [z, w], "
    "which ignores them: write np.real(a) or np.imag(a)"
)
_OTHER_RULES = (
    "may use a plain array of objects, as from matrix @ [x, y], where it has other rules than one of numbers: "
    "write np.array([x, y]) for the list"
)
_BY_NAME = ("getattr", "attrgetter")
_CONJUGATES = ("conj", "conjugate")
_STORES = frozenset({"STORE_SUBSCR", "STORE_SLICE", "fill", "put", "in place"})
_SUSPECT = _STORES | {*_BY_NAME, "UNARY_INVERT"}


class _Read(NamedTuple):
    start: int  # the offset of the expression
    names: frozenset[str]
    unindexed: frozenset[str]  # an entry of the others may be a plain number among formulas


@lru_cache(maxsize=1024)
def _reads(code: CodeType) -> tuple[dict[int, _Read], set[int]]:
    """Each `.real` and `.imag` by its offset, and their starts."""
    steps, reads = list(dis.get_instructions(code)), {}
    for step in steps:
        if step.opname == "LOAD_ATTR" and step.argval in _PARTS and (subject := within(steps, step)):
            indexed = [subscripted(code, x.offset) for x in subject if is_subscript(x)]
            names = frozenset(name for x in subject for name in names_of(x))
            unindexed = frozenset(name for x in subject if x not in indexed for name in names_of(x))
            reads[step.offset] = _Read(subject[0].offset, names, unindexed)
    return reads, {read.start for read in reads.values()}


def _holds_formulas(value: Any) -> bool:
    return any(isinstance(entry, Recorded) for entry in entries(value))


def _holds_plain_array(value: Any, depth: int = 3) -> bool:
    if isinstance(value, list | tuple | dict) and depth:
        parts = value.values() if isinstance(value, dict) else value
        return any(_holds_plain_array(part, depth - 1) for part in parts)
    return type(value) is np.ndarray and _holds_formulas(value)


@lru_cache(maxsize=1024)
def _words(code: CodeType) -> frozenset[str]:
    """The names and operations in it."""
    steps = dis.get_instructions(code)
    operations = ("in place" if x.opname == "BINARY_OP" and "=" in x.argrepr else x.opname for x in steps)
    return frozenset([*code.co_names, *operations])


def _has_other_rules(array: Any, words: frozenset[str]) -> bool:
    if any(map(is_complex, array.flat)):
        return not words.isdisjoint(_BY_NAME)
    if "UNARY_INVERT" in words and not {bool, int}.isdisjoint(map(type, array.flat)):  # ~True is -2
        return any(map(is_claim, array.flat))
    if words.isdisjoint(_STORES):
        return False
    if not words.isdisjoint(_CONJUGATES):  # of real floats, it is the array itself
        return True
    is_narrow = any(isinstance(x, Recorded) and integer_of(x) for x in array.flat)
    # Objects convert nothing that is stored.
    return is_narrow and len({(is_claim(x), bool(integer_of(x))) for x in array.flat if x is not None}) > 1


def _names_part(value: Any) -> bool:
    if type(value) is attrgetter:
        return any(f"{part}'" in repr(value) for part in _PARTS)
    return isinstance(value, str) and value in _PARTS


def _check_unnamed(frame: FrameType, words: frozenset[str]) -> None:
    """The function has made a plain array of a list, and may hold it in no variable, or have overwritten it."""
    state, code = recording.current(), frame.f_code
    is_stored = not words.isdisjoint(_STORES)
    is_conjugated = is_stored and not words.isdisjoint(_CONJUGATES)
    if not (state.complex_count or state.has_plain_integers or is_conjugated):
        return
    values = named_values(frame, frozenset([*code.co_names, *frame.f_locals]))
    if state.complex_count:
        names = [*filter(_names_part, entries([code.co_consts, *values]))]
        if attrgetter in map(type, names) or (names and not words.isdisjoint(_BY_NAME)):
            storage.doubt(_IGNORED)
    elif is_conjugated and any(map(_holds_plain_array, values)):
        storage.doubt(_OTHER_RULES)
    if state.has_plain_integers and (
        not words.isdisjoint({*_STORES, "UNARY_INVERT"} - {"in place"}) or any(map(is_short, values))
    ):
        storage.doubt(_OTHER_RULES)


def check_variables(frame: FrameType) -> None:
    """`frame` is about to return."""
    words = _words(frame.f_code)
    if recording.current().has_plain_arrays:
        _check_unnamed(frame, words)
    if not words.isdisjoint(_SUSPECT):
        arrays = (x for x in frame.f_locals.values() if type(x) is np.ndarray and _holds_formulas(x))
        if any(_has_other_rules(array, words) for array in arrays):
            storage.doubt(_OTHER_RULES)


class PartReads:
    """Those of one run."""

    def __init__(self) -> None:
        self._pending: dict[FrameType, _Read] = {}
        self._counts: dict[tuple[int, int], int] = {}  # of complex formulas, by the id of a frame and a start

    def enter(self, frame: FrameType) -> None:
        frame.f_trace_opcodes |= not _PARTS.isdisjoint(frame.f_code.co_names)

    def on_instruction(self, frame: FrameType) -> None:
        if _PARTS.isdisjoint(frame.f_code.co_names):
            return
        frame.f_trace_opcodes = True  # also where `Coverage` has had enough
        reads, starts = _reads(frame.f_code)
        if read := self._pending.pop(frame, None):
            self._check(frame, read)
        if frame.f_lasti in starts:
            self._counts[id(frame), frame.f_lasti] = recording.current().complex_count
        if read := reads.get(frame.f_lasti):
            self._pending[frame], recording.current().has_given_part = read, False

    def _check(self, frame: FrameType, read: _Read) -> None:
        state = recording.current()
        if state.has_given_part or not state.complex_count:
            return
        if (
            state.complex_count != self._counts.get((id(frame), read.start), state.complex_count)
            or _holds_plain_array(named_values(frame, read.names))
            or _holds_formulas(named_values(frame, read.unindexed))
        ):
            storage.doubt(_IGNORED)
