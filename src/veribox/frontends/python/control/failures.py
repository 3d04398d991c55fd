"""Which errors a function would raise on numbers too, and whether it may catch them.

Both are read from instructions, which differ between Pythons. So the readings are tried on known code first,
and if one fails, the answers are the cautious ones.
"""

import dis
import os
from collections import Counter
from functools import cache, lru_cache
from itertools import pairwise
from types import CodeType, FrameType
from typing import Any

from veribox.errors import VeriboxError
from veribox.frontends.python.sites import instructions

_LIBRARIES = ("veribox", "numpy", "scipy", "sympy", "mpmath", "pandas", "numba", "llvmlite")
_STANDARD = os.path.dirname(os.__file__) + os.sep
_PASS_ERRORS_ON = frozenset({"errstate", "catch_warnings", "printoptions", "open"})
_MARK = "__raised_on_numbers__"


def is_library(module: object, file: str) -> bool:
    """Whether this is Python's own code, or that of a library that veribox knows."""
    if file.startswith("<frozen ") or (file.startswith(_STANDARD) and "-packages" not in file):
        return True
    return str(module).partition(".")[0] in _LIBRARIES


def runs_library(frame: Any) -> bool:
    return is_library(frame.f_globals.get("__name__"), frame.f_code.co_filename)


def has_is(code: CodeType) -> bool:
    """It is much quicker than reading the instructions."""
    return dis.opmap["IS_OP"] in code.co_code[::2]


def _has_handler(code: CodeType) -> bool:
    if not code.co_exceptiontable:
        return False
    steps = instructions(code)
    counts = Counter(step.opname for step in steps)
    names = [step.argval for step in steps if step.opcode in dis.hasname]
    harmless = sum(name in _PASS_ERRORS_ON for name in names)
    return counts["PUSH_EXC_INFO"] > counts["WITH_EXCEPT_START"] or counts["WITH_EXCEPT_START"] > harmless


def _has_bare_except(code: CodeType) -> bool:
    steps = [step.opname for step in instructions(code) if step.opname != "NOP"]
    return ("PUSH_EXC_INFO", "POP_TOP") in pairwise(steps)


def _has_is_true(code: CodeType) -> bool:
    pairs = pairwise(instructions(code) if has_is(code) else ())
    return any(isinstance(first.argval, bool) and second.opname == "IS_OP" for first, second in pairs)


@cache
def _can_read_instructions() -> bool:
    examples = [
        (_has_handler, "with open():\n try: f()\n except E: g()"),
        (_has_handler, "with f(): g()"),
        (_has_bare_except, "try: f()\nexcept: g()"),
        (_has_is_true, "if f() is True: g()"),
        (_has_is_true, "match f():\n case False: g()"),
    ]
    return all(has(compile(source, __file__, "exec")) for has, source in examples)


@lru_cache(maxsize=256)
def may_catch(code: CodeType) -> bool:
    """Whether it has a `try`, or a `with` that may suppress errors."""
    return _has_handler(code) or not _can_read_instructions()


@lru_cache(maxsize=1024)
def names_around(code: CodeType, offset: int) -> frozenset[str]:
    """If an error at this instruction may be caught: the names in the code, among which are those of handlers."""
    if not may_catch(code):
        return frozenset()
    spans = getattr(dis.Bytecode(code), "exception_entries", None)
    if spans is not None and not any(span.start <= offset < span.end for span in spans):
        return frozenset()
    catches_all = _has_bare_except(code) or not _can_read_instructions()
    return frozenset([*code.co_names, *["BaseException"] * catches_all])


def handled_names(frame: FrameType) -> frozenset[str]:
    """The same for a frame, with the classes that its variables hold, as in ``except ERRORS``."""
    if not (names := names_around(frame.f_code, frame.f_lasti)):
        return names
    values = [*map(frame.f_globals.get, names), *frame.f_locals.values()]
    kinds = (kind for value in values for kind in (value if type(value) is tuple else [value]))
    return names | {x.__name__ for x in kinds if type(x) is type and issubclass(x, BaseException)}


@lru_cache(maxsize=1024)
def identity_tests(code: CodeType) -> list[tuple[str | None, bool]]:
    """For each ``c is True`` or ``c is np.False_``: the name of c if it has one, and whether it is NumPy's."""
    steps, found = list(instructions(code) if has_is(code) else ()), []
    for k, (first, second) in enumerate(pairwise(steps)):
        is_numpy = first.argval in ("True_", "False_")
        if second.opname == "IS_OP" and (is_numpy or isinstance(first.argval, bool)):
            subject = steps[k - 1 - (first.opname == "LOAD_ATTR")]
            is_named = subject.opname.startswith("LOAD_") and isinstance(subject.argval, str)
            found.append((subject.argval if is_named else None, is_numpy))
    return found


@lru_cache(maxsize=1024)
def tells_truth_by_identity(code: CodeType) -> bool:
    """Whether it has ``is True`` or ``case False``, which no traced claim would meet."""
    return _has_is_true(code) or not _can_read_instructions()


def on_numbers(error: Exception) -> Exception:
    """Mark an error as one that numbers meet too."""
    setattr(error, _MARK, True)
    return error


def is_marked(error: BaseException) -> bool:
    return hasattr(error, _MARK)


def is_deliberate(error: BaseException) -> bool:
    """Whether it is marked, or comes from the user's own `raise` or `assert` and is not about types."""
    if is_marked(error):
        return True
    if isinstance(error, VeriboxError | TypeError | NotImplementedError) or not (last := error.__traceback__):
        return False
    while last.tb_next:
        last = last.tb_next
    if runs_library(last.tb_frame) or not (error.__context__ is None or is_deliberate(error.__context__)):
        return False
    steps = instructions(last.tb_frame.f_code)
    return any(step.offset == last.tb_lasti and step.opname == "RAISE_VARARGS" for step in steps)
