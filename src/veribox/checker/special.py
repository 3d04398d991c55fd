"""Special functions, from mpmath's values at the ends of a range. An order or a branch is a whole constant."""

from fractions import Fraction
from functools import partial
from math import factorial, inf
from typing import Any

from .ranges import EMPTY, MP, ONE, OPERATIONS, PARTIAL, TURN, ZERO, Range, at, monotone, outward
from .steps import add, apply, div, sub

_ONE, _UNKNOWN = Range(ONE, ONE), Range(-inf, inf, PARTIAL)


def _sinc(n: int, y: Any) -> Any:
    """The n-th derivative of sin(y)/y: the integral of t^n·cos(y·t + n·pi/2) over [0, 1], term by term."""
    odd = n % 2
    series = MP.hyp1f2((n + 1 + odd) / 2, odd + 0.5, (n + 3 + odd) / 2, -y * y / 4)
    return (-1) ** ((n + odd) // 2) * y**odd * series / (n + 1 + odd)


MP.sinc_radians, MP.branch = _sinc, lambda k, x: MP.lambertw(x, k).real if x or not k else -MP.inf
MP.bessel_i = lambda n, x: x ** (2 - n % 2) if MP.isinf(x) else MP.besseli(n, x)
MP.bessel_k = lambda n, x: 1 / x if MP.isinf(x) else MP.besselk(n, x)


def _near_chord(name: str, n: int, u: Range, curvature: Any = ONE, size: Any = ONE) -> Range:
    """With |f''| <= curvature, f is within curvature·width²/8 of its chord. |f| <= size."""
    lo, hi, _ = outward(u, 0)
    if not (lo > -(10**9) and hi < 10**9 and curvature < inf):
        return Range(-size, size)
    bulge = curvature * (hi - lo) ** 2 / 8
    lo, hi, _ = add(monotone(name, u, order=[n]), Range(-bulge, bulge))
    return Range(max(lo, -size), min(hi, size))


def _bessel(kind: str, order: Range, u: Range) -> Range:
    if (n := int(order.lo)) < 0:
        value = _bessel(kind, Range(-order.hi, -order.lo), u)
        return apply("neg", value) if n % 2 and kind in "jy" else value
    if kind == "j":
        return _near_chord("besselj", n, u)
    if kind == "i":
        return monotone("bessel_i", u if n % 2 else apply("abs", u), order=[n])
    if kind == "k" or u.hi < 0.5:
        return monotone("bessel_k" if kind == "k" else "bessely", u, ZERO, closed=False, order=[n])
    if not 1e-9 < u.lo < 1e9:
        return _UNKNOWN
    size = 1 + apply("abs", at("bessely", outward(u, 0).lo, n + 2)).hi  # of Y up to that order, from there on
    return _near_chord("bessely", n, u, size, size)


def _gammaln(u: Range) -> Range:
    """Of |Gamma|. For u > 0 it is convex, and least near 1.46163, beyond which its second derivative is below 1."""
    if u.lo < 1e-99:
        return sub(_gammaln(add(u, _ONE)), apply("log", apply("abs", u))) if u.lo > -100 else _UNKNOWN
    (lo, hi, _), ends = outward(u, 0), monotone("loggamma", u)
    if lo > 1.4617 or hi < 1.4616:
        return ends
    dip = at("loggamma", hi).lo - (hi - lo) ** 2 if hi < 2 else -ONE
    return Range(min(ends.lo, max(dip, Fraction(-1, 8))), ends.hi)


def _gamma(u: Range) -> Range:
    if u.lo <= 0:
        return div(_gamma(add(u, _ONE)), u) if u.lo > -100 else _UNKNOWN
    return apply("exp", _gammaln(u))


def _polygamma(order: Range, u: Range) -> Range:
    if u.lo > 1e-99:
        return monotone("psi", u, order=[int(order.lo)])
    scale = Fraction(factorial(int(order.lo)))
    step = div(Range(scale, scale), apply("^", apply("neg", u), add(order, _ONE)))
    return add(_polygamma(order, add(u, _ONE)), step) if u.lo > -100 else _UNKNOWN


def _lambertw(u: Range, branch: Range) -> Range:
    """Both branches are monotone, and start from -1 at -1/e."""
    k, inside = int(branch.lo), u.lo > -TURN.lo
    if u.hi <= -TURN.lo:
        return EMPTY if u.hi < -TURN.hi else _UNKNOWN
    value = monotone("branch", u, -TURN.lo, ZERO if k else inf, closed=False, order=[k])
    return value if inside else Range(min(value.lo, -ONE), max(value.hi, -ONE), PARTIAL)


OPERATIONS |= {
    "gamma": _gamma, "gammaln": _gammaln, "polygamma": _polygamma, "lambertw": _lambertw,
    "sinc_radians": lambda u, n: _near_chord("sinc_radians", int(n.lo), u),
    **{f"bessel{kind}": partial(_bessel, kind) for kind in "jyik"},
}  # fmt: skip
# For each function with an order: which operand that is, and its range.
ORDERS = {"polygamma": (0, 0, 200), "lambertw": (1, -1, 0), "sinc_radians": (1, 0, 200)}
ORDERS |= {f"bessel{kind}": (0, -200, 200) for kind in "jyik"}
