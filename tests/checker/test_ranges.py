import random
from fractions import Fraction
from math import inf

import gmpy2
import pytest

from veribox.checker.ranges import DEFINED, EMPTY, OPERATIONS, PARTIAL, PI, SMOOTH, Range, outward, power

FUNCTIONS = ["sqrt", "exp", "log", "erf", "sin", "cos", "tan", "asin", "acos", "atan"]
FUNCTIONS += ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]


def exact(number):
    return Fraction(*map(int, number.as_integer_ratio()))


def hard_arguments():
    """Next to the zeros, poles and ends of domains, tiny, huge, and not dyadic."""
    rng = random.Random(1)
    half_pi = outward(PI, 0).lo / 2
    sizes = [Fraction(2) ** k for k in (-1500, -400, -127, -64, -20, -3, 0, 3, 10, 64, 1000)]
    numbers = [size * Fraction(rng.getrandbits(127) + 2**127, 2**127) for size in sizes for _ in range(3)]
    numbers += [1 + sign * Fraction(1, 2**k) for sign in (-1, 1) for k in (1, 30, 100, 127, 300)]
    numbers += [k * half_pi for k in (1, 2, 3, 4, 2**40)] + [Fraction(k, 7) for k in range(30)]
    numbers += [Fraction(3893924827815215, 2**50)]  # where mpmath.iv.exp misses
    return numbers + [-number for number in numbers]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_hold_the_value_of_mpfr(name):
    tight = 0
    for x in hard_arguments():
        found = OPERATIONS[name](Range(x, x))
        with gmpy2.context(precision=5000):
            true = getattr(gmpy2, name)(gmpy2.mpfr(gmpy2.mpq(x)))
            if gmpy2.is_nan(true) or (gmpy2.is_infinite(true) and abs(x) <= 1):
                assert found is EMPTY
            elif abs(true) > 2**3000:
                assert (found.hi if true > 0 else -found.lo) == inf
            elif 0 < abs(true) < gmpy2.mpfr(2) ** -3000:
                assert found.lo <= 0 < found.hi
            else:
                assert found.lo <= exact(true) <= found.hi
                tight += (
                    found.hi < inf and -inf < found.lo and found.hi - found.lo <= abs(exact(true)) / 2**100
                )
    assert tight >= 30


def test_pi():
    with gmpy2.context(precision=1000):
        assert PI.lo < exact(gmpy2.const_pi()) < PI.hi < PI.lo + Fraction(1, 2**110)


@pytest.mark.parametrize(
    "x", [Fraction(3, 7) ** 400, Fraction(7, 3) ** 400, Fraction(7, 3) ** 4000, Fraction(3, 7) ** 4000]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_long_fractions_are_rounded_outward(x, sign):
    lo, hi, _ = outward(Range(sign * x, sign * x))
    assert lo < sign * x < hi and lo < inf and hi > -inf
    assert all(abs(end) == inf or end.numerator.bit_length() < 2200 for end in (lo, hi))


@pytest.mark.parametrize("n", [0, 1, 2, 3, 64, 65, 129, 1000])
def test_powers(n):
    found = power(Range(Fraction(-11, 10), Fraction(9, 10)), n)
    assert all(found.lo <= Fraction(k, 10) ** n <= found.hi for k in range(-11, 10))


def between(lo, hi):
    return Range(*(end if abs(end) == inf else Fraction(end) for end in (lo, hi)))


@pytest.mark.parametrize(
    ("name", "operands", "expected"),
    [
        ("/", [(1, 1), (0, 2)], (0.5, inf, PARTIAL)),
        ("/", [(1, 1), (-2, 0)], (-inf, -0.5, PARTIAL)),
        ("/", [(1, 1), (-1, 1)], (-inf, inf, PARTIAL)),
        ("/", [(0, 0), (-1, 1)], (0, 0, PARTIAL)),
        ("/", [(1, 2), (1, inf)], (0, 2, SMOOTH)),
        ("/", [(1, 2), (0, 0)], EMPTY),
        ("*", [(0, 1), (-inf, -1)], (-inf, 0, SMOOTH)),
        ("sqrt", [(0, "4/9")], (0, Fraction(2, 3), DEFINED)),
        ("sqrt", [(-1, inf)], (0, inf, PARTIAL)),
        ("log", [(0, 1)], (-inf, 0, PARTIAL)),
        ("log", [(-1, 0)], EMPTY),
        ("exp", [(-inf, 0)], (0, 1, SMOOTH)),
        ("xlogx", [(1, inf)], (0, inf, SMOOTH)),
        ("atanh", [(-1, 1)], (-inf, inf, PARTIAL)),
        ("sin", [(0, inf)], (-1, 1, SMOOTH)),
        ("sin", [(0, 2)], (0, 1, SMOOTH)),
        ("tan", [(1, 2)], (-inf, inf, PARTIAL)),
        ("realpow", [(0, 1), (1, 2)], (0, 1, DEFINED)),
        ("realpow", [(-1, 0), (0, 2)], (0, 0, PARTIAL)),
        ("realpow", [(0, 0), (-1, 0)], EMPTY),
        ("sign", [(0, inf)], (0, 1, DEFINED)),
        ("floor", [(-inf, 1.5)], (-inf, 1, DEFINED)),
    ],
)
def test_edges_of_domains(name, operands, expected):
    operands = [
        between(*(Fraction(end) if isinstance(end, str) else end for end in ends)) for ends in operands
    ]
    assert OPERATIONS[name](*operands) == expected
