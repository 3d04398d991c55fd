"""Models whose rows are built on each other."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import veribox as vb
from veribox.arithmetic import IntervalArray
from veribox.expression.sums.terms import DataSum
from veribox.heuristics.formulas.marquardt import Marquardt
from veribox.inclusion.sums.duality import DualBound, without_denominators
from veribox.inclusion.sums.enclosures import SumEnclosures

pytestmark = pytest.mark.long
BOUNDS = [(0.25, 1), (1, 3)]
STEPS = {
    "linear": lambda y, u, a, b: a * y + b * u,
    "logistic": lambda y, u, a, b: y + a * y * (1 - y / b) / 4,
    "kink": lambda y, u, a, b: a * y / 2 + abs(b - 2 - u),
    "jump": lambda y, u, a, b: a * y + (b if a < u else 1),
    "quotient": lambda y, u, a, b: (y + a * u) / b,
}


def run(step, inputs, a, b):
    values = [1]
    for u in inputs:
        values.append(step(values[-1], u, a, b))
    return values[1:]


def fitted(name, rows, **options):
    random = np.random.default_rng(2)
    inputs, noise = random.integers(1, 64, (2, rows)) / 64
    y = np.round(64 * (run(STEPS[name], inputs, 0.6, 2.2) + (noise - 0.5) / 8)) / 64
    result = vb.fit(lambda u, a, b: run(STEPS[name], u, a, b), inputs, y, BOUNDS, workers=1, **options)
    return inputs, y, result


@pytest.mark.parametrize("name", ["linear", "logistic", "quotient"])
def test_a_recurrence_is_fitted_as_by_scipy(name):
    inputs, y, result = fitted(name, 40)
    best, covariance = optimize.curve_fit(lambda u, a, b: run(STEPS[name], u, a, b), inputs, y, [0.6, 2.2])
    assert result.success and [solution.unique for solution in result.solutions] == [True]
    assert result.x == pytest.approx(best, rel=1e-5)
    assert result.covariance == pytest.approx(covariance, rel=1e-3)


@pytest.mark.parametrize("name", STEPS)
def test_the_bounds_of_a_bundle_hold(name):
    inputs, y, result = fitted(name, 7, max_boxes=1)
    data, random = result._spec.data, np.random.default_rng(3)
    assert max(map(len, data.bundles())) > 1
    lo = random.uniform([0.25, 1], [0.8, 2.5], (60, 2))
    boxes = IntervalArray(lo, lo + [0.2, 0.5] * 10 ** random.uniform(-3, 0, (60, 1)))
    values = SumEnclosures(data, data.written_out).value(boxes)[0]
    bounds = [bound for bound in (DualBound(data), without_denominators(data)) if bound]
    lower = np.max([values.lo, *(bound(boxes, 1e300).lower for bound in bounds)], axis=0)
    for k, box in enumerate(boxes):
        for point in (box.lo, box.hi, box.mid, [box.lo[0], box.hi[1]], [box.hi[0], box.lo[1]]):
            model = run(STEPS[name], [*map(Fraction, inputs)], *map(Fraction, point))
            total = sum((value - Fraction(seen)) ** 2 for value, seen in zip(model, y, strict=True))
            assert float(lower[k]) <= total <= float(values.hi[k])


def test_the_work_grows_in_step_with_the_rows():
    def costs(data: DataSum):
        parts = DualBound(data).plan, Marquardt(data, *np.array(BOUNDS).T)
        return np.array([x.cost for x in (*parts, SumEnclosures(data, data.written_out).hessian_tape)])

    short, long = (costs(fitted("linear", rows, max_boxes=1)[2]._spec.data) for rows in (20, 60))
    assert (long < 4 * short).all()
