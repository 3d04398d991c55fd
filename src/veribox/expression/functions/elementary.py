"""The elementary functions, erf, and the functions with kinks and jumps."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

from veribox.expression.build import add, all_of, any_of, compare, div, mul, neg, power, sub
from veribox.expression.functions.primitive import (
    NONNEGATIVE,
    Level,
    Primitive,
    everywhere,
    in_mpmath,
    in_sympy,
    positive,
    preimage,
    up_to_edge,
)
from veribox.expression.graph import ONE, PI, TRUE, ZERO, Node, interval, make, rational, unshared

HALF, TWO = rational(Fraction(1, 2)), rational(2)
_UNIT = interval(0.0, 1.0)


def _named(name: str, **facts: Any) -> Primitive:
    """mpmath and sympy call it as we do, unless the facts say otherwise."""
    return Primitive(name, **{"mpmath": in_mpmath(name), "sympy": in_sympy(name), **facts})


def _exponential(base: int) -> Primitive:
    return Primitive(
        f"exp{base}",
        domain=everywhere,
        derivative=lambda w, u: mul(make("log", rational(base)), w),
        inverse=preimage(f"log{base}"),
        mpmath=lambda mp, x: mp.power(base, x),
        sympy=lambda sympy, x: sympy.Pow(base, x, evaluate=False),
    )


def _logarithm(base: int) -> Primitive:
    return Primitive(
        f"log{base}",
        domain=positive,
        derivative=lambda w, u: div(div(ONE, make("log", rational(base))), u),
        inverse=preimage(f"exp{base}"),
        mpmath=lambda mp, x: mp.log(x) / mp.log(base),
        sympy=lambda sympy, x: sympy.Mul(sympy.log(x, evaluate=False), 1 / sympy.log(base), evaluate=False),
    )


def _even(inverse: str) -> Callable[[Node, Node], Node]:
    return lambda value, operand: unshared("abs_rev", unshared(inverse, value), operand)


def _within_one(level: Level, u: Node) -> Node:
    return up_to_edge(level, make("abs", u), ONE)


def _asin_slope(u: Node) -> Node:
    return div(ONE, make("sqrt", sub(ONE, mul(u, u))))


def erf_slope(u: Node) -> Node:
    return mul(div(TWO, make("sqrt", PI)), make("exp", neg(mul(u, u))))


def _off_cut(level: Level, y: Node, x: Node) -> Node:
    off_origin = any_of(compare("ne", x, ZERO), compare("ne", y, ZERO))
    off_cut = any_of(compare("lt", ZERO, x), compare("ne", y, ZERO))
    above_cut = all_of(off_origin, up_to_edge(level, ZERO, y))
    return off_origin if level == Level.DEFINED else any_of(off_cut, above_cut)


def _step(name: str, jump: Callable[[Node], Node], **facts: Any) -> Primitive:
    """A piecewise constant function. An operand can be at a jump only if it equals `jump` of the value."""

    def domain(level: Level, u: Node) -> Node:
        value = make(name, u)
        if level == Level.CONTINUOUS:
            return make("eq", value, value)  # certain only where the enclosure is a single number
        return TRUE if level == Level.DEFINED else compare("ne", jump(value), u)

    return _named(name, domain=domain, derivative=lambda w, u: ZERO, has_kinks=True, **facts)


ELEMENTARY = (
    Primitive(
        "sqr",
        domain=everywhere,
        derivative=lambda w, u: mul(TWO, u),
        inverse=_even("sqrt"),
        mpmath=lambda mp, x: x**2,
        sympy=lambda sympy, x: sympy.Pow(x, 2, evaluate=False),
    ),
    _named(
        "sqrt",
        domain=lambda level, u: up_to_edge(level, ZERO, u),
        derivative=lambda w, u: mul(HALF, div(ONE, w)),
        inverse=preimage("sqr"),
    ),
    _named("exp", domain=everywhere, derivative=lambda w, u: w, inverse=preimage("log")),
    _named("log", domain=positive, derivative=lambda w, u: div(ONE, u), inverse=preimage("exp")),
    *(family(base) for family in (_exponential, _logarithm) for base in (2, 10)),
    Primitive(
        "xlogx",
        domain=positive,
        derivative=lambda w, u: add(make("log", u), ONE),
        inverse=preimage(lambda value: NONNEGATIVE),
        mpmath=lambda mp, x: x * mp.log(x),
        sympy=lambda sympy, x: sympy.Mul(x, sympy.log(x, evaluate=False), evaluate=False),
    ),
    _named(
        "sin",
        domain=everywhere,
        derivative=lambda w, u: make("cos", u),
        inverse=lambda value, u: unshared("sin_rev", value, u),
    ),
    _named(
        "cos",
        domain=everywhere,
        derivative=lambda w, u: neg(make("sin", u)),
        inverse=lambda value, u: unshared("cos_rev", value, u),
    ),
    _named(
        "tan",
        domain=lambda level, u: compare("ne", make("cos", u), ZERO),
        derivative=lambda w, u: add(ONE, mul(w, w)),
        # sin u = tan u · cos u, which also rules out the poles
        inverse=lambda value, u: make("sin_rev", make("mul", value, make("cos", u)), u),
        has_poles=True,
    ),
    _named("asin", domain=_within_one, derivative=lambda w, u: _asin_slope(u), inverse=preimage("sin")),
    _named("acos", domain=_within_one, derivative=lambda w, u: neg(_asin_slope(u)), inverse=preimage("cos")),
    _named(
        "atan",
        domain=everywhere,
        derivative=lambda w, u: div(ONE, add(ONE, mul(u, u))),
        inverse=preimage("tan"),
    ),
    _named(
        "atan2",
        domain=_off_cut,
        derivative=lambda w, y, x: tuple(div(top, add(mul(y, y), mul(x, x))) for top in (x, neg(y))),
        inverse=None,
        has_poles=True,
    ),
    _named("sinh", domain=everywhere, derivative=lambda w, u: make("cosh", u), inverse=preimage("asinh")),
    _named("cosh", domain=everywhere, derivative=lambda w, u: make("sinh", u), inverse=_even("acosh")),
    _named(
        "tanh",
        domain=everywhere,
        derivative=lambda w, u: power(make("cosh", u), neg(TWO)),
        inverse=preimage("atanh"),
    ),
    _named(
        "asinh",
        domain=everywhere,
        derivative=lambda w, u: div(ONE, make("sqrt", add(mul(u, u), ONE))),
        inverse=preimage("sinh"),
    ),
    _named(
        "acosh",
        domain=lambda level, u: up_to_edge(level, ONE, u),
        derivative=lambda w, u: div(ONE, make("sqrt", sub(mul(u, u), ONE))),
        inverse=preimage("cosh"),
    ),
    _named(
        "atanh",
        domain=lambda level, u: compare("lt", make("abs", u), ONE),
        derivative=lambda w, u: div(ONE, sub(ONE, mul(u, u))),
        inverse=preimage("tanh"),
    ),
    _named("erf", domain=everywhere, derivative=lambda w, u: erf_slope(u), inverse=None),
    Primitive(
        "abs",
        domain=lambda level, u: compare("ne", u, ZERO) if level == Level.SMOOTH else TRUE,
        derivative=lambda w, u: make("slope", u),
        inverse=lambda value, u: unshared("abs_rev", value, u),
        mpmath=lambda mp, x: abs(x),
        sympy=in_sympy("Abs"),
        has_kinks=True,
    ),
    _step("sign", lambda value: ZERO, inverse=None),
    _step("floor", lambda value: value, inverse=preimage(lambda value: make("add", value, _UNIT))),
    _step(
        "ceil",
        lambda value: value,
        inverse=preimage(lambda value: make("sub", value, _UNIT)),
        sympy=in_sympy("ceiling"),
    ),
)

FUNCTIONS = frozenset(entry.name for entry in ELEMENTARY) - {"atan2", "sqr", "xlogx"}
"""Those of one argument that a user's formula holds just as they were written."""
