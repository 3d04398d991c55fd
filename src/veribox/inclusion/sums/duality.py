"""Lower bounds and contraction for a sum of convex losses, from a dual vector.

For any u, loss(r) >= 2ur - penalty(u): the penalty is u² for squares and, while |u| is at most its threshold,
for Huber's loss, and 0 for |r| while |u| <= 1/2. So the sum is at least 2 u·r less
the penalties, and u·r is one formula, in which the rows' terms cancel before any interval is multiplied in.
For squares the difference is exactly |r - u|², so a good fit has its residual in a small ball about u.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from veribox.arithmetic import IntervalArray, apply
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.expression.sums.linear import amplitudes, as_quotients, linear_parameters
from veribox.expression.sums.terms import DataSum, Floats
from veribox.inclusion.contractors.forward_backward import Contractor
from veribox.inclusion.enclosures import Mask
from veribox.inclusion.sums.models import Bounds, Models, RowModels, at_most
from veribox.inclusion.sums.proposals import Proposal, best_fits, jacobian_columns, separating_vectors


def _joined(*parts: IntervalArray) -> IntervalArray:
    return IntervalArray.unchecked(
        *(np.concatenate([getattr(x, end) for x in parts], -1) for end in ("lo", "hi"))
    )


def _with_one(sides: IntervalArray) -> IntervalArray:
    return _joined(sides, IntervalArray.unchecked(*np.ones((2, len(sides), 1))))


def _solved(matrix: IntervalArray, target: IntervalArray, sides: IntervalArray) -> IntervalArray:
    """Jacobi's step: what row p of matrix·x ∈ target leaves of side p."""
    own = np.arange(sides.shape[1])
    terms = matrix * sides[:, None, :]
    terms[:, own, own] = 0.0
    return apply("mul_rev", matrix[:, own, own], target - terms.sum(axis=2), sides)


def _bounded(matrix: IntervalArray, target: IntervalArray, sides: IntervalArray) -> IntervalArray:
    """Finite sides where the matrix is diagonally dominant, which Jacobi's step cannot find from infinite ones.

    If |x_p| <= s_p + Σ_q k_pq |x_q| and Σ_q k_pq s_q <= κ s_p with κ < 1, then |x_p| <= s_p / (1 - κ).
    """
    own = np.arange(sides.shape[1])
    pivots = IntervalArray(matrix.mig[:, own, own])
    size = np.nan_to_num((abs(target) / pivots).hi, nan=np.inf, posinf=np.inf, neginf=np.inf)
    rows = np.flatnonzero(((size < 1e150) & (pivots.lo > 0)).all(axis=1) & np.isinf(sides.mag).any(axis=1))
    size, terms = size[rows] + 1e-300, abs(matrix[rows])
    terms[:, own, own] = 0.0
    excess = ((terms * size[:, None, :]).sum(axis=2) / pivots[rows] / size).hi.max(axis=1, initial=0.0)
    rows, size, excess = rows[excess < 1], size[excess < 1], excess[excess < 1]
    reach, sides = (size / (1.0 - IntervalArray(excess[:, None]))).hi, sides.copy()
    sides[rows] = sides[rows] & IntervalArray.unchecked(-reach, reach)
    return sides


class DualBound:
    """Variable projection with a proof: the linear parameters need no cuts, whatever their bounds."""

    def __init__(self, data: DataSum, divisors: Sequence[Node] = ()) -> None:
        formulas, functions = [group.formula for group in data.groups], dict[int, Node]()
        if not divisors:
            formulas, functions = amplitudes(formulas, data.dimension)
        self._amplitudes = [
            (k, Tape([node]), Contractor(node, data.dimension)) for k, node in functions.items()
        ]
        self.plan = RowModels(
            data.with_formulas(formulas), linear_parameters(formulas, data.dimension), divisors
        )
        self._columns, self._kind = jacobian_columns(self.plan), data.loss.kind
        # Huber's loss grows with its threshold, so a lower end serves for a lower bound.
        self._threshold = constant_range(data.loss.threshold)[0] if self._kind == "huber" else math.inf
        self._linear = len(self.plan.linear)

    def __call__(self, boxes: IntervalArray, best: float, share: float = 1.0) -> Bounds:
        """`best` bounds the bare sum at the points of interest, where it is expected to be `share` of that."""
        sides = boxes.copy()
        for k, function, _ in self._amplitudes:
            values = function(boxes)[:, 0]  # where that is undefined, so is the sum, and any value will do
            sides.lo[:, k], sides.hi[:, k] = (
                np.where(values.is_empty, 0.0, end) for end in (values.lo, values.hi)
            )
        bounds = self.plan.in_parts(sides, lambda part: self._bounds(part, best, share))
        for k, _, inverse in self._amplitudes:
            point = np.nan_to_num(bounds.points[:, k])
            bounds.points[:, k] = inverse(boxes, point, point)[0].mid[:, k]
            left = inverse(boxes, bounds.lo[:, k], bounds.hi[:, k])[0]
            bounds.lo[:, k], bounds.hi[:, k] = left.lo[:, k], left.hi[:, k]
        return bounds

    def _bounds(self, boxes: IntervalArray, best: float, share: float) -> Bounds:
        plan, linear, models = self.plan, self._linear, self.plan(boxes)
        offsets = models.monomials[:, 1 : 1 + len(plan.nonlinear)]
        sides = _joined(boxes[:, plan.linear], offsets)
        typical = share * best / plan.rows if self._kind == "absolute" and best < math.inf else 1.0
        limit = typical + 1e-100 if self._kind == "absolute" else self._threshold
        ends = np.ascontiguousarray(np.stack([sides.lo, sides.hi]))
        proposal = best_fits(models, self._columns, ends, self._kind, limit, best, 0.01 * share * best)
        sums, penalty = self._dual_sums(models, proposal.duals)
        lower, sides = self._bound(sums, penalty, models.monomials, sides, best)

        rows = np.flatnonzero((lower <= best) & ~sides.is_empty.any(axis=1))
        if len(rows) and best < math.inf:
            part = models.select(rows)
            sides[rows] = self._within_ball(part, proposal, rows, lower[rows], sides[rows], best)
            rows = rows[~sides[rows].is_empty.any(axis=1)]
            # The sums hold on all of the box, and so give a better bound on what is left.
            monomials = plan.monomials(sides[rows, linear:])
            again, sides[rows] = self._bound(sums[rows], penalty[rows], monomials, sides[rows], best)
            lower[rows] = np.maximum(lower[rows], again)

        lower[sides.is_empty.any(axis=1)] = np.inf
        shift = np.hstack([np.zeros((len(boxes), linear)), models.centre[:, plan.nonlinear]])
        back = np.argsort(plan.order)
        left = (sides + shift)[:, back] & boxes
        endless = np.isinf(boxes.mag) | np.isinf((boxes - models.centre).mag)  # these had no offsets
        endless[:, plan.linear] = False
        lo, hi = np.where(endless, boxes.lo, left.lo), np.where(endless, boxes.hi, left.hi)
        costs = self._costs(models, proposal, sums, sides)[:, back]
        return Bounds(lower, lo, hi, (proposal.points + shift)[:, back], costs)

    def _dual_sums(self, models: Models, duals: Floats) -> tuple[IntervalArray, IntervalArray]:
        """Make the duals admissible, in place; the coefficients of u·r, and the sum of the penalties."""
        limit = 0.5 if self._kind == "absolute" else self._threshold
        np.clip(duals, -limit, limit, out=duals)
        sums, _, squares = models.sums(duals[:, None, :], duals)
        return sums[:, 0], squares[:, 0] * float(self._kind != "absolute")

    def _bound(
        self,
        sums: IntervalArray,
        penalty: IntervalArray,
        monomials: IntervalArray,
        sides: IntervalArray,
        best: float,
    ) -> tuple[Floats, IntervalArray]:
        """2 u·r less the penalty, with u·r grouped by amplitude and by monomial.

        No term of either grouping can exceed its least by more than half the gap to `best`, which cuts its side.
        """
        linear, count = self._linear, sides.shape[1] - self._linear
        amplitudes = _with_one(sides[:, :linear])
        by_amplitude = (sums * monomials[:, None, :]).sum(axis=2)
        by_monomial = (sums * amplitudes[:, :, None]).sum(axis=1)
        lower, narrowed = np.full(len(sides), -np.inf), []
        for coefficients, factors, own in (
            (by_amplitude, amplitudes, slice(0, linear)),
            (by_monomial, monomials, slice(1, 1 + count)),
        ):
            terms = coefficients * factors
            bound = terms.sum(axis=1) * 2.0 - penalty
            slack = ((best - bound) * 0.5).hi if best < math.inf else np.full(len(sides), np.inf)
            target = at_most(terms[:, own], slack[:, None])
            narrowed.append(apply("mul_rev", coefficients[:, own], target, factors[:, own]))
            lower = np.maximum(lower, bound.lo)
        return lower, _joined(*narrowed)

    def _ball(self, duals: Floats, lower: Floats, best: float) -> tuple[Floats, Floats, Mask]:
        """A centre, a squared radius and the rows over which r is within that ball, wherever the sum is at most `best`.

        Each row's loss exceeds its tangent by something that is not negative, and these add up to at most the gap.
        For squares that is (r - u)², and so it is for Huber's loss unless it exceeds (threshold - |u|)². For the
        absolute loss it is at least (1 - 2|u|)·|r|. If u gave little, the ball is that of u = 0.
        """
        level = IntervalArray([best])
        gaps = level - np.clip(lower, 0.0, best)
        if self._kind == "absolute":
            useful, within, whole = lower > 0.97 * best, np.abs(duals) <= 31 / 64, level * level
            duals, gaps = 0 * duals, apply("sqr", gaps * 32.0)
        elif self._kind == "huber":  # past the threshold, the loss is at least threshold·|r|
            room = (self._threshold - apply("sqrt", gaps)).lo
            useful, within = (lower > 0) & (room > self._threshold / 2), np.abs(duals) <= room[:, None]
            whole = level + apply("sqr", level / self._threshold)
        else:
            useful, within, whole = lower > 0, np.ones((1, 1), dtype=np.bool_), level
        return duals * useful[:, None], np.where(useful, gaps.hi, whole.hi), within | ~useful[:, None]

    def _within_ball(
        self,
        models: Models,
        proposal: Proposal,
        rows: np.ndarray,
        lower: Floats,
        sides: IntervalArray,
        best: float,
    ) -> IntervalArray:
        """If |r - u|² <= gap, then v·r is within |v| √gap of v·u for every v: a linear system for the sides."""
        linear, count = self._linear, sides.shape[1] - self._linear
        duals, gaps, within = self._ball(proposal.duals[rows], lower, best)
        models = replace(models, usable=models.usable * within)
        vectors = separating_vectors(models, self._columns, proposal.points[rows], sides.rad, gaps)
        sums, along, squares = models.sums(vectors, duals)
        reach = apply("sqrt", squares * IntervalArray.unchecked(np.zeros_like(gaps), gaps)[:, None]).hi
        target = along + IntervalArray.unchecked(-reach, reach)

        terms = sums * models.monomials[:, None, None, :]
        if linear:
            matrix = terms[:, :linear].sum(axis=3)
            system = matrix[:, :, :linear], target[:, :linear] - matrix[:, :, linear]
            if not np.isfinite(sides.mag).all():
                sides = _joined(_bounded(*system, sides[:, :linear]), sides[:, linear:])
            sides = _joined(_solved(*system, sides[:, :linear]), sides[:, linear:])
        level_terms = terms[:, :, :, 0] + terms[:, :, :, 1 + count :].sum(axis=3)
        for _ in range(2):
            slopes = (sums[:, :, :, 1 : 1 + count] * _with_one(sides[:, :linear])[:, None, :, None]).sum(
                axis=2
            )
            sides = _solved(
                _joined(level_terms[:, :, :linear], slopes), target - level_terms[:, :, linear], sides
            )
        return sides

    def _costs(self, models: Models, proposal: Proposal, sums: IntervalArray, sides: IntervalArray) -> Floats:
        linear, count = self._linear, sides.shape[1] - self._linear
        with np.errstate(all="ignore"):
            radii, points = np.clip(0.5 * sides.hi - 0.5 * sides.lo, 0.0, 1e100), proposal.points
            shares = models.blame / (models.blame.sum(axis=2, keepdims=True) + 1e-300)
            spread = (shares * proposal.costs[:, :, None]).sum(axis=1)
            middle, amplitudes = sums.mid, np.hstack([points[:, :linear], np.ones((len(sides), 1))])
            curved = np.abs((middle * amplitudes[:, :, None]).sum(axis=1)) * models.monomials.rad
            curved[:, : 1 + count] = 0.0
            nonlinear = 2 * self.plan.by_side(spread + curved)
            mixed = (
                np.abs(middle[:, :linear, 1 : 1 + count]) * radii[:, :linear, None] * radii[:, None, linear:]
            )
            costs = np.hstack([0.3 * mixed.sum(axis=2), nonlinear + mixed.sum(axis=1)])
        return np.nan_to_num(costs, nan=0.0, posinf=1e300)


def without_denominators(data: DataSum) -> DualBound | None:
    """A bound by |p/q| >= |p| / max|q|, if the numerators are linear in more parameters than the quotients.

    It loses only a factor on a wide box, and poles do it no harm.
    """
    n, formulas = data.dimension, [group.formula for group in data.groups]
    numerators, divisors = zip(*as_quotients(formulas, n), strict=True)
    if len(linear_parameters(numerators, n)) <= len(linear_parameters(formulas, n)):
        return None
    return DualBound(data.with_formulas(numerators), divisors)
