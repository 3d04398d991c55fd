"""The share of a box that lies below a plane."""

import math

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import all_choices, ball, points
from veribox.engine.boxes import Floats, Mask
from veribox.workspace import at_once

MAX_TERMS = 12  # the work doubles with each
_MAX_ENTRIES = 2**17  # of the corners that are held at once
_BYTES_PER_ENTRY = 80


def _lower_tail(level: IntervalArray, weights: Floats) -> IntervalArray:
    """P(Σ w_i v_i <= level) for independent v_i that are uniform on [0, 1]: a signed sum over the corners."""
    count, terms = weights.shape
    lo, hi = np.empty((2, 2**terms, count))
    lo[0], hi[0] = level.lo, level.hi
    for term in range(terms):
        half = 2**term
        further = IntervalArray.unchecked(lo[:half], hi[:half]) - weights[:, term]
        lo[half : 2 * half], hi[half : 2 * half] = further.lo, further.hi
    reached = hi.max(axis=1) > 0
    signs = 1.0 - 2 * (all_choices(terms)[reached].sum(axis=1) % 2)
    heights = IntervalArray.unchecked(lo[reached].clip(min=0), hi[reached].clip(min=0))
    return (signs @ heights**terms) / points(weights).prod(axis=1) / math.factorial(terms)


def _below(level: Floats, weights: Floats) -> IntervalArray:
    """P(Σ w_i (v_i - 1/2) <= level). The sum is symmetric, so only the lesser tail is computed."""
    depth = points(weights).sum(axis=1) / 2 - abs(level).clip(max=MAX_TERMS)
    tail, rows = IntervalArray(np.zeros(len(level))), np.flatnonzero(depth.hi > 0)
    step = at_once(_MAX_ENTRIES >> weights.shape[1], _BYTES_PER_ENTRY << weights.shape[1])
    for chunk in (rows[first : first + step] for first in range(0, len(rows), step)):
        tail[chunk] = _lower_tail(depth[chunk], weights[chunk])
    other = 1 - tail
    return IntervalArray.unchecked(
        np.where(level > 0, other.lo, tail.lo), np.where(level > 0, other.hi, tail.hi)
    )


def negative_share(offset: IntervalArray, slopes: Floats) -> tuple[IntervalArray, Mask]:
    """Encloses P(g < 0) and P(g <= 0), if g lies in offset + Σ slopes_i (v_i - 1/2) for uniform v.

    A slope that is so small that the formula would lose more by cancellation joins the offset; these are marked.
    """
    count, order = len(slopes), (-abs(slopes)).argsort(axis=1)
    sizes = np.take_along_axis(abs(slopes), order, axis=1)
    scale = np.ldexp(1.0, -np.frexp(sizes[:, 0])[1].clip(-1000, 1000))
    with np.errstate(all="ignore"):
        weights, ranks = sizes * scale[:, None], np.arange(1, sizes.shape[1] + 1)
        shares = weights / weights.sum(axis=1, keepdims=True)
        cancellation = 1e-15 / (shares * ranks).cumprod(axis=1)
    # What is kept is far from underflow, so its scaling is exact.
    kept = np.logical_and.accumulate(
        (cancellation < shares) & (weights > 1e-30) & (ranks <= MAX_TERMS), axis=1
    )
    kept &= weights[:, :1] <= 1
    level = -(offset + ball(np.where(kept, 0.0, sizes)).sum(axis=1) / 2) * scale
    lo, hi, terms = (level.lo > 0) * 1.0, (level.hi >= 0) * 1.0, kept.sum(axis=1)
    for number in np.unique(terms[terms > 0]).tolist():
        rows = np.flatnonzero(terms == number)
        lo[rows] = _below(level.lo[rows], weights[rows, :number]).lo
        hi[rows] = _below(level.hi[rows], weights[rows, :number]).hi
    dropped = np.empty_like(kept)
    dropped[np.arange(count)[:, None], order] = ~kept
    return IntervalArray.unchecked(lo.clip(0, 1), hi.clip(0, 1)), dropped
