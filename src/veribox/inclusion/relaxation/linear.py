"""Narrowing ranges by linear programs, made safe from their multipliers (Neumaier and Shcherbina)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.operations.basic import add, mul
from veribox.arithmetic.operations.rounding import add_up, div_up, mul_up
from veribox.compiler.kernels import kernel
from veribox.expression.constants import constant_range
from veribox.inclusion.relaxation import simplex
from veribox.inclusion.relaxation.envelopes import Envelopes
from veribox.inclusion.relaxation.highs import Highs
from veribox.inclusion.relaxation.lifting import Lifting
from veribox.inclusion.relaxation.repair import Weights, repaired_limit
from veribox.inclusion.relaxation.sparse import Floats, Integers
from veribox.stopwatch import check_deadline
from veribox.workspace import at_once

Mask = NDArray[np.bool_]

MAX_DENSE = 300  # columns; beyond them HiGHS is faster than a dense basis
MAX_QUANTITIES = 50_000
_MAX_TIGHTENING = 2e7  # operations per box; beyond that only the objective is bounded
_FAR, _BEYOND_DATA = (
    1e20,
    1e3,
)  # for a bound beyond the first, the floats take the second times the largest other
_MAX_REPAIRS = 8  # in one call
_WORK_AT_ONCE = 3e7  # operations between two looks at the deadline
_BYTES_PER_ROW = 120  # of one box's program


@kernel(
    "void(i8[::1], i8[::1], f8[:,::1], i8[:,::1], f8[:,:,::1], f8[:,::1], i8[::1], i8[:,:,::1], f8[:,:,::1],"
    " f8[:,::1], f8[:,::1])"
)
def _safe_limits(
    starts: Integers,
    columns: Integers,
    weights: Floats,
    terms: Integers,
    coefficients: Floats,
    limits: Floats,
    goals: Integers,
    bases: Integers,
    duals: Floats,
    result: Floats,
    own: Floats,
) -> None:
    """Where `result` is not 0, replace it by an upper bound of the goal's left side; elsewhere by inf.

    For any y >= 0, goal <= goal + Σ y_r (limit_r - left_r). That is a linear form in the columns, whose
    weights nearly cancel, and it is bounded over their ranges. The slot after the last goal has the goal 0.

    The first goal also has a lower limit, which leaves each of those terms only so much room. That narrows
    `own`, a copy of the limits of the quantities.
    """
    n, quantities = bases.shape[2] - 1, len(starts) - 1
    shares, rest = np.empty((quantities, 2)), np.empty((n + 1, 2))
    for box in range(len(limits)):
        for g in range(len(goals) + 1):
            if result[box, g] == 0:
                result[box, g] = math.inf
                continue
            for q in range(quantities):
                shares[q, 0] = shares[q, 1] = 0.0
            for j in range(n + 1):
                rest[j, 0] = rest[j, 1] = 0.0
            if g < len(goals):
                shares[terms[goals[g], 0], 0] = shares[terms[goals[g], 0], 1] = coefficients[box, goals[g], 0]
            bound = 0.0
            for i in range(n + 1):
                r, y = bases[box, g, i], duals[box, g, i]
                if r >= 2 * n and 0 < y < math.inf:  # the columns' own bounds come in below
                    bound = add_up(bound, mul_up(y, limits[box, r]))
                    for k in range(3):
                        q, a = terms[r, k], coefficients[box, r, k]
                        lo, hi = mul(-y, -y, a, a)
                        shares[q, 0], shares[q, 1] = add(shares[q, 0], shares[q, 1], lo, hi)
            for q in range(quantities):
                if shares[q, 0] != 0 or shares[q, 1] != 0:
                    for entry in range(starts[q], starts[q + 1]):
                        j = columns[entry]
                        lo, hi = mul(shares[q, 0], shares[q, 1], weights[entry, 0], weights[entry, 1])
                        rest[j, 0], rest[j, 1] = add(rest[j, 0], rest[j, 1], lo, hi)
            for j in range(n):
                _, hi = mul(rest[j, 0], rest[j, 1], -limits[box, 2 * j + 1], limits[box, 2 * j])
                bound = add_up(bound, hi)
            result[box, g] = add_up(bound, rest[n, 1])
            room = add_up(result[box, 0], limits[box, goals[0] ^ 1])
            if g == 0 and 0 <= room < math.inf:
                for i in range(2 * n + 1):
                    if i < n:
                        r, y = (2 * i, rest[i, 0]) if rest[i, 0] > 0 else (2 * i + 1, -rest[i, 1])
                    else:
                        r, y = bases[box, 0, i - n], duals[box, 0, i - n]
                    if 0 < y < math.inf and (i < n or 2 * n <= r < 2 * quantities):
                        own[box, r ^ 1] = min(own[box, r ^ 1], add_up(div_up(room, y), -limits[box, r]))


@dataclass(frozen=True)
class Relaxed:
    ranges: IntervalArray  # hold every point that the given ones held; an empty one means that there is none
    points: Floats  # a guess at the quantities where the objective is least
    prices: Floats  # (count, columns): a guess at what a unit of error in each envelope costs the bound
    work: int  # roughly, the operations that it took


class Relaxation:
    """The polytope of a lifting: the ranges of its quantities, and the envelopes of its columns.

    `integer` marks the variables that are whole at every point of interest.
    """

    def __init__(self, lifting: Lifting, objective: int, integer: Mask | None = None) -> None:
        self._lifting, self._objective, self._envelopes = lifting, objective, Envelopes(lifting, integer)
        self._forms, self._constants = lifting.approximate
        self._size = self._forms._replace(weights=np.abs(self._forms.weights))
        n, quantities = len(lifting.columns), len(lifting.quantities)
        bounds = np.arange(2 * quantities)[:, None].repeat(3, axis=1) // 2
        self._terms = np.concatenate([bounds, self._envelopes.terms])
        self._bound_rows = np.tile([[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]], (quantities, 1))
        self._owners = np.concatenate([bounds[:, 0], self._envelopes.owners])
        self._highs = Highs(self._forms, n, self._terms) if n > MAX_DENSE else None
        self._pivot = 3 * len(self._terms) + len(self._forms.columns) + (0 if self._highs else n * n // 8)
        affordable = not self._highs and 20 * lifting.dimension * self._pivot <= _MAX_TIGHTENING
        sides = np.array([j for j in range(lifting.dimension) if j != objective and affordable], np.int64)
        self._goals = np.concatenate([[2 * objective + 1], 2 * sides, 2 * sides + 1])
        self.cost = self._pivot * (n + 20 * len(sides))  # roughly, operations per box
        self._failed_repairs = self._repair_pause = 0

    @staticmethod
    def suits(lifting: Lifting) -> bool:
        return len(lifting.quantities) <= MAX_QUANTITIES and bool((np.abs(lifting.exact[2]) < 1e100).all())

    def __call__(self, ranges: IntervalArray, guesses: Floats | None = None) -> Relaxed:
        """Bound the objective from below and, if that is affordable, each variable on both sides.

        Tangents are also laid at `guesses`, of shape (count, `GUESSES`, quantities), where those are not NaN.
        """
        in_time = len(ranges) if self._highs else 1 + int(_WORK_AT_ONCE / self.cost)  # HiGHS looks itself
        if len(ranges) <= (size := at_once(in_time, _BYTES_PER_ROW * len(self._terms))):
            return self._relaxed(ranges, guesses)
        parts = []
        for rows in (slice(start, start + size) for start in range(0, len(ranges), size)):
            check_deadline()
            parts.append(self._relaxed(ranges[rows], None if guesses is None else guesses[rows]))
        lo, hi, points, prices = (
            np.concatenate(arrays)
            for arrays in zip(*((p.ranges.lo, p.ranges.hi, p.points, p.prices) for p in parts), strict=True)
        )
        return Relaxed(IntervalArray.unchecked(lo, hi), points, prices, sum(part.work for part in parts))

    def _relaxed(self, ranges: IntervalArray, guesses: Floats | None) -> Relaxed:
        (count, quantities), n = ranges.shape, len(self._lifting.columns)
        coefficients, limits = self._envelopes(ranges, guesses)
        coefficients = np.concatenate([self._bound_rows[None].repeat(count, axis=0), coefficients], axis=1)
        own = np.stack([ranges.hi, -ranges.lo], axis=2).reshape(count, -1)
        limits = np.concatenate([own, limits], axis=1)
        goals = self._goals

        bases = np.zeros((count, len(goals) + 1, n + 1), np.int64)
        duals, tried, points = np.zeros(bases.shape), np.zeros(bases.shape[:2]), np.zeros((count, n))
        origin, shifted, spans = self._scaled(ranges, coefficients, limits)
        if self._highs:
            pivots = 20 * count + self._highs.solve(
                coefficients, shifted, goals[0], (bases, duals, tried, points)
            )
        else:
            pivots = simplex.solve(
                (*self._forms,),
                self._terms,
                coefficients,
                shifted,
                spans,
                goals,
                bases,
                duals,
                tried,
                points,
            )
        found = tried.copy()
        _safe_limits(*self._lifting.exact, self._terms, coefficients, limits, goals, bases, duals, found, own)
        if (lost := (found == np.inf) & (tried != 0)).any():
            self._repair(lost, coefficients, limits, goals, bases, duals, found)

        own[:, goals] = np.fmin(own[:, goals], found[:, :-1])
        own[found[:, -1] < 0] = -np.inf  # 0 <= a negative number
        narrowed = IntervalArray.unchecked(-own[:, 1::2], own[:, 0::2].copy())
        boxes = np.arange(count)[:, None]
        rows = bases[:, 0]
        prices = np.zeros((count, quantities))
        with np.errstate(all="ignore"):
            np.add.at(prices, (boxes, self._owners[rows]), np.where(rows >= 2 * quantities, duals[:, 0], 0.0))
            points = self._forms.times(points + origin) + self._constants
        return Relaxed(narrowed, points, prices[:, :n], (pivots + 4 * count) * self._pivot)

    def _scaled(self, ranges: IntervalArray, coefficients: Floats, limits: Floats) -> tuple[Floats, ...]:
        """An origin in each box, the limits as seen from it, and how much each row's left side can vary."""
        n, lower = len(self._lifting.columns), 2 * self._objective + 1
        with np.errstate(all="ignore"):
            origin = np.minimum(np.maximum(ranges.lo[:, :n], 0.0), ranges.hi[:, :n])
            values = self._forms.times(origin) + self._constants
            shifted = limits - np.einsum("brk,brk->br", coefficients, values[:, self._terms])
            ends = shifted[:, : 2 * n]
            if not (ends < _FAR).all():  # the floats need a bound, and one too far out would drown the data
                data = np.abs(shifted[:, : 2 * len(values.T)])
                reach = np.where(data < _FAR, data, 0.0).max(axis=1, keepdims=True, initial=1.0)
                ends[...] = np.where(ends < _FAR, ends, np.minimum(_BEYOND_DATA * reach, _FAR))
            width = ends[:, 0::2] + ends[:, 1::2]
            width += 1e-5 * np.abs(origin) + 1e-9 * width.max(axis=1, keepdims=True).clip(1e-100, 1.0)
            spans = np.einsum("brk,brk->br", np.abs(coefficients), self._size.times(width)[:, self._terms])
            # The objective's present bound would hide the multipliers that say where the relaxation is weak.
            shifted[:, lower] += 10 * spans[:, lower]
        return origin, shifted, spans + 1e-300

    def _left_side(self, coefficients: Floats, row: int) -> Weights:
        result: Weights = {}
        for q, factor in zip(
            self._terms[row].tolist(), map(Fraction, coefficients[row].tolist()), strict=True
        ):
            for j, weight in self._lifting.weights(q).items() if factor else ():
                ends = [weight.value] if weight.op == "rational" else map(Fraction, constant_range(weight))
                shares, (lo, hi) = [factor * end for end in ends], result.get(j, (0, 0))
                result[j] = lo + min(shares), hi + max(shares)
        return result

    def _repair(
        self,
        lost: Mask,
        coefficients: Floats,
        limits: Floats,
        goals: Integers,
        bases: Integers,
        duals: Floats,
        found: Floats,
    ) -> None:
        """Try exact multipliers for a few of the `lost` goals, ever more seldom while that fails."""
        n, quantities = len(self._lifting.columns), len(self._lifting.quantities)
        leaning = (
            (bases < 2 * n)
            & (duals > 1e-9)
            & (limits[np.arange(len(limits))[:, None, None], bases] == np.inf)
        )
        self._repair_pause -= 1
        for box, g in np.argwhere(lost & ~leaning.any(axis=2))[:_MAX_REPAIRS].tolist():
            if self._repair_pause > 0 or not np.isfinite(duals[box, g]).all():
                break
            check_deadline()
            left_side, pairs = (
                partial(self._left_side, coefficients[box]),
                zip(bases[box, g], duals[box, g], strict=True),
            )
            multipliers = {int(r): float(y) for r, y in pairs if r >= 2 * n}
            goal = left_side(goals[g]) if g < len(goals) else {}
            found[box, g] = repaired_limit(goal, multipliers, left_side, limits[box].tolist(), quantities)
            self._failed_repairs = self._failed_repairs + 1 if found[box, g] == np.inf else 0
            self._repair_pause = self._failed_repairs**2 // 8
