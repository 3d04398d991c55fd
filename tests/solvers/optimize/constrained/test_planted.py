"""Seeded random constrained problems, judged by the oracle."""

import itertools
import math
import random
from fractions import Fraction

import pytest

import veribox as vb
from tests import oracle
from tests.formulas import EVERY, POLYNOMIAL, TOTAL, Generator, Term, cases
from tests.solvers.covers import covered, holds
from tests.solvers.optimize.test_properties import at

pytestmark = pytest.mark.long


def solve(objective, box, claims, **options):
    bounds = [[Fraction(end) if math.isfinite(end) else end for end in (s.lo, s.hi)] for s in box]
    return vb.minimize(objective, bounds, subject_to=claims, max_boxes=150, workers=1, **options)


def number(value):
    return Term("rational", value=Fraction(value))


def offset(formula, point):
    return Term("sub", (formula, at(formula, point)))


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_no_feasible_point_beats_the_lower_bound_and_the_best_point_is_feasible(first):
    compared = reached = 0
    for index, (generator, formula) in enumerate(cases(40, 5000 + first, intervals=False)):
        box = generator.boxes(1, unbounded=True)[0]
        claims = [generator.claim(2) for _ in range(1 + index % 2)]
        result = solve(formula, box, claims, value_only=index % 3 == 0)
        case = formula, claims, box
        for point, value in generator.values(formula, box, 25):
            with oracle.unless_unsure():
                if all(oracle.truth(claim, point) for claim in claims):
                    assert result.status != "infeasible", (case, point)
                    assert value.hi >= result.optimum.lo, (case, point)
                    compared += 1
        if result.x is not None and "==" not in repr(claims):  # else `x` is only next to a feasible point
            with oracle.unless_unsure():
                near = [Fraction(x).limit_denominator(100_000) for x in result.x.tolist()]
                witnesses = [p for p in (result.x.tolist(), near) if all(oracle.truth(c, p) for c in claims)]
                assert any(oracle.outcome(formula, p).value.lo <= result.fun for p in witnesses), case
                reached += 1
    assert compared > 30
    assert reached > 3


@pytest.mark.parametrize("operations", [EVERY, TOTAL, POLYNOMIAL])
def test_a_minimizer_planted_on_the_constraints_is_covered(operations):
    """f = h² - Σ y·g with y >= 0, so f >= 0 where g <= 0 or g = 0, and f = 0 at the planted point."""
    planted = solved = 0
    for index, (generator, formula) in enumerate(cases(40, 6000, operations=operations, intervals=False)):
        box, formulas = (
            generator.boxes(1)[0],
            [formula, *(generator.formula(2) for _ in range(1 + index % 2))],
        )
        point = generator.point(box)
        if not all(oracle.value(formula, point) for formula in formulas):
            continue
        objective, claims = Term("sqr", (offset(formula, point),)), []
        for formula in formulas[1:]:
            weight = number(generator.random.choice((0, 1, 3, "1/7")))
            objective = Term("sub", (objective, Term("mul", (weight, offset(formula, point)))))
            claims.append(Term(generator.random.choice(("le", "le", "eq")), (formula, at(formula, point))))
        integer = [j for j, x in enumerate(point) if x == int(x) and index % 3 == 0]
        result = solve(objective, box, claims, integer=integer, value_only=index % 5 == 0)
        assert 0 in result.optimum, (objective, claims, box, point)
        assert covered(result, point), (objective, claims, box, point)
        planted, solved = planted + 1, solved + result.success
    assert planted > 15
    assert solved > planted / 2


@pytest.mark.parametrize("seed", range(12))
def test_a_strict_minimizer_on_curved_constraints_is_found_and_proved_unique(seed):
    """f = |x - p|² - Σ y·g has its only constrained minimum at p, which no double equals."""
    chance, n = random.Random(seed), 2 + seed % 3
    point = [Fraction(chance.randrange(-600, 600), 700) + Fraction(1, 3**30) for _ in range(n)]
    terms, claims = [f"(x{j} - ({p}))^2" for j, p in enumerate(point)], []
    for k in range(1 + seed % 2):
        bend = Generator(100 * seed + k, n, ("sin", "cos", "mul", "sqr", "atan"), intervals=False).formula(2)
        g = offset(Term("add", (Term("variable", value=k), Term("mul", (number("1/16"), bend)))), point)
        terms.append(f"-{chance.randrange(1, 4)}*{g}")
        claims.append(f"{g} {chance.choice(('<=', '=='))} 0")
    result = vb.minimize(" + ".join(terms), [(-1, 1)] * n, subject_to=claims, max_boxes=5000, workers=1)
    assert result.status == "solved"
    assert 0 in result.optimum
    (solution,) = result.solutions
    assert holds(solution.box, point)
    assert solution.unique


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_integer_problems_agree_with_enumeration(first):
    compared = 0
    for generator, formula in cases(
        20, 8000 + first, operations=(*POLYNOMIAL, "abs", "div", "max"), intervals=False
    ):
        claim, n = generator.claim(2), generator.dimension
        if "pi" in repr((formula, claim)):
            continue
        grid = itertools.product(range(-3, 4), repeat=n)
        values = {p: value.lo for p in grid if oracle.truth(claim, p) and (value := oracle.value(formula, p))}
        result = vb.minimize(formula, [(-3.5, 3)] * n, subject_to=claim, integer=range(n), workers=1)
        if not values:
            assert result.x is None, (formula, claim)
            continue
        least = min(values.values())
        assert result.optimum.lo <= least <= result.optimum.hi, (formula, claim)
        assert all(covered(result, p) for p, value in values.items() if value == least), (formula, claim)
        compared += result.success
    assert compared > 6
