"""The public `Boxes`: what a user's rule takes and returns. It can only lose boxes, points and slack."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, Literal

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.array import TruthArray
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.solvers.results import side_index

Sense = Literal[1, -1, 0]  # the engine minimizes this multiple of the objective; 0 if there is none


def _read_only(array: Floats) -> Floats:
    array = array.copy()
    array.flags.writeable = False
    return array


def _ends(given: Any, end: Literal["lo", "hi"], shape: tuple[int, ...], what: str) -> Floats:
    """Doubles as they are, or that end of intervals."""
    numbers = np.asarray(getattr(given, end) if isinstance(given, Interval | IntervalArray) else given)
    whole = numbers.dtype.kind in "iu" and bool((np.abs(numbers.astype(np.float64)) < 2**53).all())
    if np.ma.isMaskedArray(given) or not (whole or (numbers.dtype.kind == "f" and numbers.itemsize <= 8)):
        raise InputError(
            f"{what} must be doubles or intervals, not {type(given).__name__} of {numbers.dtype}"
        )
    if np.isnan(numbers).any():
        raise InputError(f"{what} holds NaN; give an infinity where nothing is known")
    try:
        return np.broadcast_to(numbers.astype(np.float64), shape)
    except ValueError:
        raise InputError(f"{what} has the shape {numbers.shape}, where {shape} is needed") from None


class Boxes:
    """A batch of boxes, as a rule in ``rules=[...]`` takes and returns it. It is immutable.

    ``boxes[mask]`` keeps some of the boxes, and ``boxes["x"]`` is one side of each. To try a rule by itself,
    make a batch from its `sides`; it behaves as one of `minimize` before any point is known.

    Attributes
    ----------
    names : tuple of str
    sides : IntervalArray of shape (boxes, variables)
    lo, hi : ndarray of that shape
    lower_bound, upper_bound : ndarray of shape (boxes,)
        Of the objective as it was given, over the points of each box that may still be optimizers. `minimize`
        keeps only the first and `maximize` only the second; any other is infinite.
    best : float
        A value that the objective is proved to reach or beat; an infinity while there is none.

    Examples
    --------
    >>> boxes = Boxes(IntervalArray([[-2], [-1]], [[-1], [3]]), ["x"])
    >>> boxes[boxes["x"].hi >= 0].shrunk_to(lo=0).lo
    array([[0.]])
    """

    __slots__ = ("_best", "_bound", "_hi", "_lo", "_names", "_origin", "_rows", "_sense")

    def __init__(self, sides: IntervalArray, names: Sequence[str] | None = None) -> None:
        if not isinstance(sides, IntervalArray) or len(sides.shape) != 2:
            raise InputError("sides must be an IntervalArray of shape (boxes, variables)")
        count, dimension = sides.shape
        names = [f"x{i}" for i in range(dimension)] if names is None else names
        self._names = names if isinstance(names, tuple) else tuple(names)  # a FromOne stays one
        if len(self._names) != dimension:
            raise InputError(f"there are {len(self._names)} names for {dimension} variables")
        self._lo, self._hi = sides.lo.copy(), sides.hi.copy()
        self._sense: Sense = 1
        self._bound: Floats = np.full(count, -np.inf)  # from below, of the objective times `_sense`
        self._best = math.inf  # likewise
        self._origin, self._rows = object(), np.arange(count)  # the batch that these came from, and where

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def lo(self) -> Floats:
        return _read_only(self._lo)

    @property
    def hi(self) -> Floats:
        return _read_only(self._hi)

    @property
    def sides(self) -> IntervalArray:
        return IntervalArray.unchecked(self.lo, self.hi)

    @property
    def lower_bound(self) -> Floats:
        return _read_only(self._bound if self._sense > 0 else np.full(len(self), -np.inf))

    @property
    def upper_bound(self) -> Floats:
        return _read_only(-self._bound if self._sense < 0 else np.full(len(self), np.inf))

    @property
    def best(self) -> float:
        return -self._best if self._sense < 0 else self._best

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<{len(self):,} box{'es' * (len(self) != 1)} in {len(self._names)} variables>"

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            side = side_index(self._names, key)
            return IntervalArray.unchecked(_read_only(self._lo[:, side]), _read_only(self._hi[:, side]))
        rows = self._picked(key)
        some = copy(self)
        some._lo, some._hi = self._lo[rows], self._hi[rows]
        some._bound, some._rows = self._bound[rows], self._rows[rows]
        return some

    def _picked(self, key: Any) -> Any:
        if isinstance(key, slice):
            return key
        if isinstance(key, TruthArray):
            raise InputError(
                "a comparison of intervals may hold on part of a box: compare .lo or .hi instead"
            )
        if isinstance(key, list) and not key:
            return slice(0)
        rows = np.asarray(() if isinstance(key, tuple | IntervalArray) else key)
        if rows.dtype == np.bool_ and rows.shape == (len(self),):
            return rows
        if rows.dtype.kind in "iu" and rows.ndim == 1:
            rows = np.arange(len(self))[rows]
            if len(np.unique(rows)) == len(rows):
                return rows
        raise InputError(
            f"boxes are picked by a mask of shape ({len(self)},), distinct positions or a slice; "
            "for their sides use .sides, or a variable's name"
        )

    def shrunk_to(self, lo: Any = None, hi: Any = None) -> "Boxes":
        """Each box cut down to the ends given, which broadcast to `sides`; a box left empty is dropped.

        Intervals alone stand for both ends.
        """
        hi = lo if hi is None and isinstance(lo, Interval | IntervalArray) else hi
        shrunk, shape = copy(self), self._lo.shape
        if lo is not None:
            shrunk._lo = np.maximum(self._lo, _ends(lo, "lo", shape, "lo"))
        if hi is not None:
            shrunk._hi = np.minimum(self._hi, _ends(hi, "hi", shape, "hi"))
        return shrunk[
            ((shrunk._lo <= shrunk._hi) & (shrunk._lo < np.inf) & (shrunk._hi > -np.inf)).all(axis=1)
        ]

    def bounded_by(self, lower: Any = None, upper: Any = None) -> "Boxes":
        """With bounds of the objective over the feasible points of each box, where they are better.

        `minimize` needs `lower`, and `maximize` needs `upper`. Intervals alone stand for both.
        """
        upper = lower if upper is None and isinstance(lower, Interval | IntervalArray) else upper
        if not self._sense:
            raise InputError("roots has no objective to bound: drop boxes with boxes[mask], or shrink them")
        if (lower if self._sense > 0 else upper) is None:
            job, needed = ("minimize", "lower") if self._sense > 0 else ("maximize", "upper")
            raise InputError(f"{job} needs bounded_by({needed}=...), or intervals that enclose the objective")
        shape, bounded = (len(self),), copy(self)
        bound = _ends(lower, "lo", shape, "lower") if self._sense > 0 else -_ends(upper, "hi", shape, "upper")
        bounded._bound = np.maximum(self._bound, bound)
        return bounded
