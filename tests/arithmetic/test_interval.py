"""Constructing, comparing, printing and storing single intervals."""

import copy
import json
import math
import operator
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from tests.arithmetic.oracle import LARGEST, SMALLEST, doubles, generator, intervals_around
from veribox.arithmetic import PI, Interval, IntervalArray, apply
from veribox.errors import InputError, UndecidableError

TENTH = Interval(math.nextafter(0.1, 0), 0.1)


def samples():
    rng = generator("samples")
    return [*intervals_around(rng, doubles(rng, 400)), Interval.empty(), Interval.entire(), Interval(0)]


@pytest.mark.parametrize(
    "tenth", ["0.1", " 1e-1 ", "1/10", "[.1]", "[0.1, 0.1]", Fraction(1, 10), Decimal("0.1")]
)
def test_exact_numbers_are_rounded_outward(tenth):
    assert Interval(tenth) == TENTH


def test_constructor():
    assert (Interval(0.1).lo, Interval(0.1).hi) == (0.1, 0.1)
    assert Interval(2**53 + 1) == Interval(np.int64(2**53 + 1)) == Interval(2.0**53, 2.0**53 + 2)
    assert Interval(np.float32(0.1)) == Interval(float(np.float32(0.1)))
    assert Interval("-inf", PI) == Interval(-math.inf, math.nextafter(math.pi, 4))
    assert Interval("1e999999999999") == Interval(LARGEST, math.inf)
    assert Interval(Decimal("-1e-999999")) == Interval(-SMALLEST, 0)
    assert math.copysign(1, Interval(-0.0, 1.0).lo) == math.copysign(1, (-Interval(0)).hi) == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((2, 1), "reversed"),
        ((Fraction(1, 3), 1 / 3), "reversed"),
        ((0.0, math.nan), "NaN"),
        ((math.inf,), "no real number"),
        (("[1, 2",), "cannot read"),
        (("1/0",), "cannot read"),
        (("[1, 2, 3]",), "cannot read"),
        (("1" * 5000,), "at most"),
        ((1j,), "complex"),
        (([1, 2],), "list"),
        ((None,), "NoneType"),
        ((Interval.empty(), 1), "empty"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Interval(*arguments)


def test_any_text_gives_an_interval_or_a_clear_error():
    rng = generator("literals")
    pieces = [
        "[",
        "]",
        ",",
        "0",
        "1",
        "9",
        "99999999",
        ".",
        "e",
        "p",
        "-",
        "+",
        "?",
        "u",
        "0x",
        "/",
        "inf",
        " ",
        "٣",
    ]
    accepted = 0
    for _ in range(6000):
        try:
            interval = Interval("".join(rng.choice(pieces, rng.integers(1, 7))))
        except InputError:
            continue
        accepted += 1
        assert interval.is_empty or interval.mid in interval
    assert accepted > 100


def test_it_is_immutable_and_hashable():
    with pytest.raises(AttributeError):
        Interval(1, 2).lo = 0
    assert len({Interval(1, 2), Interval(1.0, 2.0), Interval(1), 1.0}) == 2


def test_operators_with_numbers():
    x = Interval(1, 2)
    assert (1 + x, 1 - x, 3 * x, 1 / x) == (Interval(2, 3), Interval(-1, 0), Interval(3, 6), Interval(0.5, 1))
    assert Interval(0) + Fraction(1, 10) == Decimal("0.1") + Interval(0) == TENTH
    assert Interval(0) + (2**53 + 1) == Interval(2**53 + 1)
    assert np.float64(2) * x == x * np.int32(2) == 2**x == Interval(2, 4)
    assert (x & 1.5, 0 | x, abs(-x)) == (Interval(1.5), Interval(0, 2), x)
    with pytest.raises(InputError):
        x + math.nan
    with pytest.raises(TypeError):
        float(x)
    assert x.__add__("1") is NotImplemented and x.__pow__(object()) is NotImplemented


def test_powers():
    x = Interval(-2, 4)
    assert x**2 == x**2.0 == x ** Interval(2) == Interval(0, 16)
    assert x**0.5 == Interval(0, 2) and (x**-1).is_entire
    assert 2 in Interval(8) ** Fraction(1, 3)
    for refused in (lambda: x ** (2**53 + 1), lambda: apply("pown", x, 0.5), lambda: apply("rootn", x, 0)):
        with pytest.raises(InputError, match="integer"):
            refused()
    with pytest.raises(InputError, match="no interval operation"):
        apply("sin", x, x)


def test_comparisons():
    x = Interval(1, 2)
    assert x < 3 and x <= 2 and x >= 1 and x > Interval(-1, 0) and x != 3 and x < math.inf and x
    assert not (x > 2 or x == 3 or Interval(0) or Interval.empty() < 1)
    assert (x < 1.5) | (x > 0) and not (x < 1.5) & (x < 0) and ~(x < 0)
    assert (x < 1.5).possibly and not (x < 1.5).always
    assert np.where(x < 1.5, -x, x) == Interval(-2, 2)
    for compare in (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne):
        with pytest.raises(UndecidableError, match=r"vb\.where"):
            bool(compare(x, 1.5))


def test_membership():
    assert Fraction(1, 10) in TENTH and Fraction(1, 10) not in Interval(0.1)
    assert math.inf not in Interval.entire() and math.nan not in Interval.entire()
    assert Interval.empty() in Interval.empty() and Interval(0, 3) not in Interval(1, 4)


def test_measures():
    for x in samples()[:400]:
        assert x.mid in x and x in x.mid + Interval(-x.rad, x.rad)
        assert (x.mig, x.mag) == (abs(x).lo, abs(x).hi)
        assert x.width == (x - x).hi


def test_text_rounds_outward():
    assert (str(Interval(1, 2.5)), str(Interval.empty())) == ("[1, 2.5]", "[empty]")
    assert (f"{PI:.3g}", f"{-PI:.2f}", f"{PI:.1e}") == ("[3.14, 3.15]", "[-3.15, -3.14]", "[3.1e+0, 3.2e+0]")
    for x in samples():
        assert all(x in Interval(format(x, style)) for style in ("", ".1g", ".6g", ".0f", ".3f", ".3e"))
    with pytest.raises(InputError, match="format"):
        format(PI, "d")


def test_exact_round_trips():
    names = {"Interval": Interval, "IntervalArray": IntervalArray}
    everything = IntervalArray(samples())
    for x in [*samples(), everything, everything[:6].reshape(2, 3), IntervalArray([1, 2]), everything[:0]]:
        stored = json.loads(json.dumps(x.to_json(), allow_nan=False))
        for restored in (
            eval(repr(x), names),
            pickle.loads(pickle.dumps(x)),
            copy.deepcopy(x),
            x.from_json(stored),
        ):
            assert type(restored) is type(x) and np.array_equal([restored.lo, restored.hi], [x.lo, x.hi])
    with pytest.raises(InputError):
        Interval.from_json([1])
