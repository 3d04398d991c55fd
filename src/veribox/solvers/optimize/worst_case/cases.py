"""The problem with inner variables, and the finite problems that some of their values make of it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats
from veribox.expression import build
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node, rational, variable
from veribox.expression.statement import Statement
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.worst_case.polytope import finite_box
from veribox.solvers.prove.claims.margin import Margin, margin_of, requirements

_STARTS, _KNOWN_STARTS = 8, 8  # of descents per requirement, from random and from known values


@dataclass(frozen=True)
class WorstCaseSpec:
    problem: MinimumSpec  # its formulas also have the inner variables, after those of its domain
    inner: Domain


class Case(NamedTuple):
    """One requirement at one value of the inner variables."""

    requirement: int
    at: tuple[float, ...]


def exact(number: float) -> Node | None:
    return rational(Fraction(number)) if math.isfinite(number) else None


class Cases:
    """The requirements are claims in the outer variables, the inner ones, and last a *level* above the objective."""

    def __init__(self, spec: WorstCaseSpec) -> None:
        problem, self.spec, self.inner = spec.problem, spec, spec.inner
        self.domain = problem.domain  # holds every point that may be better than the best
        self.count = count = len(problem.domain)
        self._level = variable(count + len(spec.inner))
        self.has_level = problem.objective.last_variable >= count
        claims = [*build.conjuncts(build.all_of(*problem.constraints))]
        claims += [build.compare("le", problem.objective, self._level)] * self.has_level
        self.plain = [claim for claim in claims if claim.last_variable < count]
        parts = requirements(build.all_of(*(claim for claim in claims if claim.last_variable >= count)))
        self.plain += [part for part in parts if part.last_variable < count]
        self.margins: list[Margin] = [
            margin_of(part, (), self._level.value + 1) for part in parts if part.last_variable >= count
        ]
        self.of_level = [margin.claim.last_variable == self._level.value for margin in self.margins]
        self.objective = Tape([problem.objective])
        self._lo, self._hi = np.sort([spec.inner.inner_lo, spec.inner.inner_hi], axis=0)
        self._rng = np.random.default_rng(0)
        self._claims: dict[Case, Node] = {}

    def claim(self, case: Case) -> Node:
        """In the outer variables and then the level. A value at the end of its side stands for the exact bound."""
        if case not in self._claims:
            inner, values = self.inner, {self._level: variable(self.count)}
            for side, t in enumerate(case.at):
                end = inner.lower[side] if t <= inner.inner_lo[side] else None
                end = end or (inner.upper[side] if t >= inner.inner_hi[side] else None)
                values[variable(self.count + side)] = end or rational(Fraction(t))
            self._claims[case] = build.substitute([self.margins[case.requirement].claim], values)[0]
        return self._claims[case]

    def relaxed(self, cases: Iterable[Case], room: Mapping[Case, float] | None = None) -> MinimumSpec:
        """Its minimum is no higher than the least worst case, unless some cases must hold with `room` to spare."""
        problem, domain = self.spec.problem, self.domain
        claims = [*self.plain, *(_tightened(self.claim(case), (room or {}).get(case, 0.0)) for case in cases)]
        problem = replace(
            problem, domain=domain, constraints=tuple(dict.fromkeys(claims)), value_only=True, x0=None
        )
        if not self.has_level:
            return problem
        values = self.objective(np.concatenate([domain.outer, self.inner.outer])[None])[0, 0]  # type: ignore[arg-type]
        spare = values.mag / 1024 + 1e-300
        ends = (None, None) if values.lo > values.hi else (exact(values.lo - spare), exact(values.hi + spare))
        domain = Domain([*domain.names, "the level"], [*domain.lower, ends[0]], [*domain.upper, ends[1]])
        return replace(problem, objective=variable(self.count), domain=domain)

    def at_most(self, cases: Iterable[Case], level: float) -> MinimumSpec:
        """A problem whose feasible points include all with a worst case of at most `level`."""
        problem, ceiling = self.spec.problem, exact(level)
        claims = [self.claim(case) for case in cases if ceiling or not self.of_level[case.requirement]]
        if ceiling and self.has_level:
            claims = build.substitute(claims, {variable(self.count): ceiling})
        elif ceiling:
            claims.append(build.compare("le", problem.objective, ceiling))
        return replace(problem, objective=ZERO, domain=self.domain, constraints=(*self.plain, *claims))

    def confine(self, cases: Iterable[Case], level: float) -> None:
        """Make the domain finite if possible, given a level that some point reaches."""
        domain = self.domain
        if (
            not domain.bounded
            and level < math.inf
            and (box := finite_box(self.at_most(cases, level))) is not None
        ):
            lower, upper = (
                [old or exact(new) for old, new in zip(olds, news.tolist(), strict=True)]
                for olds, news in ((domain.lower, box.lo), (domain.upper, box.hi))
            )
            self.domain = Domain(domain.names, lower, upper)

    def points(self, x: Floats, at: Floats, level: float) -> Floats:
        """Rows of all variables, for rows of outer and of inner ones, or for one of either."""
        rows = np.empty((*np.broadcast_shapes(x.shape[:-1], at.shape[:-1]), self._level.value + 1))
        rows[..., : self.count], rows[..., self.count : -1], rows[..., -1] = x, at, level
        return rows.reshape(-1, rows.shape[-1])

    def margins_at(self, requirement: int, x: Floats, at: Floats, level: float) -> Floats:
        points = self.points(x, at, level)
        return self.margins[requirement].at(IntervalArray.unchecked(points, points))[0]

    def descend(self, requirement: int, x: Floats, start: Floats, level: float) -> tuple[Floats, float]:
        """A locally worst value of the inner variables, and the margin there."""
        start, lo, hi = self.points(x, np.array([start, self._lo, self._hi]), level)
        point, margin = self.margins[requirement].descend(start, lo, hi)
        return point[self.count : -1], margin

    def worst(self, x: Floats, level: float, known: Iterable[Case]) -> dict[Case, float]:
        """Distinct locally worst cases at a point, with their margins."""
        lo, hi = self.points(x, np.array([self._lo, self._hi]), level)
        found: dict[Case, float] = {}
        for requirement, margin in enumerate(self.margins):
            starts = np.array([case.at for case in known if case.requirement == requirement]).reshape(
                -1, len(self._lo)
            )
            starts = starts[
                self.margins_at(requirement, x, starts, level).argsort()[: _KNOWN_STARTS + 2 * self.count]
            ]
            minima = [self.descend(requirement, x, start, level) for start in starts]
            minima += [
                (point[self.count : -1], value) for point, value in margin.explore(lo, hi, self._rng, _STARTS)
            ]
            kept: list[Floats] = []
            for at, value in sorted(minima, key=lambda pair: pair[1]):
                near = 1e-3 * np.minimum(self._hi / 2 - self._lo / 2, 1 + abs(at))
                if all((abs(at / 2 - other / 2) > near / 2).any() for other in kept):
                    kept.append(at)
                    found[Case(requirement, tuple(at.tolist()))] = value
        return found

    def statement(self, requirement: int, box: IntervalArray, level: float) -> Statement:
        """That a requirement holds on a thin box of the outer variables, for all inner values."""
        lower, upper = ([exact(x) for x in end.tolist()] for end in (box.lo, box.hi))
        names, top = [*self.spec.problem.domain.names, *self.inner.names, "the level"], exact(level)
        domain = Domain(names, [*lower, *self.inner.lower, top], [*upper, *self.inner.upper, top])
        return Statement("the requirement", domain, self.margins[requirement].claim)


def _tightened(claim: Node, room: float) -> Node:
    def tighten(comparison: Node) -> Node:
        if comparison.op not in ("le", "lt"):
            return comparison
        less, more = comparison.args
        return build.compare(comparison.op, build.add(less, rational(Fraction(room))), more)

    return build.map_comparisons(claim, tighten) if 0 < room < math.inf else claim
