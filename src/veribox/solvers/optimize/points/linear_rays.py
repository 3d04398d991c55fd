"""Rays that follow the linear constraints exactly. They are guesses, which `unbounded` puts to the proof."""

import math
from collections.abc import Iterator
from fractions import Fraction

from veribox.engine.boxes import Floats
from veribox.expression.algebra.elimination import solution
from veribox.expression.algebra.terms import weighted_terms
from veribox.expression.build import all_of, conjuncts, mul, sub
from veribox.solvers.optimize.spec import MinimumSpec

_MAX_ROWS = 200
_FAR = 1e-4  # of the largest coordinate: a smaller one is taken not to move, and a row that near to be active


def _linear_rows(spec: MinimumSpec) -> Iterator[tuple[dict[int, Fraction], Fraction, bool]]:
    """a, b and whether a·x + b is 0 or at most 0."""
    for claim in conjuncts(all_of(*spec.constraints)):
        if claim.op in ("le", "lt", "eq"):
            terms = weighted_terms(sub(*claim.args))
            weights = {term.value: weight for weight, term in terms if term.op == "variable"}
            rest = [mul(weight, term) for weight, term in terms if term.op != "variable"]
            if all(node.op == "rational" for node in (*weights.values(), *rest)):
                constant = sum((node.value for node in rest), Fraction(0))
                yield {j: weight.value for j, weight in weights.items()}, constant, claim.op == "eq"


def along_constraints(spec: MinimumSpec, point: Floats) -> tuple[list[Fraction], list[Fraction]] | None:
    """An origin near a far feasible point, and a direction near that of the point which keeps its active rows."""
    rows, origin, outer = list(_linear_rows(spec)), [Fraction(x) for x in point.tolist()], spec.domain.outer
    endless = {
        j: x for j, x in enumerate(origin) if x and (outer.hi[j] if x > 0 else -outer.lo[j]) == math.inf
    }
    if not (endless and 0 < len(rows) <= _MAX_ROWS):
        return None
    size = max(map(abs, endless.values()))
    moving = {j: (x / size).limit_denominator(10**6) for j, x in endless.items() if abs(x) > _FAR * size}
    slopes = []
    for weights, _, is_equality in rows:
        part = {j: a for j, a in weights.items() if j in moving}
        slope = sum((a * moving[j] for j, a in part.items()), Fraction(0))
        if is_equality or slope > -Fraction(_FAR) * sum(abs(a * moving[j]) for j, a in part.items()):
            slopes.append((part, -slope))
    room = {j: min(x - outer.lo[j], outer.hi[j] - x, 1 + abs(x)) for j, x in enumerate(point.tolist())}
    misses = [
        (
            {j: a for j, a in weights.items() if j not in spec.integer},
            -b - sum(a * origin[j] for j, a in weights.items()),
        )
        for weights, b, is_equality in rows
        if is_equality
    ]
    turn = solution(slopes, lambda j, a: abs(a * moving[j]))
    shift = solution(misses, lambda j, a: abs(a) * Fraction(room[j]))
    if turn is None or shift is None:
        return None
    direction = [moving.get(j, Fraction(0)) + turn.get(j, 0) for j in range(len(origin))]
    scale = math.lcm(*(direction[j].denominator for j in spec.integer))
    return [x + shift.get(j, 0) for j, x in enumerate(origin)], [d * scale for d in direction]
