"""Computing on a batch of boxes, with arrays of doubles. The last axis runs over the boxes, and any other over rows.

It only saves time: `check(exact=True)` does without it. NumPy is trusted for IEEE arithmetic and square roots,
and for no other function. An operation declines an entry by NaN, and `exact` takes that over.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from math import factorial, inf, nan
from typing import Any, NamedTuple

import numpy as np

from . import exact, ranges
from .exact import Box, Number, Step, number
from .ranges import DEFINED, LIPSCHITZ, PARTIAL, SMOOTH

Array = Any
ULP, SERIES_ERROR, TINY, LARGEST = 2.0**-52, 2.0**-48, 2.0**-900, np.finfo(float).max
where, some, quietly = np.where, np.count_nonzero, partial(np.errstate, all="ignore")


class Ranges(NamedTuple):
    lo: Array
    hi: Array
    grade: Array = SMOOTH


def are_reliable() -> bool:
    """Whether this thread rounds to nearest and keeps subnormal numbers."""
    one, least = np.float64(1), np.float64(5e-324)
    return bool(one + TINY == 1 == one - TINY and least * 2 * 2.0**1000 > 0)


def _widened(lo: Array, hi: Array, relative: Array = ULP, absolute: Array = TINY) -> Ranges:
    lo, hi = np.minimum(lo, LARGEST), np.maximum(hi, -LARGEST)
    return Ranges(lo - (abs(lo) * relative + absolute), hi + (abs(hi) * relative + absolute))


def _only(condition: Array, u: Ranges, grade: Array = SMOOTH) -> Ranges:
    return Ranges(np.where(condition, u.lo, nan), np.where(condition, u.hi, nan), grade)


def _add(u: Ranges, v: Ranges) -> Ranges:
    return _widened(u.lo + v.lo, u.hi + v.hi, absolute=0.0)  # a sum that underflows is exact


def _neg(u: Ranges) -> Ranges:
    return Ranges(-u.hi, -u.lo)


def _mul(u: Ranges, v: Ranges) -> Ranges:
    a, b, c, d = u.lo * v.lo, u.lo * v.hi, u.hi * v.lo, u.hi * v.hi  # fmin and fmax skip a 0·inf
    return _widened(np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d)))


def _div(u: Ranges, v: Ranges) -> Ranges:
    pole = (v.lo <= 0) & (v.hi >= 0)
    inverse = _widened(where(pole & (v.lo < 0), -inf, 1 / v.hi), where(pole & (v.hi > 0), inf, 1 / v.lo))
    return _only(~pole | (v.lo < v.hi), _mul(u, inverse), np.where(pole, PARTIAL, SMOOTH))


def _abs(u: Ranges) -> Ranges:
    least = np.maximum(u.lo, -u.hi)
    return Ranges(np.maximum(least, 0), np.maximum(-u.lo, u.hi), np.where(least > 0, SMOOTH, LIPSCHITZ))


def _power(u: Ranges, exponent: Ranges) -> Ranges:
    def power(x: Array, n: int) -> Array:
        return x**0 if n == 0 else x if n == 1 else np.square(power(x, n // 2)) * (x if n % 2 else 1)

    n = int(exponent.lo.item())
    base = u if n % 2 else _abs(u)
    value = _widened(power(base.lo, n), power(base.hi, n), n * ULP)
    return value if n % 2 else Ranges(np.maximum(value.lo, 0), value.hi)


def _extreme(pick: Callable[..., Array], u: Ranges, v: Ranges) -> Ranges:
    apart = (u.hi < v.lo) | (v.hi < u.lo)
    return Ranges(pick(u.lo, v.lo), pick(u.hi, v.hi), np.where(apart, SMOOTH, LIPSCHITZ))


def _staircase(function: Callable[..., Array], u: Ranges) -> Ranges:
    return Ranges(lo := function(u.lo), hi := function(u.hi), np.where(lo == hi, SMOOTH, DEFINED))


def _reduced(x: Array, multiple: Array, period: tuple[float, float]) -> Array:
    return x - multiple * period[0] - multiple * period[1]  # the first product is exact


def _exp(u: Ranges) -> Ranges:
    k = np.rint((x := np.clip([u.lo, u.hi], -745, 709)) / _LOG_2[0])
    lo, hi = np.ldexp(np.polyval(_EXP, _reduced(x, k, _LOG_2)), k.astype(int))
    value = _widened(lo, np.where(u.hi > 709, inf, hi), SERIES_ERROR)
    return Ranges(np.maximum(value.lo, 0), value.hi)


def _log(u: Ranges) -> Ranges:
    mantissa, scale = np.frexp(x := np.array([u.lo, u.hi]))
    m = np.where(small := mantissa < 0.7071, 2 * mantissa, mantissa)
    s = (m - 1) / (m + 1)
    y = (scale - small) * sum(_LOG_2) + 2 * s * np.polyval(_ATANH, s * s)
    lo, hi = np.where(x <= 0, -inf, np.where(x == inf, inf, y))
    return _only(u.hi > 0, _widened(lo, hi, SERIES_ERROR), np.where(u.lo > 0, SMOOTH, PARTIAL))


def _realpow(u: Ranges, v: Ranges) -> Ranges:
    return _only((u.lo != 0) & (u.hi > 0), _exp(_mul(v, _log(u))), np.where(u.lo > 0, SMOOTH, PARTIAL))


def _sqrt(u: Ranges) -> Ranges:
    value = _widened(np.sqrt(np.maximum(u.lo, 0)), np.sqrt(u.hi), absolute=0.0)
    return _only(u.hi >= 0, value, np.select([u.lo > 0, u.lo == 0], [SMOOTH, DEFINED], PARTIAL))


def _atan(u: Ranges) -> Ranges:
    t = np.clip([u.lo, u.hi], -1e100, 1e100)
    for _ in range(3):  # each halves the angle
        t = t / (1 + np.sqrt(1 + t * t))
    lo, hi = 8 * t * np.polyval(_ATANH, -t * t)
    return _widened(lo, hi, SERIES_ERROR)


def _wave(shift: float, u: Ranges) -> Ranges:
    """sin(x + shift·pi), which is (-1)^k at (k + 1/2 - shift)·pi and monotone between those points."""
    k = np.rint((turns := (x := np.array([u.lo, u.hi])) / sum(_PI)) + shift)
    r = _reduced(x, k - shift, _PI)
    y = (1 - 2 * (k % 2)) * r * np.polyval(_SINE, r * r)
    value = _widened(y.min(0), y.max(0), SERIES_ERROR, np.where((k == shift).all(0), TINY, 2.0**-56))
    peaks = _widened(turns[0] + (shift - 0.5), turns[1] + (shift - 0.5), 4 * ULP, 4 * ULP)
    first, last = np.ceil(peaks.lo), np.floor(peaks.hi)
    lo = np.where((first < last) | ((first == last) & (first % 2 == 1)), -1, np.maximum(value.lo, -1))
    hi = np.where((first < last) | ((first == last) & (first % 2 == 0)), 1, np.minimum(value.hi, 1))
    return _only((abs(x).max(0) < 2**20) | (u.hi - u.lo > 7), Ranges(lo, hi))


def _in_two(constant: ranges.Range) -> tuple[float, float]:
    head = Fraction(round(constant.lo * 2**28), 2**28)
    return float(head), float(constant.lo - head)


_PI, _LOG_2 = _in_two(ranges.PI), _in_two(ranges.OPERATIONS["log"](ranges.Range(ranges.TWO, ranges.TWO)))
_EXP, _ATANH = [1 / factorial(j) for j in range(13, -1, -1)], [1 / j for j in range(23, 0, -2)]
_SINE = [(-1) ** (j // 2) / factorial(j) for j in range(23, 0, -2)]
_sin, _cos = partial(_wave, 0.0), partial(_wave, 0.5)
_OPERATIONS: dict[str, Callable[..., Ranges]] = {
    "+": _add, "-": lambda u, v: _add(u, _neg(v)), "*": _mul, "/": _div, "^": _power, "neg": _neg,
    "abs": _abs, "min": partial(_extreme, np.minimum), "max": partial(_extreme, np.maximum),
    "slope": lambda u: Ranges(np.where(u.lo >= 0, 1.0, -1.0), np.where((u.lo < 0) & (u.hi <= 0), -1.0, 1.0)),
    **{name: partial(_staircase, getattr(np, name)) for name in ("floor", "ceil", "sign")},
    "sqrt": _sqrt, "exp": _exp, "log": _log, "sin": _sin, "cos": _cos, "atan": _atan,
    "tan": lambda u: _div(_sin(u), _cos(u)), "xlogx": lambda u: _only(u.lo > 0, _mul(u, _log(u))),
    "realpow": _realpow,
}  # fmt: skip


def given(value: ranges.Range | list[ranges.Range]) -> Ranges:
    rows = value if isinstance(value, list) else [value]
    ends = np.array([(number(u.lo).down, number(u.hi).up) for u in rows]).T
    return Ranges(*ends[..., None]) if isinstance(value, list) else Ranges(ends[0], ends[1], value.grade)


def operate(op: str, *args: Ranges) -> Ranges:
    u, v = args[0], args[-1]
    value = _OPERATIONS[op](*args) if op in _OPERATIONS else _only(False, Ranges(u.lo + v.lo, nan))
    if some((u.grade == PARTIAL) | (v.grade == PARTIAL)):
        value = Ranges(*map(partial(where, (u.lo > u.hi) | (v.lo > v.hi)), ranges.EMPTY, value))
    if some(declined := np.isnan(np.maximum(value.lo, value.hi))):
        value = Ranges(*(np.broadcast_to(part, declined.shape).copy() for part in value))
        ends = [np.broadcast_to(end, declined.shape)[declined].tolist() for arg in args for end in arg[:2]]
        rows = ([x if abs(x) == inf else Fraction(x) for x in row] for row in zip(*ends, strict=True))
        found = [exact.operate(op, *map(ranges.Range, row[::2], row[1::2])) for row in rows]
        rest = np.array([(number(lo).down, number(hi).up, grade) for lo, hi, grade in found])
        value.lo[declined], value.hi[declined], value.grade[declined] = rest.T
    return value if some(value.grade < SMOOTH) else Ranges(value.lo, value.hi)  # one grade for all is quicker


def total(u: Ranges, count: Ranges, apply: Callable[..., Ranges]) -> Ranges:
    """In any order, n terms are summed within n·ULP/2 of the sum of their sizes."""
    if u.lo.ndim < 2:
        return apply("*", u, count)
    lo, hi = (abs(ends).sum(0) * (len(ends) * ULP) for ends in u[:2])
    lo, hi = where(lo < inf, u.lo.sum(0) - lo, -inf), where(hi < inf, u.hi.sum(0) + hi, inf)
    value = lo, hi, np.broadcast_to(u.grade, u.lo.shape).min(0)
    return Ranges(*map(partial(where, (u.lo > u.hi).any(0)), ranges.EMPTY, value))


def centre(side: Ranges) -> Ranges:
    """A side that is too thin for a double inside is kept as it is."""
    finite = (side.lo > -inf) & (side.hi < inf)
    middle = np.minimum(np.maximum(where(finite, side.lo / 2 + side.hi / 2, 0), side.lo), side.hi)
    inside = ~finite | ((side.lo < middle) & (middle < side.hi))
    return Ranges(where(inside, middle, side.lo), where(inside, middle, side.hi))


def inverse(matrix: list[list[Ranges]]) -> list[list[Ranges]]:
    middles = np.array(np.broadcast_arrays(*(u.lo / 2 + u.hi / 2 for row in matrix for u in row)))
    stack = np.nan_to_num(middles).clip(-1e100, 1e100).T.reshape(-1, len(matrix), len(matrix[0]))
    sizes = where(stack.any(2), abs(stack).max(2), 1)  # equations may differ in scale by more than 1/ULP
    rough = np.nan_to_num(np.linalg.pinv(stack / sizes[:, :, None], 1e-30) / sizes[:, None])
    return [[Ranges(x, x) for x in row] for row in rough.transpose(1, 2, 0)]


def repeat(step: Step, box: Sequence[Ranges], rounds: int) -> tuple[Array, Box]:
    """Each step takes only the boxes that need it."""
    ends, met = np.array([side[:2] for side in box]), np.zeros(len(box[0].lo), bool)
    rows = np.arange(len(met))
    for _ in range(rounds):
        met[rows], smaller, changed = step([ranges.Range(*side) for side in ends.take(rows, axis=2)])
        ends[..., rows] = [side[:2] for side in smaller]
        if not len(rows := rows[~met[rows] & changed]):
            break
    return met, [ranges.Range(*side) for side in ends]


def sides(lower: Sequence[Sequence[Number]], upper: Sequence[Sequence[Number]]) -> Box:
    """The batch of the boxes with these corners."""
    lo = np.array([[x.down for x in row] for row in lower])
    hi = np.array([[x.up for x in row] for row in upper])
    return [*map(ranges.Range, lo.T.copy(), hi.T.copy())]
