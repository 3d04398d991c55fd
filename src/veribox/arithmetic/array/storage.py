"""The ends and the marks of an array of intervals: measures, shapes, views and assignment."""

from collections.abc import Iterator
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic.interval import Interval, from_ends
from veribox.arithmetic.loops import bulk
from veribox.arithmetic.loops.drivers import Floats
from veribox.arithmetic.operands import (
    Marks,
    checked_ends,
)
from veribox.arithmetic.operators import Operators

_DOUBLE = np.dtype(np.float64)
_SMALL = 2048  # entries, up to which bytes compare faster than arrays
_new = object.__new__


class StoredArray(Operators):
    """The base of `IntervalArray`."""

    # Arrays of native doubles, of one shape: the kernels read their memory on that promise.
    # _numbers marks the entries that enclose one number, and broadcasts to that shape. An array of marks
    # may leave out points. The boxes of a search have False, and cost nothing.
    __slots__ = ("_hi", "_lo", "_numbers")
    _element: type[Interval] = Interval

    def __init__(self, lo: Any, hi: Any = None) -> None:
        self._lo, self._hi, self._numbers = checked_ends(lo, hi)

    def _marked(self, numbers: Marks) -> Self:
        self._numbers = numbers
        return self

    def _marks(self) -> Marks:
        if isinstance(self._numbers, bool):
            return self._numbers
        lo, hi = self._lo, self._hi
        if lo.size <= _SMALL and lo.tobytes() == hi.tobytes():
            return True
        marks = lo == hi
        if np.count_nonzero(marks) == marks.size:
            return True
        marks |= self._numbers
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
        if not isinstance(value, Interval | StoredArray):
            value = StoredArray(value)
        marks = value._marks()
        self._lo[index], self._hi[index] = value.lo, value.hi
        if marks is not False or self._numbers is not False:
            self._mask()[index] = marks & (value.lo < value.hi)  # a point may yet be widened in place

    def __reduce__(self) -> tuple[Any, ...]:
        return _wrap, (type(self), self._lo, self._hi, self._numbers is not False and self._mask())


A = TypeVar("A", bound=StoredArray)


def _wrap(kind: type[A], lo: Floats, hi: Floats, numbers: Marks = False) -> A:
    """Pickles of the first release lack `numbers`."""
    result = _new(kind)
    result._lo, result._hi = lo, hi
    result._numbers = numbers
    return result
