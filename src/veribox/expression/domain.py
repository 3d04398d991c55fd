"""The search box, whose ends may be numbers that no double equals."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.build import sub
from veribox.expression.constants import constant_range
from veribox.expression.graph import Node
from veribox.expression.regularity import defined

MAX_VARIABLES = 100_000


def _enclose_end(name: str, end: Node | None, infinity: float) -> tuple[float, float]:
    if end is None:
        return infinity, infinity
    if end.is_claim or not end.is_constant:
        raise InputError(f"the bounds of {name} must be constant numbers")
    if constant_range(defined(end))[0] < 1:
        raise InputError(f"a bound of {name} is undefined, or too near a point where it would be")
    return constant_range(end)


class Domain:
    """Named variables between constant ends; None is an infinite end.

    Whatever speaks of all points uses `outer`, which holds the true box. Whatever needs one point of the
    true box takes it from `witness`.
    """

    def __init__(
        self, names: Sequence[str], lower: Sequence[Node | None], upper: Sequence[Node | None]
    ) -> None:
        if not 0 < len(names) <= MAX_VARIABLES:
            raise InputError(f"give bounds for 1 to {MAX_VARIABLES:,} variables, not for {len(names):,}")
        self.names, self.lower, self.upper = tuple(names), tuple(lower), tuple(upper)
        lows = np.array([_enclose_end(n, end, -math.inf) for n, end in zip(names, lower, strict=True)])
        highs = np.array([_enclose_end(n, end, math.inf) for n, end in zip(names, upper, strict=True)])
        self.outer = IntervalArray.unchecked(lows[:, 0].copy(), highs[:, 1].copy())
        self.bounded = bool(np.isfinite(lows).all() and np.isfinite(highs).all())
        # Every real between these is inside. They cross where a side holds no double, as in [0.1, 0.1].
        self.inner_lo: NDArray[np.float64] = lows[:, 1].copy()
        self.inner_hi: NDArray[np.float64] = highs[:, 0].copy()
        self._crossed = (self.inner_lo > self.inner_hi) | (self.inner_lo == math.inf)
        self._crossed |= self.inner_hi == -math.inf
        for index in np.flatnonzero(self._crossed):
            self._check_order(int(index))

    def _check_order(self, index: int) -> None:
        lower, upper, name = self.lower[index], self.upper[index], self.names[index]
        if lower is None or upper is None or lower is upper:
            return
        least, most = constant_range(sub(upper, lower))
        if most < 0 or (sub(upper, lower).op == "rational" and least < 0):
            raise InputError(f"the bounds of {name} are reversed: the lower one is above the upper one")
        if least < 0:
            raise InputError(f"the bounds of {name} are too close to tell which is the lower one")

    def __len__(self) -> int:
        return len(self.names)

    def select(self, indices: Sequence[int]) -> "Domain":
        return Domain(
            [self.names[i] for i in indices],
            [self.lower[i] for i in indices],
            [self.upper[i] for i in indices],
        )

    def witness(self, points: NDArray[np.float64]) -> IntervalArray:
        """For each finite point, a nearby box that certainly holds a point of the domain.

        It is that one point, except along a side with no double in it.
        """
        inside = np.minimum(np.maximum(points, self.inner_lo), self.inner_hi)
        if not self._crossed.any():
            return IntervalArray.unchecked(inside, inside)
        return IntervalArray.unchecked(
            np.where(self._crossed, self.outer.lo, inside), np.where(self._crossed, self.outer.hi, inside)
        )
