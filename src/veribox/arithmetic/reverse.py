"""Reverse operations: an enclosure of the points of x at which an operation can give a value in z."""

from math import inf, pi

from veribox.arithmetic.basic import div, empty_if, hull, intersect, neg
from veribox.arithmetic.constants import PRECISE_PI, split
from veribox.arithmetic.elementary.arcs import acos, asin
from veribox.arithmetic.elementary.exponential import times
from veribox.arithmetic.elementary.trigonometric import LARGEST_ANGLE
from veribox.arithmetic.rounding import DOWN, UP, add_toward
from veribox.arithmetic.tracing import Pair, Value, floor, fma, maximum, minimum, select, select_pair

HALF_TURN = split(PRECISE_PI)


def abs_rev(z_lo: Value, z_hi: Value, lo: Value, hi: Value) -> Pair:
    z_lo = maximum(z_lo, 0.0)
    return hull(*intersect(lo, hi, z_lo, z_hi), *intersect(lo, hi, -z_hi, -z_lo))


def mul_rev(b_lo: Value, b_hi: Value, z_lo: Value, z_hi: Value, lo: Value, hi: Value) -> Pair:
    """The x with x b in z for some b. Each sign of b is divided by apart, which keeps the gap between."""
    by_positive = intersect(*div(z_lo, z_hi, *intersect(b_lo, b_hi, 0.0, inf)), lo, hi)
    by_negative = intersect(*div(z_lo, z_hi, *intersect(b_lo, b_hi, -inf, 0.0)), lo, hi)
    both_hold_zero = (b_lo <= 0) & (b_hi >= 0) & (z_lo <= 0) & (z_hi >= 0)
    return select_pair(both_hold_zero, (lo, hi), hull(*by_positive, *by_negative))


def _shifted_bound(angle: Value, half_turns: Value, side: float) -> Value:
    """angle + half_turns π."""
    head, tail = times(half_turns, 0.0, HALF_TURN)
    return add_toward(head, add_toward(angle, fma(abs(head), side * 2.0**-99, tail), side), side)


def _first_solution(start: Value, angles: Pair, mirror: float) -> Value:
    """A lower bound on the first point from `start` on in angles + 2jπ or in mirror π - angles + 2jπ.

    Both sets lie within [-π, 3π/2] for j = 0, so the point has j = turns - 1, turns or turns + 1.
    """
    turns = floor(fma(start, 0.5 / pi, 0.5))
    first = start.like(inf)
    for step in (-2.0, 0.0, 2.0):
        for (lo, hi), offset in ((angles, step), (neg(*angles), step + mirror)):
            half_turns = fma(turns, 2.0, offset)
            is_ahead = _shifted_bound(hi, half_turns, UP) >= start
            first = select(is_ahead, minimum(first, _shifted_bound(lo, half_turns, DOWN)), first)
    return select(abs(start) <= LARGEST_ANGLE, maximum(first, start), start)


def _periodic_rev(angles: Pair, reflected_angles: Pair, mirror: float, lo: Value, hi: Value) -> Pair:
    first, last = _first_solution(lo, angles, mirror), -_first_solution(-hi, reflected_angles, mirror)
    return empty_if((angles[0] > angles[1]) | (first > last), first, last)


def sin_rev(z_lo: Value, z_hi: Value, lo: Value, hi: Value) -> Pair:
    angles = asin(z_lo, z_hi)
    return _periodic_rev(angles, neg(*angles), 1.0, lo, hi)


def cos_rev(z_lo: Value, z_hi: Value, lo: Value, hi: Value) -> Pair:
    angles = acos(z_lo, z_hi)
    return _periodic_rev(angles, angles, 0.0, lo, hi)
