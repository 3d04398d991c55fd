"""Other libraries' numbers and intervals."""

import math
import operator
from fractions import Fraction

import gmpy2
import mpmath
import pytest
import sympy

from tests.arithmetic.oracle import LARGEST, doubles, generator, intervals_around
from veribox.arithmetic import PI, Interval, apply
from veribox.errors import InputError


def samples(label):
    rng = generator(label)
    return list(intervals_around(rng, doubles(rng, 150)))


def test_round_trips_are_exact(monkeypatch):
    monkeypatch.setattr(mpmath.iv, "prec", 10)
    for x in samples("round trip"):
        assert Interval(x.to_mpmath()) == Interval(x.to_sympy()) == Interval(*x.to_decimals()) == x
        assert x.mag == math.inf or Interval(*x.to_fractions()) == x
    assert Interval(Interval.empty().to_sympy()).is_empty
    for refused in (Interval.empty().to_mpmath, Interval.entire().to_fractions):
        with pytest.raises(InputError):
            refused()


def test_mpmath_with_more_digits_is_rounded_outward(monkeypatch):
    monkeypatch.setattr(mpmath.iv, "prec", 200)
    assert Interval(mpmath.iv.mpf(1) / 3) == Interval(Fraction(1, 3))
    assert Interval(mpmath.iv.pi) == Interval(mpmath.pi) == PI
    assert Interval(mpmath.mpf(2) ** 10**12) == Interval(LARGEST, math.inf)
    with mpmath.workprec(200):
        assert Interval(-mpmath.mpf(1) / 3) == Interval(Fraction(-1, 3))


def test_sympy():
    assert Interval(sympy.Interval.open(sympy.Rational(1, 3), sympy.pi)) == Interval("1/3", PI)
    assert Interval(sympy.Float("0.1", 40)) == Interval("0.1")
    assert Interval(sympy.Reals).is_entire
    x = Interval(sympy.sqrt(2) * sympy.E - sympy.sin(1) ** 3)
    with gmpy2.context(precision=200):
        assert x.lo < gmpy2.sqrt(2) * gmpy2.exp(1) - gmpy2.sin(1) ** 3 < x.hi < x.lo + 1e-14
    for refused in (sympy.Symbol("x"), sympy.I, sympy.nan, sympy.Interval(0, 1) | sympy.Interval(2, 3)):
        with pytest.raises(InputError):
            Interval(refused)


def test_pyinterval():
    interval = pytest.importorskip("interval", reason="pyinterval is not installed").interval
    for x in [*samples("pyinterval"), Interval.empty()]:
        assert Interval(x.to_pyinterval()) == x
    union = 1 / interval([-1, 2])
    assert Interval.from_pyinterval(union) == [Interval(-math.inf, -1), Interval(0.5, math.inf)]
    with pytest.raises(InputError, match="from_pyinterval"):
        Interval(union)


def test_arithmetic_agrees_with_pyinterval():
    theirs = pytest.importorskip("interval.imath", reason="pyinterval is not installed")
    rng = generator("cross-check")
    for _ in range(200):
        a, b = Interval(*sorted(rng.uniform(-9, 9, 2))), Interval(*sorted(rng.uniform(0.1, 9, 2)))
        for operation in (operator.add, operator.sub, operator.mul):
            assert operation(a, b) == Interval(operation(a.to_pyinterval(), b.to_pyinterval()))
        # pyinterval divides through the reciprocal, which rounds twice.
        assert a / b in Interval(a.to_pyinterval() / b.to_pyinterval())
        for name in ("exp", "log", "atan", "sin", "cos", "sinh", "cosh"):
            ours, other = apply(name, b), Interval(getattr(theirs, name)(b.to_pyinterval()))
            assert other in ours and ours in other + other.mag * Interval(-2e-15, 2e-15)
