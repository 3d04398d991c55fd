"""Second-order lower bounds, from a sum of squares that floats propose and intervals check."""

import math

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray, apply
from veribox.arithmetic.array import stacked_product
from veribox.arithmetic.linear.matrices import roughly
from veribox.compiler.kernels import kernel
from veribox.compiler.layout import contiguous
from veribox.inclusion.enclosures import Enclosures, Mask
from veribox.stopwatch import check_deadline

Floats = NDArray[np.float64]

_SWEEPS = 12


@kernel("void(f8[:,:,::1], f8[:,:,::1], f8[:,::1], f8[:,:,::1], f8[:,::1])")
def _propose(h_lo: Floats, h_hi: Floats, slope: Floats, factor: Floats, tangent: Floats) -> None:
    """L with LLᵀ just above a matrix below all of H, and y = Lᵀu at a u near the minimum over [-1, 1]ⁿ."""
    n = slope.shape[1]
    m, u, pivots = np.empty((n, n)), np.empty(n), np.empty(n)
    for k in range(len(slope)):
        largest = 1e-300
        for i in range(n):
            spread = 0.0
            for j in range(n):
                m[i, j] = 0.5 * (h_lo[k, i, j] + h_hi[k, i, j])
                spread += 0.5 * (h_hi[k, i, j] - h_lo[k, i, j])
            m[i, i] -= spread
            for j in range(n):
                largest = max(largest, m[i, j] if i == j else abs(m[i, j]) / n)
        # Gill and Murray's Cholesky factorisation: a pivot is raised until its column stays bounded.
        for j in range(n):
            column = 0.0
            for i in range(j + 1, n):
                column = max(column, abs(m[i, j]))
            root = math.sqrt(max(m[j, j], column * column / largest, 1e-14 * largest))
            factor[k, j, j] = root
            for i in range(j + 1, n):
                factor[k, i, j] = m[i, j] / root
                for other in range(j + 1, i + 1):
                    m[i, other] -= factor[k, i, j] * factor[k, other, j]
        # Start from the free minimum, clipped, and go on by coordinate descent.
        for i in range(n):
            u[i], pivots[i] = -slope[k, i], 0.0
            for j in range(i):
                u[i] -= factor[k, i, j] * u[j]
            u[i] /= factor[k, i, i]
        for i in range(n - 1, -1, -1):
            for j in range(i + 1, n):
                u[i] -= factor[k, j, i] * u[j]
            u[i] = min(max(u[i] / factor[k, i, i], -1.0), 1.0)
            for j in range(i + 1):
                tangent[k, j] += factor[k, i, j] * u[i]
                pivots[i] += factor[k, i, j] ** 2
        for _ in range(_SWEEPS):
            moved = 0.0
            for i in range(n):
                derivative = slope[k, i]
                for j in range(i + 1):
                    derivative += factor[k, i, j] * tangent[k, j]
                step = min(max(u[i] - derivative / pivots[i], -1.0), 1.0) - u[i]
                u[i] += step
                moved += abs(step)
                for j in range(i + 1):
                    tangent[k, j] += factor[k, i, j] * step
            if moved < 1e-3:
                break


def _dominance(matrices: IntervalArray, factor: Floats) -> IntervalArray:
    """Numbers e with uᵀHu >= |Lᵀu|² + Σ e_i u_i² for each symmetric H given: Gershgorin on H - LLᵀ."""
    transposed = factor.swapaxes(1, 2)
    rest = matrices - stacked_product(factor, IntervalArray.unchecked(transposed, transposed))
    worst = np.where(np.eye(factor.shape[1], dtype=np.bool_), rest.lo, -rest.mag)
    return IntervalArray.unchecked(worst, np.maximum(worst, 0.0)).sum(axis=2)


def only(values: IntervalArray, kept: Mask) -> IntervalArray:
    return IntervalArray.unchecked(np.where(kept, values.lo, 0.0), np.where(kept, values.hi, 0.0))


def finite(values: IntervalArray) -> Mask:
    """Per box: whether all its entries are bounded and not empty."""
    bounded: Mask = np.ones(len(values), dtype=np.bool_)
    ends = np.isfinite(values.lo) & np.isfinite(values.hi)
    if not ends.all():  # seldom, and far slower to reduce by rows
        bounded[np.nonzero(~ends)[0]] = False
    return bounded


def expansion(f: Enclosures, boxes: IntervalArray) -> tuple[Floats, list[IntervalArray], Mask]:
    """The midpoints; the value and slope there and the Hessian over each box; and where all are finite.

    A side of width zero takes no part, so its derivatives are set to zero and need not exist.
    """
    midpoint, wide = boxes.mid, boxes.lo < boxes.hi
    value, slope = f.gradient(IntervalArray.unchecked(midpoint, midpoint))
    hessian = f.hessian(boxes)
    if not wide.all():
        slope, hessian = only(slope, wide), only(hessian, wide[:, :, None] & wide[:, None, :])
    return midpoint, [value, slope, hessian], finite(hessian) & finite(slope) & finite(value)


def taylor_lower_bound(
    at_centre: IntervalArray, slope: IntervalArray, hessian: IntervalArray, radius: Floats
) -> Floats:
    """A lower bound of f(c) + g·d + dᵀHd/2 over |d| <= radius, for g in `slope` and H in `hessian`.

    With d = radius·u, and for any L and y, |Lᵀu|²/2 >= (Ly)·u - |y|²/2. That leaves a linear function of u
    and the small matrix H - LLᵀ, each bounded over [-1, 1]ⁿ directly. No input may be empty.
    """
    slope, hessian = slope * radius, hessian * radius[:, :, None] * radius[:, None, :]
    factor, tangent = np.zeros(hessian.shape), np.zeros(slope.shape)
    h_lo, h_hi, middle = (contiguous(part) for part in (hessian.lo, hessian.hi, slope.mid))
    check_deadline()
    _propose(h_lo, h_hi, middle, factor, tangent)
    factor[~np.isfinite(factor)] = tangent[~np.isfinite(tangent)] = 0.0
    y = IntervalArray.unchecked(tangent, tangent)
    linear = slope + (factor @ y[:, :, None])[:, :, 0]
    curved = apply("min", _dominance(hessian, factor), 0.0) - apply("sqr", y)
    return (at_centre + (curved * 0.5 - abs(linear)).sum(axis=1)).lo


def least_eigenvalue(matrices: IntervalArray) -> Floats:
    """A lower bound on the eigenvalues of every symmetric matrix in each of a stack of interval matrices."""
    values, vectors = roughly(np.linalg.eigh, np.nan_to_num(matrices.mid).clip(-1e150, 1e150))
    factor = vectors * np.sqrt(values - values[:, :1])[:, None, :]
    return _dominance(matrices, factor).lo.min(axis=1)
