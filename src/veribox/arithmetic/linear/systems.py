"""Linear systems and inverses, by a preconditioned residual."""

from typing import Any

import numpy as np

from veribox.arithmetic.array import IntervalArray
from veribox.arithmetic.environment import check_environment
from veribox.arithmetic.linear.blas import distance_from_identity
from veribox.arithmetic.linear.elimination import enclose_determinants
from veribox.arithmetic.linear.matrices import (
    Mask,
    all_choices,
    ball,
    fixed,
    only_where,
    points,
    read_array,
    read_square,
    rough_inverse,
)
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operands import are_numbers
from veribox.errors import InputError

_EXPONENTS = 400  # within these, the products of leading bits neither underflow nor overflow
_SMALL = 2.0**-12  # a contraction for which a few terms of Neumann's series do
_MAX_REFINEMENTS = 8
_MAX_SHARPENING = 1.3e7  # multiplications in one pass over the systems for the ends of a solution
_MAX_VERTEX_ENTRIES = 60_000


def _split(matrices: Floats, axis: int, bits: int) -> tuple[Floats, Floats]:
    """Two parts with exactly this sum. Along `axis` the first is at most 2^bits times its common grid."""
    exponent = np.frexp(abs(matrices).max(axis=axis, keepdims=True))[1].clip(min=-_EXPONENTS)
    shift = np.ldexp(1.5, exponent - bits + 52)
    head = matrices + shift
    head -= shift
    return head, matrices - head


def residual(b: IntervalArray, a: Floats, x: Floats) -> IntervalArray:
    """b - a x to about 70 bits (Ozaki, Ogita, Oishi and Rump): no sum of products of heads is rounded."""
    check_environment()
    if not max(a.max(), -a.min(), abs(x).max()) < 2.0**_EXPONENTS:
        return b - a @ points(x)
    bits = (53 - a.shape[-1].bit_length()) // 2
    (a1, a_rest), (x1, x_rest) = _split(a, -1, bits), _split(x, -2, bits)
    (a2, a3), (x2, x3) = _split(a_rest, -1, bits), _split(x_rest, -2, bits)
    return b - a1 @ x1 - a1 @ x2 - a2 @ x1 - (a1 @ points(x3) + a2 @ points(x_rest) + a3 @ points(x))


class _Contraction:
    """Matrices G without negative entries. Where `proved`, some v > 0 has G v < v, so that ρ(G) < 1."""

    def __init__(self, g: Floats) -> None:
        usable = g.max(axis=(1, 2)) < 1e100
        self._g = g = g if usable.all() else np.where(usable[:, None, None], g, 0.0)
        sums = g.sum(axis=2, keepdims=True)
        self._inverse = None if sums.max() < _SMALL else rough_inverse(np.eye(g.shape[-1]) - g)
        self._v = self._guess(1 + sums + g @ sums)  # in the scales of the unknowns
        self._slack = (self._v - self.times(self._v)).lo
        self.proved: Mask = usable & ((self._v > 0) & (self._slack > 0)).all(axis=(1, 2))

    def times(self, values: Floats) -> IntervalArray:
        """Encloses G y for all |y| <= values, which may be infinite."""
        return self._g @ ball(values)

    def _guess(self, t: Floats) -> Floats:
        near = t + self._g @ (t + self._g @ t) if self._inverse is None else self._inverse @ t
        return np.nan_to_num(near, posinf=0.0).clip(min=0.0)

    def bound(self, t: Floats) -> Floats:
        """At least every e with e <= t + G e, where `proved`: a guess, and enough of v to mend its defect."""
        guess = self._guess(t)
        defect = (ball(t) + self.times(guess) - guess).hi.clip(min=0.0)
        slack = np.where(self._slack > 0, self._slack, 1.0)
        multiple = (ball(defect) / slack).hi.max(axis=1, keepdims=True)
        return (guess + ball(multiple) * self._v).hi


def _point_distance(inverse: Floats, a: Floats) -> Floats:
    """At least |I - inverse a|: roughly if that is small enough, and else precisely."""
    rough = distance_from_identity(inverse, a)
    if rough is not None and rough.sum(axis=2).max() < _SMALL:
        return rough
    return residual(points(np.eye(a.shape[-1])), inverse, a).mag


def enclose_solutions(a: IntervalArray, b: IntervalArray) -> IntervalArray:
    """For stacks (count, n, n) and (count, n, k). Each result is all reals unless its matrices are regular.

    For any R and x̃, the error e of x̃ is R (b - A x̃) + (I - R A) e.
    """
    n, is_point = a.shape[-1], bool((a.lo == a.hi).all())
    middle = a.lo if is_point else a.mid
    inverse = rough_inverse(middle)
    with np.errstate(all="ignore"):
        distance = _point_distance(inverse, middle) if is_point else (np.eye(n) - inverse @ a).mag
        contraction = _Contraction(distance)
        x = np.nan_to_num(inverse @ b.mid, posinf=0.0, neginf=0.0)
        solutions = only_where(np.array(False), b)
        for _ in range(_MAX_REFINEMENTS):
            step = inverse @ (residual(b, middle, x) if is_point else b - a @ points(x))
            remainder = contraction.times(contraction.bound(step.mag))
            solutions = solutions & (x + (step + remainder))
            rough = remainder.hi > np.maximum(step.width, 2.0**-54 * abs(x).max(axis=1, keepdims=True))
            if not is_point or not rough[contraction.proved].any():
                break
            x = np.nan_to_num(x + step.mid, posinf=0.0, neginf=0.0)
    return only_where(contraction.proved[:, None, None], solutions)


def enclose_inverses(a: IntervalArray) -> IntervalArray:
    return enclose_solutions(a, points(np.broadcast_to(np.eye(a.shape[-1]), a.shape)))


def _sharpened(a: IntervalArray, b: IntervalArray, x: IntervalArray) -> IntervalArray:
    """One system of regular matrices. Where x_i is monotone in an entry, its extremes have that at an end.

    The slope of x_i is Y_ij along b_j, and -Y_ij x_k along a_jk, where Y is the inverse.
    """
    n, k = b.shape
    sign, row, column = (index.ravel() for index in np.indices((2, n, k)))
    each, direction = np.arange(len(row)), (1.0 - 2 * sign)[:, None]
    matrices = IntervalArray.unchecked(*(np.broadcast_to(end, (len(row), n, n)) for end in (a.lo, a.hi)))
    sides, solutions, inverse_rows = b.T[column], x.T[column], enclose_inverses(a[None])[0][row]
    units = points(np.eye(n)[row][:, :, None])
    for _ in range(3):
        along_b = inverse_rows * direction
        along_a = -along_b[:, :, None] * solutions[:, None, :]
        matrices = fixed(matrices, along_a.lo >= 0, along_a.hi <= 0)
        sides = fixed(sides, along_b.lo >= 0, along_b.hi <= 0)
        solutions = solutions & enclose_solutions(matrices, sides[:, :, None])[:, :, 0]
        if (matrices.lo == matrices.hi).all() and (sides.lo == sides.hi).all():
            break
        inverse_rows = inverse_rows & enclose_solutions(matrices.swapaxes(1, 2), units)[:, :, 0]
    extremes = solutions[each, row].reshape(2, n, k)
    return IntervalArray.unchecked(extremes.lo[0], extremes.hi[1])


def _by_vertices(a: IntervalArray, b: IntervalArray) -> IntervalArray:
    """One system with finite entries, by Rohn's vertices: A has its lower ends where y_i = z_j, and b where y_i < 0.

    All matrices are regular if the determinants of these have one sign, and then their solutions span the hull.
    """
    n = len(a)
    signs = all_choices(2 * n)
    y, z = signs[:, :n, None], signs[:, None, n:]
    matrices = points(np.where(y == z, a.lo, a.hi))
    determinants = enclose_determinants(matrices)
    is_regular = np.array(determinants.lo.min() > 0 or determinants.hi.max() < 0)
    return only_where(is_regular, enclose_solutions(matrices, points(np.where(y, b.hi, b.lo))).hull(axis=0))


def solve(a: Any, b: Any) -> IntervalArray:
    """Enclose the solutions of A x = b for all matrices A in `a` and all right sides in `b`.

    A bounded result proves that no A is singular. If that cannot be proved, every entry is all reals.

    Parameters
    ----------
    a, b : IntervalArray or array_like
        Read as by `IntervalArray`, and shaped as for `numpy.linalg.solve`.

    Examples
    --------
    >>> print(format(solve([["[2, 4]", 0], [1, 2]], [4, 0]), ".2f"))
    [[1.00, 2.00], [-1.00, -0.50]]
    """
    a, b = read_square(a), read_array(b, "the right side")
    n, columns = a.shape[-1], b[:, None] if b.ndim == 1 else b
    try:
        stack = np.broadcast_shapes(a.shape[:-2], columns.shape[:-2])
    except ValueError:
        stack = None
    if stack is None or columns.shape[-2:-1] != (n,):
        raise InputError(f"a matrix of shape {a.shape} does not fit a right side of shape {b.shape}")
    shape = (*stack, n) if b.ndim == 1 else (*stack, *b.shape[-2:])
    if 0 in shape:
        return points(np.zeros(shape))
    numbers = are_numbers(a, b)
    a, columns = (
        IntervalArray.unchecked(
            *(np.broadcast_to(end, stack + end.shape[-2:]) for end in (each.lo, each.hi))
        ).reshape(-1, *each.shape[-2:])
        for each in (a, columns)
    )
    x = enclose_solutions(a, columns)
    is_few = len(x) <= 100 and 2 * x.size * n**3 <= _MAX_SHARPENING
    for index in np.flatnonzero((a.lo < a.hi).any(axis=(1, 2)) & is_few).tolist():
        matrix, sides = a[index], columns[index]
        if (
            4**n * (matrix.size + sides.size) <= _MAX_VERTEX_ENTRIES
            and max(matrix.mag.max(), sides.mag.max()) < np.inf
        ):
            x[index] = x[index] & _by_vertices(matrix, sides)
        elif np.isfinite(x[index].width).all():
            x[index] = _sharpened(matrix, sides, x[index])
    x = x.reshape(shape)
    return x._marked(numbers and np.isfinite(x.width))  # a singular matrix has no one solution


def inv(a: Any) -> IntervalArray:
    """Enclose the inverses of all matrices in `a`. Every entry is all reals if one of them may be singular.

    Examples
    --------
    >>> [[0.75, -0.25], [-0.5, 0.5]] in inv([[2, 1], [2, 3]])
    True
    """
    a = read_square(a)
    return solve(a, np.eye(a.shape[-1]))
