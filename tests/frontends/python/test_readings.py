"""Functions, parameters and operands are read as what they are."""

import copy
from functools import partial

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.special

import veribox as vb
from tests.expression.values import value
from veribox.errors import InputError
from veribox.frontends.bounds import Scope

XYZ = Scope("x y z")


@pytest.mark.parametrize(
    ("polynomial", "count"),
    [
        (np.poly1d([1, 0, -2]), 2),
        (scipy.special.legendre(3), 3),
        (np.polynomial.Polynomial([-2, 0, 1]), 2),
        (np.polynomial.Chebyshev([0, 0, 0, 1]), 3),
    ],
)
def test_a_polynomial_object_is_a_function(polynomial, count):
    assert [root.unique for root in vb.roots(polynomial, [(-2, 2)]).solutions] == [True] * count


@pytest.mark.parametrize("family", ["legendre", "chebyt", "chebyu", "hermite", "hermitenorm", "laguerre"])
def test_the_orthogonal_polynomials_of_scipy(family):
    for degree in (0, 1, 2, 7):
        polynomial = partial(getattr(scipy.special, f"eval_{family}"), degree)
        assert float(value(Scope(1).formula(polynomial), 0.375)) == pytest.approx(
            polynomial(0.375), rel=1e-12
        )


def test_a_polynomial_object_as_a_constraint():
    constraint = scipy.optimize.NonlinearConstraint(np.poly1d([1, 0, -4]), 0, np.inf)
    assert 2 in vb.minimize("x0", [(0, 3)], subject_to=constraint).optimum


@pytest.mark.parametrize(
    ("function", "args", "text"),
    [
        (lambda x, y, z=0: x + y + z, (), "x + y + z"),
        (lambda x=0, y=0, z=0: x + y + z, (), "x + y + z"),
        (lambda x, y, z, c=1: x + y + z + c, (5,), "x + y + z + 5"),
        (lambda x, y, c=1: x + y + c, (5,), "x + y + 5"),
        (lambda x, c=2, z=0: x + c + z, (), "x + 2 + z"),
        (lambda x, c, *, z: x + c + z, (3,), "x + 3 + z"),
        (lambda a, b, c=0: a + b + c, (), "x + y + z"),
        (lambda a, b, c, d=1: a + b + c + d, (5,), "x + y + z + 5"),
        (lambda v, c=1: v[1] + c, (), "y + 1"),
        (partial(lambda x, y, z: x + y + z, z=4), (), "x + y + 4"),
        (lambda x: x[1], (), "y"),
    ],
)
def test_each_parameter_gets_its_variable(function, args, text):
    assert XYZ.formula(function, args) is XYZ.formula(text)


@pytest.mark.parametrize(
    ("function", "args"),
    [(lambda y: y - 1, ()), (lambda x: x - 1, ()), (lambda y: np.sum(y**2), ()), (lambda y, c: y - c, (1,))],
)
def test_one_parameter_that_may_be_a_variable_or_the_vector_is_refused(function, args):
    with pytest.raises(InputError, match="also names one of them"):
        XYZ.formulas(function, args)


def test_one_parameter_is_its_variable_only_if_it_cannot_be_the_vector():
    assert XYZ.formula(lambda y: np.sum(y * np.array([1, 0]))) is XYZ.formula("y + 0*y")
    with pytest.raises(vb.VeriboxError, match="computes with floats"):
        XYZ.formula(lambda x: np.linalg.eigvalsh(np.diag(np.atleast_1d(x)))[0] if np.ndim(x) else x)


def clipped(v):
    z = np.clip(v, -np.inf, np.inf)
    z -= 1
    return z @ z + v.sum()


def converted(v):
    v = v.copy()
    z = v.astype(float, copy=False)
    z -= 1
    return v @ v


def flags(v):
    hit = np.zeros_like(v > 0)
    hit |= v > 0
    hit |= v > 1
    return hit.sum()


def memo(v):
    cache = {}
    return sum(cache.setdefault(str(x), x**2) for x in (v[0] - 1, v[0] - 2))


COST, TARGET = pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 4.0, "a": 1.0})
FRAME = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]])


@pytest.mark.parametrize(
    ("function", "point", "values"),
    [
        (clipped, [0.5], [0.75]),
        (converted, [2], [1]),
        (flags, [2], [1]),
        (memo, [0], [5]),
        (np.vectorize(lambda x: x * x), [2, 3], [4, 9]),
        (lambda v: np.ones_like(v > 0, dtype=float) @ np.full_like(np.empty_like(v), 2) + v, [1], [3]),
        (np.hypot.reduce, [-2], [2]),
        (lambda v: np.nan_to_num(np.sqrt(v - 1), nan=7) + v, [0, 5], [7, 7]),
        (lambda v: np.nan_to_num(np.sqrt(np.sqrt(v) - 1), nan=7), [-1, 0.25, 25], [7, 7, 2]),
        (lambda v: (v * pd.Series([1.0, 3.0])).var(), [1, 1], [2]),
        (lambda v: v * COST - TARGET, [1, 2], [0, 0]),
        (lambda v: v[0] * COST - TARGET, [1], [0, -2]),
        (lambda v: (v * FRAME).sum().max(), [1, 1], [6]),
        (lambda v: v * FRAME, [1, 2], [1, 4, 3, 8]),
        (lambda v: np.maximum(v * COST, TARGET)["b"] + np.where(v * COST > 1, 1, 0).sum(), [3, 1], [6]),
        (lambda v: (v * COST) @ TARGET, [1, 1], [9]),
    ],
)
def test_the_formula_has_the_values_of_the_function(function, point, values):
    assert [value(node, *point) for node in Scope(len(point)).formulas(function)] == values


def test_nan_to_num_keeps_the_points_where_the_function_has_a_value():
    assert 0 in vb.minimize(lambda v: np.sum(np.nan_to_num(np.sqrt(v - 1)) + v), [(0, 2)]).optimum
    assert 0 in vb.minimize(lambda v: np.nan_to_num(np.log(v)), [(1, 2)]).optimum


def sign(x):
    return 1.0 if x >= 0 else -1.0


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda v: np.nan_to_num(np.log(v)), "may meet an infinity"),
        (lambda v: np.einsum("i,i", v > 0, v < 1), "ambiguous"),
        (lambda v: np.sum(v * np.ma.masked_array([1.0, 2, 3], [0, 1, 0])), "masked"),
    ],
)
def test_what_has_no_formula_is_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        XYZ.formulas(function)


def test_a_ufunc_is_not_known_by_its_name():
    own = numba.vectorize(["f8(f8)"])(sign).ufunc
    with pytest.raises(InputError, match="not NumPy's"):
        XYZ.formulas(lambda v: own(v))
    with pytest.raises(TypeError):
        own(vb.Interval(0))
    assert 0 in scipy.special.erf(vb.Interval(0))


def test_in_place_operators_on_interval_arrays_act_as_in_numpy():
    for make in (vb.IntervalArray, np.array):
        whole = make([1.0, 2.0, 3.0])
        head = whole[:2]
        head *= 2
        head += head[::-1]
        head **= 2
        head -= 4
        head /= 2
        for other in (+whole, copy.copy(whole), whole[::2].ravel()):
            other *= 0
        assert whole.sum() == 35


def test_interval_arrays_refuse_operands_with_another_meaning():
    with pytest.raises(InputError, match="masked"):
        vb.IntervalArray([1, 2]) + np.ma.masked_array([1.0, 2.0], [0, 1])
    with pytest.raises(InputError, match=r"np\.matrix"):
        vb.IntervalArray([1, 2]) * np.eye(2).view(np.matrix)
