"""The range of one step, in either arithmetic. So the rules are written once, with `where` in place of `if`."""

from functools import cache, partial, reduce
from importlib import import_module
from itertools import repeat
from typing import Any

from . import exact
from .ranges import DEFINED, LIPSCHITZ, PARTIAL, Range


@cache
def doubles() -> Any:
    """Loaded only where it pays, since it needs NumPy."""
    return import_module(".doubles", __package__)


def arithmetic(value: object) -> Any:
    return doubles() if hasattr(value, "ndim") else exact


def where(condition: Any, a: Any, b: Any) -> Any:
    return arithmetic(condition).where(condition, a, b)


def least(a: Any, b: Any) -> Any:
    return where(a < b, a, b)


def most(a: Any, b: Any) -> Any:
    return where(a < b, b, a)


def choose(condition: Any, u: Range, v: Range) -> Range:
    return Range(*map(partial(where, condition), u, v))


def apply(op: str, *args: Any) -> Any:
    """That of a claim holds 0 if it may be false, 1/2 if undefined and 1 if true. A list has a range for each row."""
    u, v = args[0], args[-1]
    if op == "sum":
        return arithmetic(v.lo).total(u, v, apply)
    if list in map(type, args):
        rows = zip(*(arg if isinstance(arg, list) else repeat(arg) for arg in args), strict=False)
        return [apply(op, *row) for row in rows]
    grade = reduce(least, [arg.grade for arg in args])
    if op == "where":
        either = Range(least(args[1].lo, v.lo), most(args[1].hi, v.hi), least(grade, DEFINED))
        return choose(u.lo == 1, args[1], choose(u.hi == 0, v, either))
    if op in ("<", "<="):
        always, ever = (u.hi < v.lo, u.lo < v.hi) if op == "<" else (u.hi <= v.lo, u.lo <= v.hi)
        doubt = (grade == PARTIAL) / 2
        return Range(where(always, 1 - doubt, 0), where(ever, 1, doubt), grade)
    if op in ("and", "or"):
        pick = least if op == "and" else most
        return Range(pick(u.lo, v.lo), pick(u.hi, v.hi), grade)
    if op == "lipschitz":  # u itself, but it counts as defined only on boxes where it is Lipschitz
        return Range(u.lo, u.hi, where(grade >= LIPSCHITZ, grade, PARTIAL))
    if op == "meet":  # v holds the step too, if that is Lipschitz
        return choose(u.grade >= LIPSCHITZ, Range(most(u.lo, v.lo), least(u.hi, v.hi), u.grade), u)
    value = arithmetic(u.lo).operate(op, *args)
    return Range(value.lo, value.hi, least(grade, value.grade))


add, sub, mul, div = (partial(apply, op) for op in "+-*/")
