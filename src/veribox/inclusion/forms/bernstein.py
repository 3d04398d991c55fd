"""Bounds and affine underestimators from Bernstein coefficients.

Over a box, the graph of a polynomial lies in the convex hull of its control points: its coefficients in the
Bernstein basis, placed on an even grid. A generator that is no variable, such as sin(x), counts as one more
variable that ranges over its enclosure.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray, enclose
from veribox.expression import build
from veribox.expression.algebra.polynomials import Budget, Expansion, Monomial, parts
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node, rational, variable
from veribox.inclusion.forms.rewriting import monomial_node
from veribox.workspace import at_once

Floats = NDArray[np.float64]

_CHUNK = 1_000_000  # coefficients in memory at once
_BYTES_PER_ENTRY = 64


@cache
def _basis(degree: int) -> tuple[Tape, IntervalArray]:
    """The two factors of the matrix that takes powers of x to the Bernstein basis on [lo, hi].

    Row j of the first, a tape on (lo, hi), writes x^j in powers of t, where x = lo + (hi - lo) t. Row k of
    the second holds the Bernstein coefficients C(i, k) / C(degree, k) of t^k.
    """
    ends, size = (variable(0), build.sub(variable(1), variable(0))), range(degree + 1)
    shift = [
        monomial_node(((0, j - k), (1, k)), ends, rational(math.comb(j, k))) if k <= j else ZERO
        for j in size
        for k in size
    ]
    ratios = np.array(
        [[enclose(Fraction(math.comb(i, k), math.comb(degree, k))) for i in size] for k in size]
    )
    return Tape(shift), IntervalArray.unchecked(ratios[..., 0].copy(), ratios[..., 1].copy())


class _Patch:
    """A polynomial as a dense array of coefficients, with one axis for each of the generators `axes`."""

    def __init__(self, terms: dict[Monomial, Node], budget: Budget) -> None:
        degrees: dict[int, int] = {}
        for key in terms:
            for position, power in key:
                degrees[position] = max(degrees.get(position, 0), power)
        self.axes, self.shape = list(degrees), tuple(degree + 1 for degree in degrees.values())
        self.size = math.prod(self.shape)
        budget.spend(self.size)
        ends = np.zeros((2, *self.shape))
        for key, coefficient in terms.items():
            place = tuple(dict(key).get(axis, 0) for axis in self.axes)
            ends[0][place], ends[1][place] = constant_range(coefficient)
        self._powers = IntervalArray.unchecked(ends[:1], ends[1:])

    def control_points(self, sides: IntervalArray) -> IntervalArray:
        """Of shape (count, *shape), for bounded `sides` of shape (count, axes)."""
        points = self._powers
        for axis, length in enumerate(self.shape):  # each step converts the first axis and moves it last
            shift, ratios = _basis(length - 1)
            ends = np.column_stack([sides.lo[:, axis], sides.hi[:, axis]])
            matrices = shift(IntervalArray.unchecked(ends, ends)).reshape(-1, length, length) @ ratios
            points = points.reshape(len(points), length, -1).swapaxes(1, 2) @ matrices
        return points.reshape(-1, *self.shape)

    def tilt(self, points: IntervalArray, sides: IntervalArray, axis: int) -> tuple[Floats, IntervalArray]:
        """The least-squares slope along one axis, and the control points less that slope."""
        length, side = self.shape[axis], sides[:, axis : axis + 1]
        steps = np.arange(length) - (length - 1) / 2
        with np.errstate(all="ignore"):
            means = np.moveaxis(points.mid, axis + 1, 1).reshape(len(points), length, -1).mean(axis=2)
            slope = means @ steps / (steps @ steps) * (length - 1) / (side.hi - side.lo)[:, 0]
        slope = np.where(np.isfinite(slope), slope, 0.0)
        start, end = (IntervalArray.unchecked(x, x) for x in (side.lo, side.hi))
        grid = start + (end - start) * np.arange(float(length)) / float(length - 1)
        along = [length if other == axis else 1 for other in range(len(self.shape))]
        return slope, points - (grid * slope[:, None]).reshape(-1, *along)

    def bound(self, sides: IntervalArray, tilted: list[int]) -> tuple[IntervalArray, Floats]:
        """Slopes, zero but on the axes `tilted`, and bounds of the polynomial less that linear function."""
        lo, hi, slopes = np.full(len(sides), -np.inf), np.full(len(sides), np.inf), np.zeros(sides.shape)
        bounded = np.flatnonzero((np.isfinite(sides.lo) & np.isfinite(sides.hi)).all(axis=1))
        entries = max(self.size, max(self.shape) ** 2)
        step = at_once(_CHUNK // entries, _BYTES_PER_ENTRY * entries)
        for start in range(0, len(bounded), step):
            rows = bounded[start : start + step]
            points = self.control_points(sides[rows])
            for axis in tilted:
                slopes[rows, axis], points = self.tilt(points, sides[rows], axis)
            lo[rows] = points.lo.reshape(len(rows), -1).min(axis=1)
            hi[rows] = points.hi.reshape(len(rows), -1).max(axis=1)
        return IntervalArray.unchecked(lo, hi), slopes


def _separate(terms: dict[Monomial, Node]) -> list[dict[Monomial, Node]]:
    """Groups of terms that share no generator; bounding them apart loses nothing."""
    leader: dict[int, int] = {}

    def find(position: int) -> int:
        while leader.setdefault(position, position) != position:
            leader[position] = leader[leader[position]]
            position = leader[position]
        return position

    for key in terms:
        for position, _ in key[1:]:
            leader[find(position)] = find(key[0][0])
    groups: dict[int, dict[Monomial, Node]] = defaultdict(dict)
    for key, coefficient in terms.items():
        groups[find(key[0][0])][key] = coefficient
    return list(groups.values())


class _Part:
    """One polynomial part, whose generators read the enclosures of `inner` parts as further variables."""

    def __init__(self, part: Node, expansion: Expansion, inner: dict[Node, Node], budget: Budget) -> None:
        polynomial, generators = expansion.of(part), expansion.generators
        column: dict[int, int] = {}
        terms: dict[Monomial, Node] = {}
        for key, coefficient in polynomial.items():
            constants = tuple(pair for pair in key if generators[pair[0]].is_constant)
            rest = tuple((column.setdefault(k, len(column)), n) for k, n in key if (k, n) not in constants)
            weight = monomial_node(constants, generators, rational(coefficient))
            terms[rest] = build.add(terms.get(rest, ZERO), weight)
        constant = terms.pop((), ZERO)
        self._generators = [generators[k] for k in column]
        self._tape = Tape(build.substitute([*self._generators, constant, part], inner))
        self._patches = [_Patch(group, budget) for group in _separate(terms)]

    def bound(
        self, inputs: IntervalArray, slopes: Floats | None = None
    ) -> tuple[IntervalArray, IntervalArray]:
        """The Bernstein and the natural enclosure. It fills in `slopes`, if given, and subtracts them."""
        ranges = self._tape(inputs)
        total = ranges[:, -2]
        for patch in self._patches:
            nodes = [self._generators[k] for k in patch.axes]
            tilted = [k for k, node in enumerate(nodes) if node.op == "variable" and slopes is not None]
            bound, fitted = patch.bound(ranges[:, patch.axes], tilted)
            total = total + bound
            if slopes is not None:
                slopes[:, [nodes[k].value for k in tilted]] = fitted[:, tilted]
        return total, ranges[:, -1]


class BernsteinForm:
    """Bounds each polynomial part by its Bernstein coefficients, from the inside out."""

    def __init__(self, formula: Node, dimension: int) -> None:
        expansion, budget = Expansion(), Budget(200_000, "Bernstein coefficients")
        inner: dict[Node, Node] = {}
        self._parts: list[_Part] = []
        for part in parts(formula):
            if part is not formula and expansion.degree(expansion.of(part)) > 1:
                self._parts.append(_Part(part, expansion, inner, budget))
                inner[part] = variable(dimension + len(inner))
        self._whole = _Part(formula, expansion, inner, budget)

    def _inputs(self, boxes: IntervalArray) -> IntervalArray:
        for part in self._parts:
            bernstein, natural = part.bound(boxes)
            both = (bernstein & natural)[:, None]
            boxes = IntervalArray.unchecked(np.hstack([boxes.lo, both.lo]), np.hstack([boxes.hi, both.hi]))
        return boxes

    def __call__(self, boxes: IntervalArray) -> IntervalArray:
        return self._whole.bound(self._inputs(boxes))[0]

    def underestimator(self, boxes: IntervalArray) -> tuple[Floats, Floats]:
        """Slopes and offsets with f(x) >= offset + slope·x, exactly, wherever f is defined in each box.

        The plane is fitted to the control points in floats, then lowered until it is proved to be under all.
        """
        slopes = np.zeros(boxes.shape)
        return slopes, self._whole.bound(self._inputs(boxes), slopes)[0].lo
