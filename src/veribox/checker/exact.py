"""Computing on one box, with fractions. `doubles` has the same functions for a batch, and may be left unread."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from fractions import Fraction
from functools import reduce
from math import inf, nextafter
from sys import float_info
from time import time
from typing import Any, NamedTuple

from .ranges import EMPTY, MP, OPERATIONS, TWO, ZERO, End, Range, outward

Box = Sequence[Range]
Step = Callable[
    [Box], tuple[Any, Box, Any]
]  # gives whether the goal is met, a smaller box, and whether it is new
some, _LARGEST = bool, Fraction(float_info.max)
DEADLINE = ContextVar("deadline", default=inf)  # on the clock of `time`


class Number(NamedTuple):
    """With the nearest doubles at or below and at or above it. These tuples are in the order of the numbers."""

    down: float
    up: float
    exact: End


def number(x: End) -> Number:
    near = x if isinstance(x, float) else float(min(max(x, -_LARGEST), _LARGEST))
    return Number(
        near if near <= x else nextafter(near, -inf), near if near >= x else nextafter(near, inf), x
    )


def where(condition: Any, a: Any, b: Any) -> Any:
    return a if condition else b


def given(value: Any) -> Any:
    """The range of a constant, or the list of those of a column."""
    return value


def mind_the_time() -> None:
    if time() > DEADLINE.get():
        raise TimeoutError("the time limit was reached")


def operate(op: str, *args: Range) -> Range:
    """The grade is that of this one operation."""
    mind_the_time()  # one step can take minutes, over its rows or a batch
    return outward(OPERATIONS[op](*args)) if all(u.lo <= u.hi for u in args) else EMPTY


def total(rows: Any, count: Range, apply: Callable[..., Range]) -> Range:
    """The sum of a step over the rows, whether or not it differs between them."""
    return reduce(lambda u, v: apply("+", u, v), rows) if isinstance(rows, list) else apply("*", rows, count)


def centre(side: Range) -> Range:
    middle = (side.lo + side.hi) / 2 if -inf < side.lo and side.hi < inf else min(max(side.lo, ZERO), side.hi)
    return Range(middle, middle)


def inverse(matrix: list[list[Range]]) -> list[list[Range]]:
    """Near a pseudo-inverse. No proof needs it to be good."""
    middles = [[Fraction(centre(u).lo if u.lo <= u.hi else 0) for u in row] for row in matrix]
    a = MP.matrix([[MP.mpf(x.numerator) / x.denominator for x in row] for row in middles])
    rough = (a.T * a + MP.eye(a.cols) * (MP.mnorm(a) ** 2 * 1e-60 or 1)) ** -1 * a.T
    entries = [[int(m * 2**128) * TWO ** (e - 128) for m, e in map(MP.frexp, row)] for row in rough.tolist()]
    return [[Range(x, x) for x in row] for row in entries]


def repeat(step: Step, box: Box, rounds: int) -> tuple[Any, Box]:
    """Take steps until the goal is met or the box stays as it is."""
    for _ in range(rounds):
        met, box, changed = step(box)
        if met or not changed:
            break
    return met, box
