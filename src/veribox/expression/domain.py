"""The search box, whose ends may be numbers that no double equals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.build import compare, sub
from veribox.expression.constants import constant_range, has_varying_constant
from veribox.expression.graph import ROUNDED, Node, interval, rational, variable
from veribox.expression.regularity import defined

MAX_VARIABLES = 100_000


class Side(NamedTuple):
    """The ends of one variable, and whether each is left out. None is an infinite end."""

    lower: Node | None
    upper: Node | None
    lower_open: bool = False
    upper_open: bool = False
    may_be_number: bool = False  # its ends are doubles, perhaps only those around one number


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
    true box takes it from `witness`. Both are of the closed box: a job that takes open ends adds `strict`
    to its constraints.
    """

    _open: tuple[tuple[bool, bool], ...] = ()  # per variable, if any finite end is open
    _may_be_numbers: frozenset[int] = frozenset()  # the variables whose sides say so

    def __init__(
        self, names: Sequence[str], lower: Sequence[Node | None], upper: Sequence[Node | None]
    ) -> None:
        if len(names) > MAX_VARIABLES:
            raise InputError(f"give bounds for 1 to {MAX_VARIABLES:,} variables, not for {len(names):,}")
        self.names, self.lower, self.upper = tuple(names), tuple(lower), tuple(upper)
        lows = np.array([_enclose_end(n, end, -math.inf) for n, end in zip(names, lower, strict=True)])
        highs = np.array([_enclose_end(n, end, math.inf) for n, end in zip(names, upper, strict=True)])
        lows, highs = lows.reshape(-1, 2), highs.reshape(-1, 2)
        self.outer = IntervalArray.unchecked(lows[:, 0].copy(), highs[:, 1].copy())
        self.bounded = bool(np.isfinite(lows).all() and np.isfinite(highs).all())
        # Every real between these is inside. They cross where a side holds no double, as in [0.1, 0.1].
        self.inner_lo: NDArray[np.float64] = lows[:, 1].copy()
        self.inner_hi: NDArray[np.float64] = highs[:, 0].copy()
        self._crossed = (self.inner_lo > self.inner_hi) | (self.inner_lo == math.inf)
        self._crossed |= self.inner_hi == -math.inf
        for index in np.flatnonzero(self._crossed):
            self._check_order(int(index))

    @classmethod
    def of(cls, names: Sequence[str], sides: Iterable[Side]) -> "Domain":
        sides = list(sides)
        domain = cls(names, [side.lower for side in sides], [side.upper for side in sides])
        flags = tuple((s.lower_open and bool(s.lower), s.upper_open and bool(s.upper)) for s in sides)
        if any(map(any, flags)):
            domain._open = flags
        domain._may_be_numbers = frozenset(k for k, side in enumerate(sides) if side.may_be_number)
        for name, side, left_out in zip(names, sides, flags, strict=True):
            if any(left_out) and side.lower is side.upper:
                raise InputError(f"the bounds of {name} hold no point: the ends are equal, and one is open")
        return domain

    @property
    def sides(self) -> list[Side]:
        flags = self._open or [(False, False)] * len(self)
        return [
            Side(a, b, *left_out, k in self._may_be_numbers)
            for k, (a, b, left_out) in enumerate(zip(self.lower, self.upper, flags, strict=True))
        ]

    @property
    def varies(self) -> bool:
        """Whether an end may be a range."""
        return has_varying_constant([*self.lower, *self.upper])

    @property
    def fixed_values(self) -> dict[Node, Node]:
        """The constant of each variable whose two ends are that one."""
        ends = enumerate(zip(self.lower, self.upper, strict=True))
        return {variable(k): lower for k, (lower, upper) in ends if lower is not None and lower is upper}

    @property
    def enclosed(self) -> list[int]:
        """The variables that are fixed at a number of which only an enclosure is known."""
        ends = {node.value: end.value for node, end in self.fixed_values.items() if end.op == "interval"}
        return [k for k, end in ends.items() if not (end.attained or end.identity.startswith(ROUNDED))]

    def with_integers(self, integer: Iterable[int]) -> "Domain":
        """An enclosed number that is declared an integer is the only one in its enclosure, if there is just one."""
        least, most = np.ceil(self.outer.lo), np.floor(self.outer.hi)
        known = [k for k in set(integer).intersection(self.enclosed) if least[k] == most[k]]
        return self.with_sides({k: Side(rational(int(least[k])), rational(int(most[k]))) for k in known})

    def with_sides(self, changed: Mapping[int, Side]) -> "Domain":
        """Itself, if none is changed."""
        if not changed:
            return self
        domain = Domain.of(self.names, (changed.get(k, side) for k, side in enumerate(self.sides)))
        domain.names = self.names  # their type may say how a function counts them
        return domain

    def cautious(self) -> "Domain":
        """Each side that may be one number as an unknown one, so that no witness rests on its rounding."""
        numbers = {k: interval(self.outer[k].lo, self.outer[k].hi) for k in self._may_be_numbers}
        return self.with_sides({k: Side(number, number) for k, number in numbers.items()})

    @property
    def strict(self) -> tuple[Node, ...]:
        """The claims that take the open ends out of the closed box."""
        return tuple(
            compare(op, end, variable(index))
            for index, flags in enumerate(self._open)
            for op, end, is_open in zip(
                ("lt", "gt"), (self.lower[index], self.upper[index]), flags, strict=True
            )
            if is_open and end is not None
        )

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
        """The closed box of some variables."""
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
