"""The preconditioned interval Newton step, by Gauss-Seidel with extended division."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.array import stacked_product
from veribox.arithmetic.operations.basic import add, div, mul, sub
from veribox.compiler.kernels import kernel
from veribox.compiler.layout import contiguous
from veribox.stopwatch import check_deadline

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_PRODUCTS_AT_ONCE = 10_000_000  # between two looks at the deadline
_LAPACK_FROM = 200  # rows; it is many times faster then


@kernel("void(f8[:,:,::1], f8[:,:,::1])")
def _invert(matrices: Floats, inverses: Floats) -> None:
    """Gauss-Jordan elimination in floats; the identity stands in for an inverse that is not finite."""
    n = matrices.shape[1]
    work = np.empty((n, 2 * n))
    for k in range(len(matrices)):
        for i in range(n):
            for j in range(n):
                work[i, j], work[i, n + j] = matrices[k, i, j], 1.0 if i == j else 0.0
        for column in range(n):
            pivot = column
            for i in range(column, n):
                if abs(work[i, column]) > abs(work[pivot, column]):
                    pivot = i
            scale = 1.0 / work[pivot, column]
            for j in range(2 * n):
                work[pivot, j], work[column, j] = work[column, j], work[pivot, j] * scale
            for i in range(n):
                factor = 0.0 if i == column else work[i, column]
                for j in range(2 * n if factor != 0 else 0):
                    work[i, j] -= factor * work[column, j]
        size = 0.0
        for i in range(n):
            for j in range(n):
                size += abs(work[i, n + j])
        for i in range(n):
            for j in range(n):
                inverses[k, i, j] = work[i, n + j] if size < math.inf else (1.0 if i == j else 0.0)


def approximate_inverse(matrices: Floats) -> Floats:
    """Finite matrices near the inverses of a stack, where those exist; they only propose."""
    if matrices.shape[1] >= _LAPACK_FROM:
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if np.isfinite(found := np.linalg.inv(matrices)).all():
                return contiguous(found.astype(np.float64, copy=False))
    inverses = np.empty(matrices.shape)
    _invert(contiguous(matrices), inverses)
    return inverses


@kernel("void(f8[:,:,::1], f8[:,:,::1], i8, f8[:,::1], f8[:,::1], f8[:,::1], f8[:,:,::1], b1[::1])")
def sweep(
    a_lo: Floats, a_hi: Floats, first: int, centre: Floats, lo: Floats, hi: Floats, gaps: Floats, inside: Mask
) -> None:
    """Solve row i of A[:, :n] (x - c) + A[:, n] = 0 for x_i, in turn, narrowing `lo` and `hi` in place.

    `a_lo` and `a_hi` hold rows of A from number `first` on.
    """
    n = lo.shape[1]
    offsets = np.ones((n + 1, 2))
    for k in range(len(lo)):
        for j in range(n):
            offsets[j, 0], offsets[j, 1] = sub(lo[k, j], hi[k, j], centre[k, j], centre[k, j])
        for row in range(a_lo.shape[1]):
            i = first + row
            rest_lo = rest_hi = 0.0
            for j in range(n + 1):
                if j != i and (a_lo[k, row, j] != 0 or a_hi[k, row, j] != 0):
                    term_lo, term_hi = mul(a_lo[k, row, j], a_hi[k, row, j], offsets[j, 0], offsets[j, 1])
                    rest_lo, rest_hi = add(rest_lo, rest_hi, -term_hi, -term_lo)
            pivot_lo, pivot_hi = a_lo[k, row, i], a_hi[k, row, i]
            singular = pivot_lo <= 0 <= pivot_hi
            if singular and rest_lo <= 0 <= rest_hi:
                inside[k] = False
                continue  # 0 * x = 0 holds for every x
            new_lo, new_hi = math.inf, -math.inf
            for part in range(2 if singular else 1):  # the pivot below zero, then above
                below = 0.0 if part else pivot_lo
                above = 0.0 if singular and not part else pivot_hi
                part_lo, part_hi = div(rest_lo, rest_hi, below, above)
                part_lo, part_hi = add(part_lo, part_hi, centre[k, i], centre[k, i])
                if singular or not lo[k, i] < part_lo <= part_hi < hi[k, i]:
                    inside[k] = False
                part_lo, part_hi = max(part_lo, lo[k, i]), min(part_hi, hi[k, i])
                if part_lo <= part_hi:
                    if new_lo <= new_hi:
                        gaps[k, i, 0], gaps[k, i, 1] = min(new_hi, part_hi), max(new_lo, part_lo)
                    new_lo, new_hi = min(new_lo, part_lo), max(new_hi, part_hi)
            lo[k, i], hi[k, i] = new_lo, new_hi
            if new_lo > new_hi:
                break
            offsets[i, 0], offsets[i, 1] = sub(new_lo, new_hi, centre[k, i], centre[k, i])


def _product(left: Floats, right: IntervalArray) -> IntervalArray:
    """left @ right, a few rows at a time."""
    size = 1 + _PRODUCTS_AT_ONCE // max(right.lo.size, 1)
    parts: list[IntervalArray] = []
    for start in range(0, max(left.shape[1], 1), size):
        check_deadline()
        parts.append(stacked_product(left[:, start : start + size], right))
    if len(parts) == 1:
        return parts[0]
    return IntervalArray.unchecked(np.hstack([p.lo for p in parts]), np.hstack([p.hi for p in parts]))


@dataclass(frozen=True)
class NewtonStep:
    boxes: IntervalArray  # hold every zero; a box with an empty side holds none
    gaps: Floats  # (count, n, 2): no zero lies strictly between these two along that side
    inside: Mask  # the image is interior, so with all rows in use the box holds exactly one zero


def newton_step(
    boxes: IntervalArray,
    centre: Floats,
    at_centre: IntervalArray,
    jacobian: IntervalArray,
    rows: Mask | None = None,
) -> NewtonStep:
    """One Hansen-Sengupta step for a square system g(x) = 0.

    By the mean value theorem a zero x satisfies g(c) + J (x - c) = 0 for some J in `jacobian`, and still
    does after any matrix is multiplied in. The caller sees to it that the theorem applies: `jacobian` holds
    on a box around `boxes` and c, g is Lipschitz there, and no input is empty. Where `rows` is false that
    equation is not assumed, and the variable of the same index only acts as a parameter.
    """
    count, n = centre.shape
    lo = np.concatenate([jacobian.lo, at_centre.lo[:, :, None]], axis=2)
    hi = np.concatenate([jacobian.hi, at_centre.hi[:, :, None]], axis=2)
    middle = jacobian.mid
    if rows is not None and not rows.all():
        lo[~rows] = hi[~rows] = 0.0
        middle = np.where(rows[:, :, None] & rows[:, None, :], middle, np.eye(n))
    system = _product(approximate_inverse(middle), IntervalArray.unchecked(lo, hi))
    new_lo, new_hi = np.array(boxes.lo, order="C"), np.array(boxes.hi, order="C")
    gaps, inside = np.zeros((count, n, 2)), np.ones(count, dtype=np.bool_)
    a_lo, a_hi, centre = (contiguous(part) for part in (system.lo, system.hi, centre))
    sweep(a_lo, a_hi, 0, centre, new_lo, new_hi, gaps, inside)
    return NewtonStep(IntervalArray.unchecked(new_lo, new_hi), gaps, inside)
