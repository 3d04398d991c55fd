"""Interval arithmetic on fractions. A result holds the values at all points where it is defined."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from math import ceil, floor, inf, isqrt
from typing import NamedTuple

import mpmath

End = Fraction | float  # the only floats are the two infinities
PARTIAL, DEFINED, LIPSCHITZ, SMOOTH = range(4)  # what is known on the whole box; PARTIAL is nothing
BITS, MAX_SCALE = 128, 2048  # long fractions are rounded outward to 128 bits, between 2^-2048 and 2^2048
ZERO, HALF, ONE, TWO = Fraction(0), Fraction(1, 2), Fraction(1), Fraction(2)
MP = mpmath.mp.clone()
MP.prec = 320  # of which 120 bits are trusted


class Range(NamedTuple):
    lo: End
    hi: End
    grade: int = SMOOTH


def _round(x: End, rounding: Callable[[Fraction], int], longest: int) -> End:
    if isinstance(x, float) or x.numerator.bit_length() + x.denominator.bit_length() <= longest:
        return x
    scale = x.numerator.bit_length() - x.denominator.bit_length()
    if scale > MAX_SCALE:  # then |x| > 2^MAX_SCALE
        return (1 if x > 0 else -1) * (inf if (x > 0) == (rounding is ceil) else TWO**MAX_SCALE)
    unit = TWO ** (max(scale, -MAX_SCALE) - BITS)
    return rounding(x / unit) * unit


def outward(u: Range, longest: int = 6 * BITS) -> Range:
    """Round the ends that take over `longest` bits. With 0, mpmath holds the result exactly."""
    return Range(_round(u.lo, floor, longest), _round(u.hi, ceil, longest), u.grade)


def add(u: Range, v: Range) -> Range:
    lo = -inf if isinstance(u.lo, float) or isinstance(v.lo, float) else u.lo + v.lo
    return Range(lo, inf if isinstance(u.hi, float) or isinstance(v.hi, float) else u.hi + v.hi)


def sub(u: Range, v: Range) -> Range:
    return add(u, Range(-v.hi, -v.lo))


def _times(x: End, y: End) -> End:
    if isinstance(x, float) or isinstance(y, float):
        return ZERO if x == 0 or y == 0 else inf if (x > 0) == (y > 0) else -inf
    return x * y


def mul(u: Range, v: Range) -> Range:
    if u.lo >= 0:
        return Range(_times(u.lo if v.lo >= 0 else u.hi, v.lo), _times(u.hi if v.hi >= 0 else u.lo, v.hi))
    products = [_times(x, y) for x in (u.lo, u.hi) for y in (v.lo, v.hi)]
    return Range(min(products), max(products))


def div(u: Range, v: Range) -> Range:
    if v.lo == v.hi == 0:
        return EMPTY
    lo = -inf if v.lo < 0 <= v.hi else ZERO if v.hi == inf else 1 / v.hi
    hi = inf if v.lo <= 0 < v.hi else ZERO if v.lo == -inf else 1 / v.lo
    return mul(Range(lo, hi), u)._replace(grade=PARTIAL if v.lo <= 0 <= v.hi else SMOOTH)


def _abs(u: Range) -> Range:
    return Range(max(u.lo, -u.hi, ZERO), max(-u.lo, u.hi), LIPSCHITZ if u.lo <= 0 <= u.hi else SMOOTH)


def power(u: Range, n: int) -> Range:
    if n > 64:
        return mul(power(outward(power(u, 64)), n // 64), power(u, n % 64))
    base = u if n % 2 else _abs(u)
    return Range(base.lo**n, base.hi**n) if n else Range(ONE, ONE)


def _extreme(pick: Callable[[End, End], End], u: Range, v: Range) -> Range:
    return Range(pick(u.lo, v.lo), pick(u.hi, v.hi), SMOOTH if u.hi < v.lo or v.hi < u.lo else LIPSCHITZ)


def _staircase(function: Callable[[End], int], u: Range) -> Range:
    lo, hi = (x if isinstance(x, float) else Fraction(function(x)) for x in (u.lo, u.hi))
    return Range(lo, hi, SMOOTH if lo == hi else DEFINED)


@lru_cache(maxsize=2**14)
def at(name: str, x: End, *order: int) -> Range:
    """The value or limit of mpmath's function at a rounded end, padded by 2^-120 of its size or more."""
    if x == 0 and name in ("exp", "cos", "cosh", "erfc"):
        return Range(ONE, ONE)
    y = getattr(MP, name)(*order, x if isinstance(x, float) else MP.mpf(x.numerator) / x.denominator)
    if MP.isinf(y):
        return Range(float(y), float(y))
    mantissa, scale = MP.frexp(y)  # y = mantissa·2^scale, and |mantissa| is 0 or in [1/2, 1)
    digits, pad = int(MP.ldexp(mantissa, BITS)), 257 if y else 0
    # This far out, rounding gives the same for every scale.
    unit = TWO ** (min(max(int(scale), -2 * MAX_SCALE), 2 * MAX_SCALE) - BITS)
    lo, hi, _ = outward(Range((digits - pad) * unit, (digits + pad) * unit))
    return Range(max(lo, -ONE), min(hi, ONE)) if name in ("sin", "cos", "tanh", "erf") else Range(lo, hi)


def monotone(
    name: str, u: Range, start: End = -inf, stop: End = inf, closed: bool = True, order: Sequence[int] = ()
) -> Range:
    """A function that is monotone on its domain, from `start` to `stop`, and smooth inside it."""
    if u.hi < start or u.lo > stop or (not closed and (u.hi == start or u.lo == stop)):
        return EMPTY
    inside = (start == -inf or start < u.lo) and (stop == inf or u.hi < stop)
    grade = SMOOTH if inside else DEFINED if closed and start <= u.lo and u.hi <= stop else PARTIAL
    u = outward(u, 0)
    first, last = (at(name, x, *order) for x in (max(u.lo, start), min(u.hi, stop)))
    return Range(min(first.lo, last.lo), max(first.hi, last.hi), grade)


def _sqrt(u: Range) -> Range:
    """Exact at an end that is the square of a fraction."""
    ends = list(value := monotone("sqrt", u, ZERO))[:2]
    for k, x in enumerate((u.lo, u.hi)):
        if isinstance(x, Fraction) and x > 0:
            root = Fraction(isqrt(x.numerator), isqrt(x.denominator))
            ends[k] = root if root * root == x else ends[k]
    return value if value is EMPTY else Range(ends[0], ends[1], value.grade)


def _wave(name: str, shift: Fraction, u: Range) -> Range:
    """sin or cos: it is (-1)^k at (k + shift)·pi, and monotone between those points."""
    lo, hi, _ = sub(div(outward(u, 0), PI), Range(shift, shift))
    if lo == -inf or hi == inf or floor(hi) > ceil(lo):
        return Range(-ONE, ONE)
    values = [*monotone(name, u)[:2], *(-ONE if k % 2 else ONE for k in range(ceil(lo), floor(hi) + 1))]
    return Range(min(values), max(values))


def _realpow(u: Range, v: Range) -> Range:
    """exp(v·log u) for u > 0, and 0 for u = 0 and v > 0."""
    grade = SMOOTH if u.lo > 0 else DEFINED if u.lo == 0 and v.lo > 0 else PARTIAL
    if u.hi <= 0:
        return Range(ZERO, ZERO, grade) if u.hi == 0 and v.hi > 0 else EMPTY
    return monotone("exp", mul(v, _log(u)))._replace(grade=grade)


def _xlogx(u: Range) -> Range:
    """u·log u falls from 0 to -1/e, which it takes at 1/e, and then rises."""
    points = [Range(x, x) for x in (max(u.lo, ZERO), u.hi)]
    ends = [mul(x, _log(x)) if 0 < x.lo < inf else x for x in points]  # 0 and inf are their own limits
    lo = -TURN.hi if u.lo <= TURN.hi and TURN.lo <= u.hi else min(end.lo for end in ends)
    return Range(lo, max(end.hi for end in ends), SMOOTH if u.lo > 0 else PARTIAL) if u.hi > 0 else EMPTY


def _atan2(y: Range, x: Range) -> Range:
    """The angle of (x, y) in (-pi, pi], undefined at the origin."""
    if x.lo > 0 or (x.hi < 0 and y.lo == 0):
        return add(Range(ZERO, ZERO) if x.lo > 0 else PI, monotone("atan", div(y, x)))
    if y.lo > 0 or y.hi < 0:
        return sub(at("atan", inf if y.lo > 0 else -inf), monotone("atan", div(x, y)))
    return Range(-PI.hi, PI.hi, DEFINED if x.hi < 0 else PARTIAL)


EMPTY, PI, TURN = Range(inf, -inf, PARTIAL), at("acos", -ONE), at("exp", -ONE)
_log, _cos = partial(monotone, "log", start=ZERO, closed=False), partial(_wave, "cos", ZERO)
# Operands are never empty. The grade of a result is that of this one operation, on these ranges.
OPERATIONS: dict[str, Callable[..., Range]] = {
    "+": add, "-": sub, "*": mul, "/": div, "^": lambda u, n: power(u, int(n.lo)), "realpow": _realpow,
    "neg": lambda u: Range(-u.hi, -u.lo), "sqrt": _sqrt, "log": _log, "xlogx": _xlogx, "atan2": _atan2,
    "abs": _abs, "min": partial(_extreme, min), "max": partial(_extreme, max),
    "floor": partial(_staircase, floor), "ceil": partial(_staircase, ceil),
    "sign": lambda u: _staircase(lambda x: (x > 0) - (x < 0), Range(max(u.lo, -ONE), min(u.hi, ONE))),
    "slope": lambda u: Range(ONE if u.lo >= 0 else -ONE, -ONE if u.lo < 0 and u.hi <= 0 else ONE),  # of abs
    "sin": partial(_wave, "sin", HALF), "cos": _cos, "cosh": lambda u: monotone("cosh", _abs(u)),
    "tan": lambda u: monotone("tan", u) if _abs(_cos(u)).lo > 0 else Range(-inf, inf, PARTIAL),
    "acosh": partial(monotone, "acosh", start=ONE),
    "atanh": partial(monotone, "atanh", start=-ONE, stop=ONE, closed=False),
    **{name: partial(monotone, name, start=-ONE, stop=ONE) for name in ("asin", "acos")},
    **{name: partial(monotone, name) for name in ("exp", "atan", "sinh", "tanh", "asinh", "erf", "erfc")},
}  # fmt: skip
