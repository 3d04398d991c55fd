"""What a function can do beyond its copy, judged by the objects that it shares and by the names in its code."""

import dis
import re
from collections.abc import Iterable
from enum import Enum, EnumType
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from veribox.frontends.python import storage
from veribox.frontends.python.checks.history.uses import codes_in
from veribox.frontends.python.checks.intermediates.notes import Place
from veribox.frontends.python.copies.effects import Footprint
from veribox.frontends.python.sites import CALLS, instructions, span

_BUILD_SET = dis.opmap["BUILD_SET"]
_READING = re.compile("open|load|read|fromfile|genfromtxt|memmap|datetime64")
_WRITING = re.compile(
    r"(open|(mm|hb_)?write(lines|_text|_bytes)?|flush|dump|save(z|z_compressed|txt|mat|fig|_npz)?|tofile"
    r"|to_(csv|excel|feather|hdf|html|json|latex|markdown|orc|parquet|pickle|sql|stata|xml|clipboard)"
    r"|(open_)?memmap|_?exit|quit)$"
)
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


def has_sets(footprint: Footprint) -> bool:
    """Whether it may loop over objects in the order of their addresses, which differ between copies."""
    codes = (inner for code in footprint.codes for inner in codes_in(code))
    return footprint.has_sets or any("set" in x.co_names or _BUILD_SET in x.co_code[::2] for x in codes)


def _names(run: list[dis.Instruction]) -> set[str]:
    return {step.argval for step in run if isinstance(step.argval, str)}


def answer_past_report(code: CodeType, offset: int) -> bool | None:
    """For a test whose branch only prints, writes or exits, and resets what it tests: the answer that skips it."""
    test, branch = storage.branch_at(code, offset)
    has_output = False
    for run in branch:
        last, names = run[-1].opname, _names(run)
        is_output = last == "POP_TOP" and (
            storage.prints(code, run[0].offset) or any(map(_WRITING.match, names))
        )
        if not (
            is_output or last.startswith("POP_JUMP") or (last.startswith("STORE_") and names <= _names(test))
        ):
            return None
        has_output |= is_output
    return test[-1].opname.endswith("TRUE") if has_output else None


def has_new_call(code: CodeType, offset: int, met: Iterable[Place]) -> bool:
    """Whether a call follows that is at none of these places, other than to raise an error."""
    known = {(place[1:3], place[3:5]) for place in met if place[0] == code.co_filename}
    calls = (
        x for x in instructions(code) if x.offset > offset and x.opname in CALLS and span(x) not in known
    )
    return any(storage.branch_at(code, x.offset)[0][-1].opname != "RAISE_VARARGS" for x in calls)
