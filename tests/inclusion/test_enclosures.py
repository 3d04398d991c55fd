"""Values and derivatives of random formulas against the oracle.

Derivatives are judged by the mean value theorem: a difference quotient lies in the derivative's enclosure.
That needs no table of derivatives, and it catches a kink or a jump that was not guarded.
"""

import itertools
import math

import numpy as np
import pytest
from gmpy2 import mpq

from tests import oracle
from tests.formulas import EVERY, ROUGH, TOTAL, cases
from veribox import Function, IntervalArray
from veribox.inclusion.enclosures import baumann_centre

TINY = mpq(1, 2**200)


def moved(point, *changes):
    point = list(map(mpq, point))
    for index, step in changes:
        point[index] += step
    return point


def steps(generator, box, point, index):
    """Steps along one variable that stay in the box: a long one, and a tiny one each way."""
    start, lo, hi = mpq(point[index]), float(box.lo[index]), float(box.hi[index])
    long = mpq(generator.coordinate(lo, hi)) - start
    return [step for step in (long, TINY, -TINY) if step and lo <= start + step <= hi]


def value_that_must_exist(formula, point):
    found = oracle.outcome(formula, point)
    assert found, f"{formula} has a bounded derivative, but is undefined at {point}"
    return found.value


@pytest.mark.parametrize("operations", [EVERY, ROUGH])
def test_values_hold_every_sample(operations):
    checked = 0
    for generator, formula in cases(250, operations=operations):
        boxes = generator.boxes(4, unbounded=True)
        for box, values in zip(boxes, Function(formula, generator.dimension)(boxes), strict=True):
            for point, exact in generator.values(formula, box, 4):
                assert exact.may_lie_in(values.lo, values.hi), (formula, box, point)
                checked += 1
    assert checked > 1500


def test_values_at_a_point_are_tight():
    widths = []
    for generator, formula in cases(100, operations=TOTAL, intervals=False):
        point = [generator.random.uniform(-1, 1) for _ in range(generator.dimension)]
        values = Function(formula, generator.dimension)(IntervalArray(point))
        widths.append(values.width / max(1.0, abs(values.mid)))
    assert np.quantile(widths, 0.9) < 1e-14


@pytest.mark.parametrize("operations", [EVERY, ROUGH])
def test_gradients_hold_every_difference_quotient(operations):
    checked = 0
    for generator, formula in cases(200, first=1000, operations=operations):
        boxes = generator.boxes(3, unbounded=True)
        for box, gradient in zip(boxes, Function(formula, generator.dimension).gradient(boxes), strict=True):
            bounded = np.flatnonzero((gradient.lo > -np.inf) | (gradient.hi < np.inf)).tolist()
            for (point, here), i in itertools.product(generator.values(formula, box, 2), bounded):
                for step in steps(generator, box, point, i):
                    with oracle.unless_unsure():
                        quotient = (value_that_must_exist(formula, moved(point, (i, step))) - here) / step
                        assert quotient.may_lie_in(gradient.lo[i], gradient.hi[i]), (formula, box, point, i)
                        checked += 1
    assert checked > 1500


@pytest.mark.parametrize("operations", [EVERY, ROUGH])
def test_gradients_hold_just_outside_the_box_too(operations):
    """The monotonicity test drops a box for its neighbour's sake, so a kink or jump on a face must count."""
    checked = 0
    for generator, formula in cases(200, first=2000, operations=operations):
        points = IntervalArray([generator.point(box) for box in generator.boxes(3)])
        for box, gradient in zip(
            points, Function(formula, generator.dimension).gradient(points), strict=True
        ):
            bounded = np.flatnonzero(np.isfinite(gradient.lo) & np.isfinite(gradient.hi)).tolist()
            for (point, here), i in itertools.product(generator.values(formula, box, 1), bounded):
                for step in (TINY, -TINY):
                    with oracle.unless_unsure():
                        quotient = (value_that_must_exist(formula, moved(point, (i, step))) - here) / step
                        slack = 1e-20 * (1 + gradient.mag[i])
                        assert quotient.may_lie_in(gradient.lo[i], gradient.hi[i], slack), (formula, point, i)
                        checked += 1
    assert checked > 1000


@pytest.mark.parametrize("operations", [EVERY, ROUGH])
def test_hessians_hold_every_second_difference(operations):
    checked = 0
    for generator, formula in cases(150, first=3000, operations=operations):
        boxes = generator.boxes(3)
        for box, hessian in zip(boxes, Function(formula, generator.dimension).hessian(boxes), strict=True):
            pairs = np.argwhere(np.triu((hessian.lo > -np.inf) | (hessian.hi < np.inf))).tolist()
            for (point, here), (i, j) in itertools.product(generator.values(formula, box, 2), pairs):
                along_i, along_j = (steps(generator, box, point, k)[:2] for k in (i, j))
                for h, k in zip(along_i, along_i if i == j else along_j, strict=False):
                    first, second = ((i, h / 2), (j, k / 2)) if i == j else ((i, h), (j, k))
                    with oracle.unless_unsure():
                        a, b, both = (
                            value_that_must_exist(formula, moved(point, *changes))
                            for changes in ([first], [second], [first, second])
                        )
                        quotient = (both - a - b + here) / (first[1] * second[1])
                        assert quotient.may_lie_in(hessian.lo[i, j], hessian.hi[i, j]), (formula, box, i, j)
                        checked += 1
    assert checked > 1000


def test_a_kink_in_one_variable_leaves_the_other_its_derivatives():
    f = Function("abs(x) + floor(x) + y^3", "x y")
    assert f.gradient([(-1, 1), (1, 2)]).to_json() == [["-inf", "inf"], [3, 12]]
    assert f.hessian([(-1, 1), (1, 2)])[1].to_json() == [["-inf", "inf"], [6, 12]]


def test_x_log_x_is_bounded_at_zero():
    values = Function("x*log(x)", ["x"])([(0, 1)])
    assert values.lo == pytest.approx(-1 / math.e)
    assert values.hi == pytest.approx(0)


def test_the_baumann_centre_stays_in_the_box_whatever_the_gradient():
    boxes = IntervalArray([[0.0]] * 5 + [[-np.inf]], [[4.0]] * 6)
    gradient = IntervalArray([[-1], [1], [-2], [0], [-np.inf], [1]], [[3], [2], [-1], [0], [np.inf], [2]])
    centre = baumann_centre(boxes, gradient)
    assert centre[:5, 0].tolist() == [1, 0, 4, 2, 2]
    assert boxes.contains(centre).all()


def test_an_undefined_branch_that_is_not_taken_leaves_the_derivatives_alone():
    f = Function("where(y > 0, sqrt(x)*y, x^2)", "x y")
    assert f.gradient([-1, -1]).to_json() == [[-2, -2], [0, 0]]
    assert f.hessian([-1, -1]).to_json() == [[[2, 2], [0, 0]], [[0, 0], [0, 0]]]
