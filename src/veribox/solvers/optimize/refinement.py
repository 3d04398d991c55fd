"""Unique minimizers to any number of digits, by the Karush-Kuhn-Tucker conditions."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import Literal, TypeAlias

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.multiprecision import PreciseInterval, lesser
from veribox.errors import InputError
from veribox.expression.build import add, all_of, mul, substitute, total
from veribox.expression.derivatives import partials
from veribox.expression.evaluation.precise import PreciseTape, precise_ends
from veribox.expression.graph import ZERO, Node, rational, variable
from veribox.expression.regularity import Level, Regularity
from veribox.inclusion.enclosures import Enclosures
from veribox.inclusion.forms.taylor import least_eigenvalue
from veribox.solvers.optimize.constrained.constraints import Constraints
from veribox.solvers.optimize.constrained.points.existence import implied_equalities
from veribox.solvers.optimize.constrained.uniqueness import Uniqueness
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.support import with_explicit_support
from veribox.solvers.refinement.krawczyk import Box, Krawczyk
from veribox.solvers.refinement.precision import Point, Request, precise_box, to_digits
from veribox.solvers.refinement.result import RefinedSolution, Refinement, plain_ends
from veribox.solvers.results import Solution, Status, box_text

Place: TypeAlias = Literal["lower", "upper", "free"]  # of a variable at the minimizer

_MAX_CASES = 256


class _Conditions:
    """The Lagrangian of some active constraints, with their multipliers as further variables."""

    def __init__(self, formulas: Sequence[Node], dimension: int) -> None:
        self.objective, *self._residuals = formulas
        self._multipliers = range(dimension, dimension + len(self._residuals))
        terms = map(mul, map(variable, self._multipliers), self._residuals)
        slopes = partials(add(self.objective, total(terms)))
        self._slopes = [slopes.get(index, ZERO) for index in range(dimension)]
        self._smooth = all_of(*map(Regularity(Level.SMOOTH).of, formulas))
        self.value, self.gradient = PreciseTape([self.objective]), PreciseTape(self._slopes)
        self.krawczyk = cache(self._krawczyk)

    def _krawczyk(self, free: tuple[int, ...]) -> Krawczyk:
        equations = [*(self._slopes[index] for index in free), *self._residuals]
        return Krawczyk(equations, [*free, *self._multipliers], self._smooth)


class MinimizerNarrower:
    """From a box with exactly one local minimizer, and a number of bits, to that point and its value.

    The minimizer meets the conditions for some choice of the bounds that it lies on. Krawczyk's steps keep
    every solution, so the hull over all choices that cannot be ruled out holds it.
    """

    def __init__(self, spec: MinimumSpec) -> None:
        self._spec, self._domain, self._constraints = spec, spec.domain, Constraints(spec)
        equality = self._constraints.equality
        self._implied = implied_equalities(self._constraints) if equality.any() else equality
        self._conditions = cache(lambda formulas: _Conditions(formulas, len(spec.domain)))

    def __call__(self, box: IntervalArray, bits: int) -> Point:
        domain, constraints = self._domain, self._constraints
        given = domain.fixed_values | {variable(i): rational(int(box.lo[i])) for i in self._spec.integer}
        moving = [i for i in range(len(domain)) if variable(i) not in given]
        rows = self._active(box) if moving else []
        formulas = substitute([self._spec.objective, *(constraints.residuals[k] for k in rows)], given)
        conditions, start = self._conditions(tuple(formulas)), precise_box(box, domain, bits)
        found: Box | None = start
        if moving:
            multipliers, places = self._first_order(box, rows, moving)
            start += filter(None, (PreciseInterval.between(y.lo, y.hi, bits) for y in multipliers))
            is_open = any(len(choices) > 1 for choices in places.values())
            found = self._by_convexity(conditions, box, start, places) if is_open and not rows else None
            found = found or self._by_cases(conditions, box, start, places)
        if found is None or (value := conditions.value(found, bits)[0]) is None:
            raise self._refusal(box, "the objective has no enclosure at higher precision")
        return Point(found[: len(domain)], value)

    def at_point(self, box: IntervalArray, bits: int) -> Point:
        """A box that is one feasible point needs no conditions."""
        point = precise_box(box, self._domain, bits)
        if (value := self._conditions((self._spec.objective,)).value(point, bits)[0]) is None:
            raise self._refusal(box, "the objective is not proved to be defined there")
        return Point(point, value, unique=False)

    def _refusal(self, box: IntervalArray, reason: str) -> InputError:
        return InputError(f"cannot refine {box_text(self._domain.names, box)}: {reason}")

    def _active(self, box: IntervalArray) -> list[int]:
        """The comparisons that do not hold on a neighbourhood of the box."""
        constraints = self._constraints
        slack = constraints.slack(box[None])[0] if constraints.parts else []
        parts = [part for part, holds in zip(constraints.parts, slack, strict=True) if not holds]
        if any(part.op not in ("le", "eq") for part in parts):
            raise self._refusal(box, "a constraint that is no plain <= or == may be active")
        return [k for k in map(constraints.comparisons.index, parts) if not self._implied[k]]

    @np.errstate(all="ignore")
    def _first_order(
        self, box: IntervalArray, rows: list[int], moving: list[int]
    ) -> tuple[IntervalArray, dict[int, list[Place]]]:
        """The multipliers, which exist as the normals are independent; and where each variable may be."""
        at_lo, at_hi = box.lo <= self._domain.inner_lo, box.hi >= self._domain.inner_hi
        inner = [i for i in moving if not (at_lo[i] or at_hi[i])]
        jacobian = self._constraints.linearize(box[None])[1][0]
        normals, gradient = jacobian[rows], jacobian[-1]
        y = Uniqueness.multipliers(normals[:, inner], gradient[inner]) if len(rows) <= len(inner) else None
        if y is None or not (y.lo > 0)[~self._constraints.equality[rows]].all():
            raise self._refusal(box, "the active constraints are degenerate there")
        rise = gradient + (normals * y[:, None]).sum(axis=0) if rows else gradient
        places: dict[int, list[Place]] = {}
        for i in moving:
            may_rise, may_fall = rise.hi[i] >= 0, rise.lo[i] <= 0
            possible: dict[Place, bool] = {
                "lower": at_lo[i] and may_rise,
                "upper": at_hi[i] and may_fall,
                "free": may_rise and may_fall,
            }
            places[i] = [place for place, is_possible in possible.items() if is_possible]
        return y, places

    def _solved(self, conditions: _Conditions, start: Box, case: dict[int, Place]) -> Box | None:
        """The solutions of the equations among the conditions, if each variable is at its place."""
        box, bits = list(start), start[0].bits
        ends = precise_ends(self._domain, bits)
        for i, place in case.items():
            if place != "free":
                box[i] = ends[i][place == "upper"] or box[i]
        return conditions.krawczyk(tuple(i for i, place in case.items() if place == "free"))(box, bits)

    def _by_cases(
        self, conditions: _Conditions, box: IntervalArray, start: Box, places: dict[int, list[Place]]
    ) -> Box:
        if math.prod(map(len, places.values())) > _MAX_CASES:
            raise self._refusal(box, "too many variables lie within rounding of a bound that may be active")
        kept, wrong_sign = [], {"lower": -1, "upper": 1, "free": None}
        for choice in itertools.product(*places.values()):
            case = dict(zip(places, choice, strict=True))
            if (found := self._solved(conditions, start, case)) is not None:
                rises = conditions.gradient(found, found[0].bits)
                if not any((rise := rises[i]) and rise.sign == wrong_sign[at] for i, at in case.items()):
                    kept.append(found)
        assert kept, "a minimizer that was proved to exist is lost"
        return [reduce(PreciseInterval.__or__, sides) for sides in zip(*kept, strict=True)]

    def _by_convexity(
        self, conditions: _Conditions, box: IntervalArray, start: Box, places: dict[int, list[Place]]
    ) -> Box | None:
        """Without cases, if the minimizer is on each bound that is in doubt, with a slope of zero there.

        Let c lie in the domain, and the Hessian's eigenvalues be at least λ > 0. Then the minimizer x has
        λ|x - c|² <= -∇f(c)·(x - c), where a slope that points out of the domain at c counts as zero.
        """
        case, bits = {i: choices[0] for i, choices in places.items()}, start[0].bits
        doubtful = [i for i, choices in places.items() if choices[-1] == "free" or len(choices) > 1]
        hessian = Enclosures(conditions.objective, len(box)).hessian(box[None])[:, doubtful][:, :, doubtful]
        modulus = float(least_eigenvalue(hessian)[0]) if np.isfinite(hessian.mag).all() else 0.0
        least = PreciseInterval.between(modulus, modulus, bits)
        if not (least and modulus > 0 and (found := self._solved(conditions, start, case))):
            return None
        centre = [side.mid if case.get(i) == "free" else side for i, side in enumerate(found)]
        slopes, size = conditions.gradient(centre, bits), PreciseInterval.of(0, bits)
        for i in doubtful:
            if (slope := slopes[i]) is None:
                return None
            if slope.sign != {"lower": 1, "upper": -1, "free": None}[case[i]]:
                size = size + abs(slope)
        radius = size / least
        ball = radius | -radius
        if ball.correct_bits < bits - 48:
            return None
        return [(side + ball) & start[i] or side if i in doubtful else side for i, side in enumerate(centre)]


def _is_feasible_point(box: IntervalArray, spec: MinimumSpec) -> bool:
    inside = (spec.domain.inner_lo <= box.lo) & (box.lo == box.hi) & (box.hi <= spec.domain.inner_hi)
    return bool(inside.all()) and not (spec.constraints or spec.integer)


def refine_optimum(
    spec: MinimumSpec, solutions: Sequence[Solution], maximized: bool, request: Request, proviso: str
) -> Refinement:
    """The boxes cover the minimizers, so the minimum is the least value of their local minimizers."""
    names, word = spec.domain.names, "maxim" if maximized else "minim"
    for solution in solutions:
        if not (solution.unique or _is_feasible_point(solution.box, spec)):
            cause = (
                "value_only=True leaves it wide"
                if spec.value_only
                else "it may hold a kink, a degenerate point or a continuum, or the optimum is not attained"
            )
            raise InputError(
                f"cannot refine: {box_text(names, solution.box)} is not proved to hold exactly one local "
                f"{word}izer; {cause}"
            )
    narrow = MinimizerNarrower(with_explicit_support(spec))

    def attempt(bits: int) -> list[Point]:
        points = [narrow(s.box, bits) if s.unique else narrow.at_point(s.box, bits) for s in solutions]
        best = reduce(lesser, (point.value.hi for point in points if point.value))
        return [
            point for point in points if point.value and not point.value.point(best).is_below(point.value)
        ]

    points, digits, limit = to_digits(request, attempt, [spec.objective, *spec.constraints], spec.domain)
    values = [point.value for point in points if point.value]
    optimum = PreciseInterval(
        reduce(lesser, (v.lo for v in values)), reduce(lesser, (v.hi for v in values)), 53
    )
    if maximized:
        optimum, points = -optimum, [replace(point, value=point.value and -point.value) for point in points]
    message = f"the {word}um and its one {word}izer to {digits:,} digits"
    if len(points) > 1:
        message = f"the {word}um to {digits:,} digits; {len(points):,} points tie to as many"
    if dropped := len(solutions) - len(points):
        message += f"; {dropped:,} near tie{'s are' if dropped > 1 else ' is'} ruled out"
    return Refinement(
        status=Status.LIMIT if limit else Status.SOLVED,
        message=limit + message + proviso,
        names=names,
        digits=digits,
        solutions=tuple(RefinedSolution.at(point, names, digits) for point in points),
        _kind=f"{word}izer",
        _optimum=plain_ends(optimum),
    )
