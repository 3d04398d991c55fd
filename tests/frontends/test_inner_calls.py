"""How functions are called when inner variables, or the parameters of a map, follow the others."""

from functools import partial

import numpy as np
import pytest
import scipy.optimize

import veribox as vb
from veribox.sets import Box

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNIT = (0, 1)
PAIRS, XY, T = [UNIT, (0, 2)], {"x": UNIT, "y": (0, 2)}, {"t": (1, 2)}
SHIFT = np.array([1.0, 2.0])


def least(function, bounds, for_all=T, **keywords):
    return vb.minimize(
        function, bounds, for_all=for_all, value_only=True, tol=1e-2, workers=1, **keywords
    ).optimum


def image(mapping):
    return vb.prove_inclusion(
        mapping, Box(PAIRS), Box([(-9, 9)] * 2), parameters={"a": UNIT}, workers=1
    ).formula


def test_a_map_that_may_mean_a_vector_before_its_parameters_is_warned_of():
    with pytest.warns(UserWarning, match="gets the variable x alone"):
        image(lambda x, a: a * x + SHIFT)
    with pytest.warns(UserWarning, match="gets the variable y alone"):
        vb.chaos.periodic_orbits(lambda y, a: a * (y - SHIFT), 1, XY, parameters={"a": 0.5}, workers=1)


def test_a_map_gets_a_vector_before_its_parameters_if_only_that_works():
    assert image(lambda x, a: (x[1], x[0] - a)) == image(lambda x, y, a: (y, x - a)) == ("y", "x - a")
    assert image(lambda x, a: (x, a)) == ("x", "a")


def test_a_vector_may_have_the_name_of_any_outer_variable_and_precede_any_inner_ones():
    inner = T | {"u": UNIT}
    for function in (lambda y, t, u: np.sum(y) + t * u, lambda x, u, t: np.sum(x) + t * u):
        with pytest.warns(UserWarning, match="alone, but gives other values"):
            least(function, XY, inner)
    assert -1 in least(lambda y, u, t: t / 2 - u - y[1], XY, inner)


def test_a_default_that_an_inner_variable_replaces_is_warned_of():
    def objective(v, t):
        return t - np.sum(v)

    with pytest.warns(UserWarning, match="cap gets the variable t"):
        least(objective, [UNIT] * 3, subject_to=lambda a, b, c, cap=2.5: a + b + c <= cap)
    with pytest.warns(UserWarning, match="c gets the variable t"):
        least(lambda x, w, c=3: c * np.sum(x) + w, XY)
    assert 1 in least(objective, [UNIT] * 3, subject_to=lambda a, b, c, t=2.5: a + b + c <= t)


def test_inner_variables_that_a_star_misses_are_warned_of():
    for constraint in (lambda v, *t: v[0] >= sum(t) / 4, lambda v, *t: v @ SHIFT >= sum(t)):
        with pytest.warns(UserWarning, match=r"its \* gets t"):
            least("x0 + t", PAIRS, subject_to=constraint)
    assert 2.5 in least("x0 + t", PAIRS, subject_to=lambda v, *_: v[0] >= 0.5)


def test_counting_from_x1_before_inner_variables():
    def function(x1, x2, t):
        return t - x1

    for objective in (function, vb.Function(function, "x1 x2 t"), vb.Function("t - x1", "x1 x2 t")):
        assert 1 in least(objective, PAIRS)
    assert -1 in least(vb.Function("-x1", "x1 x2"), PAIRS, subject_to=lambda v, t: v[1] <= t + 1)
    assert 0 in least(vb.Function("t - x1", "x1 x0 t"), PAIRS)
    with pytest.warns(UserWarning, match="count from x0"):
        least(function, [*PAIRS, UNIT])


def test_args_may_fill_a_parameter_that_is_counted_like_a_variable():
    for distance in (lambda x0, x1: np.sum(x1 - x0), lambda x1, x2: np.sum(x2 - x1)):
        assert 3 in least(distance, [UNIT] * 3, None, args=(2,))


def test_a_vector_may_precede_inner_variables_that_go_by_keyword():
    with pytest.warns(UserWarning, match="x alone"):
        least(partial(lambda x, c, t: c * np.sum(x) + t, c=2), XY)
    with pytest.warns(UserWarning, match="x alone"):
        image(lambda x, b=1, a=1: a * x + b * SHIFT)
    assert image(lambda x, *, a: (x[1], x[0] - a)) == ("y", "x - a")


def test_a_product_that_takes_a_number_for_its_vector_is_warned_of():
    with pytest.warns(UserWarning, match="x alone"):
        least("x + t", XY, subject_to=lambda x, t: np.dot(SHIFT, x) >= t)
    assert 2.5 in least("x + t", XY, subject_to=lambda x, t: x >= t / 4)


def test_a_doubtful_count_from_x1_is_warned_of_and_not_refused():
    with pytest.warns(UserWarning, match="as one vector"):
        assert 1.5 in least("t - x0", PAIRS, subject_to=lambda x1, x2=0: x1 <= 0.5)


def test_a_vector_of_any_name_may_precede_the_inner_variables_that_are_named():
    def filled(v, a):
        result = np.zeros(2)
        result[:] = v[1], v[0] - a
        return result

    assert image(filled) == image(lambda v, a=3: (v[1], v[0] - a)) == ("y", "x - a")
    assert -1 in least(lambda v, u, t: t / 2 - u - v[1], XY, T | {"u": UNIT})
    with pytest.raises(vb.InputError, match="the variables are"):  # t could be the vector of both
        least(lambda v, t: np.sum(v) + np.sum(t), XY, T | {"u": UNIT})


def test_a_parameter_of_a_map_that_changes_places_with_a_constant_is_warned_of():
    with pytest.warns(UserWarning, match="b gets the variable a"):
        image(lambda p, q, b=0.5: (q, b * p))
    with pytest.warns(UserWarning, match="args= fills the parameter a"):
        least(lambda v, a: np.sum(v) + a, UNIT, {"a": UNIT}, args=(2,))


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda v, t, c: np.sum(v) - c * t, "args": (0.5,)},
        {"type": "ineq", "fun": lambda t, y: y - t / 2},
        scipy.optimize.NonlinearConstraint(lambda t, y: y - t / 2, 0, np.inf),
    ],
)
def test_a_constraint_of_scipy_gets_an_inner_variable_wherever_it_names_it(constraint):
    assert 3 in least("x + y + t", XY, subject_to=constraint)


def test_args_of_a_constraint_may_fix_an_inner_variable():
    constraint = {"type": "ineq", "fun": lambda v, t: np.sum(v) - t, "args": (0.5,)}
    assert 2.5 in least("x + y + t", XY, subject_to=constraint)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda x, s: np.sum(x) >= s, "one by one"),
        ({"type": "ineq", "fun": lambda v, s: np.sum(v) - s}, "one by one"),
        (lambda x, b, *rest: x + b >= sum(rest), r"its \* gets t|one by one"),
        (lambda v, t, y=0: v[0] + y >= t / 4, "keeps its default"),
    ],
)
def test_a_constraint_that_may_miss_a_variable_is_warned_of(constraint, message):
    with pytest.warns(UserWarning, match=message):
        least("x + y + t", XY, subject_to=constraint)


def test_a_star_after_all_outer_variables_is_warned_of():
    with pytest.warns(UserWarning, match=r"its \* gets t"):
        least("x0 + t", [UNIT] * 3, subject_to=lambda a, b, c, *rest: a + b + c >= sum(rest))


def test_the_bounds_and_the_constraints_of_scipy_method():
    def solved(**keywords):
        options = {"workers": 1, "value_only": True}
        return scipy.optimize.minimize(np.sum, [1, 1], method=vb.scipy_method, options=options, **keywords)

    assert 2 in solved(bounds=[(1, 2)]).optimum
    with pytest.warns(UserWarning, match="as one vector"):
        assert (
            1 in solved(bounds=PAIRS, constraints={"type": "ineq", "fun": lambda x0, x1=0.5: x0 - x1}).optimum
        )
