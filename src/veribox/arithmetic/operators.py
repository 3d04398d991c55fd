"""The operators that single intervals and arrays of them share."""

import sys
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from veribox.errors import UndecidableError

# Filled in by `numpy_protocols`, which needs the finished classes.
numpy_handlers: dict[str, Callable[..., Any]] = {}

UNDECIDABLE = (
    "this comparison holds at some points of the intervals and fails at others, so it is neither true nor "
    "false; use vb.where(condition, a, b) to cover both cases, or ask for .always or .possibly"
)


class Operators:
    """Python's and NumPy's protocols in terms of the lane operations."""

    __slots__ = ()

    def _marks(self) -> Any:
        """Whether it encloses one number: a bool, or for an array maybe one for each entry."""
        raise NotImplementedError

    def _unary(self, name: str) -> Self:
        raise NotImplementedError

    def _binary(self, name: str, a: Any, b: Any) -> Self:
        """The operation, or NotImplemented if an operand is of a foreign type."""
        raise NotImplementedError

    def _power(self, base: Any, exponent: Any) -> Self:
        raise NotImplementedError

    def _compare(self, name: str, a: Any, b: Any) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Self:
        return self._binary("add", self, other)

    def __sub__(self, other: Any) -> Self:
        return self._binary("sub", self, other)

    def __rsub__(self, other: Any) -> Self:
        return self._binary("sub", other, self)

    def __mul__(self, other: Any) -> Self:
        return self._binary("mul", self, other)

    def __truediv__(self, other: Any) -> Self:
        return self._binary("div", self, other)

    def __rtruediv__(self, other: Any) -> Self:
        return self._binary("div", other, self)

    def __and__(self, other: Any) -> Self:
        return self._binary("intersect", self, other)

    def __or__(self, other: Any) -> Self:
        return self._binary("hull", self, other)

    __radd__, __rmul__, __rand__, __ror__ = __add__, __mul__, __and__, __or__

    def __neg__(self) -> Self:
        return self._unary("neg")

    def __pos__(self) -> Self:
        return self

    def __abs__(self) -> Self:
        return self._unary("abs")

    def __pow__(self, other: Any) -> Self:
        """An integer exponent takes any base; another exponent ignores negative bases."""
        return self._power(self, other)

    def __rpow__(self, other: Any) -> Self:
        caller = sys._getframe(1)
        if caller.f_code is Fraction.__pow__.__code__:  # older Pythons round the base before they ask us
            other = caller.f_locals[caller.f_code.co_varnames[0]]
        return self._power(other, self)

    def __lt__(self, other: Any) -> Any:
        return self._compare("lt", self, other)

    def __le__(self, other: Any) -> Any:
        return self._compare("le", self, other)

    def __gt__(self, other: Any) -> Any:
        return self._compare("lt", other, self)

    def __ge__(self, other: Any) -> Any:
        return self._compare("le", other, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return numpy_handlers["ufunc"](ufunc, method, inputs, options)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        return numpy_handlers["function"](function, arguments, options)


class Logic:
    """What makes an interval, [1, 1], [0, 0] or [0, 1], the outcome of a comparison."""

    __slots__ = ()
    lo: Any
    hi: Any
    _compare: Callable[..., Any]

    @property
    def always(self) -> Any:
        """Whether the comparison holds at all points."""
        return self.lo > 0

    @property
    def possibly(self) -> Any:
        """False only if the comparison holds at no point."""
        return self.hi > 0

    def decided(self) -> Any:
        """The plain truth value; raises UndecidableError if there is none."""
        if np.any(self.lo != self.hi):
            raise UndecidableError(UNDECIDABLE)
        return self.always

    def __bool__(self) -> bool:
        return bool(self.decided())

    def __and__(self, other: Any) -> Any:
        return self._compare("min", self, other)

    def __or__(self, other: Any) -> Any:
        return self._compare("max", self, other)

    def __invert__(self) -> Any:
        return self._compare("sub", 1.0, self)

    __rand__, __ror__ = __and__, __or__
