"""What a function can do beyond its copy, judged by the objects that it shares and by the names in its code."""

import re
from enum import Enum, EnumType
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.copies.effects import Footprint

_READING = re.compile("open|load|read|fromfile|genfromtxt|memmap|datetime64")
_WRITING = re.compile("open|write|flush|dump|save|tofile|memmap|exit|to_(?!numpy|list|dict|frame|string)")
_HARMLESS = frozenset(
    """__future__ _functools _operator abc bisect _bisect builtins cmath collections copy dataclasses datetime
    decimal fractions functools heapq _heapq itertools math mpmath numbers numpy operator pandas scipy statistics
    contextlib enum random re sympy time types typing veribox warnings""".split()  # noqa: SIM905
)


def _has_name(footprint: Footprint, pattern: re.Pattern[str]) -> bool:
    return any(pattern.match(name) for code in footprint.codes for name in code.co_names)


def may_read(footprint: Footprint) -> bool:
    """Whether it opens a file, or shares anything but ufuncs and Python's or NumPy's classes."""
    for value in footprint.shared.values():
        is_plain_class = isinstance(value, type) and value.__module__ in ("builtins", "numpy")
        if not (is_plain_class or isinstance(value, np.ufunc | np.number)):
            return True
    return _has_name(footprint, _READING)


def _is_harmless(value: Any) -> bool:
    module = (
        value.__name__
        if isinstance(value, ModuleType)
        else getattr(value, "__module__", type(value).__module__)
    )
    return str(module).partition(".")[0] in _HARMLESS or isinstance(value, Enum | EnumType | np.ufunc)


def may_act(footprint: Footprint) -> bool:
    """Whether a call may leave more behind than printed text, and so must not be led into a branch."""
    return _has_name(footprint, _WRITING) or not all(map(_is_harmless, footprint.shared.values()))


def actions_behind(code: CodeType, offset: int) -> tuple[bool, bool]:
    """For a test: whether its branch has a call as a statement, and whether all of it is a report.

    A report prints, writes or exits, and resets what it tests, as the time of the last one.
    """
    test, branch = storage.branch_at(code, offset)
    known = {step.argval for step in test if isinstance(step.argval, str)}
    has_action, is_report = False, True
    for run in (run for run in branch if not storage.prints(code, run[0].offset)):
        names = {step.argval for step in run if isinstance(step.argval, str)}
        is_call = run[-1].opname == "POP_TOP" and bool(names)
        has_action |= is_call
        is_reset = run[-1].opname.startswith("STORE_") and names <= known
        is_report &= is_reset or (is_call and any(map(_WRITING.match, names)))
    return has_action, is_report
