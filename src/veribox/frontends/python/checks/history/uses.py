"""What code does with the value of a name, read from its instructions. A use that is not recognised is a reading."""

import dis
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from veribox.frontends.python import storage
from veribox.frontends.python.checks.probes import is_subscript, names_of
from veribox.frontends.python.sites import instructions, instructions_until, span

ANY = object()  # a key that is not a constant

WRITERS = frozenset({"append", "appendleft", "extend", "insert", "add", "update", "clear"})
_REMOVERS = frozenset(
    {"pop", "popleft", "popitem", "setdefault", "discard", "sort"}
)  # if the result is unused
_INDEXERS = frozenset({"loc", "iloc", "at", "iat"})
_CALLS = ("CALL", "PRECALL", "KW_NAMES")
_TESTS = ("POP_JUMP", "TO_BOOL", "UNARY_NOT")
_STORES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")

_Steps = Sequence[dis.Instruction]


class Use(NamedTuple):
    name: str
    keys: tuple[Any, ...]  # of the subscripts that follow it
    kind: str  # of what is done after those: "update", "write", "measure", "loop" or "read"
    line: int
    taker: int = -1  # the offset of the instruction that takes its value


def codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from codes_in(constant) if isinstance(constant, CodeType) else ()


def _outer(steps: _Steps, k: int) -> int:
    """The last instruction of the expression or the statement that takes the value of this one."""
    start, end = span(steps[k])
    for j in range(k + 1, len(steps)):
        first, last = span(steps[j])
        if first <= start and end <= last and (first, last) != (start, end):
            while j + 1 < len(steps) and steps[j].opname in _CALLS[1:]:
                j += 1
            return j
    return k


def _use(steps: _Steps, k: int, keys: tuple[Any, ...] = ()) -> tuple[tuple[Any, ...], str]:
    j = _outer(steps, k)
    after, outer = steps[min(k + 1, len(steps) - 1)].opname, steps[j]
    if after.startswith(_TESTS) or outer.opname == "IS_OP":
        return keys, "measure"
    if after == "GET_ITER" or j == k:
        return keys, "loop" if after == "GET_ITER" else "read"
    if span(outer)[0] != span(steps[k])[0]:
        callee = [x.argval for x in steps[:k] if span(x)[0] == span(outer)[0] and names_of(x)][-1:]
        if outer.opname == "CALL" and callee == ["reversed"]:
            return _use(steps, j, keys)
        return keys, "measure" if outer.opname == "CALL" and callee in (["len"], ["min"], ["max"]) else "read"
    if outer.opname.startswith(_CALLS) or outer.opname in _STORES or after == "POP_TOP":
        return keys, "write"  # what is called is no collection
    if outer.opname == "BINARY_OP" and outer.argrepr == "+=":
        return keys, "write"
    if is_subscript(outer) or outer.opname == "BINARY_SLICE":
        is_constant = j == k + 2 and after in ("LOAD_CONST", "LOAD_SMALL_INT") and is_subscript(outer)
        key = steps[k + 1].argval if is_constant else ANY
        return _use(steps, j, (*keys, key if isinstance(key, int | str) else ANY))
    if outer.opname == "COPY" and any(
        x.opname == "STORE_SUBSCR" and span(x) == span(outer) for x in steps[j:]
    ):
        return keys, "write"
    member = "".join(names_of(outer))
    if member in _INDEXERS:
        return _use(steps, j, keys)
    is_unused = steps[min(_outer(steps, j) + 1, len(steps) - 1)].opname == "POP_TOP"
    if member in WRITERS or (member in _REMOVERS and is_unused):
        return keys, "write"
    if member == "setdefault":
        return _use(steps, _outer(steps, j), (*keys, ANY))
    return keys, "measure" if member in ("min", "max") else "read"


def _uses(code: CodeType) -> Iterator[Use]:
    steps = [x for x in instructions(code) if x.opname != "PUSH_NULL"]
    is_by_text = not {"getattr", "vars", "globals", "__dict__", "attrgetter"}.isdisjoint(code.co_names)
    for k, step in enumerate(steps):
        names, line = names_of(step), span(step)[0][0]
        if "_LOAD_FAST" in step.opname:  # two instructions in one, which has the position of the first
            yield Use(step.argval[1], (), "read", line)
        if is_by_text and step.opname == "LOAD_CONST" and isinstance(step.argval, str):
            yield Use(step.argval, (), "read", line)
        if names and not storage.prints(code, step.offset):
            keys, kind = ((), "update") if storage.target(code, step.offset) == names[0] else _use(steps, k)
            yield Use(names[0], keys, kind, line, steps[_outer(steps, k)].offset)


@lru_cache(maxsize=1024)
def uses(code: CodeType) -> list[Use]:
    """Those outside statements that only print."""
    return list(_uses(code))


def is_modelled(use: Use, keys: tuple[Any, ...], *, has_cache: bool) -> bool:
    """Whether a replay can tell what becomes of the use, if the name with these keys is a collection that grows."""
    for used, key in zip(use.keys, keys, strict=False):
        if used is not ANY and used != key and type(used) is not int:
            return True
    if use.kind in ("update", "write") or (has_cache and use.kind == "loop"):
        return True
    rest = use.keys[len(keys) :]
    return rest[0] == -1 or isinstance(rest[0], str) if rest else use.kind == "measure"


@lru_cache(maxsize=256)
def stored_into(code: CodeType, offset: int) -> str:
    """The name of the collection that this instruction subscripts."""
    steps = instructions_until(code, offset)
    names = [name for x in steps if span(x)[0] == span(steps[-1])[0] for name in names_of(x)]
    return ["", *(name for name in names if name not in _INDEXERS)][-1]
