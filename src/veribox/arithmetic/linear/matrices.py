"""Stacks of square interval matrices: reading them, their vertices, and approximate inverses."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic.array import IntervalArray
from veribox.arithmetic.loops.drivers import Floats
from veribox.errors import InputError

Mask = NDArray[np.bool_]


def read_array(value: Any, name: str) -> IntervalArray:
    if hasattr(value, "toarray"):  # scipy's sparse matrices
        value = value.toarray()
    try:
        array = value if isinstance(value, IntervalArray) else IntervalArray(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if array.is_empty.any():
        raise InputError(f"{name}: entry {np.argwhere(array.is_empty)[0].tolist()} is empty")
    return array


def read_square(value: Any) -> IntervalArray:
    matrix = read_array(value, "the matrix")
    if matrix.ndim < 2 or not 0 < matrix.shape[-1] == matrix.shape[-2]:
        raise InputError(f"the matrix must be square and not empty, but its shape is {matrix.shape}")
    return matrix


def points(values: Floats) -> IntervalArray:
    return IntervalArray.unchecked(values, values)


def ball(radius: Floats) -> IntervalArray:
    return IntervalArray.unchecked(-radius, radius)


def only_where(known: Mask, values: IntervalArray) -> IntervalArray:
    """All reals where the values are not known."""
    return IntervalArray.unchecked(np.where(known, values.lo, -np.inf), np.where(known, values.hi, np.inf))


def fixed(entries: IntervalArray, at_lower: Mask, at_upper: Mask) -> IntervalArray:
    """With some entries at one of their ends, if that is finite."""
    lo, hi = entries.lo, entries.hi
    at_lower = at_lower & (lo > -np.inf)
    return IntervalArray.unchecked(
        np.where(at_upper & ~at_lower & (hi < np.inf), hi, lo), np.where(at_lower, lo, hi)
    )


def all_choices(count: int) -> Mask:
    """Every row of `count` truth values."""
    return np.arange(2**count)[:, None] >> np.arange(count) & 1 == 1


def finite_or_identity(matrices: NDArray[Any]) -> Floats:
    finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
    return matrices if finite.all() else np.where(finite, matrices, np.eye(matrices.shape[-1]))


def roughly(routine: Callable[..., Any], matrices: NDArray[Any], *arguments: Any, **keywords: Any) -> Any:
    """One of LAPACK's routines on a stack, for a result that only proposes.

    They fail on singular matrices and on entries of very different sizes. Then the tiny entries are
    dropped, and at last the identity stands in.
    """
    with suppress(np.linalg.LinAlgError):
        return routine(matrices, *arguments, **keywords)
    size = np.abs(finite := np.nan_to_num(matrices, nan=0.0, posinf=0.0, neginf=0.0))
    tame = np.where(size > 1e-16 * size.max(axis=(-2, -1), keepdims=True), finite, 0.0)
    with suppress(np.linalg.LinAlgError):
        return routine(tame, *arguments, **keywords)
    return routine(np.broadcast_to(np.eye(*tame.shape[-2:]), tame.shape), *arguments, **keywords)


def rough_inverse(matrices: Floats) -> Floats:
    """Finite matrices near the inverses of a stack, where those exist; they only propose."""
    matrices = finite_or_identity(matrices)
    with np.errstate(all="ignore"):
        try:
            return finite_or_identity(np.linalg.inv(matrices))
        except np.linalg.LinAlgError:
            sign, logarithm = np.linalg.slogdet(matrices)
            regular = ((sign != 0) & np.isfinite(logarithm))[..., None, None]
            matrices = np.where(regular, matrices, np.eye(matrices.shape[-1]))
            return finite_or_identity(np.linalg.inv(matrices))
