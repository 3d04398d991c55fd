"""Each job calls a function as its user means it, and uses the formula only where it is the function."""

import functools
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import veribox as vb
from veribox.sets import Box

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


def test_a_constraint_of_scipy_may_ask_for_an_inner_variable():
    for function in (lambda v, t: np.sum(v) - t, lambda v, t=0: np.sum(v) - t):
        assert 1 in least("x + y", SQUARE, for_all=INNER, subject_to={"type": "ineq", "fun": function})


def test_args_do_not_take_the_place_of_a_variable():
    assert 1.5 in least(lambda v, t, c=2: c * np.sum((v - t) ** 2), SQUARE, for_all=INNER, args=(3,))
    assert 1.5 in least(lambda v, c, t=0: c * np.sum((v - t) ** 2), SQUARE, for_all=INNER, args=(3,))
    with pytest.raises(vb.InputError):
        least(lambda v, c, t: c * np.sum(v - t), SQUARE, for_all=INNER, args=(3,))
    with pytest.raises(vb.InputError, match="args= fills the parameter a"):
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


def distance(x):
    return np.sum((np.array([x, x * x]) - np.array([1.0, 4.0])) ** 2)


def test_a_vector_of_one_is_not_broadcast_in_silence():
    with pytest.warns(UserWarning, match="gets x by name"):
        assert 1 in least(distance, {"x": (2, 3)})
    with pytest.warns(UserWarning, match="as one vector"):
        least(distance, [(2, 3)])
    with pytest.warns(UserWarning, match="as one vector"):
        least(lambda x, t: distance(x) + t, [(2, 3)], for_all=INNER)
    assert 3 in least(lambda x, t: np.sum(x) + t, [(2, 3)], for_all=INNER)
    assert 1 in least(distance, (2, 3))
    assert 2 in least(lambda x: np.linalg.norm(x), {"x": (2, 3)})


@pytest.mark.parametrize(
    "claim",
    [
        lambda x, y=0, z=0: x + y + z <= 2,
        lambda *v: v[0] <= 2,
        lambda x1, x2=1: np.sum((x1 - x2) ** 2) <= 9,
    ],
)
def test_a_function_that_runs_on_a_vector_and_on_numbers_is_doubted(claim):
    with pytest.warns(UserWarning, match="gives other values"):
        vb.prove(claim, [UNIT] * 3, workers=1)


def test_a_constant_with_a_default_is_not_doubted():
    assert 6 in least(lambda v, c=3: c * np.sum(v**2), [(1, 2)] * 2)
    assert vb.prove_inclusion(lambda v, c=0.5: c * v, Box([UNIT, UNIT]), Box([UNIT, UNIT]))


def test_a_map_that_permutes_the_default_names_is_doubted():
    for mapping in (lambda y, x: (y, x), vb.Function(lambda y, x: (y, x), "y x")):
        with pytest.warns(UserWarning, match="state their order"):
            vb.prove_inclusion(mapping, Box([UNIT, UNIT]), Box([UNIT, UNIT]))
        assert vb.prove_inclusion(mapping, Box([UNIT, UNIT]), Box([UNIT, UNIT]), variables="y x")


@pytest.mark.parametrize("pole", [0, 5000])
def test_an_error_is_found_within_bounds_that_come_later(pole):
    def half(x):
        _ = 1 / float(x - pole)
        return x / 2

    around, function = (pole - 1, pole + 2), vb.Function(half, "x")
    assert function((pole + 2, pole + 4)).width == 1
    for use in (
        lambda: function(around),
        lambda: vb.Function(half, "x").gradient(pole),
        lambda: least(vb.Function(half, "x"), around),
        lambda: vb.prove_inclusion(half, Box([around]), Box([(-1, 9000)])),
    ):
        with pytest.warns(UserWarning, match="raises an error"):
            use()
