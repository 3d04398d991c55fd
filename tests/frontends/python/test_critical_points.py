"""The function is run in its narrow branches and at its poles, whichever job reads it."""

import math

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special
import scipy.stats

import veribox as vb
from tests.frontends.python.agreement import traced
from veribox.errors import InputError
from veribox.expression.evaluation.floats import FloatFunction
from veribox.frontends.python.checks.runs import comparison

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BOUNDS = [(-2, 2), (-2, 2)]
QUICK = {"max_boxes": 4, "workers": 1}
SERIES = pd.Series([1.0, 2.0])


def strictly(function):
    with np.errstate(all="raise"):
        return function()


def catching(error, function):
    try:
        return function()
    except error:
        return 3.0


def moved(function, pole=0.3):
    """Away from the origin, which is always sampled."""
    return lambda x, y: function(x - pole, y)


@pytest.mark.parametrize("pole", [0.375, 0.3])
@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.linalg.inv(np.diag([np.sin(x) / x, 2 + y * y]))[1, 1],
        lambda x, y: scipy.special.xlogy(0, 1 / x**2) + y,
        lambda x, y: scipy.stats.poisson.pmf(0, 1 / x**2),
        lambda x, y: scipy.stats.expon.cdf(1 / x**2),
        lambda x, y: np.hypot(1 / x, x / x) ** -1,
        lambda x, y: catching(FloatingPointError, lambda: strictly(lambda: np.sin(x) / x)),
    ],
)
def test_a_value_at_a_pole_is_shown(function, pole):
    with pytest.warns(UserWarning, match=f"has a value at x0 = {pole},|single points"):
        traced(moved(function, pole), BOUNDS)


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda x, y: [1 / float(x), y][1], "ZeroDivisionError"),
        (lambda x, y: np.where(x == 0, 1.0, math.sin(x) / float(x)), "ZeroDivisionError"),
        (lambda x, y: strictly(lambda: np.where(x == 0, 1.0, np.sin(x) / x)), "FloatingPointError"),
        (lambda x, y: np.power(2, int(x)) if y == 0.625 else y, "ValueError"),
        (lambda x, y: (SERIES * x > 0).sub(SERIES * x > 1).sum() if y == 0.625 else x, "TypeError"),
    ],
)
def test_an_error_where_the_formula_has_a_value_is_shown(function, error):
    with pytest.warns(UserWarning, match=f"raises an error at .*{error}"):
        traced(moved(function), BOUNDS)


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        (lambda x, y: not abs(x) * np.log(abs(x)) > 5, "is true at x0 = 0.3,"),
        (lambda x, y: x / x not in (2, 3), "go on past a division by zero"),
        (lambda x, y: (1 / float(x), abs(y - 0.77) < 1e-3)[1], "raises an error at x0 = 0.3,"),
        (lambda x, y: 1 / float(x) > 0 or y > -9, "raises an error at x0 = 0.3,"),
    ],
)
def test_claims(claim, words):
    with pytest.warns(UserWarning, match=words):
        vb.prove(moved(claim), BOUNDS, **QUICK)


def test_a_difference_in_a_narrow_branch_is_refused():
    def function(x, y):
        in_window = (x - 0.3) ** 2 + (y + 0.7) ** 2 < 1e-16
        return catching(FloatingPointError, lambda: strictly(lambda: np.sqrt(y))) if in_window else x

    with pytest.raises(InputError, match=r"gives 3\.0, but the formula .* is undefined"):
        traced(function, BOUNDS)


@pytest.mark.parametrize(
    "form",
    [
        lambda fun: {"type": "ineq", "fun": fun},
        lambda fun: scipy.optimize.NonlinearConstraint(fun, 0, np.inf),
    ],
)
def test_scipy_constraints_compare_an_infinity(form):
    with pytest.warns(UserWarning, match="a division by zero"):
        vb.minimize("x0", [(0, 2)], subject_to=form(lambda v: 1 / v[0] - 1), **QUICK)
    assert 1 in vb.minimize("x0", [(0, 2)], subject_to=form(lambda v: 1 - 1 / v[0]), **QUICK).optimum


def test_a_function_warns_when_it_is_evaluated_at_a_swallowed_pole():
    function = vb.Function(lambda x: np.exp(-1 / x**2), ["x"])
    assert math.exp(-1 / 4) in function([(1, 3)])
    with pytest.warns(UserWarning, match="single points"):
        function([(0, 1)])
    function([(0, 1)])  # once is enough


@pytest.mark.parametrize(
    "phase",
    [
        lambda x, y: np.arctan2(-(y - 700), x - 700),
        lambda x, y: np.angle(np.conj(x - 700 + 1j * (y - 700))),
        lambda x, y: np.sqrt(np.conj(x - 700 + 1j * (y - 700))).imag,
    ],
)
def test_a_function_warns_when_it_is_evaluated_on_a_cut(phase):
    function = vb.Function(phase, ["x", "y"])
    for point in ([699.0, 701.0], [701.0, 700.0]):
        assert function(point).mid == pytest.approx(phase(*point))
    with pytest.warns(UserWarning, match="cut"):
        function([(698, 699), (700, 701)])


def test_a_power_to_an_integer_variable_hides_no_other_pole(monkeypatch):
    monkeypatch.setattr(comparison, "lost_pole", lambda *_: None)  # so that only a point can show it
    bounds = {"n": (1, 3), "x": (-1, 1)}
    assert -1 in vb.minimize(lambda n, x: x**n, bounds, integer=["n"], **QUICK).optimum
    with pytest.warns(UserWarning, match="x = 0.25,"):
        vb.minimize(
            lambda n, x: x**n + scipy.special.xlogy(0, (x - 0.25) ** -2), bounds, integer=["n"], **QUICK
        )


@pytest.mark.parametrize(
    "model", [lambda d, a: a * (d["p"] + d["q"]), lambda d, a: np.where(~(d["p"] | d["q"]), 0, a)]
)
def test_a_mask_among_the_columns_of_a_fit_stays_one(model):
    data = {"p": np.array([True, True, False, False]), "q": np.array([True, False, True, False])}
    assert 0 in vb.fit(model, data, [1, 1, 1, 0], [(0, 2)], workers=1).optimum


def test_an_integer_exponent_that_may_be_zero_with_its_base():
    with pytest.warns(UserWarning, match=r"0\^0"):
        vb.maximize(lambda x, n: x ** (n / 2), {"x": (0, 0.5), "n": (0, 4)}, integer=["n"], **QUICK)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.where(x != 0, np.sin(x) / x, 1.0),
        lambda x, y: math.sin(x) / x if x else 1.0,
        lambda x, y: 1 / math.hypot(x, y),
        lambda x, y: math.log(x) + np.sqrt(1 - x * x - y * y),
        lambda x, y: math.acos(x / math.hypot(x, y)),
        lambda x, y: math.exp(1000 * x),
        lambda x, y: np.linalg.solve([[x, y], [y, 1]], [1, 2])[0],
        lambda x, y: np.nansum(abs(x) * np.log(abs(x))),
    ],
)
def test_ordinary_poles_are_not_warned_of(function):
    formula, point = FloatFunction(traced(moved(function), BOUNDS)), np.array([0.75, 0.25])
    assert formula(point)[0] == pytest.approx(moved(function)(*point))
