"""Taylor models of the rows of a sum, exact in the linear parameters.

With linear parameters a, and the others at an offset d from the centre of their box, the value of row i is

    r_i = Σ_j a_j Σ_q c_ijq m_q(d),    where a has a last entry 1, and m = (1, d_k, d_k d_l, ...).

The coefficients are those of the Taylor model of basis function j, with the remainder in the first. Where
that is no help, or the function is not smooth, they are its range and zeros. The first depends on d, but
stays in an interval that does not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.operations.rounding import add_down, add_up
from veribox.compiler.dots import dot
from veribox.compiler.kernels import inline, kernel
from veribox.expression import build
from veribox.expression.algebra.series.removable import tightened_nodes
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ONE, Node, ordered, rational, variable, variables_of, varies
from veribox.expression.regularity import Level, Regularity
from veribox.expression.sums.data_tape import DataTape, Integers
from veribox.expression.sums.linear import FREE, bases
from veribox.expression.sums.taylor_models import TaylorModels
from veribox.expression.sums.terms import DataSum, Floats
from veribox.stopwatch import setting_up
from veribox.workspace import at_once

# Per basis function of a group: its first row, its number of rows, where its columns start in a model, its j,
# where its entries start in the second array, and how many coefficients have degree at most 1, and at all.
# The second array has q for each coefficient. The first column, before the coefficients, is for the range.
Layout = tuple[Integers, Integers]

_ENTRIES = 1 << 19  # of the models that are held at once
_BYTES_PER_ENTRY = 64  # at the peak of a bound
_LARGEST = 1e100  # of a weight or a coefficient, so that no sum of products overflows
_RUN = 128  # products that are summed to nearest
_ROUNDING = 24 * 2.0**-53  # each of them is rounded at most 23 times on its way, its scaling included
_UNDERFLOW = 1e-200


@inline
def _add_dot(
    lo: float, hi: float, weights: Floats, start: int, mid: Floats, rad: Floats, at: int, count: int
) -> tuple[float, float]:
    """[lo, hi] + Σ weights·(mid ± rad), where `rad` includes _ROUNDING·|mid|."""
    for i in range(0, count, _RUN):
        run = min(_RUN, count - i)
        centre = dot(weights, mid, start + i, at + i, run, False)
        radius = dot(weights, rad, start + i, at + i, run, True) * (1 + 2.0**-47) + _UNDERFLOW
        lo, hi = add_down(lo, add_down(centre, -radius)), add_up(hi, add_up(centre, radius))
    return lo, hi


@kernel
def _weighted_sums(
    layout: Layout, ends: Floats, usable: Floats, weights: Floats, dual: Floats, out: Floats
) -> None:
    """out[:, box, v, j, q] encloses Σ_i v_i c_ijq; one more j holds v·dual and v·v. Unfit weights become 0."""
    table, monomials = layout
    rows = usable.shape[1]
    slack = np.empty(rows)
    for box in range(len(weights)):
        mid, rad = ends[0, box], ends[1, box]
        for v in range(weights.shape[1]):
            own, lo, hi = weights[box, v], out[0, box, v], out[1, box, v]
            for i in range(rows):
                own[i] = own[i] if (abs(own[i]) <= _LARGEST) & (usable[box, i] > 0) else 0.0
            for b in range(len(table)):
                first, count, j = table[b, 0], table[b, 1], table[b, 3]
                for c in range(table[b, 6]):
                    at, q = table[b, 2] + (c + 1) * count, monomials[table[b, 4] + c]
                    lo[j, q], hi[j, q] = _add_dot(lo[j, q], hi[j, q], own, first, mid, rad, at, count)
            for q in range(2):
                other = own if q else dual[box]
                for i in range(rows):
                    slack[i] = _ROUNDING * abs(other[i])
                lo[-1, q], hi[-1, q] = _add_dot(0.0, 0.0, own, 0, other, slack, 0, rows)


@kernel
def _to_radii(table: Integers, ends: Floats, scales: Floats) -> None:
    """Turn ends into midpoints and radii, times their row's scale. An unfit interval gets an infinite radius."""
    for box in range(ends.shape[1]):
        for b in range(len(table)):
            scale, count = scales[box, table[b, 0] :], table[b, 1]
            for c in range(table[b, 6] + 1):
                mid, rad = ends[0, box, table[b, 2] + c * count :], ends[1, box, table[b, 2] + c * count :]
                for i in range(count):
                    lo, hi = mid[i], rad[i]
                    middle = 0.5 * lo + 0.5 * hi
                    radius = max(hi - middle, middle - lo) * scale[i] + _ROUNDING * abs(middle * scale[i])
                    fit = (abs(middle * scale[i]) + radius <= _LARGEST) & (lo <= hi)
                    mid[i], rad[i] = middle * scale[i] if fit else 0.0, radius if fit else math.inf


@kernel
def _choose(layout: Layout, ends: Floats, ranges: Floats, usable: Floats, blame: Floats) -> None:
    """Pick Taylor's form or the range for each row of each basis.

    `ranges` has the midpoints, radii and magnitudes of the monomials. For proposals, the first column becomes
    a value and the spread that no sum can cancel, and `blame` tells which monomials that spread comes from.
    """
    table, monomials = layout
    longest = 0
    for b in range(len(table)):
        longest = max(longest, table[b, 1])
    value, hard, soft, total = np.empty(longest), np.empty(longest), np.empty(longest), np.empty(longest)
    for box in range(ends.shape[1]):
        mids, rads = ends[0, box], ends[1, box]
        for b in range(len(table)):
            first, count, j, linear = table[b, 0], table[b, 1], table[b, 3], table[b, 5]
            whole, spread = mids[table[b, 2] :], rads[table[b, 2] :]
            size, known = 1e-300, usable[box, first:]
            for i in range(count):
                value[i] = hard[i] = soft[i] = total[i] = 0.0
            for c in range(table[b, 6]):
                q, mid, rad = monomials[table[b, 4] + c], whole[(c + 1) * count :], spread[(c + 1) * count :]
                centre, radius, most = ranges[0, box, q], ranges[1, box, q], ranges[2, box, q]
                curved = 1.0 * (c >= linear)
                for i in range(count):
                    value[i] += mid[i] * centre
                    hard[i] += rad[i] * most
                    soft[i] += abs(mid[i]) * radius * curved
                    total[i] += _size(mid[i], rad[i], most) * (c > 0) * (1 - curved)
            for i in range(count):
                size += abs(whole[count + i]) * (3 / count)
            for i in range(count):
                taylor = hard[i] + 0.2 * soft[i] < min(1.3 * spread[i], _LARGEST)
                whole[i], spread[i] = value[i] if taylor else whole[i], hard[i] if taylor else spread[i]
                share = min(spread[i], size) / (
                    min(soft[i], _LARGEST) + (0.0 if taylor else total[i]) + 1e-200
                )
                soft[i], total[i] = taylor, share if share < math.inf else 0.0
                known[i], spread[i] = (
                    known[i] * (spread[i] < math.inf),
                    spread[i] if spread[i] < math.inf else 0.0,
                )
            for c in range(table[b, 6]):
                q, mid, rad = monomials[table[b, 4] + c], whole[(c + 1) * count :], spread[(c + 1) * count :]
                radius, curved, kept = ranges[1, box, q], 1.0 * (c >= linear), 1.0 * (c == 0)
                for i in range(count):
                    value[i] = _size(mid[i], rad[i], radius) * max(curved, 1 - soft[i])
                    mid[i], rad[i] = (
                        mid[i] if soft[i] else kept * whole[i],
                        rad[i] if soft[i] else kept * spread[i],
                    )
                blame[box, j, q] += dot(value, total, 0, 0, count, False)


@inline
def _size(mid: float, rad: float, most: float) -> float:
    size = (abs(mid) + rad) * most
    return size if size < _LARGEST else _LARGEST * (most > 0)


class Bounds(NamedTuple):
    lower: Floats  # of the bare sum over each box
    lo: Floats  # with `hi`, what is left of the box where the sum is at most the best one
    hi: Floats
    points: Floats  # a promising point of each box
    costs: Floats  # per side: about what its width takes from the bound


def at_most(values: IntervalArray, slack: Floats) -> IntervalArray:
    """All reals up to `slack` above the lower end of each value; all reals where either is not finite."""
    known = np.isfinite(values.lo) & np.isfinite(slack)
    top = (IntervalArray(np.where(known, values.lo, 0.0)) + np.where(known, slack, 0.0)).hi
    return IntervalArray.unchecked(np.full(top.shape, -np.inf), np.where(known, top, np.inf))


class RowModels:
    """The tapes and the layout for the models of one sum.

    With `divisors`, one for each group, a row is divided by the largest size of its divisor on the box.
    """

    @setting_up()
    def __init__(
        self, data: DataSum, linear: Sequence[int], divisors: Sequence[Node] = (), wide: bool = False
    ) -> None:
        n = data.dimension
        bundles, divisor = data.bundles(), iter(divisors)
        self._divisors = [DataTape([next(divisor) for _ in x], x[0], n) for x in bundles if divisors]
        self.linear = list(linear)
        self.nonlinear = [index for index in range(n) if index not in self.linear]
        self.order, self.rows = [*self.linear, *self.nonlinear], len(data)
        slot = {index: j for j, index in enumerate([*self.linear, FREE])}
        number = {key: q for q, key in enumerate([(), *((k,) for k in self.nonlinear)])}
        table, monomials, self._tapes = [], list[int](), []
        first = self.width = 0
        for bundle in bundles:
            # The tape's variables are the box, its centre, and then the columns.
            group, count = bundle[0], len(bundle[0])
            moved = {variable(n + c): variable(2 * n + c) for c in range(len(group.lo))}
            of_each = bases(build.substitute([member.formula for member in bundle], moved), self.linear)
            by_index = [[own[index] for own in of_each if index in own] for index in slot]
            widest = max(sum(k < n for k in variables_of(*functions)) for functions in by_index)
            tight = tightened_nodes(ordered(chain(*by_index), varies))
            regularity = Regularity(Level.SMOOTH) if len(bundle) > 1 else None
            taylor, outputs = TaylorModels(self.nonlinear, n, 3 if widest <= 2 else 2, wide), list[Node]()
            for functions in of_each:
                for index, g in functions.items():
                    terms, start = taylor.of(g, regularity), self.width + len(outputs) * count
                    straight = sum(len(key) <= 1 for key in terms)
                    table.append([first, count, start, slot[index], len(monomials), straight, len(terms)])
                    monomials += [number.setdefault(key, len(number)) for key in terms]
                    outputs += [tight.get(g, g), *terms.values()]
                first += count
            places = self.width + np.arange(len(outputs)) * count
            self._tapes.append((DataTape(outputs, group, 2 * n), places))
            self.width += len(outputs) * count
        self.layout: Layout = np.array(table, dtype=np.int64), np.array(monomials, dtype=np.int64)
        self.exponents = np.array([[key.count(k) for k in self.nonlinear] for key in number], dtype=np.int64)
        powers = (
            (build.power(variable(k), rational(e)) for k, e in enumerate(row) if e)
            for row in self.exponents.tolist()
        )
        self.monomials = Tape([reduce(build.mul, factors, ONE) for factors in powers])  # of the offsets
        self.cost = sum(tape.cost for tape, _ in self._tapes) + self.width * n // 4

    def in_parts(self, boxes: IntervalArray, bound: Callable[[IntervalArray], Bounds]) -> Bounds:
        """Apply `bound` to so few boxes at a time that their models stay small."""
        step = at_once(_ENTRIES // self.width, _BYTES_PER_ENTRY * self.width)
        parts = [bound(boxes[start : start + step]) for start in range(0, len(boxes), step)]
        return Bounds(*map(np.concatenate, zip(*parts, strict=True)))

    def by_side(self, amounts: Floats) -> Floats:
        """Share out an amount for each monomial among its parameters."""
        return amounts @ (self.exponents / np.maximum(self.exponents.sum(axis=1, keepdims=True), 1))

    def __call__(self, boxes: IntervalArray) -> "Models":
        centre, count = boxes.mid, len(boxes)
        ends = np.empty((2, count, self.width))
        inputs = IntervalArray.unchecked(np.hstack([boxes.lo, centre]), np.hstack([boxes.hi, centre]))
        for tape, places in self._tapes:
            tape.write(inputs, ends, places)
        monomials = self.monomials((boxes - centre)[:, self.nonlinear])
        ranges = np.stack([monomials.mid, monomials.rad, monomials.mag])
        usable, blame = (
            np.ones((count, self.rows)),
            np.zeros((count, len(self.linear) + 1, len(self.exponents))),
        )
        scales = usable
        if self._divisors:
            largest = np.hstack(
                [tape(boxes).mag.reshape(count, tape.outputs * tape.rows) for tape in self._divisors]
            )
            scales = np.ascontiguousarray(
                (1 - 2.0**-50) / np.fmax(largest, 1 / _LARGEST) * (largest < _LARGEST)
            )
        _to_radii(self.layout[0], ends, scales)
        _choose(self.layout, ends, np.ascontiguousarray(ranges), usable, blame)
        # No row takes Taylor's form with an unbounded monomial, so all its coefficients are zero.
        lo, hi = (np.where(ranges[2] < np.inf, end, 0.0) for end in (monomials.lo, monomials.hi))
        return Models(self, centre, IntervalArray.unchecked(lo, hi), ends, usable, blame)


@dataclass(frozen=True)
class Models:
    """The models of all rows over each box of a batch."""

    plan: RowModels
    centre: Floats
    monomials: IntervalArray  # (boxes, q): their ranges
    ends: Floats  # (2, boxes, width): midpoints, and radii that include the allowance for rounding
    usable: Floats  # (boxes, rows): 0 where a row has no bounded model
    blame: Floats  # (boxes, j, q)

    def select(self, rows: Integers) -> "Models":
        if len(rows) == len(self.centre):
            return self
        ends = self.ends.take(rows, axis=1)
        return Models(
            self.plan, self.centre[rows], self.monomials[rows], ends, self.usable[rows], self.blame[rows]
        )

    def sums(self, weights: Floats, dual: Floats) -> tuple[IntervalArray, IntervalArray, IntervalArray]:
        """For vectors v of shape (boxes, vectors, rows): the coefficients of v·r, then v·dual and v·v.

        It first sets to zero, in place, the weights of rows without a model and those that are too large.
        `dual` has been through that, or is `weights` itself.
        """
        count = self.monomials.shape[1]
        out = np.zeros((2, *weights.shape[:2], len(self.plan.linear) + 2, max(count, 2)))
        _weighted_sums(self.plan.layout, self.ends, self.usable, weights, dual, out)
        sums = IntervalArray.unchecked(out[0], out[1])
        return sums[:, :, :-1, :count], sums[:, :, -1, 0], sums[:, :, -1, 1]
