"""The range of a determinant."""

from typing import Any

import numpy as np

from veribox.arithmetic.array import IntervalArray
from veribox.arithmetic.linear.elimination import enclose_determinants
from veribox.arithmetic.linear.matrices import all_choices, fixed, points, read_square
from veribox.arithmetic.linear.systems import enclose_inverses
from veribox.arithmetic.operands import are_numbers

_MAX_VERTEX_ENTRIES = 2**17  # of the vertex matrices that are tried for one end
_MAX_SHARPENED = 100  # matrices in a stack, and rows in each


def _lower_end(a: IntervalArray, sign: float) -> float:
    """Of sign·det, for one matrix. That is linear in each entry, so it is least at a vertex."""
    value = sign * enclose_determinants(a[None])[0]
    for _ in range(3):
        slopes = value * enclose_inverses(a[None])[0].T
        narrower = fixed(a, slopes.lo >= 0, slopes.hi <= 0)
        if (narrower == a).all():
            break
        a, value = narrower, value & sign * enclose_determinants(narrower[None])[0]
    free = a.lo < a.hi
    if not free.any() or a.size << int(free.sum()) > _MAX_VERTEX_ENTRIES or np.isinf(a.width).any():
        return value.lo
    choices = all_choices(int(free.sum()))
    vertices = np.repeat(a.lo[None], len(choices), axis=0)
    vertices[:, free] = np.where(choices, a.hi[free], a.lo[free])
    return max(value.lo, float((sign * enclose_determinants(points(vertices))).lo.min()))


def det(a: Any) -> Any:
    """Enclose the determinants of all matrices in `a`: an `Interval`, or for a stack an `IntervalArray`.

    Examples
    --------
    >>> -2 in det([[1, 2], [3, 4]])
    True
    """
    a = read_square(a)
    stack = a.reshape(-1, *a.shape[-2:])
    values = enclose_determinants(stack) if len(stack) else points(np.zeros(0))
    if max(stack.shape) <= _MAX_SHARPENED:
        for index in np.flatnonzero((stack.lo < stack.hi).any(axis=(1, 2))).tolist():
            values.lo[index], values.hi[index] = _lower_end(stack[index], 1), -_lower_end(stack[index], -1)
    return values.reshape(a.shape[:-2])._marked(are_numbers(a))[()]
