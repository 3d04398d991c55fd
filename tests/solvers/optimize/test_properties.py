"""Seeded random minimizations, judged by the oracle."""

import itertools
from dataclasses import replace
from fractions import Fraction

import pytest

import veribox as vb
from tests import oracle
from tests.formulas import TOTAL, Term, cases

pytestmark = pytest.mark.long

METHODS = ["default", "default", "default", "basic", "advanced", "newton-width"]


def solve(formula, box, method="default", **options):
    boxes = 4000 if method == "default" or isinstance(method, vb.Method) else 40
    bounds = [
        (Fraction(s.lo) if s.lo > -1e999 else s.lo, Fraction(s.hi) if s.hi < 1e999 else s.hi) for s in box
    ]
    return vb.minimize(formula, bounds, method=method, max_boxes=boxes, workers=1, **options)


def at(term, point):
    if term.op == "variable":
        return Term("rational", value=Fraction(point[term.value]))
    return replace(term, args=tuple(at(arg, point) for arg in term.args))


def covers(result, point):
    return any(list(point) in solution.box for solution in result.solutions)


@pytest.mark.parametrize("first", range(0, 240, 60))
def test_no_sampled_point_beats_the_lower_bound_and_the_upper_bound_is_reached(first):
    compared = reached = 0
    for (generator, formula), method in zip(cases(60, first), itertools.cycle(METHODS)):
        box = generator.boxes(1, unbounded=True)[0]
        result = solve(formula, box, method)
        for point, value in generator.values(formula, box, 25):
            assert result.status != "infeasible", (formula, box, point)
            assert value.hi >= result.optimum.lo, (formula, box, point)
            compared += 1
        if result.x is not None:
            assert list(result.x) in box
            with oracle.unless_unsure():
                assert oracle.outcome(formula, result.x.tolist()).value.lo <= result.fun, (formula, box)
                reached += 1
    assert compared > 200
    assert reached > 25


@pytest.mark.parametrize("first", range(1000, 1240, 60))
def test_a_planted_minimizer_is_covered(first):
    planted = 0
    for index, (generator, formula) in enumerate(cases(60, first, intervals=False)):
        box = generator.boxes(1)[0]
        for point, _ in generator.values(formula, box, 3)[:1]:
            distance = Term(("sqr", "abs")[index % 2], (Term("sub", (formula, at(formula, point))),))
            result = solve(distance, box, METHODS[index // 2 % len(METHODS)])
            assert 0 in result.optimum, (distance, box)
            assert covers(result, point), (distance, box, point)
            planted += 1
    assert planted > 30


def test_all_settings_agree_on_smooth_formulas():
    plain = vb.Method(gradient=False, newton="never", contraction=False, taylor=False, local_search=False)
    for generator, formula in cases(60, 2000, operations=TOTAL, intervals=False):
        box = generator.boxes(1)[0]
        results = [solve(formula, box, method) for method in ("default", plain, vb.Method(newton="width"))]
        assert max(r.optimum.lo for r in results) <= min(r.optimum.hi for r in results), (formula, box)
        for a, b in itertools.combinations(results, 2):
            assert any(not (s.box & t.box).is_empty.any() for s in a.solutions for t in b.solutions)
