"""What every searcher returns."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class Candidate:
    """The best point that a floating-point search saw. Nothing about it is proved.

    It converts to the array `x`, so it can stand wherever a point is expected.

    Attributes
    ----------
    x : ndarray
        The point; it lies within the bounds.
    fun : float
        The value that the function returned there, or infinity if it never returned a smaller number.
    nfev : int
        How often the function was called.
    history : tuple of (int, float)
        The number of the call and its value, for each call that improved on all before it.
    message : str
        Why the search ended.
    verified : bool
        Always false.
    """

    x: Vector
    fun: float
    nfev: int
    history: tuple[tuple[int, float], ...]
    message: str
    verified: ClassVar[bool] = False

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Vector:
        return np.array(self.x, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        point = np.array2string(self.x, separator=", ", threshold=20)
        return f"Candidate(unverified, fun={self.fun:.10g}, x={point}, nfev={self.nfev}: {self.message})"
