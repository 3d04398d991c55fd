"""Arrays of intervals, with NumPy's shapes and broadcasting."""

from collections.abc import Callable, Iterator
from math import inf
from typing import Any, Self, TypeVar

import numpy as np
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from numpy.typing import NDArray

from veribox.arithmetic.conversion import may_be_rounding
from veribox.arithmetic.environment import check_subnormals
from veribox.arithmetic.interval import Interval, Truth, check_exponent, from_ends
from veribox.arithmetic.linear import blas
from veribox.arithmetic.literals import render
from veribox.arithmetic.loops import bulk
from veribox.arithmetic.loops.bulk import Ends
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operands import (
    Marks,
    checked_ends,
    joint_marks,
    marks_of,
    operand_ends,
    refuse_matrices,
)
from veribox.arithmetic.operators import Logic, Operators
from veribox.errors import InputError

_new, _asarray, _DOUBLE = object.__new__, np.asarray, np.dtype(np.float64)


class IntervalArray(Operators):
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

    # Arrays of native doubles, of one shape: the kernels read their memory on that promise.
    # _numbers marks the entries that enclose one number, and broadcasts to that shape. An array of marks
    # may leave out points. The boxes of a search have False, and cost nothing.
    __slots__ = ("_hi", "_lo", "_numbers")
    _element: type[Interval] = Interval

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self._lo, self._hi, self._numbers = checked_ends(lo, hi)

    @staticmethod
    def unchecked(lo: Any, hi: Any) -> "IntervalArray":
        """Share two arrays of ends without checking their values. Empty entries must be (+inf, -inf)."""
        lo, hi = _asarray(lo, _DOUBLE), _asarray(hi, _DOUBLE)
        if lo.shape != hi.shape:
            lo, hi = (end.copy() for end in np.broadcast_arrays(lo, hi))
        result = _new(IntervalArray)
        result._lo, result._hi, result._numbers = lo, hi, False
        return result

    def _marked(self, numbers: Marks) -> Self:
        self._numbers = numbers
        return self

    def _marks(self) -> Marks:
        if isinstance(self._numbers, bool):
            return self._numbers
        marks = self._numbers | (self._lo == self._hi)
        return bool(np.count_nonzero(marks) == marks.size) or marks

    def _mask(self) -> NDArray[np.bool_]:
        """`_numbers` in the shape and the layout of the ends, so that a view shares it as it does them."""
        mask, lo = self._numbers, self._lo
        if isinstance(mask, np.ndarray) and (mask.shape, mask.flags.fnc) == (lo.shape, lo.flags.fnc):
            return mask
        self._numbers = np.full_like(lo, mask, bool)
        return self._numbers

    @property
    def lo(self) -> Floats:
        """The lower ends."""
        return self._lo

    @property
    def hi(self) -> Floats:
        """The upper ends."""
        return self._hi

    @property
    def mid(self) -> Floats:
        """The midpoints, rounded to finite doubles inside. All measures of an empty entry are NaN."""
        return bulk.unary("mid_rad", self._lo, self._hi)[0]

    @property
    def rad(self) -> Floats:
        """The least doubles for which mid ± rad covers the intervals."""
        return bulk.unary("mid_rad", self._lo, self._hi)[1]

    @property
    def width(self) -> Floats:
        """hi - lo, rounded up."""
        return bulk.unary("width", self._lo, self._hi)[0]

    @property
    def mig(self) -> Floats:
        """The least absolute values."""
        return bulk.unary("mig_mag", self._lo, self._hi)[0]

    @property
    def mag(self) -> Floats:
        """The greatest absolute values."""
        return bulk.unary("mig_mag", self._lo, self._hi)[1]

    @property
    def is_empty(self) -> NDArray[np.bool_]:
        """For each entry, whether it holds no number."""
        return self._lo > self._hi

    @property
    def shape(self) -> tuple[int, ...]:
        return self._lo.shape

    @property
    def ndim(self) -> int:
        return self._lo.ndim

    @property
    def size(self) -> int:
        return self._lo.size

    @property
    def T(self) -> Self:
        numbers = self._numbers is not False and self._mask().T
        return _wrap(type(self), self._lo.T, self._hi.T, numbers)

    def reshape(self, *shape: Any) -> Self:
        numbers = self._numbers is not False and self._mask().reshape(*shape)
        return _wrap(type(self), self._lo.reshape(*shape), self._hi.reshape(*shape), numbers)

    def swapaxes(self, first: int, second: int) -> Self:
        numbers = self._numbers is not False and self._mask().swapaxes(first, second)
        return _wrap(type(self), self._lo.swapaxes(first, second), self._hi.swapaxes(first, second), numbers)

    def ravel(self) -> Self:
        numbers = self._numbers is not False and self._mask().ravel()
        return _wrap(type(self), self._lo.ravel(), self._hi.ravel(), numbers)

    def copy(self) -> Self:
        numbers = self._numbers is not False and self._mask().copy()
        return _wrap(type(self), self._lo.copy(), self._hi.copy(), numbers)

    def astype(self, dtype: Any, copy: bool = True) -> Self:
        """Intervals of doubles stay as they are. scipy's `LinearConstraint` asks this of its bounds."""
        if np.dtype(dtype) != _DOUBLE:
            raise TypeError(f"intervals do not convert to {np.dtype(dtype)}: take .lo, .hi or .mid")
        return self.copy() if copy else self

    __copy__ = copy

    def __len__(self) -> int:
        return len(self._lo)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        """An Interval for a single entry, else an IntervalArray; views and copies are as in NumPy."""
        lo, hi = self._lo[index], self._hi[index]
        numbers = self._numbers is not False and self._mask()[index]
        if isinstance(lo, float):
            return from_ends(self._element, float(lo) + 0.0, float(hi) + 0.0, bool(numbers))
        return _wrap(type(self), lo, hi, numbers)

    def __setitem__(self, index: Any, value: Any) -> None:
        if self._lo is self._hi or np.shares_memory(self._lo, self._hi):  # points, held in one array
            self._lo, self._hi = self._lo.copy(), self._hi.copy()
        if not isinstance(value, Interval | IntervalArray):
            value = IntervalArray(value)
        marks = value._marks()
        self._lo[index], self._hi[index] = value.lo, value.hi
        if marks is not False or self._numbers is not False:
            self._mask()[index] = marks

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

    def __format__(self, specification: str) -> str:
        flat = self.ravel()

        def entry(index: Any) -> str:
            return render(float(flat.lo[index]), float(flat.hi[index]), specification)

        positions = np.arange(self.size).reshape(self.shape)
        return np.array2string(positions, separator=", ", formatter={"int": entry})

    def to_latex(self, digits: int = 17) -> str:
        """A column or a matrix for LaTeX's math mode, rounded outward to so many significant digits."""
        if self.lo.ndim > 2:
            raise InputError(f"LaTeX shows a vector or a matrix, not an array of shape {self.shape}")
        rows = self if self.lo.ndim == 2 else self.reshape(self.size, 1)
        lines = (" & ".join(entry.to_latex(digits) for entry in row) for row in rows)
        return "\\begin{pmatrix}\n" + " \\\\\n".join(f"{{}}{line}" for line in lines) + "\n\\end{pmatrix}"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        """Evaluates to the same array, unless it is past NumPy's print threshold."""
        if self.size > np.get_printoptions()["threshold"]:
            return f"<IntervalArray of shape {self.shape}: {self}>"
        if not self.size:
            return f"IntervalArray([]).reshape({self.shape})"
        if np.isfinite(self._lo).all() and np.isfinite(self._hi).all():
            return f"IntervalArray({self._lo.tolist()}, {self._hi.tolist()})"
        return f"IntervalArray({_nested(self[()], lambda entry: entry)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _wrap, (type(self), self._lo, self._hi, self._numbers is not False and self._mask())

    def to_json(self) -> Any:
        """Nested lists with `Interval.to_json` of each entry."""
        return _nested(self[()], Interval.to_json)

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


A = TypeVar("A", bound=IntervalArray)


def _wrap(kind: type[A], lo: Floats, hi: Floats, numbers: Marks | None = None) -> A:
    """Pickles of the first release lack `numbers`."""
    result = _new(kind)
    result._lo, result._hi = lo, hi
    result._numbers = may_be_rounding(lo, hi) & (lo < hi) if numbers is None else numbers
    return result


def _nested(value: Any, convert: Callable[[Interval], Any]) -> Any:
    return convert(value) if isinstance(value, Interval) else [_nested(part, convert) for part in value]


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
