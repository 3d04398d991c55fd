"""Numbers of every type as constant nodes."""

import math
import numbers
from decimal import Decimal, InvalidOperation
from fractions import Fraction

import numpy as np

from veribox import arithmetic
from veribox.errors import InputError
from veribox.expression import build, graph
from veribox.expression.graph import Node

MAX_DIGITS = 10_000  # also the largest power of ten


def decimal(text: str | Decimal) -> Node:
    """The exact value of a decimal numeral."""
    try:
        value: Decimal | None = Decimal(text)
    except InvalidOperation:  # an exponent that Decimal itself cannot hold
        value = None
    if value is None or abs(value.adjusted()) > MAX_DIGITS or len(value.as_tuple().digits) > MAX_DIGITS:
        raise InputError(f"a number may have at most {MAX_DIGITS:,} digits, and an exponent up to that size")
    return build.number(value)


def near(value: Fraction, error: Fraction) -> Node:
    """The number that a rounded `value` stands for. Equal values mean the same number, and no others do."""
    parts = (hex(part) for number in (value, error) for part in number.as_integer_ratio())
    lo, hi = arithmetic.enclose(value - error)[0], arithmetic.enclose(value + error)[1]
    return graph.interval(lo, hi, " ".join([graph.ROUNDED, *parts]), None)


def between(lo: float, hi: float, attained: tuple[float, float] | None = graph.NONE_CERTAIN) -> Node:
    """One unknown number between two doubles. A parameter is known to take all the values `attained`."""
    if not lo <= hi or lo == math.inf or hi == -math.inf:
        raise InputError("an interval in a formula must not be empty")
    return graph.rational(Fraction(lo)) if lo == hi else graph.interval(lo, hi, attained=attained)


def _unknown(value: arithmetic.Interval) -> Node:
    """One object is one number, however often it is used."""
    node: Node | None = getattr(value, "_number", None)
    if node is None:
        # A computed range may be wider than its values, so none of them is certain.
        attained = None if value._is_number else value._stated_range() or graph.NONE_CERTAIN
        node = value._number = between(value.lo, value.hi, attained)
    return node


def constant(value: object) -> Node | None:
    """The node for a real number or an `Interval`; None for anything else."""
    if isinstance(value, int | float | Fraction):
        return build.number(value)
    if isinstance(value, Decimal):
        return decimal(value)
    if isinstance(value, np.floating):  # another width has another ulp
        if not np.isfinite(value):
            return build.number(float(value))
        exact = Fraction(*value.as_integer_ratio())
        if exact == Fraction(Decimal(str(value))):
            return graph.rational(exact)
        size, largest = abs(value), np.finfo(value.dtype).max
        ulp = np.spacing(size if size < largest else np.nextafter(largest, type(value)(0)))
        return near(exact, Fraction(*ulp.as_integer_ratio()))
    if isinstance(value, numbers.Rational):
        return graph.rational(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, arithmetic.Interval):
        return graph.PI if value is arithmetic.PI else _unknown(value)
    return None


def is_sympy(value: object) -> bool:
    """Whether this is a sympy object, found out without importing sympy."""
    return any(str(kind.__module__).startswith("sympy.") for kind in type(value).__mro__)
