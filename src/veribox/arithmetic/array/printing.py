"""An array of intervals as text, LaTeX and JSON."""

from collections.abc import Callable
from typing import Any

import numpy as np

from veribox.arithmetic.array.storage import StoredArray
from veribox.arithmetic.interval import Interval
from veribox.arithmetic.literals import render
from veribox.errors import InputError


class PrintedArray(StoredArray):
    """A base of `IntervalArray`."""

    __slots__ = ()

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

    def to_json(self) -> Any:
        """Nested lists with `Interval.to_json` of each entry."""
        return _nested(self[()], Interval.to_json)


def _nested(value: Any, convert: Callable[[Interval], Any]) -> Any:
    return convert(value) if isinstance(value, Interval) else [_nested(part, convert) for part in value]
