"""Code in which the result of each operator, call, subscript and attribute passes through an observer.

After such an instruction, three more compute ``site @ result``. An operator is the one way to call an object that
is the same in all versions of Python.
"""

import dis
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from types import CodeType
from typing import Any

from bytecode import BinaryOp, Bytecode, Instr

_MAX_BYTES = 40_000  # longer code is left as it is, since it would take a second
_OPERATORS = ("BINARY_", "COMPARE_OP", "CONTAINS_OP", "IS_OP", "UNARY_INVERT", "UNARY_NEGATIVE")
CALLS = ("CALL", "CALL_KW", "CALL_FUNCTION_EX")
_TESTS = ("POP_JUMP", "TO_BOOL", "UNARY_NOT")
_LONG_FORM, _WITHOUT_LOCATION = 0x80 | 14 << 3, 0x80 | 15 << 3  # each for one unit of code
_ADDED = 3  # instructions for each site


class Site:
    """One expression. Its `place` is the same in all code that is made from its source."""

    __slots__ = ("following", "place")

    def __init__(self, place: tuple[Any, ...], following: str) -> None:
        self.place, self.following = place, following  # the name of the next instruction

    @property
    def is_tested(self) -> bool:
        return self.following.startswith(_TESTS) and not self.following.endswith("NONE")

    def __matmul__(self, result: Any) -> Any:
        observer = _observer.get()
        return result if observer is None else observer(self, result)


# It gives what takes the result's place; before a jump, a bool for a bool.
Observer = Callable[[Site, Any], Any]

_observer: ContextVar[Observer | None] = ContextVar("observer", default=None)


@contextmanager
def observed_by(observer: Observer) -> Iterator[None]:
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def _gives_result(step: Instr) -> bool:
    if step.name == "LOAD_ATTR":
        return not (isinstance(step.arg, tuple) and step.arg[0])  # a method comes with its object
    return step.name in CALLS or step.name.startswith(_OPERATORS)


def _varint(number: int) -> Iterator[int]:
    while number > 63:
        yield 64 | number & 63
        number >>= 6
    yield number


def _locations(code: CodeType) -> Iterator[int]:
    """Its table of locations, with every entry in CPython's long form.

    bytecode 0.19 puts columns past 127 in a form that cannot hold them, and Python then writes past a buffer.
    """
    previous = code.co_firstlineno
    for line, last_line, column, last_column in code.co_positions():
        yield _WITHOUT_LOCATION if line is None else _LONG_FORM
        if line is not None:
            step, previous = 2 * abs(line - previous) + (line < previous), line
            columns = (0 if x is None else x + 1 for x in (column, last_column))
            for number in (step, (last_line or line) - line, *columns):
                yield from _varint(number)


def _add_sites(code: CodeType) -> CodeType:
    program, links = Bytecode.from_code(code), Counter[Any]()
    steps = list(program)
    program.clear()
    for step, following in zip(steps, [*steps[1:], None], strict=True):
        program.append(step)
        if isinstance(step, Instr) and _gives_result(step) and (at := step.location):
            ends = at.lineno or 0, at.col_offset or 0, at.end_lineno or 0, at.end_col_offset or 0
            links[ends] += step.name == "COMPARE_OP"  # those of a < b < c have one position
            site: Any = Site((code.co_filename, *ends, links[ends]), getattr(following, "name", ""))
            program.append(Instr("LOAD_CONST", site, location=at))
            program.append(Instr("SWAP", 2, location=at))
            program.append(Instr("BINARY_OP", BinaryOp.MATRIX_MULTIPLY, location=at))
    code = program.to_code()
    return code.replace(co_linetable=bytes(_locations(code)))


@lru_cache(maxsize=1024)
def _with_sites(code: CodeType, _file: str) -> CodeType:
    """Equal code may come from different files."""
    if len(code.co_code) <= _MAX_BYTES:
        with suppress(Exception):  # as for an instruction that the library does not know yet
            return _add_sites(code)
    return code


def with_sites(code: CodeType) -> CodeType:
    return _with_sites(code, code.co_filename)


def has_sites(code: CodeType) -> bool:
    return Site in map(type, code.co_consts)


def instructions(code: CodeType) -> list[dis.Instruction]:
    """Those that the user's source gave."""
    steps, left = [], 0
    for step in dis.get_instructions(code):
        if step.opname != "EXTENDED_ARG":
            left = _ADDED if type(step.argval) is Site else max(left - 1, 0)
            steps += [] if left else [step]
    return steps


def instructions_until(code: CodeType, offset: int) -> list[dis.Instruction]:
    return [step for step in instructions(code) if step.offset <= offset]


def span(step: dis.Instruction) -> tuple[tuple[int, int], tuple[int, int]]:
    line, last_line, column, last_column = (x or 0 for x in step.positions or (0, 0, 0, 0))
    return (line, column), (last_line, last_column)
