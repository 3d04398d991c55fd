"""Bounds in every accepted shape, read as a search box and the scope of its variables."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.operands import are_numbers
from veribox.errors import InputError
from veribox.expression.domain import MAX_VARIABLES, Domain, Side
from veribox.expression.graph import NONE_CERTAIN, Node, rational
from veribox.frontends.python.operands import labels_of, node_of
from veribox.frontends.scalars import MAX_DIGITS, between, is_sympy
from veribox.frontends.scope import Scope
from veribox.frontends.text.parser import parse
from veribox.frontends.text.tokens import INFIX
from veribox.messages import located, quoted, warn

__all__ = [
    "Scope",
    "are_ends",
    "as_numbers",
    "is_interval",
    "is_one_side",
    "is_range",
    "read_bounds",
    "read_end",
    "read_side",
    "warn_of_ends",
]

_ROUGH = 1e-3  # a number that is known no better may be meant as a range
_INFINITY = re.compile(r"\s*(\S?)\s*(?:inf|infinity|oo|∞)\s*", re.IGNORECASE)


def _infinite_sign(end: Any) -> int:
    """1 or -1 for an infinity of any type, otherwise 0."""
    if isinstance(end, str):
        match = _INFINITY.fullmatch(end.strip()[:100])
        return {"+": 1, "-": -1}.get(INFIX.get(match[1] or "+", ""), 0) if match else 0
    if isinstance(end, float | Decimal) or getattr(end, "shape", None) == () or is_sympy(end):
        if str(end).lower() in ("nan", "-nan", "snan"):
            raise InputError("NaN is not a bound")
        return int(bool(end == math.inf)) - int(bool(end == -math.inf))
    return 0


def read_end(end: Any, direction: int, constants: Mapping[str, Node]) -> Node | None:
    """A lower (`direction` -1) or upper (1) bound; None if it is infinite."""
    end = end[()] if isinstance(end, np.ndarray) and not end.ndim else end
    if hasattr(end, "_mpf_") and not is_sympy(end):  # mpmath's numbers are exact, unlike its pi or e
        end = Interval(end) if hasattr(end, "func") else _exact_end(end._mpf_)
    elif hasattr(end, "_mpi_"):  # one number that is only enclosed, as an `Interval` is here
        end = _exact_end(end._mpi_[0]) if end._mpi_[0] == end._mpi_[1] else Interval(end)
    sign = direction if end is None else _infinite_sign(end)
    if sign == -direction:
        raise InputError("the lower bound cannot be inf" if sign > 0 else "the upper bound cannot be -inf")
    if sign:
        return None
    if isinstance(end, str):
        return parse(end, constants)
    return end if isinstance(end, Node) else node_of(end)


def _split_interval(text: str) -> tuple[str, str, bool, bool] | None:
    """The ends of "(0, 1]" or "]0, pi]" and whether each is open; None if the text is no interval."""
    text = text.strip()
    if len(text) < 2 or text[0] not in "([]" or text[-1] not in ")][":
        return None
    inner, depth, cuts = text[1:-1], 0, []
    for position, sign in enumerate(inner):
        depth += (sign in "([{") - (sign in ")]}")
        if depth < 0:
            return None
        if depth == 0 and sign in ",;:":
            cuts.append(position)
    if depth or len(cuts) != 1:
        return None
    return inner[: cuts[0]], inner[cuts[0] + 1 :], text[0] != "[", text[-1] != "]"


def _exact_end(end: tuple[int, int, int, int]) -> Node | float:
    """One of mpmath's binary numbers."""
    from mpmath import libmp

    if not end[1]:
        return libmp.to_float(end)
    if abs(end[2]) + end[3] > 10 * MAX_DIGITS:
        raise InputError("the mpmath number has too many digits, or too large an exponent")
    return rational(Fraction(*map(int, libmp.to_rational(end))))


def is_interval(side: Any) -> bool:
    """Whether this one object is a whole side."""
    if isinstance(side, str):
        return _split_interval(side) is not None
    is_sympy_interval = is_sympy(side) and getattr(side, "is_Interval", False)
    return bool(isinstance(side, Interval | Side) or is_sympy_interval or hasattr(side, "_mpi_"))


def _is_enclosure(value: Any) -> bool:
    """Whether this is an `Interval` around one number that is no double, as ``vb.pi / 2``."""
    return isinstance(value, Interval) and value._is_number and value.lo < value.hi


def _holds_ends(value: Any) -> bool:
    """``vb.pi * np.array([0, 2])`` is an `IntervalArray`, but like an array of such rows it holds ends, not ranges."""
    if not isinstance(value, IntervalArray) or value.shape[-1:] != (2,):
        return False
    return bool((value.lo < value.hi).any()) and not any(map(is_range, value.ravel()))


def as_numbers(value: Any) -> Any:
    """Whole bounds that hold ends, as a plain array. A found box of two sides stays a box."""
    if _holds_ends(value) and (value.ndim > 1 or are_numbers(value)):
        return np.array(value, dtype=object)
    return value


def is_range(value: Any) -> bool:
    """An enclosure such as ``vb.pi`` is a number, and may be an end. So may a found root."""
    if isinstance(value, Interval):
        return not (value._may_be_number() or value.is_empty)
    return is_interval(value) or isinstance(value, slice)


def _is_pair(side: Any) -> bool:
    is_array = isinstance(side, np.ndarray) or _holds_ends(side)
    is_sequence = isinstance(side, tuple | list) or (is_array and side.ndim == 1)
    return is_sequence and len(side) == 2


def _ends(side: Any) -> Sequence[Any]:
    """The two ends; then whether each is open and whether they may be one number, if the side can say that."""
    if isinstance(side, Side):
        return side
    if _is_enclosure(side):
        if side.width > _ROUGH * max(side.mig, 1.0):  # as after writing to the ends of an array of numbers
            warn(
                f"the interval {side:.3g} was computed as one number, and fixes its variable: to let that vary, "
                "write Interval(c.lo, c.hi) for the interval c"
            )
        return side, side
    if isinstance(side, Interval):  # its ends are exactly these doubles
        if not side.lo <= side.hi:
            raise InputError("the interval is empty")
        ends = [end if math.isinf(end) else rational(Fraction(end)) for end in (side.lo, side.hi)]
        return *ends, False, False, side.lo < side.hi and side._may_be_number()
    if isinstance(side, str) and (written := _split_interval(side)):
        return written
    if is_sympy(side) and getattr(side, "is_Interval", False):
        return side.start, side.end, bool(side.left_open), bool(side.right_open)
    if hasattr(side, "_mpi_"):
        return [_exact_end(end) for end in side._mpi_]
    if not _is_pair(side):
        raise InputError(f"give a pair (lower, upper) or text such as '(0, 1]', not {quoted(repr(side))}")
    low, high = side
    are_enclosed = all(isinstance(end, Interval) and end.lo < end.hi and not is_range(end) for end in side)
    if are_enclosed and low is not high and low == high:  # a third number, since the two need not be one
        return [between(low.lo, low.hi, None if are_numbers(low, high) else NONE_CERTAIN)] * 2
    return low, high


def read_side(side: Any, constants: Mapping[str, Node]) -> Side:
    low, high, *flags = _ends(side)
    return Side(read_end(low, -1, constants), read_end(high, 1, constants), *flags)


def are_ends(pair: Any) -> bool:
    """Whether these are two numbers, rather than two sides."""
    return _is_pair(pair) and not any(
        is_range(x) or (not isinstance(x, str) and np.iterable(x)) for x in pair
    )


def is_one_side(bounds: Any) -> bool:
    """Whether the bounds are a bare pair or interval. One or two `Interval`s are a vector of sides."""
    if are_ends(bounds):
        return not all(map(is_interval, bounds))
    return is_interval(bounds) and not isinstance(bounds, Interval)


def _sides(bounds: Any) -> list[Any]:
    if isinstance(bounds, IntervalArray) and bounds.lo.ndim == 1:
        return [bounds[index] for index in range(len(bounds.lo))]
    if isinstance(bounds, Interval):
        return [bounds]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return list(zip(*np.broadcast_arrays(np.atleast_1d(bounds.lb), bounds.ub), strict=True))
    unordered = isinstance(bounds, str | set | frozenset | IntervalArray)
    if unordered or not hasattr(bounds, "__iter__") or getattr(bounds, "ndim", 1) == 0:
        raise InputError("give bounds as {'x': (lower, upper), ...} or as [(lower, upper), ...]")
    return list(bounds)


def warn_of_ends(bounds: Any, domain: Domain, takes_ends: bool = False) -> None:
    """Two sides may be meant as the lower and the upper ends, as in scipy's least_squares, or as corners."""
    if not isinstance(bounds, tuple | list | np.ndarray) or len(domain) != 2 or labels_of(bounds):
        return
    is_unusual = not isinstance(bounds, list) or not any(isinstance(side, tuple) for side in bounds)
    signs = is_unusual, any(side.lower is side.upper is not None for side in domain.sides)
    lo, hi = domain.outer.lo, domain.outer.hi
    is_found_box = isinstance(bounds, list) and any(side.may_be_number for side in domain.sides)
    if are_ends(bounds) and all(map(is_interval, bounds)) and hi[0] < lo[1] and not is_found_box:
        warn(
            f"two intervals bound two variables, here at {lo[0]:g} and at {lo[1]:g}: for one variable between "
            "them write {'x': (lower, upper)}, and for two give them in a dict"
        )
    elif (
        all(map(_is_pair, bounds)) and lo[0] < lo[1] and hi[0] < hi[1] and (any if takes_ends else all)(signs)
    ):
        warn(
            f"the bounds are read as {lo[0]:g} to {hi[0]:g} for the first variable and {lo[1]:g} to {hi[1]:g} for "
            f"the second, but could mean {lo[0]:g} to {lo[1]:g} and {hi[0]:g} to {hi[1]:g}: give them in a dict"
        )


def read_bounds(bounds: Any, *, open_ends: bool = False, takes_ends: bool = False) -> tuple[Domain, Scope]:
    """Read a dict or list of sides, one side, scipy's Bounds, a 1-D `IntervalArray` or a `Domain`.

    One side alone is that of a scalar x. With `open_ends`, the caller answers for `Domain.strict`.
    With `takes_ends`, its users may also write lower and upper ends, which it has turned into pairs.
    """
    if isinstance(bounds, Domain):
        domain, scope = bounds, Scope(bounds.names)
    else:
        written = bounds = as_numbers(bounds)
        if isinstance(bounds, list | tuple):  # scipy's brute takes slices
            bounds = [(side.start, side.stop) if isinstance(side, slice) else side for side in bounds]
        is_scalar = is_one_side(bounds)
        bounds = {"x": bounds} if is_scalar else bounds
        given = list(bounds.values()) if isinstance(bounds, Mapping) else _sides(bounds)
        scope = Scope(list(bounds) if isinstance(bounds, Mapping) else len(given), is_scalar=is_scalar)
        sides = []
        scope.note_labels(() if is_scalar else written)
        for name, side in zip(scope.names, given, strict=True):
            with located(f"the bounds of {name}"):
                sides.append(read_side(side, {}))
        domain = scope.numbering.domain = Domain.of(scope.names, sides)
        warn_of_ends(written, domain, takes_ends)
    if not len(domain):
        raise InputError(f"give bounds for 1 to {MAX_VARIABLES:,} variables, not for 0")
    if domain.strict and not open_ends:
        name = domain.names[domain.strict[0].last_variable]
        raise InputError(f"the bounds of {name} have an open end, and these bounds are closed: write [a, b]")
    scope.box = domain.outer
    return domain, scope
