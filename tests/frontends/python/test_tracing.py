import math
import sys
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special
import sympy

from tests.expression.values import value
from veribox.arithmetic import Interval, IntervalArray
from veribox.errors import InputError
from veribox.frontends import functions
from veribox.frontends.bounds import Scope

SCOPE = Scope("x y z")
POINT = np.array([0.75, -1.25, 2.5])
MATRIX = np.array([[1, 2.5, 0], [0.1, -3, 4], [7, 0, 1]])


def accumulate(v):
    total = np.zeros_like(v)
    total += v**2
    total[0] -= v[1]
    total[1:] *= 2
    return total.sum()


@pytest.mark.parametrize(
    "function",
    [
        scipy.optimize.rosen,
        accumulate,
        lambda v: sum(v[1:] - v[:-1] ** 2) + np.prod(v) + v.mean() + len(v),
        lambda v: v @ MATRIX @ v + np.dot(v, v) + (MATRIX @ v)[1] + np.outer(v, v).trace(),
        lambda v: np.linalg.norm(v) + np.linalg.norm(v - 1, 1) + np.linalg.norm(v, np.inf),
        lambda v: np.linalg.norm(v, 3) + np.linalg.norm(MATRIX - v, axis=1).sum(),
        lambda v: np.sum(np.where(v > 0, np.sin(v), np.exp(-v))) + np.where(v[0] < v[1], 1, 2),
        lambda v: np.select([v[0] > 1, v[1] < 0], [v[0], v[1]], 3),
        lambda v: np.max(v) + v.min() + np.maximum(v, 0).sum() + np.clip(v, -1, 1).sum(),
        lambda v: np.cumsum(v)[-1] + np.diff(v).sum() + np.roll(v, 1)[0] + np.polyval([1, 2, 3], v[0]),
        lambda v: np.cos(np.asarray(v)).sum() + np.sqrt(np.array([v[0], v[2]])).sum(),
        lambda v: np.exp(np.concatenate([v, [1.5]])).sum() + np.tanh(np.stack([v, v])).sum(),
        lambda v: np.arctan2(v[1], v[0]) + np.hypot(v[0], 2) + np.cbrt(v[1]) + np.log1p(v[0]),
        lambda v: scipy.special.erf(v).sum() + scipy.special.expit(v[0]) + np.deg2rad(v[2]),
        lambda v: 2 ** v[0] + v[2] % 2 + v[2] // 2 + abs(v[1]) + math.floor(v[1]) + (v[0] > 0) * v[1],
        lambda v: np.float64(2) * v[0] + np.int64(3) / v[1] + (np.arange(3) * v[0]).sum() + np.var(v),
        lambda v: np.clip(v, 0, np.inf).sum() + np.clip(v[0], None, 0.5),
        lambda v: np.sum([v[0], 1, v[1]]) + np.sum(v > 0),
        lambda v: (v > 0).astype(float) @ v.astype(float) + np.linalg.norm(v[1]),
        lambda v: (
            np.prod(v > 0) + (v[0] > 0) + (v > 0) @ v + np.dot(v > 0, 1 * (v > 1)) + (MATRIX > 0)[0] @ v
        ),
        lambda v: np.sum(np.where(v > 0, v > 1, v < 0)) + np.sum((v > 0) * (v < 1)) + np.max(v > 2),
    ],
)
def test_numpy_code_traces_to_the_value_that_it_computes(function):
    assert float(value(SCOPE.formula(function), *POINT)) == pytest.approx(function(POINT.copy()), rel=1e-13)


def test_variables_by_name_by_position_and_with_args():
    assert SCOPE.formula(lambda z, x: z - x) is SCOPE.formula("z - x")
    assert SCOPE.formula(lambda a, b, c: a - c) is SCOPE.formula("x - z")
    assert SCOPE.formula(lambda v, k: k * v[1], args=(3,)) is SCOPE.formula("3*y")
    assert SCOPE.formula(lambda x, y, z, k: k * y, args=(3,)) is SCOPE.formula("3*y")
    assert Scope("x").formula(lambda x: x**2) is Scope("x").formula(lambda x: x[0] ** 2)
    with pytest.raises(InputError, match="args="):
        SCOPE.formula(lambda y, a, b: y)


def test_claims():
    expected = SCOPE.claim("x > 0 and not y > 1 or z == 2")
    assert SCOPE.claim(lambda x, y, z: (x > 0) & ~(y > 1) | (z == 2)) is expected
    assert SCOPE.claim(lambda v: np.all(v >= 0)) is SCOPE.claim("x >= 0 and y >= 0 and z >= 0")
    assert SCOPE.claim(lambda v: (v < 0).any()) is SCOPE.claim("x < 0 or y < 0 or z < 0")
    assert len(SCOPE.claims(lambda v: MATRIX @ v <= 1)) == 3


@pytest.mark.parametrize("tenth", [0.1, np.float64(0.1), np.float32(0.1), np.longdouble("0.1")], ids=repr)
def test_an_inexact_float_of_any_width_holds_the_number_that_was_meant(tenth):
    for function in (lambda v: tenth * v[0], lambda v: (np.full(3, tenth) * v)[0], lambda v: v[0] * tenth):
        [constant] = [arg for arg in SCOPE.formula(function).args if arg.is_constant]
        assert constant.value[0] < Fraction(1, 10) < constant.value[1]


def test_intervals_become_unknown_constants():
    box = IntervalArray([1, 2, 3], [2, 3, 4])
    for function in (lambda v: Interval(1, 2) * v[0], lambda v: (box * v)[0], lambda v: (v[0] * box)[0]):
        assert (1, 2) in [arg.value for arg in SCOPE.formula(function).args]
    assert SCOPE.formula(lambda v: functions.pi * v[0]) is SCOPE.formula("pi*x")
    assert SCOPE.formula(lambda v: sympy.pi * v[0]) is SCOPE.formula("pi*x")
    assert value(SCOPE.formula(lambda v: box @ v), 1, 1, 1) == box.hi.sum()  # the oracle takes upper ends
    assert SCOPE.claim(lambda v: Interval(1, 1) < v[0]) is SCOPE.claim("1 < x")


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda v: v[0] > 0 & v[1], InputError, "bracket"),
        (lambda v: scipy.special.ellipk(v[0]), InputError, "ellipk"),
        (lambda v: np.floor(v[0] * 1j), InputError, "complex"),
        (lambda v: v[0] + math.nan, InputError, "nan"),
        (lambda v: v[3], InputError, "3 traced variables"),
    ],
)
def test_what_cannot_be_traced_says_why_and_where(function, error, message):
    with pytest.raises(error, match=message) as caught:
        SCOPE.formula(function)
    assert "test_tracing.py line" in str(caught.value)


def or_penalty(term, v, caught=Exception):
    try:
        return term(v)
    except caught:
        return 1e10


@pytest.mark.parametrize(
    "term",
    [
        lambda v: math.frexp(v[0])[0],
        lambda v: {v[0]: 1}[v[0]],
        lambda v: v[0].as_integer_ratio()[0],
        lambda v: np.linalg.cholesky(np.array([[v[0], 1], [1, v[2]]]))[0, 0],
        lambda v: scipy.linalg.lstsq(MATRIX, v)[0][0],
    ],
)
def test_a_function_that_catches_a_failure_of_tracing_is_refused(term):
    tracer = sys.gettrace()
    with pytest.raises(InputError, match=r"(?s)catches an error.*test_tracing\.py line"):
        SCOPE.formula(lambda v: v[1] + or_penalty(term, v))
    assert sys.gettrace() is tracer


def test_a_function_may_catch_errors_of_other_kinds():
    assert SCOPE.formula(lambda v: or_penalty(lambda v: {}["key"], v, KeyError)) is SCOPE.formula("1e10")
    assert SCOPE.formula(lambda v: or_penalty(lambda v: v[0], v)) is SCOPE.formula("x")


def test_a_long_sum():
    assert value(SCOPE.formula(lambda v: sum(k * v[0] for k in range(5000))), 1) == 4999 * 2500


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda y: y >= 1, "y also names one of them"),
        (lambda x: [x >= 1, x <= 2], "x also names one of them"),
        (lambda v: np.linalg.norm(v.reshape(1, 2), 1, axis=(0, 1)) <= 1, "vector norms"),
        (lambda v: np.sum(v, dtype=int) <= 1, "dtype"),
        (lambda v: np.sum(np.diff(v > 0)) <= 1, "ambiguous"),
        (lambda v: np.dot(v > 0, v < 1) <= 1, "ambiguous"),
        (lambda v: (v > 0) @ (v < 1) <= 1, "ambiguous"),
        (lambda v: (v > 0) * (v < 1) + (v > 0) <= 1, "ambiguous"),
        (lambda v: np.where(v > 0, v > 1, v < -1) + np.maximum(v > 0, v < 1) <= 1, "ambiguous"),
        (lambda v: v * np.eye(2).view(np.matrix) <= 1, "np.matrix"),
        (lambda v: np.dot(v, np.eye(2).view(np.matrix)) <= 1, "np.matrix"),
    ],
)
def test_what_would_be_misread_is_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        Scope(["x", "y"]).claims(function)


def test_a_vector_may_share_its_name_with_a_variable_where_that_is_clear():
    scope = Scope(["x", "y"])
    assert scope.formula(lambda x: np.sum(x**2)) is scope.formula("x^2 + y^2")
    assert Scope(["x", "y"], is_map=True).formulas(lambda x: x / 2) == scope.formulas(["x/2", "y/2"])
    assert scope.claims(lambda v: v >= 1) == scope.claims(["x >= 1", "y >= 1"])
