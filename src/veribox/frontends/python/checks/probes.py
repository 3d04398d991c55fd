"""Questions about how a value is stored, which a formula cannot answer as a float would. They are read from code."""

import dis
import inspect
import traceback
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import takewhile
from types import CodeType, FrameType, MemberDescriptorType
from typing import Any, NamedTuple

import numpy as np

from veribox.frontends.python import recording, storage
from veribox.frontends.python.control.failures import has_is
from veribox.frontends.python.operands import Recorded, is_table, objects
from veribox.frontends.python.sites import instructions, instructions_until, span

_CALLS = frozenset({"id", "memoryview", "getsizeof", "infer_dtype"})
_CALLS |= {"is_bool", "is_complex", "is_float", "is_integer", "is_scalar"}  # pandas has them compiled
_REPLACED_IN_COPIES = frozenset({"isinstance", "type", "hasattr", "isscalar"})
_OF_ARRAYS = frozenset({"dtype", "dtypes", "itemsize", "nbytes", "strides"})
_MEMBERS = _OF_ARRAYS | {"__class__"}
_OF_PANDAS = frozenset({"Series", "DataFrame", "values", "to_numpy"})
_LITERALS = ("BUILD_LIST", "BUILD_TUPLE", "LIST_EXTEND", "LOAD_CONST")
_VARIABLES = ("LOAD_FAST", "LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")

_Steps = Sequence[dis.Instruction]


class _Probe(NamedTuple):
    word: str
    names: frozenset[str]  # in the expression that is asked about
    is_of_name: bool  # and not of a part of what is named
    last: tuple[str, ...]  # the name that the expression ends in, if any


_FIELD: Any = type(vars(_Probe)["word"])  # of a named tuple


def within(steps: _Steps, whole: dis.Instruction) -> list[dis.Instruction]:
    start, end = span(whole)
    return [x for x in steps if x.offset < whole.offset and start <= span(x)[0] and span(x)[1] <= end]


def names_of(step: dis.Instruction) -> tuple[str, ...]:
    if not step.opname.startswith((*_VARIABLES, "LOAD_ATTR", "LOAD_METHOD")):
        return ()
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def is_subscript(step: dis.Instruction) -> bool:
    return step.opname.endswith("_SUBSCR") or (step.opname == "BINARY_OP" and step.argrepr == "[]")


@lru_cache(maxsize=1024)
def _probes(code: CodeType) -> list[_Probe]:
    if not has_is(code) and (_CALLS | _REPLACED_IN_COPIES | _MEMBERS).isdisjoint(code.co_names):
        return []
    steps, found = instructions(code), []
    for k, step in enumerate(steps):
        word, subject = "".join(names_of(step)), []
        if word in _MEMBERS and step.opname == "LOAD_ATTR":
            subject = within(steps, step)
        elif word in _CALLS | _REPLACED_IN_COPIES:
            calls = (x for x in steps[k:] if x.opname == "CALL" and span(x)[0] <= span(step)[0])
            subject = within(steps[k + 1 :], call) if (call := next(calls, None)) else []
        elif step.opname == "IS_OP" and steps[k - 1].opname != "LOAD_CONST":
            word, subject = "is", within(steps, step)
        is_of_name = not any(map(is_subscript, subject))
        if subject:
            names = frozenset(name for x in subject for name in names_of(x))
            found.append(_Probe(word, names, is_of_name, names_of(subject[-1])[-1:]))
    return found


def entries(value: Any, depth: int = 3) -> Iterator[Any]:
    """What a value holds, as far as it may be formulas."""
    if type(value).__module__.startswith(("pandas.core.groupby", "pandas.core.window", "pandas.api.typing")):
        value = getattr(value, "obj", None)
    if isinstance(value, np.ndarray) or is_table(value):
        yield from objects(np.asarray(value)).flat if np.asarray(value).dtype == object else ()
    elif isinstance(value, list | tuple | dict) and depth:
        for part in value.values() if isinstance(value, dict) else value:
            yield from entries(part, depth - 1)
    else:
        yield value


def _value(frame: FrameType, name: str) -> Any:
    return frame.f_locals.get(name, frame.f_globals.get(name))


def named_values(frame: FrameType, names: frozenset[str]) -> list[Any]:
    """What these names stand for, as variables and as attributes of those. No property is run."""
    found = {id(value): value for value in (_value(frame, name) for name in names)}
    pending = list(found.values())
    while pending:
        holder = pending.pop()
        for name in () if isinstance(holder, Recorded) else names:
            member = inspect.getattr_static(holder, name, None)
            if isinstance(member, MemberDescriptorType | _FIELD) and not isinstance(holder, type):
                member = getattr(holder, name, None)
            if id(member) not in found:
                pending.append(found.setdefault(id(member), member))
    return list(found.values())


def _is_misled(probe: _Probe, value: Any, *, is_copied: bool) -> bool:
    if probe.word in _OF_ARRAYS and is_copied:  # our own arrays answer as floats do
        if not (is_table(value) or type(value) is np.ndarray or probe.names & _OF_PANDAS):
            return False
    elif probe.word in _REPLACED_IN_COPIES and probe.word != "type" and probe.is_of_name:
        return isinstance(value, Recorded)
    return any(isinstance(entry, Recorded) for entry in entries(value))


def _may_be_one_number(probe: _Probe, frame: FrameType) -> bool:
    """`min`, `max` and a branch hand on the very object, of which the tracing makes a new formula."""

    def numbers(names: frozenset[str]) -> list[Any]:
        return [x for x in named_values(frame, names) if isinstance(x, Recorded | float | np.floating)]

    count = len(numbers(probe.names))
    return count > 1 and (not probe.last or count > len(numbers(probe.names.difference(probe.last))))


class Probes:
    """Those of one run. Other packages' code may ask what it likes while it makes text, whose use is checked."""

    def __init__(self) -> None:
        self._callers: dict[str, set[FrameType]] = {}  # by doubt: the calls in which it arose each time

    def on_return(self, frame: FrameType, result: object) -> None:
        for probe in _probes(frame.f_code):
            is_copied = storage.is_copied(frame)
            if is_copied and probe.word in _REPLACED_IN_COPIES:
                continue
            if probe.word == "is" and probe.is_of_name and not _may_be_one_number(probe, frame):
                continue
            if any(
                _is_misled(probe, value, is_copied=is_copied) for value in named_values(frame, probe.names)
            ):
                storage.doubt(doubt := storage.PROBED.format(f"`{probe.word}` in {frame.f_code.co_name}"))
                stack = (caller for caller, _ in traceback.walk_stack(frame))
                callers = set(takewhile(lambda caller: not storage.is_copied(caller), stack))
                self._callers[doubt] = self._callers.get(doubt, callers) & callers
        if self._callers and isinstance(result, str):
            for doubt in [doubt for doubt, callers in self._callers.items() if frame in callers]:
                recording.current().doubts.discard(doubt)
                del self._callers[doubt]


@lru_cache(maxsize=1024)
def subscripted(code: CodeType, offset: int) -> dis.Instruction | None:
    """If this instruction is a subscript: the one that gives the container, or failing that, itself."""
    steps = instructions_until(code, offset)
    if not is_subscript(whole := steps[-1]):
        return None
    return [whole, *(step for step in within(steps, whole) if span(step)[0] == span(whole)[0])][-1]


def check_truth_as_index(frame: FrameType) -> None:
    """A list takes a truth value for 0 or 1, but an array takes it for a mask."""
    step = subscripted(frame.f_code, frame.f_lasti)
    if step is None or step.opname in _LITERALS:
        return
    container = _value(frame, names_of(step)[0]) if step.opname.startswith(_VARIABLES) else None
    if isinstance(container, np.ndarray):
        raise IndexError("an array of numbers cannot take a formula for a mask")
    if not isinstance(container, list | tuple | str):
        storage.doubt("may index an array with one comparison, which NumPy takes for a mask: use if or int()")
