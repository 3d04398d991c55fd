"""A closed interval of real numbers."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from math import inf, isinf
from typing import Any, TypeVar

import numpy as np

from veribox.arithmetic.constants import LARGEST, PRECISE_PI, enclose
from veribox.arithmetic.conversion import NUMBERS, ends_of, inner_ends, read_interval
from veribox.arithmetic.environment import check_environment, check_subnormals
from veribox.arithmetic.literals import check_shown_digits, in_latex, render
from veribox.arithmetic.loops.drivers import run_once
from veribox.arithmetic.loops.lanes import address
from veribox.arithmetic.operations.basic import EMPTY
from veribox.arithmetic.operators import Logic, Operators
from veribox.errors import InputError, MissingExtraError

EXACT_INTEGERS = 2**53


def _direct(name: str) -> "Callable[[Interval, Any], Interval]":
    """An operator that saves a Python call in the commonest case, two intervals."""
    loop = 0

    def operator(a: "Interval", b: Any) -> Any:
        nonlocal loop
        if type(b) is not Interval:
            return a._binary(name, a, b)
        result, loop = _new(Interval), loop or address(name)
        lo, hi = run_once(loop, a._lo, a._hi, b._lo, b._hi, 0.0, 0.0)
        result._lo, result._hi, result._is_number = lo, hi, lo == hi or (a._is_number and b._is_number)
        return result

    return operator


class Interval(Operators):
    """An immutable closed interval of real numbers, possibly empty or unbounded.

    Every operation gives an interval that contains its results at all points where it is defined.

    Parameters
    ----------
    lo, hi : float, int, Fraction, Decimal, str or Interval
        The ends, or with `lo` alone a number or a whole interval: text like "[1, 2]", or an interval of
        mpmath, sympy or pyinterval. A float is exactly that double; anything else is rounded outward.

    Examples
    --------
    >>> Interval(1, 2) * Interval("[-1, 3]")
    Interval(-2.0, 6.0)
    >>> print(Interval("0.1"))
    [0.099999999999999991, 0.10000000000000001]
    """

    # Either _lo <= _hi, _lo < inf and _hi > -inf, or they are EMPTY. Neither is NaN or -0.
    # The constructor alone sets _given, its arguments; _number is what the object stands for in formulas.
    # _is_number: it encloses one number, as a point or pi / 2 does. Otherwise it is a range.
    __slots__ = ("_given", "_hi", "_is_number", "_lo", "_number")
    _number: Any

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self._given = lo, hi
        if type(lo) is float and type(hi) is float and lo < hi:
            if not (lo and hi):  # or a subnormal that the processor takes for zero
                check_environment()
            self._lo, self._hi, self._is_number = lo + 0.0, hi + 0.0, False
        else:
            self._lo, self._hi, self._is_number = read_interval(lo, hi)

    def _stated_range(self) -> tuple[float, float] | None:
        """The doubles within the ends that a user wrote; None for an enclosure, as every computed one is."""
        given = getattr(self, "_given", None)
        return inner_ends(*given) if given else None

    def _may_be_number(self) -> bool:
        """Also true of a range that nobody stated and whose ends differ in the last digits, as a found root."""
        if self._is_number:
            return True
        least, most = self._stated_range() or (inf, -inf)
        size = max(self._lo, -self._hi)
        noise = min(1e-6 * size, 1e-10 * max(size, 1.0)) if size > 0 else 2e-14
        return least > most and 0 < self._hi - self._lo <= noise

    @staticmethod
    def empty() -> "Interval":
        """The empty set. Its `lo` is +inf and its `hi` is -inf."""
        return from_ends(Interval, *EMPTY, False)

    @staticmethod
    def entire() -> "Interval":
        """All real numbers."""
        return Interval(-inf, inf)

    @property
    def lo(self) -> float:
        """The lower end."""
        return self._lo

    @property
    def hi(self) -> float:
        """The upper end."""
        return self._hi

    @property
    def mid(self) -> float:
        """The midpoint, rounded to a finite double inside. All measures of the empty set are NaN."""
        return self._measure("mid_rad")[0]

    @property
    def rad(self) -> float:
        """The least double for which mid ± rad covers the interval."""
        return self._measure("mid_rad")[1]

    @property
    def width(self) -> float:
        """hi - lo, rounded up."""
        return self._measure("width")[0]

    @property
    def mig(self) -> float:
        """The least absolute value."""
        return self._measure("mig_mag")[0]

    @property
    def mag(self) -> float:
        """The greatest absolute value."""
        return self._measure("mig_mag")[1]

    @property
    def is_empty(self) -> bool:
        """Whether it holds no number."""
        return self._lo > self._hi

    @property
    def is_entire(self) -> bool:
        """Whether it holds every real number."""
        return self._lo == -inf and self._hi == inf

    def _marks(self) -> bool:
        return self._is_number

    def _measure(self, name: str) -> tuple[float, float]:
        return run_once(address(name), self._lo, self._hi, 0.0, 0.0, 0.0, 0.0)

    def _unary(self, name: str) -> "Interval":
        lo, hi = run_once(address(name), self._lo, self._hi, 0.0, 0.0, 0.0, 0.0)
        return from_ends(Interval, lo, hi, self._is_number)

    def _binary(self, name: str, a: Any, b: Any) -> Any:
        if (a := _operand(a)) is None or (b := _operand(b)) is None:
            return NotImplemented
        lo, hi = run_once(address(name), a._lo, a._hi, b._lo, b._hi, 0.0, 0.0)
        return from_ends(Interval, lo, hi, a._is_number and b._is_number and name != "hull")

    __add__, __sub__, __mul__, __truediv__ = map(_direct, ("add", "sub", "mul", "div"))

    def _power(self, base: Any, exponent: Any) -> Any:
        check_exponent(exponent)
        if (exponent := _operand(exponent)) is None:
            return NotImplemented
        is_integer = exponent.lo == exponent.hi and exponent.lo.is_integer()
        return self._binary("pown" if is_integer else "pow", base, exponent)

    def _compare(self, name: str, a: Any, b: Any) -> Any:
        result = self._binary(name, _comparand(a), _comparand(b))
        return (
            result
            if result is NotImplemented
            else from_ends(Truth, result._lo, result._hi, result._is_number)
        )

    def __eq__(self, other: object) -> Any:
        """Two intervals are equal if they are the same set. With a number, it is a comparison like `<`."""
        if isinstance(other, Interval):
            check_subnormals(self._lo, self._hi, other._lo, other._hi)
            return self._lo == other._lo and self._hi == other._hi
        return self._compare("eq", self, other)

    def __ne__(self, other: object) -> Any:
        return not self == other if isinstance(other, Interval) else self._compare("ne", self, other)

    def __hash__(self) -> int:
        return hash(self._lo if self._lo == self._hi else (self._lo, self._hi))

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __contains__(self, item: Any) -> bool:
        """Whether a number is a member, or an interval a subset."""
        if isinstance(item, float):
            check_subnormals(self._lo, self._hi, item)
            return bool(self._lo <= item <= self._hi) and not isinf(item)
        lo, hi = ends_of(item)
        return self._lo <= lo and hi <= self._hi

    def is_interior(self, other: "Interval") -> bool:
        """Whether this interval lies in the interior of the other."""
        check_subnormals(self._lo, self._hi, other.lo, other.hi)
        is_above, is_below = other.lo < self._lo or other.lo == -inf, self._hi < other.hi or other.hi == inf
        return self.is_empty or (is_above and is_below)

    def is_disjoint(self, other: "Interval") -> bool:
        """Whether no number lies in both."""
        return (self & other).is_empty

    def is_less(self, other: "Interval", *, strict: bool = False) -> bool:
        """Whether each end is at most, or if strict below, the other's: the order of IEEE 1788.1."""
        check_subnormals(self._lo, self._hi, other.lo, other.hi)
        if self.is_empty or other.is_empty:
            return self.is_empty and other.is_empty
        ends = (self._lo, other.lo), (self._hi, other.hi)
        return all(a < b or (a == b and (isinf(a) or not strict)) for a, b in ends)

    def precedes(self, other: "Interval", *, strict: bool = False) -> bool:
        """Whether every member is at most, or if strict below, every member of the other."""
        check_subnormals(self._lo, self._hi, other.lo, other.hi)
        return self.is_empty or other.is_empty or (self._hi < other.lo if strict else self._hi <= other.lo)

    def fma(self, factor: Any, addend: Any) -> "Interval":
        """self * factor + addend, rounded only once."""
        factor, addend = Interval(factor), Interval(addend)
        rough: Interval = self * factor + addend
        if rough.is_empty:
            return rough
        corners = [(a, b) for a in (self._lo, self._hi) for b in (factor.lo, factor.hi)]
        products = [_exact_product(a, b) for a, b in corners]
        ends = ends_of(_exact_sum(min(products), addend.lo), _exact_sum(max(products), addend.hi))
        return from_ends(Interval, *ends, rough._is_number)

    def __str__(self) -> str:
        return render(self._lo, self._hi)

    def __format__(self, specification: str) -> str:
        return render(self._lo, self._hi, specification)

    def __repr__(self) -> str:
        return "Interval.empty()" if self.is_empty else "Interval({!r}, {!r})".format(*self.to_json())

    def __reduce__(self) -> tuple[Any, ...]:
        return from_ends, (type(self), self._lo, self._hi, self._is_number)

    def to_json(self) -> list[float | str]:
        """[lo, hi] for `json.dumps`, with "inf" and "-inf" as text. The empty set is ["inf", "-inf"]."""
        return [str(end) if isinf(end) else end for end in (self._lo, self._hi)]

    @staticmethod
    def from_json(ends: Any) -> "Interval":
        """The inverse of `to_json`."""
        if not isinstance(ends, list | tuple) or len(ends) != 2 or None in ends:
            raise InputError("an interval in JSON is a list of two ends")
        return Interval.empty() if list(ends) == ["inf", "-inf"] else Interval(*ends)

    def to_fractions(self) -> tuple[Fraction, Fraction]:
        """Both ends exactly; the interval must be bounded and not empty."""
        check_subnormals(self._lo, self._hi)
        if isinf(self._lo) or isinf(self._hi):
            raise InputError(f"the ends of {self} are not fractions")
        return Fraction(self._lo), Fraction(self._hi)

    def to_decimals(self) -> tuple[Decimal, Decimal]:
        """Both ends exactly."""
        check_subnormals(self._lo, self._hi)
        return Decimal.from_float(self._lo), Decimal.from_float(self._hi)

    def to_mpmath(self) -> Any:
        """The same set as an `mpmath.iv.mpf`, at any working precision."""
        from mpmath import iv, libmp

        check_subnormals(self._lo, self._hi)
        if self.is_empty:
            raise InputError("mpmath has no empty interval")
        return iv.make_mpf((libmp.from_float(self._lo), libmp.from_float(self._hi)))

    def to_latex(self, digits: int = 17) -> str:
        r"""For LaTeX's math mode, rounded outward to so many significant digits.

        Examples
        --------
        >>> print(Interval("1/3").to_latex(4))
        [0.3333,\, 0.3334]
        """
        return in_latex(render(self._lo, self._hi, f".{check_shown_digits(digits)}g"))

    def to_sympy(self) -> Any:
        """The same set in sympy, with rational ends."""
        import sympy

        check_subnormals(self._lo, self._hi)
        ends = (sympy.Float(end) if isinf(end) else sympy.Rational(end) for end in (self._lo, self._hi))
        return sympy.EmptySet if self.is_empty else sympy.Interval(*ends)

    def to_pyinterval(self) -> Any:
        """The same set as a pyinterval `interval`."""
        try:
            from interval import interval
        except ImportError as error:
            raise MissingExtraError("this conversion needs the package pyinterval") from error
        return interval() if self.is_empty else interval([self._lo, self._hi])

    @staticmethod
    def from_pyinterval(union: Any) -> "list[Interval]":
        """The connected parts of a pyinterval `interval`, in order."""
        return [Interval(part) for part in union.components]


class Truth(Logic, Interval):
    """The outcome of comparing intervals. As a `bool` it raises UndecidableError unless all points agree."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Truth({self.always if self._lo == self._hi else 'undecided'})"


_new = object.__new__
T = TypeVar("T", bound=Interval)


def from_ends(kind: type[T], lo: float, hi: float, is_number: bool = False) -> T:
    """An interval from ends that are known to be valid. Pickles of the first release lack `is_number`."""
    result = _new(kind)
    result._lo, result._hi = lo, hi
    result._is_number = lo == hi or is_number
    return result


def enclosure(lo: Any, hi: Any, *, varies: bool = True) -> Interval:
    """What a search has found: one number if it is bounded, unless a constant of the problem `varies`.

    `Interval(lo, hi)` would state that it takes all these values.
    """
    lo, hi = ends_of(lo, hi)
    return from_ends(Interval, lo, hi, not varies and hi - lo < inf)


def check_exponent(exponent: Any) -> None:
    """A larger integer may be no double, and its enclosure would be taken for a real exponent."""
    if (
        isinstance(exponent, int | Fraction | np.integer)
        and not -EXACT_INTEGERS <= exponent <= EXACT_INTEGERS
    ):
        raise InputError("an integer exponent must lie between -2^53 and 2^53")


def _operand(value: Any) -> Interval | None:
    kind = type(value)
    if isinstance(value, Interval):
        return value
    if (kind is float or kind is int) and -EXACT_INTEGERS <= value <= EXACT_INTEGERS:
        return from_ends(Interval, value + 0.0, value + 0.0, True)
    return Interval(value) if isinstance(value, NUMBERS) else None


def _comparand(value: Any) -> Any:
    """Infinity compares as a number beyond all doubles."""
    if isinstance(value, float) and isinf(value):
        return Interval(LARGEST, inf) if value > 0 else Interval(-inf, -LARGEST)
    return value


def _exact_product(a: float, b: float) -> Fraction | float:
    if a == 0 or b == 0:
        return Fraction(0)
    return a * b if isinf(a) or isinf(b) else Fraction(a) * Fraction(b)


def _exact_sum(product: Fraction | float, addend: float) -> Fraction | float:
    if isinstance(product, float):
        return product
    return addend if isinf(addend) else product + Fraction(addend)


PI = from_ends(Interval, *enclose(PRECISE_PI), True)
