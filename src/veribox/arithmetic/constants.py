"""Mathematical constants to 80 digits, and exact numbers as doubles."""

import sys
from decimal import Context, Decimal
from fractions import Fraction
from math import inf, nextafter

LARGEST = sys.float_info.max
SMALLEST = nextafter(0.0, 1.0)
U = 2.0**-53  # rounding to nearest errs by at most U times the result, barring underflow

DIGITS = Context(prec=80, Emin=-999, Emax=999, traps=[])
PI_DIGITS = Decimal("3.1415926535897932384626433832795028841971693993751058209749445923078164062862090")
PRECISE_PI = Fraction(PI_DIGITS)
PRECISE_LN2 = Fraction(DIGITS.ln(2))
PRECISE_LN10 = Fraction(DIGITS.ln(10))


def enclose(number: Fraction | int) -> tuple[float, float]:
    """The tightest pair of doubles around an exact number."""
    numerator, denominator = number.numerator, number.denominator
    try:
        nearest = numerator / denominator
    except OverflowError:
        return (LARGEST, inf) if numerator > 0 else (-inf, -LARGEST)
    top, bottom = nearest.as_integer_ratio()
    excess = top * denominator - numerator * bottom
    lo = nextafter(nearest, -inf) if excess > 0 else nearest
    hi = nextafter(nearest, inf) if excess < 0 else nearest
    return lo + 0.0, hi + 0.0


def split(number: Fraction, count: int = 2) -> tuple[float, ...]:
    """Doubles that add up to nearly the number: each is the nearest to what the earlier ones leave."""
    parts: list[float] = []
    for _ in range(count):
        parts.append(float(number))
        number -= Fraction(parts[-1])
    return tuple(parts)
