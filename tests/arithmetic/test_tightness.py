"""How far results may reach beyond the tightest interval."""

import math

import numpy as np
import pytest

from tests.arithmetic.oracle import (
    DEGREES,
    FUNCTIONS,
    LARGEST,
    SMALLEST,
    assert_all,
    excess_ulps,
    generator,
    operands,
    tightest,
)
from veribox.arithmetic import Interval, IntervalArray, apply

COUNT = 4000
LARGEST_ANGLE = 2.0**50
ULPS = {
    **dict.fromkeys(
        ("exp", "exp2", "exp10", "log", "log2", "log10", "sin", "cos", "atan", "xlogx", "rootn"), 4
    ),
    **dict.fromkeys(("tan", "asin", "acos", "atan2", "pow", "pown", "erf"), 16),
    **dict.fromkeys(("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"), 16),
}
MEASURED = [name for name in FUNCTIONS if name != "mul_add"]


def excess_at_points(name, count):
    points = operands(name, generator("tightness", name), count)
    if name in ("sin", "cos", "tan"):
        points = [points[0][abs(points[0]) <= LARGEST_ANGLE]]
    return excess_ulps(apply(name, *points), tightest(name, *points)), points


@pytest.mark.parametrize("name", MEASURED)
def test_points(name):
    excess, points = excess_at_points(name, COUNT)
    assert_all(excess <= ULPS.get(name, 0), *points, excess)


@pytest.mark.parametrize("name", MEASURED)
def test_ranges(name):
    """On these intervals the extremes are among the ends and a few critical points."""
    rng = generator("ranges", name)
    arity = len(operands(name, rng, 1))
    boxes = [
        IntervalArray(*np.sort(rng.uniform(-7, 7, (2, 60)) * rng.choice([0.2, 1], 60), axis=0))
        for _ in range(arity)
    ]
    if name in DEGREES:
        boxes[1] = IntervalArray(rng.choice(DEGREES[name][:20], 60))
    critical = [0, SMALLEST, -SMALLEST, 1, -1]
    critical += [1 / math.e, *(np.arange(-4, 5) * math.pi / 2)] if arity == 1 else []
    grids = np.meshgrid(*[[-math.inf, math.inf, *critical]] * arity)
    samples = [
        np.clip(grid.ravel(), x.lo[:, None], x.hi[:, None]) for grid, x in zip(grids, boxes, strict=True)
    ]
    expected = tightest(name, *(sample.ravel() for sample in samples)).reshape(60, -1).hull(1)
    result = apply(name, *boxes)
    # No double reaches the poles of these, and only their bounded results are comparable.
    has_poles = name in ("log", "log2", "log10", "atanh", "tan", "pow")
    is_comparable = ~(has_poles & ((result.mag == math.inf) | (result.mig == 0)))
    is_close = excess_ulps(result, expected) <= ULPS.get(name, 0)
    if name == "xlogx":
        is_comparable = boxes[0].lo > 0
    assert is_comparable.sum() >= 5
    assert_all(is_close | ~is_comparable, *boxes, result, expected)


@pytest.mark.parametrize(
    ("name", "arguments", "value"),
    [
        *((name, [0], 1) for name in ("exp", "exp2", "exp10", "cos", "cosh")),
        *((name, [0], 0) for name in ("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf")),
        *((name, [1], 0) for name in ("log", "log2", "log10", "acos", "acosh", "xlogx")),
        ("exp2", [-1074], SMALLEST),
        ("log2", [SMALLEST], -1074),
        ("exp10", [22], 1e22),
        ("log10", [1000], 3),
        ("pown", [-3, 33], -(3**33)),
        ("pown", [-2, -1001], -(2.0**-1001)),
        ("pown", [Interval.entire(), 0], 1),
        ("pow", [1, Interval.entire()], 1),
        ("pow", [3, 5], 243),
        ("pow", [4, -1.5], 0.125),
        ("rootn", [-125, 3], -5),
        ("rootn", [2.0**-1070, 5], 2.0**-214),
        ("atan2", [0, 2], 0),
    ],
)
def test_exact_values(name, arguments, value):
    assert apply(name, *arguments) == Interval(value)


@pytest.mark.parametrize("name", ["sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "erf"])
def test_signs_are_kept_near_zero(name):
    x = 2.0 ** np.arange(-1074, 0)
    assert (apply(name, x).lo >= 0).all() and (apply(name, -x).hi <= 0).all()


@pytest.mark.parametrize(
    ("name", "lo", "hi"),
    [*((name, -1, 1) for name in ("sin", "cos", "tanh", "erf")), ("exp", 0, math.inf), ("cosh", 1, math.inf)],
)
def test_results_stay_in_the_range_of_the_function(name, lo, hi):
    assert apply(name, Interval.entire()) == Interval(lo, hi)
    assert apply(name, *operands(name, generator(name), COUNT)).hull() in Interval(lo, hi)


def test_xlogx_is_finite_at_zero():
    assert apply("xlogx", Interval(-1, 1)) == Interval(-0.36787944117144233, 0)
    assert apply("xlogx", Interval(0, 0.25)) in Interval(-0.34658, 0)
    assert apply("xlogx", Interval(-1, 0)).is_empty


def test_huge_angles_give_the_whole_range():
    assert apply("sin", LARGEST) == apply("cos", -2 * LARGEST_ANGLE) == Interval(-1, 1)
    assert apply("tan", LARGEST).is_entire
