"""Each job calls a function as its user means it, and uses the formula only where it is the function."""

import functools
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import veribox as vb

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = (0, 1)
SQUARE, INNER = {"x": UNIT, "y": UNIT}, {"t": UNIT}


def least(function, bounds, **keywords):
    return vb.minimize(function, bounds, value_only=True, tol=1e-4, workers=1, **keywords).optimum


def test_an_inner_variable_overrides_a_default():
    assert 0.25 in least(lambda x, t=0.5: (x[0] - t) ** 2, [UNIT], for_all=INNER)
    claim = lambda x, t=0: x[0] + t <= 1.5  # noqa: E731
    assert vb.tolerance_box(claim, [0.1], [UNIT], for_all=INNER, rtol=0.1).box[0].hi <= 0.5


def test_a_function_of_an_inner_variable_is_not_read_without_it():
    with pytest.raises(vb.InputError, match="brentq"):
        least(lambda x, y, t=0: x + y + brentq(lambda u: u - t, -1, 2), SQUARE, for_all=INNER)
    with pytest.raises(vb.InputError, match=r"takes \(p, t\)"):
        least(lambda p, t: np.sum(p * t), SQUARE, for_all={"t": UNIT, "s": UNIT})
    with pytest.warns(UserWarning, match="one by one"):
        least("x0 + t", [UNIT, UNIT], for_all=INNER, subject_to=lambda a, b: a + b <= 1.5)


def test_args_do_not_take_the_place_of_a_variable():
    with pytest.raises(vb.InputError, match="args= would fill the parameter a"):
        vb.Function(lambda x, b, a: a * x + b, "x a", args=(3,))


def test_parameters_may_count_from_zero_or_one():
    assert 7 in least(lambda x0, x1=0: x0 + 2 * x1, [(1, 2), (3, 4)])
    assert 22 in least(lambda x1, x2, x3=0: x1 + 2 * x2 + 3 * x3, [(1, 2), (3, 4), (5, 6)])


def test_a_wrapper_may_have_parameters_of_its_own():
    def inner(x, y):
        return x - 2 * y

    for wrapper in (lambda y, x: inner(x, y), lambda v: inner(*v), lambda *given: inner(*given)):
        assert vb.Function(functools.wraps(inner)(wrapper), "x y")([1, 0]) == vb.Interval(1)


def test_a_returned_generator_runs_within_the_call():
    def equations(x, y):
        yield x - 1 if x > 0 else x + 1
        yield y

    assert vb.Function(equations, "x y")(vb.IntervalArray([[3.0, 0], [-3, 0]])).lo[:, 0].tolist() == [2, -2]


@pytest.mark.parametrize(("slope", "stability"), [(3, None), (0.5, "sink")])
def test_stability_on_a_face_depends_on_the_map_beyond_it(slope, stability):
    [orbit] = vb.chaos.periodic_orbits(lambda x: 0.5 * x if x >= 0 else slope * x, 1, UNIT, workers=1).orbits
    assert orbit.stability == stability


def test_a_function_keeps_its_warnings_on_the_way_to_a_job():
    with pytest.warns(UserWarning, match="division by zero"):
        least(vb.Function(lambda x, y: np.exp(-1 / x**2), "x y"), {"x": (-1, 1)})
    with pytest.warns(UserWarning, match="division by zero"):
        pickle.dumps(vb.Function(lambda x: np.exp(-1 / x**2), "x"))


def test_zero_over_zero_meets_no_constraint_unless_it_is_negated():
    assert -1 in least("x", (-1, 1), subject_to={"type": "ineq", "fun": lambda x: np.sin(x) / x})
    for constraint in (
        {"type": "ineq", "fun": lambda v: np.cos(v[0]) / v[0]},
        lambda x, y: ~(np.sin(x - 0.7 * y - 0.1) / (x - 0.7 * y - 0.1) < 0),
    ):
        with pytest.warns(UserWarning, match="division by zero"):
            least("x", SQUARE, subject_to=constraint)


def test_a_clipped_integer_exponent_takes_a_negative_base():
    assert -1 in least(lambda y, n: y ** max(n, 0), {"y": (-1, 2), "n": (-2, 3)}, integer=["n"])
