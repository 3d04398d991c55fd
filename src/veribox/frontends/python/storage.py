"""What depends on how numbers are stored, and not on their values: types of arrays, and the text of a number."""

import builtins
import dis
import sys
import traceback
from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any

from veribox.frontends.python import recording
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.sites import instructions, span

COARSE = "may compute in float32 or float16, whose rounding its formula does not have: convert them to float"
ARBITRARY_ORDER = 'sorts values that may be equal, whose order is then arbitrary: give kind="stable"'
TRUNCATED = (
    "may store a value in an array of a narrower type, such as the integers of np.where(c, 1, 0), where NumPy "
    "truncates it. Its formula keeps the value: make the array one of floats, or of complex numbers"
)
INTEGERS = (
    "may meet the limits of NumPy's integers, which wrap around and have no fractions or poles. Its formula "
    "is about real numbers: convert them to float"
)
PROBED = "may ask how a number is stored ({}), which a formula answers otherwise: leave that test out"
_TEXT = "may use the text of a number, which its formula cannot follow: compute with round() instead"
_NAN_IN_LIBRARY = (
    "lets a library order, select or skip values that may be NaN, which it treats otherwise in floats than in "
    "formulas: test the operand first, as in np.where(x >= 0, np.sqrt(x), 0)"
)
_HAND_ON = ("RETURN_", "YIELD_", "LIST_APPEND")  # to the caller
_ENDS = ("POP_TOP", "STORE_", "RAISE_", "POP_JUMP", *_HAND_ON)
_OUTPUT = frozenset({"print", "pprint", "write", "debug", "info", "warn", "warning", "error", "display"})
LOOKING = frozenset(  # the methods that look into a text
    """__contains__ __eq__ __ge__ __getitem__ __gt__ __hash__ __iter__ __le__ __len__ __lt__ __ne__ count
    endswith find index partition rstrip split startswith""".split()  # noqa: SIM905
)


class Integer(IntEnum):
    """Whether a value has an integer type when the function runs on numbers."""

    NEVER = 0
    ON_SOME_PATHS = 1
    ALWAYS = 2


def doubt(reason: str) -> None:
    recording.current().doubts.add(reason)


def doubt_unchecked(name: str) -> None:
    doubt(
        f"gives formulas to {name}, which is not checked to treat them as it treats floats: "
        "write it out with arithmetic, comparisons and np.sort"
    )


def note_asked_if_complex() -> None:
    """The function is told that a value is complex."""
    if recording.current().has_real_or_complex:
        doubt("may ask whether a value is complex that is real on some paths: test its .imag")


def doubt_nan() -> None:
    doubt(_NAN_IN_LIBRARY)


def is_copied(frame: FrameType) -> bool:
    """Whether it runs the copy of the user's code, which has built-in functions of its own."""
    return frame.f_builtins.get("__import__") is not builtins.__import__


def note_plain_argsort(frame: FrameType) -> None:
    """`frame` asks for the truth of a comparison. A plain array of objects breaks ties otherwise than floats."""
    code = frame.f_code
    is_sorting = "argsort" in code.co_names and "CALL" in dis.opname[code.co_code[frame.f_lasti]]
    if is_sorting and is_copied(frame) and "stable" not in code.co_consts:
        doubt(ARBITRARY_ORDER)


def note_nan_test(frame: FrameType) -> None:
    """`frame` asks for the truth of a comparison that may meet NaN. Compiled code has other rules for floats."""
    is_ours = str(frame.f_globals.get("__name__")).startswith("veribox.")
    if not is_ours and "CALL" in dis.opname[frame.f_code.co_code[frame.f_lasti]]:
        doubt_nan()


@lru_cache(maxsize=256)
def _statements(code: CodeType) -> list[list[dis.Instruction]]:
    """Runs of instructions, each up to the one that uses up its value."""
    runs: list[list[dis.Instruction]] = [[]]
    for step in instructions(code):
        runs[-1].append(step)
        if step.opname.startswith(_ENDS):
            runs.append([])
    return runs


def _statement(code: CodeType, offset: int) -> list[dis.Instruction]:
    return [run for run in _statements(code) if run and run[0].offset <= offset][-1]


def assigns(frame: FrameType) -> bool:
    return _statement(frame.f_code, frame.f_lasti)[-1].opname.startswith("STORE_")


def _line(step: dis.Instruction) -> int | None:
    return step.positions and step.positions.lineno


def _is_called(code: CodeType, name: dis.Instruction) -> bool:
    """Whether the next larger expression that starts with this one is a call."""
    start, end = span(name)
    later = (x for run in _statements(code) for x in run if x.offset > name.offset)
    larger = [(span(x)[1], x.opname) for x in later if span(x)[0] == start and span(x)[1] > end]
    return any(last == min(larger)[0] and opname.startswith("CALL") for last, opname in larger)


@lru_cache(maxsize=1024)
def _is_output(code: CodeType, offset: int, depth: int = 4) -> bool:
    """Whether the statement prints or raises, or sets a variable that only such statements read."""
    last = (run := _statement(code, offset))[-1]
    line = [x for other in _statements(code) for x in other if _line(x) == _line(last)]
    writers = (x for x in run + line if x.opcode in dis.hasname and x.argval in _OUTPUT)
    if any(x.opname == "RAISE_VARARGS" for x in run + line) or any(_is_called(code, x) for x in writers):
        return True
    readers = (
        other
        for other in _statements(code)
        if other is not run
        and any("LOAD_FAST" in x.opname and last.argrepr in x.argrepr.split(", ") for x in other)
    )
    is_variable = last.opname == "STORE_FAST" and depth > 0
    return is_variable and all(_is_output(code, other[0].offset, depth - 1) for other in readers)


def prints(code: CodeType, offset: int) -> bool:
    """As `_is_output`, but not for a test or a result on the same line."""
    end = _statement(code, offset)[-1].opname
    return end in ("POP_TOP", "RAISE_VARARGS", "STORE_FAST") and _is_output(code, offset)


def branch_at(code: CodeType, offset: int) -> tuple[list[dis.Instruction], list[list[dis.Instruction]]]:
    """The statement, and if it is a test, those that it may jump over."""
    last = (test := _statement(code, offset))[-1]
    end = last.argval if last.opname.startswith("POP_JUMP") else 0
    return test, [run for run in _statements(code) if run and last.offset < run[0].offset < end]


def target(code: CodeType, offset: int) -> str | None:
    """The variable or the attribute that the statement sets."""
    last = _statement(code, offset)[-1]
    return last.argval if last.opname in ("STORE_ATTR", "STORE_GLOBAL", "STORE_DEREF") else None


class _Text(str):
    """It can be printed and joined. To look into it casts doubt on the formula."""

    __slots__ = ()


def _looking(name: str) -> Callable[..., Any]:
    def method(*args: Any, **options: Any) -> Any:
        if is_copied(sys._getframe(1)):
            doubt(_TEXT)
        return getattr(str, name)(*args, **options)

    return method


for _name in LOOKING:
    setattr(_Text, _name, _looking(_name))


def text(shown: str) -> str:
    """The text of a formula. Whatever does not print or raise it has some other use for it."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe()) if not runs_library(frame)]
    for frame in [*filter(is_copied, frames)] or frames[:1]:
        if _is_output(frame.f_code, frame.f_lasti):
            return _Text(shown)
        if not _statement(frame.f_code, frame.f_lasti)[-1].opname.startswith(_HAND_ON):
            break
    if frames:
        doubt(_TEXT)
    return _Text(shown)
