"""`IntervalArray` and its arithmetic, with NumPy's broadcasting."""

from math import inf
from typing import Any, Self

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from numpy.typing import NDArray

from veribox.arithmetic.array.printing import PrintedArray
from veribox.arithmetic.array.storage import _wrap
from veribox.arithmetic.environment import check_subnormals
from veribox.arithmetic.interval import Interval, Truth, check_exponent, from_ends
from veribox.arithmetic.linear import blas
from veribox.arithmetic.loops import bulk
from veribox.arithmetic.loops.bulk import Ends
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operands import (
    Marks,
    joint_marks,
    marks_of,
    operand_ends,
    refuse_matrices,
)
from veribox.arithmetic.operators import Logic
from veribox.errors import InputError

_new, _asarray, _DOUBLE = object.__new__, np.asarray, np.dtype(np.float64)


class IntervalArray(PrintedArray):
    """An array of intervals. A box is a one-dimensional one.

    Parameters
    ----------
    lo, hi : array_like
        The ends, which are copied and broadcast together; or with `lo` alone, points or intervals.
        Each entry is read as by `Interval`.

    Examples
    --------
    >>> box = IntervalArray([0, 1], [2, 3])
    >>> (box * box).sum()
    Interval(1.0, 13.0)
    """

    __slots__ = ()

    @staticmethod
    def unchecked(lo: Any, hi: Any) -> "IntervalArray":
        """Share two arrays of ends without checking their values. Empty entries must be (+inf, -inf)."""
        lo, hi = _asarray(lo, _DOUBLE), _asarray(hi, _DOUBLE)
        if lo.shape != hi.shape:
            lo, hi = (end.copy() for end in np.broadcast_arrays(lo, hi))
        result = _new(IntervalArray)
        result._lo, result._hi, result._numbers = lo, hi, False
        return result

    def _update(self, result: Any) -> Any:
        """Write the result of an in-place operator, so that views see it. What does not fit is a new array."""
        fits = type(result) is type(self) and result.shape == self.shape
        if not (fits and self._lo.flags.writeable and self._hi.flags.writeable):
            return result
        self[...] = result
        return self

    def __iadd__(self, other: Any) -> Self:
        return self._update(self + other)

    def __isub__(self, other: Any) -> Self:
        return self._update(self - other)

    def __imul__(self, other: Any) -> Self:
        return self._update(self * other)

    def __itruediv__(self, other: Any) -> Self:
        return self._update(self / other)

    def __ipow__(self, other: Any) -> Self:
        return self._update(self**other)

    def __imatmul__(self, other: Any) -> Any:
        return self._update(self @ other)

    def __iand__(self, other: Any) -> Self:
        return self._update(self & other)

    def __ior__(self, other: Any) -> Self:
        return self._update(self | other)

    def __pos__(self) -> Self:
        return self.copy()

    def contains(self, other: Any) -> NDArray[np.bool_]:
        """For each entry, whether it holds the other's number or whole interval."""
        lo, hi = required_ends(other)
        check_subnormals(self._lo, self._hi, lo, hi)
        return (self._lo <= lo) & (hi <= self._hi) & ((lo < hi) | (lo > hi) | np.isfinite(lo))

    def __contains__(self, other: Any) -> bool:
        """Whether a point or a box lies in this box."""
        return bool(self.contains(other).all())

    def _unary(self, name: str) -> "IntervalArray":
        result = _new(IntervalArray)
        result._lo, result._hi = bulk.unary(name, self._lo, self._hi)
        result._numbers = self._numbers is not False and self._marks()
        return result

    def _binary(self, name: str, a: Any, b: Any) -> Any:
        return binary(name, a, b)

    def _power(self, base: Any, exponent: Any) -> Any:
        return power(base, exponent)

    def _compare(self, name: str, a: Any, b: Any) -> Any:
        return compare(name, a, b)

    def __eq__(self, other: object) -> Any:
        """Entry by entry, as for `Interval`."""
        return equality("eq", self, other)

    def __ne__(self, other: object) -> Any:
        return equality("ne", self, other)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __matmul__(self, other: Any) -> Any:
        return matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return matmul(other, self)

    def _reduce(self, name: str, neutral: tuple[float, float], axis: Any, keepdims: bool) -> Any:
        ends = self._lo, self._hi
        if axis is None:
            axes = tuple(range(self.ndim))
            ends = bulk.reduce(name, neutral, (ends[0].reshape(-1), ends[1].reshape(-1)), 0)
        else:
            is_single = type(axis) is int
            axes = (
                (normalize_axis_index(axis, self.ndim),)
                if is_single
                else normalize_axis_tuple(axis, self.ndim)
            )
            for each in sorted(axes, reverse=True):
                ends = bulk.reduce(name, neutral, ends, each)
        numbers: Any = name != "hull" and self._numbers is not False and self._marks()
        if not isinstance(numbers, bool):
            numbers = numbers.all(axes, keepdims=keepdims)
        if keepdims:
            return _wrap(IntervalArray, np.expand_dims(ends[0], axes), np.expand_dims(ends[1], axes), numbers)
        return settle(ends, numbers)

    def sum(self, axis: Any = None, keepdims: bool = False) -> Any:
        """The sum along some axes, or of all entries."""
        return self._reduce("add", (0.0, 0.0), axis, keepdims)

    def prod(self, axis: Any = None, keepdims: bool = False) -> Any:
        """The product along some axes, or of all entries."""
        return self._reduce("mul", (1.0, 1.0), axis, keepdims)

    def hull(self, axis: Any = None, keepdims: bool = False) -> Any:
        """The least intervals that contain the entries along some axes, or all entries."""
        return self._reduce("hull", (inf, -inf), axis, keepdims)

    def min(self, axis: Any = None, keepdims: bool = False) -> Any:
        """The range of the least entry along some axes, or of all entries."""
        return self._reduce("min", (inf, -inf), axis, keepdims)

    def max(self, axis: Any = None, keepdims: bool = False) -> Any:
        """The range of the greatest entry along some axes, or of all entries."""
        return self._reduce("max", (inf, -inf), axis, keepdims)

    @staticmethod
    def from_json(data: Any) -> "IntervalArray":
        """The inverse of `to_json`."""

        def read(item: Any) -> Any:
            is_nested = isinstance(item, list) and all(isinstance(part, list) for part in item)
            return [read(part) for part in item] if is_nested else Interval.from_json(item)

        return IntervalArray(read(data))


class TruthArray(Logic, IntervalArray):
    """The outcomes of comparing intervals entry by entry; a mask only where all are decided."""

    __slots__ = ()
    _element = Truth

    def all(self) -> Truth:
        return from_ends(Truth, float(self.always.all()), float(self.possibly.all()), self._marks() is True)

    def any(self) -> Truth:
        return from_ends(Truth, float(self.always.any()), float(self.possibly.any()), self._marks() is True)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.decided(), dtype)


def settle(ends: Ends, numbers: Marks = False) -> Any:
    """An array of intervals, or one interval if it has no axes."""
    result = _wrap(IntervalArray, ends[0], ends[1], numbers)
    return result if ends[0].ndim else result[()]


def required_ends(value: Any) -> Ends:
    ends = operand_ends(value)
    if ends is None:
        raise InputError(f"cannot use a {type(value).__name__} as intervals")
    return ends


def binary(name: str, a: Any, b: Any) -> Any:
    left = (a._lo, a._hi) if type(a) is IntervalArray else operand_ends(a)
    right = (b._lo, b._hi) if type(b) is IntervalArray else operand_ends(b)
    if left is None or right is None:
        return NotImplemented
    if name == "mul" and type(a) is not type(b) and left[0].ndim and right[0].ndim:
        refuse_matrices((a, b))
    result = _new(IntervalArray)
    result._lo, result._hi = bulk.binary(name, left[0], left[1], right[0], right[1])
    has_ranges = (type(a) is IntervalArray and a._numbers is False) or (
        type(b) is IntervalArray and b._numbers is False
    )
    result._numbers = not has_ranges and joint_marks(name, a, b)
    return result


def compare(name: str, a: Any, b: Any) -> Any:
    result = binary(name, a, b)
    return result if result is NotImplemented else _wrap(TruthArray, result._lo, result._hi, result._numbers)


def equality(name: str, a: Any, b: Any) -> Any:
    if isinstance(a, Interval | IntervalArray) and isinstance(b, Interval | IntervalArray):
        same = np.equal(a.lo, b.lo) & np.equal(a.hi, b.hi)
        return same if name == "eq" else ~same
    return compare(name, a, b)


def power(base: Any, exponent: Any) -> Any:
    check_exponent(exponent)
    if type(exponent) is int:
        return base._unary("sqr") if exponent == 2 else binary("pown", base, exponent)
    bases, exponents = operand_ends(base), operand_ends(exponent)
    if bases is None or exponents is None:
        return NotImplemented
    lo, hi = exponents
    is_integer = (lo == hi) & (np.floor(lo) == lo) & np.isfinite(lo)
    if is_integer.all() or not is_integer.any():
        return binary("pown" if is_integer.all() else "pow", base, exponent)
    whole = binary("pown", base, np.where(is_integer, lo, 0.0))
    real = bulk.binary("pow", *bases, lo, hi)
    ends = bulk.ternary("where", *required_ends(is_integer), whole.lo, whole.hi, *real)
    return _wrap(IntervalArray, *ends, joint_marks("pow", base, exponent))


def stacked_product(points: Floats, matrices: IntervalArray) -> IntervalArray:
    """`points @ matrices` for two stacks of one length. It takes to BLAS sooner, at the cost of the last bits."""
    right = matrices.lo, matrices.hi
    is_quicker = blas.is_large_stack(points, right) and not blas.is_large((points, points), right)
    ends = is_quicker and blas.product((points, points), right, seek_exact=False)
    product: IntervalArray = settle(ends) if ends else matmul(points, matrices)
    return product


def matmul(a: Any, b: Any) -> Any:
    left, right = operand_ends(a), operand_ends(b)
    if left is None or right is None:
        return NotImplemented
    ends = (blas.is_large(left, right) and blas.product(left, right)) or bulk.matmul(left, right)
    if (rows := marks_of(a)) is False or (columns := marks_of(b)) is False:
        return settle(ends)
    if rows is True and columns is True:
        return settle(ends, True)
    counts = np.full(left[0].shape, rows, float) @ np.full(right[0].shape, columns, float)
    return settle(ends, counts == left[0].shape[-1])
