"""Where to look for good points. The incumbent verifies whatever is proposed here."""

from collections.abc import Callable

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.splitting import widths


def scattered(box: IntervalArray, count: int) -> Floats:
    """The centre, then points of a Kronecker sequence; an unbounded side is sampled near its finite part."""
    lo = np.where(box.lo > -1e9, box.lo, np.minimum(box.hi, 0.0) - 10)
    hi = np.where(box.hi < 1e9, box.hi, np.maximum(box.lo, 0.0) + 10)
    strides = (np.arange(len(lo)) + 2.5) ** 1.4142
    share = (0.5 + np.arange(count)[:, None] * strides) % 1.0
    points: Floats = (1 - share) * np.maximum(lo, box.lo) + share * np.minimum(hi, box.hi)
    return points


def roundest(boxes: Boxes) -> Floats:
    """In each box a point with few binary digits: where kinks, jumps and the edges of domains tend to be."""
    middle, exponent = boxes.sides.mid, np.frexp(widths(boxes))[1]
    point = middle
    with np.errstate(all="ignore"):
        for coarser in (-1, 0):
            rounded = np.ldexp(np.rint(np.ldexp(middle, -exponent - coarser)), exponent + coarser)
            point = np.where((boxes.lo <= rounded) & (rounded <= boxes.hi), rounded, point)
    return np.where((boxes.lo <= 0) & (boxes.hi >= 0), 0.0, point)


def slides_freely(
    descent: Callable[[Floats], tuple[Floats, float]], boxes: Boxes, good_enough: float
) -> bool:
    """Whether minimizers among these boxes can be pushed aside without coming back, as on a curve of them.

    A flat minimizer comes back from a long push, and one among many near neighbours from a short one.
    """
    middles = boxes.sides.mid
    extent = np.minimum(0.5 * middles.max(axis=0) - 0.5 * middles.min(axis=0), 1e6)
    push = 1e-3 * extent * np.cos(np.arange(1, len(extent) + 1))

    def stays_away(point: Floats, step: Floats, least: float, most: float) -> bool:
        moved, value = descent(point + step)
        with np.errstate(all="ignore"):
            distance, length = np.abs(moved - point).max(), np.abs(step).max()
        return bool(value <= good_enough and least * length < distance <= most * length)

    stayed_away = 0
    for middle in middles[np.linspace(0, len(middles) - 1, 8).astype(int)]:
        point, value = descent(middle)
        if value <= good_enough and stays_away(point, push, 1e-3, 1e100):
            stayed_away += stays_away(point, 1e-3 * push, 1e-2, 10)  # further is a leap to another
    return stayed_away >= 2
