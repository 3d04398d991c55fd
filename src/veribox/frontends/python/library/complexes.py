"""Complex arithmetic, on pairs of real formulas."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.build import add, div, neg, sub
from veribox.expression.graph import ONE, ZERO, Node, make, rational
from veribox.frontends.python.nan import NAN
from veribox.frontends.vocabulary import whole_number

MAX_POWER = 1_000
_TWO = rational(2)


class Pair(NamedTuple):
    """The number is defined where both parts are, and no operation drops either."""

    re: Node
    im: Node


def _times(a: Node, b: Node) -> Node:
    """A product with an absent part is absent. Its other factor remains in another product."""
    return ZERO if a is ZERO or b is ZERO else build.mul(a, b)


def _multiply(z: Pair, w: Pair) -> Pair:
    if Pair(ZERO, ZERO) in (z, w):
        return Pair(*(build.mul(ZERO, add(add(z.re, z.im), add(w.re, w.im))),) * 2)
    re = sub(_times(z.re, w.re), _times(z.im, w.im))
    if z == w:
        return Pair(re, _times(_TWO, _times(z.re, z.im)))
    return Pair(re, add(_times(z.re, w.im), _times(z.im, w.re)))


def _conjugate(z: Pair) -> Pair:
    return Pair(z.re, neg(z.im))


def _squared_size(z: Pair) -> Node:
    return add(_times(z.re, z.re), _times(z.im, z.im))


def _size(z: Pair) -> Node:
    return make("abs", add(*z)) if ZERO in z else make("sqrt", _squared_size(z))


def _divide(z: Pair, w: Pair) -> Pair:
    top, bottom = (z, w.re) if w.im is ZERO else (_multiply(z, _conjugate(w)), _squared_size(w))
    return Pair(div(top.re, bottom), div(top.im, bottom))


def _exp(z: Pair) -> Pair:
    size = ONE if z.re is ZERO else make("exp", z.re)
    return Pair(_times(size, make("cos", z.im)), _times(size, make("sin", z.im)))


def _angle(z: Pair) -> Node:
    return make("atan2", z.im, z.re)


def _log(z: Pair) -> Pair:
    return Pair(div(make("log", _squared_size(z)), _TWO), _angle(z))


def _sqrt(z: Pair) -> Pair:
    size = _size(z)
    re, im = (make("sqrt", make("max", div(join(size, z.re), _TWO), ZERO)) for join in (add, sub))
    return Pair(re, build.where(build.compare("lt", z.im, ZERO), neg(im), im))


def _power(z: Pair, w: Pair) -> Pair:
    count = whole_number(w.re) if w.im is ZERO else None
    if count is None:
        if z == Pair(ZERO, ZERO) and w.im is not ZERO:
            size = build.where(_equal(w, z), ONE, build.where(build.compare("lt", ZERO, w.re), ZERO, NAN))
            return Pair(size, build.mul(ZERO, w.im))
        is_root = w == Pair(div(ONE, _TWO), ZERO)
        result = _sqrt(z) if is_root else _exp(_multiply(w, _log(z)))
        if is_root or w.im is not ZERO:
            return result
        size = build.power(_size(z), w.re)  # at 0, where the logarithm fails, it is 0 for a positive exponent
        size = size if w.re.is_constant else build.where(build.compare("eq", w.re, ZERO), ONE, size)
        at_zero = build.compare("le", _squared_size(z), ZERO)
        return Pair(
            build.where(at_zero, size, result.re), build.where(at_zero, build.mul(ZERO, size), result.im)
        )
    if abs(count) > MAX_POWER:
        raise InputError(f"the exponent of a complex number may be at most {MAX_POWER:,} in size")
    if not count:
        return Pair(add(ONE, build.mul(ZERO, add(*z))), ZERO)
    result = z
    for digit in bin(abs(count))[3:]:
        result = _multiply(result, result)
        result = _multiply(result, z) if digit == "1" else result
    return result if count > 0 else _divide(Pair(ONE, ZERO), result)


def _sum_rule(first: str, second: str, third: str, fourth: str, sign: int, z: Pair) -> Pair:
    im = _times(make(third, z.re), make(fourth, z.im))
    return Pair(_times(make(first, z.re), make(second, z.im)), im if sign > 0 else neg(im))


_sin, _cos = (
    partial(_sum_rule, "sin", "cosh", "cos", "sinh", 1),
    partial(_sum_rule, "cos", "cosh", "sin", "sinh", -1),
)
_sinh = partial(_sum_rule, "sinh", "cos", "cosh", "sin", 1)
_cosh = partial(_sum_rule, "cosh", "cos", "sinh", "sin", 1)


def _equal(z: Pair, w: Pair) -> Node:
    return build.all_of(*(build.compare("eq", a, b) for a, b in zip(z, w, strict=True)))


COMPLEX: dict[str, Callable[..., Pair | Node]] = {  # by the names of NumPy's ufuncs
    "add": lambda z, w: Pair(*map(add, z, w)),
    "subtract": lambda z, w: Pair(*map(sub, z, w)),
    "multiply": _multiply,
    "divide": _divide,
    "reciprocal": partial(_divide, Pair(ONE, ZERO)),
    "negative": lambda z: Pair(*map(neg, z)),
    "positive": lambda z: z,
    "conjugate": _conjugate,
    "square": lambda z: _multiply(z, z),
    **dict.fromkeys(("power", "float_power"), _power),
    **dict.fromkeys(("abs", "absolute"), _size),
    "angle": _angle,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log10": lambda z: _divide(_log(z), Pair(make("log", rational(10)), ZERO)),
    "sin": _sin,
    "cos": _cos,
    "tan": lambda z: _divide(_sin(z), _cos(z)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda z: _divide(_sinh(z), _cosh(z)),
    "equal": _equal,
    "not_equal": lambda z, w: build.negate(_equal(z, w)),
}
