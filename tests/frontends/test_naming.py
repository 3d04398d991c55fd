"""The parts of one problem must mean the same variable by a name."""

import warnings

import numpy as np
import pytest

import veribox as vb

SQUARE = [(0, 1)] * 2


def below(x, y):
    return y <= 2


@pytest.mark.parametrize(
    ("claim", "assumption"),
    [
        (below, lambda y, x: y <= 0.5),
        (below, lambda y, z: y <= 0.5),
        (below, lambda y: y <= 0.5),
        (below, lambda x: x <= 0.5),
        (lambda x: x <= 2, lambda x, y: y <= 0.5),
        (below, {"type": "ineq", "fun": lambda y, x: 0.5 - y}),
        (lambda x1, x2: x1 <= 2, "x1 <= 0.5"),
    ],
)
def test_a_name_with_two_meanings_is_warned_of(claim, assumption):
    with pytest.warns(UserWarning, match="name the variables in a dict of bounds"):
        vb.prove(claim, SQUARE, subject_to=assumption)


@pytest.mark.parametrize("constraint", [lambda y, x, z: y <= 0.5, lambda y, t: y <= t])
def test_names_are_compared_beside_inner_variables(constraint):
    with pytest.warns(UserWarning, match="^y is .* but variable 1 in"):
        vb.minimize(lambda x, y, z: x + y + z, [(0, 1)] * 3, subject_to=constraint, for_all={"t": (0, 1)})


@pytest.mark.parametrize("source", ["y - x", lambda y, x: y - x])
def test_a_function_object_in_another_order_is_warned_of(source):
    with pytest.warns(UserWarning, match="is variable . in"):
        vb.minimize(vb.Function(source, "y x"), SQUARE, subject_to=below)


@pytest.mark.parametrize(
    "assumption",
    [
        lambda x, y: y <= 0.5,
        lambda a, b: b <= 0.5,
        lambda x: x[1] <= 0.5,
        lambda x: np.sum(x) <= 0.5,
        lambda v: v <= 0.5,
        "x1 <= 0.5",
    ],
)
def test_names_that_agree_are_silent(assumption):
    with warnings.catch_warnings(action="error"):
        assert vb.prove(lambda x, y: y < 0.75, SQUARE, subject_to=assumption).status == "proved"


def test_args_that_a_function_object_cannot_take_are_warned_of():
    function = vb.Function(lambda x, a=1: x + a, "x")
    with pytest.warns(UserWarning, match="args= is ignored"):
        assert 1 in vb.minimize(function, {"x": (0, 1)}, args=(2,)).optimum


def test_a_warning_is_shown_again_for_a_later_problem():
    with warnings.catch_warnings(record=True, action="default") as caught:
        vb.prove(lambda x1, x2: x2 >= 0, [(0, 1)] * 3)
        vb.prove(lambda x1, x2: x1 >= 0, [(0, 1)] * 3)
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_a_ufunc_of_a_python_function_gets_its_variables_by_name():
    function = np.frompyfunc(lambda y, x: x - 2 * y, 2, 1)
    assert -2 in vb.minimize(function, {"x": (0, 1), "y": (0, 1)}).optimum
    assert -4 in vb.minimize(function, {"x": (0, 1), "y": (0, 2)}).optimum


def test_chosen_variables_beside_a_count_from_one():
    def cost(x1, x2):
        return (x1 - 0.4) ** 2 + (x2 - 0.3) ** 2

    bounds = [(-2, 2)] * 2
    with pytest.warns(UserWarning, match="x1 is variable .* in the chosen variables"):
        vb.minimize(cost, bounds, integer=["x1"])
    with pytest.warns(UserWarning, match="x1 is variable .* in the chosen variables"):
        vb.minimize(lambda x1, x2, t: cost(x1, x2) + t, bounds, integer=["x1"], for_all={"t": (0, 1)})
    with pytest.warns(UserWarning, match="x1 is variable .* in the chosen variables"):
        vb.tolerance_box(lambda x1, x2: cost(x1, x2) < 1, [0, 0], bounds, fixed="x1")
    with warnings.catch_warnings(action="error"):
        assert vb.minimize(cost, bounds, integer=[0]).fun == pytest.approx(0.16)
        assert vb.minimize(lambda x0, x1: cost(x0, x1), bounds, integer=["x1"]).fun == pytest.approx(0.09)
