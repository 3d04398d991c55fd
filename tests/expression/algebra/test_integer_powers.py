import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from veribox.arithmetic import IntervalArray
from veribox.expression.algebra.integer_powers import with_integer_powers
from veribox.expression.evaluation.tape import Tape
from veribox.frontends.bounds import read_bounds


@pytest.mark.parametrize("reach", [5, 1000, None])
def test_the_values_are_those_of_a_constant_exponent(reach):
    domain, scope = read_bounds({"x": (-3, 3), "n": (reach and -reach, reach)})
    tape = Tape(with_integer_powers([scope.formula("x^n")], domain, [1]))
    for x, n in itertools.product((-3, -1, -0.5, 0, 0.5, 2), range(-5, 6)):
        value = tape(IntervalArray([[x, n]]))[0, 0]
        assert value.is_empty if x == 0 and n < 0 else Fraction(x) ** n in value and value.width < 1e-9


@pytest.mark.parametrize(
    ("objective", "bounds", "keywords", "minimum"),
    [
        ("x^n", {"x": (-2, 1), "n": (1, 3)}, {}, -8),
        (lambda v: v[0] ** (2 * v[1] + 1), {"x": (-2, 1), "n": (0, 2)}, {}, -32),
        ("x^n", {"x": (-1.5, 1), "n": (0, 40)}, {}, Fraction(-3, 2) ** 39),
        ("(-1)^n*n + x", {"x": (0, 1), "n": (0, 6)}, {}, -5),
        ("x", {"x": (-3, 3), "n": (2, 3)}, {"subject_to": "x^n >= 4"}, -3),
        ("realpow(x, n)", {"x": (-2, 1), "n": (1, 3)}, {}, 0),
        ("x^(n/2)", {"x": (-2, 1), "n": (1, 3)}, {}, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:an exponent of integer variables")
def test_minima(objective, bounds, keywords, minimum):
    result = vb.minimize(objective, bounds, integer=["n"], value_only=True, time_limit=20, **keywords)
    assert result.success and minimum in result.optimum


def test_realpow_stays_real_through_a_pickle():
    domain, scope = read_bounds({"x": (-2, 1), "n": (1, 3)})
    formula = pickle.loads(pickle.dumps(scope.formula("realpow(x, n)")))
    assert with_integer_powers([formula], domain, [1]) == [formula]


def test_a_power_of_itself_says_what_it_leaves_out():
    with pytest.warns(UserWarning, match="only for n > 0"):
        vb.minimize("n^n", {"n": (-3, 3)}, integer=["n"], max_boxes=100)


@pytest.mark.parametrize(
    "equation",
    [
        "x^n + 8",
        "x^(n/3) + 2",
        "x^where(x < 0, n, 2) + 8",
        "x^(n + floor(x/9) + 1) + 8",
        lambda x, n: x**n + 8,
        lambda x, n: math.pow(x, n) + 8,
        lambda x, n: x ** (n / 3) + 2,
        lambda x, n: x ** np.where(x < 0, n, 2) + 8,
        lambda x, n: x ** (n + np.floor(x / 9) + 1) + 8,
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_variable_that_is_fixed_at_an_integer_is_one(equation):
    (root,) = vb.roots(equation, {"x": (-3, 3), "n": (3, 3)}, workers=1).solutions
    assert -2 in root["x"]


def test_fixed_exponents_beside_integer_variables_and_in_fits():
    bounds = {"x": (-2, 2), "n": (3, 3), "k": (0, 1)}
    assert -8 in vb.minimize("x^(n + k)", bounds, integer=["k"], workers=1).optimum
    with pytest.warns(UserWarning, match="not whole by its form"):
        vb.minimize("x^((n + k)/2)", bounds, integer=["k"], max_boxes=10)
    with pytest.warns(UserWarning, match="only for n > 0"):
        vb.minimize("n^n", {"n": (-2, -2)})
    bounds = {"a": (0, 5), "n": (3, 3)}
    assert 0 in vb.fit(lambda x, a, n: a * x**n, [-1, -2, 1], [-2, -16, 2], bounds, workers=1).optimum


@pytest.mark.parametrize("equation", ["x^n + 8", lambda x, n: x**n + 8])
@pytest.mark.parametrize("n", [(2.5, 2.5), (3, 3.5)])
@pytest.mark.filterwarnings("ignore:the function")
def test_other_exponents_still_need_a_positive_base(equation, n):
    assert not vb.roots(equation, {"x": (-3, 3), "n": n}, workers=1).solutions
