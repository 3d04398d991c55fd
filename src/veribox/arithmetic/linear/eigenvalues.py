"""Eigenvalues of symmetric matrices, by the theorems of Ostrowski, Weyl and Hertz."""

from typing import Any

import numpy as np

from veribox.arithmetic.array import IntervalArray
from veribox.arithmetic.linear.matrices import (
    all_choices,
    ball,
    fixed,
    only_where,
    points,
    read_square,
    roughly,
)
from veribox.arithmetic.linear.systems import residual
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operands import are_numbers
from veribox.errors import InputError

_POWER_STEPS = 12
_MAX_VERTEX_ENTRIES = 2**17


def _spectral_radius(g: Floats) -> Floats:
    """Upper bounds for a stack without negative entries: max (G v)_i / v_i, for any v > 0."""
    v = np.ones((*g.shape[:2], 1))
    with np.errstate(all="ignore"):
        for _ in range(_POWER_STEPS):
            image = g @ v
            v = np.nan_to_num(image / image.max(axis=1, keepdims=True), posinf=0.0) + v / 4 + 1e-9
    finite = np.isfinite(g).all(axis=(1, 2))
    return np.where(finite, (np.nan_to_num(g) @ points(v) / v).hi.max(axis=(1, 2)), np.inf)


def enclose_eigenvalues(a: IntervalArray, *, precisely: bool = False) -> IntervalArray:
    """Ascending, of the symmetric matrices in each of a symmetric stack.

    Those of V'AV lie within ‖V'AV - D‖ of those of a diagonal D, and are those of A, each multiplied by a
    number within ‖V'V - I‖ of 1.
    """
    middle, n = a.mid, a.shape[1]
    with np.errstate(all="ignore"):
        values, basis = roughly(np.linalg.eigh, middle / 2)
        values = np.sort(np.nan_to_num(2 * values), axis=1)
    basis = np.nan_to_num(basis)
    transposed = basis.swapaxes(1, 2)
    minus_product = residual if precisely else lambda c, left, right: c - left @ points(right)
    defect = minus_product(points(np.eye(n)), transposed, basis)
    error = (
        transposed @ minus_product(points(basis) * values[:, None], middle, basis) + defect * values[:, None]
    )
    distance, distortion = _spectral_radius(error.mag), _spectral_radius(defect.mag)[:, None]
    of_middle = only_where(distortion < 1, (values + ball(distance[:, None])) / (1 + ball(distortion)))
    return of_middle + ball(_spectral_radius((a - middle).mag)[:, None])


def _lower_ends(a: IntervalArray) -> Floats:
    """No eigenvalue rises as the diagonal falls, and the first is least at one of 2^(n-1) vertices."""
    n = a.shape[1]
    ends = enclose_eigenvalues(fixed(a, np.eye(n, dtype=np.bool_), np.array(False))).lo
    if a.size << (n - 1) <= _MAX_VERTEX_ENTRIES:
        signs = all_choices(n)[::2]
        alike = signs[:, :, None] == signs[:, None, :]
        vertices = fixed(a[:, None], alike, ~alike).reshape(-1, n, n)
        least = enclose_eigenvalues(vertices).lo[:, 0].reshape(len(a), -1).min(axis=1)
        ends = np.maximum(ends, least[:, None])
    return ends


def eigvalsh(a: Any, UPLO: str | None = None) -> IntervalArray:
    """Enclose the eigenvalues of the symmetric matrices in `a`: entry k holds the k-th least of each.

    Parameters
    ----------
    a : IntervalArray or array_like
    UPLO : {"L", "U"}, optional
        Read only the lower or the upper triangle.

    Examples
    --------
    >>> [1, 3] in eigvalsh([[2, 1], [1, 2]])
    True
    """
    a = read_square(a)
    n, mirrored, numbers = a.shape[-1], a.swapaxes(-1, -2), are_numbers(a)
    if UPLO not in (None, "L", "U", "l", "u"):
        raise InputError(f"UPLO must be 'L' or 'U', not {UPLO!r}")
    if UPLO is not None:
        read = np.tri(n, dtype=np.bool_) if UPLO in "Ll" else np.tri(n, dtype=np.bool_).T
        a = mirrored = IntervalArray.unchecked(
            np.where(read, a.lo, mirrored.lo), np.where(read, a.hi, mirrored.hi)
        )
    symmetric = a & mirrored
    if symmetric.is_empty.any():
        raise InputError(
            f"the matrix is not symmetric at entry {np.argwhere(symmetric.is_empty)[0].tolist()}; "
            "pass (a + a.T) / 2, or UPLO='L' to read its lower triangle"
        )
    stack = symmetric.reshape(-1, n, n)
    if (stack.lo == stack.hi).all():
        values = enclose_eigenvalues(stack, precisely=len(stack) > 0)
    else:
        values = IntervalArray.unchecked(_lower_ends(stack), -_lower_ends(-stack)[:, ::-1])
    return values.reshape(a.shape[:-1])._marked(numbers)
