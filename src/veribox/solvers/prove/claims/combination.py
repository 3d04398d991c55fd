"""Ruling out a box by a weighted sum of comparisons, as Lagrange multipliers do.

Where a claim nearly fails on the edge of an assumption, neither decides a box alone until it is tiny. But
their slopes nearly cancel in the right sum, whose mean-value form is then of second order.
"""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Floats, Mask
from veribox.inclusion.enclosures import centered_form

_DAMPING = 1e-6


def _weights(slopes: Floats, at_most: Mask, at_least: Mask) -> Floats:
    """Proposals that make the summed slopes small. Each has a sign that its difference allows."""
    length = np.sqrt((slopes**2).sum(axis=2))
    usable = (at_most | at_least) & (length > 1e-150) & (length < 1e150)
    length = np.where(usable, length, 1.0)
    unit = np.where(usable[:, :, None], slopes, 0.0) / length[:, :, None]
    gram = unit @ unit.swapaxes(1, 2) + _DAMPING * np.eye(slopes.shape[1])
    pull = (1.0 * at_most - at_least) * usable
    weights = _DAMPING * roughly(np.linalg.solve, gram, pull[:, :, None])[:, :, 0] / length
    return np.where(usable & np.where(weights > 0, at_most, at_least), weights, 0.0)


def contradictory(
    at_centre: IntervalArray, slopes: IntervalArray, offsets: IntervalArray, at_most: Mask, at_least: Mask
) -> Mask:
    """The boxes that hold no point where the differences `at_most` are <= 0 and those `at_least` are >= 0.

    At such a point the weighted sum is <= 0, so a box on which it is positive has none. The shapes are
    (boxes, differences), with a last axis of variables for `slopes`; `offsets` is the box less its centre.
    """
    with np.errstate(all="ignore"):
        weights = _weights((0.5 * slopes.lo + 0.5 * slopes.hi) * offsets.mag[:, None, :], at_most, at_least)
    total = centered_form(
        (at_centre * weights).sum(axis=1), (slopes * weights[:, :, None]).sum(axis=1), offsets
    )
    return np.asarray(total.lo > 0)
