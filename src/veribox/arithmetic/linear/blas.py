"""Large matrix products through BLAS, in midpoint-radius form.

All that is assumed of BLAS is that an entry is the sum of its n products, taken in any order, fused or not.
Its threads are beyond `check_environment`, so they may round in any direction and flush subnormals.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic.environment import check_environment
from veribox.arithmetic.loops import bulk
from veribox.arithmetic.loops.bulk import Ends
from veribox.arithmetic.loops.drivers import Floats

_LEAST_SIDE, _LEAST_WORK = 32, 2**22  # below these the interval loop is quick enough, and tighter
_LEAST_STACKED_SIDE, _LEAST_STACKED_WORK = 16, 2**19  # the same for a whole stack, if one factor is points
_SPACING, _NORMAL = 2.0**-52, 2.0**-1022
_UP = 1 + 4 * _SPACING  # a factor that outweighs three roundings to nearest, and its own
_NO_UNDERFLOW, _NO_OVERFLOW = 2.0**-900, 2.0**1000


def _error(n: int) -> float:
    """Of a sum of n products, relative to the sum of their magnitudes, with a little to spare."""
    return (n + 1) * _SPACING * (1 + 2.0**-10)


def _least(magnitudes: Floats) -> float:
    """The least entry that is not zero."""
    least = magnitudes.min()
    return float(least if least > 0 else magnitudes.min(where=magnitudes > 0, initial=np.inf))


def _midpoint_radius(ends: Ends) -> tuple[Floats, Floats, Floats | None]:
    """Midpoints that are not subnormal, their magnitudes, and radii unless all are zero."""
    mid, rad = (ends[0], None) if ends[0] is ends[1] else bulk.unary("mid_rad", *ends)
    size = abs(mid)
    if _least(size) < _NORMAL:
        tiny = np.where(size < _NORMAL, size, 0.0)
        rad = tiny if rad is None else (rad + tiny) * _UP
        mid, size = np.where(tiny > 0, 0.0, mid), size - tiny
    return mid, size, rad if rad is not None and rad.any() else None


def _upper_product(a: Floats, b: Floats) -> Floats:
    """At least the product of two matrices that have no negative entry."""
    n, least_a, least_b = a.shape[-1], _least(a), _least(b)
    if min(least_a, least_b) < _NORMAL:
        a, b = (np.where(each > 0, np.maximum(each, _NORMAL), 0.0) for each in (a, b))
    product = a @ b
    if least_a * least_b < _NO_UNDERFLOW:
        product += 4 * n * _NORMAL
    product *= 1 + 2 * (n + 2) * _SPACING
    return product


def _grids(parts: Sequence[Floats], axis: int) -> Floats:
    """Along an axis, the greatest power of two that divides all entries of the parts; infinite for zeros."""
    grids = []
    for part in parts:
        fraction, exponent = np.frexp(part)
        digits = (fraction * 2.0**53).astype(np.int64)
        lowest_bits = np.ldexp((digits & -digits).astype(np.float64), exponent - 53)
        grids.append(lowest_bits.min(axis=axis, keepdims=True, where=part > 0, initial=np.inf))
    return np.asarray(np.min(grids, axis=0))


def _may_be_unrounded(a: Floats, b: Floats) -> bool:
    """A quick look at the first magnitudes of each row and column, which rules out most matrices."""
    rows, columns = (
        (first.max(axis=axis, keepdims=True) / _grids([first], axis)).min()
        for first, axis in ((a[..., :8], -1), (b[..., :8, :], -2))
    )
    return bool(min(rows, columns) <= 1 or rows * columns < 2.0**53)


def _unrounded(a: Sequence[Floats], b: Sequence[Floats]) -> tuple[NDArray[np.bool_], Floats | float]:
    """The entries of a product in which nothing is rounded, and their radii, from magnitudes and any radii.

    All terms of an entry are multiples of the grid of its row times that of its column. Below 2^53 times that,
    so is every sum of them, exactly; and a sum of magnitudes that gets there cannot be rounded back below it.
    """
    rows, columns = _grids(a, -1), _grids(b, -2)
    a_most, b_most, grid = reduce(np.add, a), reduce(np.add, b), rows * columns
    most = a_most @ b_most
    is_exact, is_normal = most < 2.0**53 * grid, np.minimum(np.minimum(rows, columns), grid) >= _NORMAL
    if len(a) + len(b) > 2:
        return is_exact & is_normal, most - a[0] @ b[0]
    # A row or column whose only entry is a power of two, as in a permutation, rounds nothing either.
    is_exact |= (a_most.sum(axis=-1, keepdims=True) == rows) | (b_most.sum(axis=-2, keepdims=True) == columns)
    return is_exact & is_normal, 0.0


def is_large(a: Ends, b: Ends) -> bool:
    if min(a[0].ndim, b[0].ndim) < 2 or a[0].shape[-1] != b[0].shape[-2]:
        return False
    rows, inner, columns = *a[0].shape[-2:], b[0].shape[-1]
    stacks_fit = 2 in (a[0].ndim, b[0].ndim) or a[0].shape[:-2] == b[0].shape[:-2]
    is_worth_it = min(rows, inner, columns) >= _LEAST_SIDE and rows * inner * columns >= _LEAST_WORK
    return stacks_fit and is_worth_it and a[0].size > 0 and b[0].size > 0


def is_large_stack(points: Floats, b: Ends) -> bool:
    rows, inner, columns = *points.shape[1:], b[0].shape[2]
    return min(rows, inner, columns) >= _LEAST_STACKED_SIDE and points.size * columns >= _LEAST_STACKED_WORK


def product(a: Ends, b: Ends, *, seek_exact: bool = True) -> Ends | None:
    """Encloses the product of two matrices or stacks. None if an entry is empty, or anything may overflow."""
    check_environment()
    n = a[0].shape[-1]
    with np.errstate(all="ignore"):
        (a_mid, a_size, a_rad), (b_mid, b_size, b_rad) = _midpoint_radius(a), _midpoint_radius(b)
        a_most, b_most = (
            size.max() + (0 if rad is None else rad.max()) for size, rad in ((a_size, a_rad), (b_size, b_rad))
        )
        if not (a_most + 1) * (b_most + 1) * n < _NO_OVERFLOW:
            return None

        def with_error(size: Floats, rad: Floats | None) -> Floats:
            scaled = _error(n) * size
            if _least(size) < _NO_UNDERFLOW:
                scaled += _NORMAL * (size > 0)
            return scaled if rad is None else (scaled + rad) * _UP

        if b_rad is None:
            radius = _upper_product(with_error(a_size, a_rad), b_size)
        else:
            radius = _upper_product(a_size, with_error(b_size, b_rad))
            if a_rad is not None:
                radius = (radius + _upper_product(a_rad, (b_size + b_rad) * _UP)) * _UP
        if _least(a_size) * _least(b_size) < _NO_UNDERFLOW:
            radius = (radius + 4 * n * _NORMAL) * _UP
        if seek_exact and _may_be_unrounded(a_size, b_size):
            parts = (
                [each for each in pair if each is not None] for pair in ((a_size, a_rad), (b_size, b_rad))
            )
            radius = np.where(*_unrounded(*parts), radius)
        mid = a_mid @ b_mid
    return bulk.binary("add", mid, mid, -radius, radius)


def distance_from_identity(a: Floats, b: Floats) -> Floats | None:
    """At least |I - a b| for two stacks, from one product: |a||b| is at most the lengths of a row and a column.

    None unless all lengths are moderate. Then their rounding and all underflow are within the spare error.
    """
    check_environment()
    with np.errstate(all="ignore"):
        rows, columns = np.einsum("kij,kij->ki", a, a), np.einsum("kij,kij->kj", b, b)
    if not all(2.0**-400 < squares.min() <= squares.max() < 2.0**400 for squares in (rows, columns)):
        return None
    n, distance = a.shape[-1], a @ b
    distance[:, range(n), range(n)] -= 1
    np.abs(distance, out=distance)
    distance += (_error(n) * np.sqrt(rows))[:, :, None] * np.sqrt(columns)[:, None, :]
    distance *= _UP
    return distance
