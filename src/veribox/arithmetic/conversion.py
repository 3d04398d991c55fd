"""From numbers, text and other libraries' intervals to pairs of doubles that contain them."""

from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import chain
from math import inf
from numbers import Rational
from typing import Any

import numpy as np

from veribox.arithmetic.constants import PRECISE_PI, enclose
from veribox.arithmetic.environment import check_environment
from veribox.arithmetic.literals import Exact, parse, scaled
from veribox.arithmetic.loops.drivers import run_once
from veribox.arithmetic.loops.lanes import address
from veribox.arithmetic.loops.table import INTERVAL_FORMULAS
from veribox.arithmetic.operations.basic import EMPTY
from veribox.errors import InputError

NUMBERS = (float, int, Fraction, Decimal, np.integer, np.floating, np.bool_)
_FAR = Fraction(2**1100)  # beyond it, `scaled` may have put in another number


def evaluate(name: str, *operands: tuple[float, float]) -> tuple[float, float]:
    """One lane operation on single intervals."""
    a, b, c = (*operands, operands[0], operands[0])[:3]
    return run_once(address(name), *a, *b, *c)


def _from_mpmath(raw: tuple[int, int, int, int]) -> Exact:
    from mpmath.libmp import to_float

    sign, mantissa, exponent, _ = raw
    return scaled((-1) ** sign * int(mantissa), 2, int(exponent)) if mantissa else float(to_float(raw))


def _from_sympy(value: Any) -> tuple[Exact, Exact] | None:
    import sympy

    if value is sympy.EmptySet:
        return None
    if isinstance(value, sympy.Interval | sympy.FiniteSet):
        members = (value.start, value.end) if isinstance(value, sympy.Interval) else value.args
        ends = [end for member in members for end in _exact_ends(member) or ()]
        return min(ends), max(ends)
    if value in (sympy.oo, -sympy.oo):
        return float(value), float(value)
    if value is sympy.pi:
        return enclose(PRECISE_PI)
    name = "exp" if value is sympy.E else type(value).__name__.lower()
    if name not in INTERVAL_FORMULAS or not getattr(value, "is_number", False) or not value.is_real:
        raise InputError(
            f"cannot enclose the sympy object {value}; it must be a real constant or an interval"
        )
    operands = [ends_of(argument) for argument in value.args or (1,)]
    if len(operands) == 1:
        return evaluate(name, *operands)
    name = "pown" if name == "pow" and value.exp.is_Integer and abs(value.exp) <= 2**53 else name
    if name not in ("add", "mul", "pow", "pown", "min", "max", "atan2"):
        raise InputError(f"cannot enclose the sympy object {value}")
    return reduce(lambda a, b: evaluate(name, a, b), operands)


def _exact_ends(value: Any) -> tuple[Exact, Exact] | None:
    """Ends that may still be infinite or NaN, or None for the empty set."""
    point: Exact
    if isinstance(value, float | np.bool_):
        point = float(value)
    elif isinstance(value, Rational):
        point = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, np.floating):
        point = Fraction(*value.as_integer_ratio()) if np.isfinite(value) else float(value)
    elif isinstance(value, str | Decimal):
        return parse(str(value))
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return _exact_ends(value[()])
    elif isinstance(getattr(value, "lo", None), float):
        return (value.lo, value.hi) if value.lo <= value.hi else None
    elif hasattr(value, "_mpi_"):
        return _from_mpmath(value._mpi_[0]), _from_mpmath(value._mpi_[1])
    elif hasattr(value, "is_number") and not value.is_Float:
        return _from_sympy(value)
    elif type(value).__name__ == "constant" and hasattr(value, "func"):  # mpmath.pi and its kin
        return _from_mpmath(value.func(80, "f")), _from_mpmath(value.func(80, "c"))
    elif hasattr(value, "_mpf_"):
        point = _from_mpmath(value._mpf_)
    elif hasattr(value, "components") and isinstance(value, tuple):
        if len(value) > 1:
            raise InputError("this pyinterval is a union; Interval.from_pyinterval gives its parts as a list")
        return (value[0].inf, value[0].sup) if value else None
    else:
        raise InputError(f"cannot make an interval of a {type(value).__name__}")
    return point, point


def _outward(end: Exact) -> tuple[float, float]:
    return (end + 0.0, end + 0.0) if isinstance(end, float) else enclose(end)


def exact_range(first: Any, second: Any = None) -> tuple[Exact, Exact] | None:
    """The ends of one value, or of the range between two; None where they are only enclosed, as for pi."""
    ends = []
    for value in (first, first if second is None else second):
        found = _exact_ends(value)
        is_enclosed = second is not None or getattr(value, "is_number", False) or hasattr(value, "_mpf_")
        if found is None or (found[0] != found[1] and is_enclosed):
            return None
        ends.append(found)
    is_scaled = (isinstance(end, Fraction) and end and not 1 / _FAR < abs(end) < _FAR for end in chain(*ends))
    return None if any(is_scaled) else (ends[0][0], ends[1][1])


def inner_ends(first: Any, second: Any = None) -> tuple[float, float] | None:
    """The outermost doubles that are certainly between two ends, or in a range written as text."""
    if second is None:
        written = _exact_ends(first) if isinstance(first, str) else None
        return written and (_outward(written[0])[1], _outward(written[1])[0])
    lower, upper = _exact_ends(first), _exact_ends(second)
    return lower and upper and (_outward(lower[1])[1], _outward(upper[0])[0])


def _is_enclosed_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return _is_enclosed_number(value[()])
    if hasattr(value, "_mpi_"):
        return type(value).__name__ == "ivmpf_constant"  # iv.pi and its kin; the others do not say
    return any(getattr(value, sign, False) for sign in ("_is_number", "is_number", "_mpf_"))


def ends_of(first: Any, second: Any = None) -> tuple[float, float]:
    """The tightest doubles around one value, or from the bottom of the first to the top of the second."""
    return read_interval(first, second)[:2]


def read_interval(first: Any, second: Any = None) -> tuple[float, float, bool]:
    """`ends_of`, and whether they enclose one number."""
    check_environment()
    lower = _exact_ends(first)
    upper = lower if second is None else _exact_ends(second)
    if lower is None or upper is None:
        if second is None:
            return *EMPTY, False
        raise InputError("the empty set cannot be an end of an interval")
    lo, hi = _outward(lower[0])[0], _outward(upper[1])[1]
    if lo != lo or hi != hi:
        raise InputError("an end of an interval cannot be NaN")
    if lower[0] > upper[1]:
        raise InputError(f"the ends of an interval are reversed: {lo!r} is above {hi!r}")
    if lo == inf or hi == -inf:
        raise InputError(f"[{lo}, {hi}] holds no real number; infinity can only be an open end")
    if lo == hi or lower[0] == upper[1]:
        return lo, hi, True
    given = (first,) if second is None else (first, second)
    return lo, hi, lower == upper and all(map(_is_enclosed_number, given))
