"""Functions of Python, NumPy, SciPy and pandas on traced values."""

import cmath
import itertools
import math
import warnings

import numba
import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.optimize

import veribox as vb
from tests.expression.values import value
from tests.frontends.python.agreement import assert_agrees, traced
from veribox.errors import InputError
from veribox.frontends.bounds import Scope
from veribox.frontends.python.library.order import _merges

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
T = np.array([-1.0, 0.1, 0.5, 1.5])
FRAME = pd.DataFrame({"t": T, "y": [2.0, np.nan, 0.7, 0.45]})
STIFF = np.array([[9.0, 1, 0], [1, 8, 2], [0, 2, 7]])


def filled(v):
    out, flipped = np.empty((2, 2)), np.array([1.0, 2.0])
    out[0], out[1, :] = v, 3
    flipped += v
    numbers = np.zeros((2, 2))
    numbers[0, 1] = 0.5
    return float((out @ flipped) @ scipy.linalg.expm(numbers)[0]) + np.linalg.eigvalsh(numbers + 1)[0]


def copied(v):
    work = T.copy()
    work[1] = v[0]
    work[work < v[1]] = 0
    return work.sum() + T[v[0] < T].sum()


def in_place_on_a_series(v):
    column = FRAME.t.copy()
    column *= v[0]
    column -= v[1]
    return (column**2).sum()


def new_columns(v):
    table = FRAME.copy()
    table["fit"] = v[0] * table.t + v[1]
    table["miss"] = table.y - table.fit
    return [(table["miss"] ** 2).mean(), table.miss.abs().max(), table.fit.std(), np.exp(table.fit).sum()]


def complex_matrix(v):
    admittance = np.zeros((2, 2), dtype=complex)
    admittance[0, 0], admittance[1, 1], admittance[0, 1] = 3 + 1j * v[0], 4j + v[1], 1
    current = np.linalg.solve(admittance, [1, 1j])
    return [*current.real, *current.imag, np.linalg.norm(current), np.vdot(current, current).real]


FUNCTIONS = [
    filled,
    copied,
    in_place_on_a_series,
    complex_matrix,
    new_columns,
    lambda v: [np.nansum(np.sqrt(v)), np.nanmax([np.sqrt(v[0]), 0.2])],
    lambda v: [
        f(v[0]) for f in (math.exp, math.erf, math.erfc, math.expm1, math.cbrt, math.fabs, math.trunc)
    ],
    lambda v: [math.gamma(v[0] + 2.5), math.lgamma(v[1] + 3), math.atan2(*v), math.hypot(*v, 1)],
    lambda v: math.log(v[0], 3) + math.acos(v[1]) + math.pow(v[0], 1.5) + math.log1p(v[1]),
    lambda v: [math.fsum(x for x in v), math.dist(v, (1, 2)), math.fmod(v[0], 0.7), math.copysign(2, v[1])],
    lambda v: [int(v[0]), round(v[0]), round(v[1], 1), *divmod(v[0], 0.75), *np.round(v, 2), *v.round()],
    lambda v: [*sorted([*v, 0.5, -1]), *sorted(v, key=abs), min(v, key=abs), max(x * x for x in v)],
    lambda v: [*np.sort(v[0] * T + v[1] * T**2), np.median(v[0] * T**2), np.argmax(v), *np.argsort(v)],
    lambda v: [
        np.max([v[0], 1 - v[0], v[1]]),
        *np.min([v, -v], axis=0),
        np.ptp([v[0], 1]),
        *np.sin([v[0], 1]),
    ],
    lambda v: [1 if all(v > 0) else 2, 1 if any(x > 1 for x in v) else 2, v[v > 0].sum()],
    lambda v: [*np.asarray(v, dtype=float), *np.array([v[0], 1], float), *np.full(2, v[0]), np.float64(v[1])],
    lambda v: [*np.interp(v, T, T**2), np.interp(v[0], T, T**2, 5, 6), *np.interp([0.1, 1], T, v[0] * T**3)],
    lambda v: [*np.linspace(v[0], v[1], 4), np.trapezoid(v[0] * T**2, T), *np.heaviside(v, 0.5)],
    lambda v: np.piecewise(v, [v < -1, v > 0], [lambda x: x**2, 3, np.sin]),
    lambda v: [np.polynomial.Polynomial(v)(0.5), np.polynomial.Chebyshev(T, [0, 3])(v[0]), np.poly1d(v)(2)],
    lambda v: [*np.polynomial.Legendre([v[0], 1, v[1]]).deriv()(T), *np.polynomial.Hermite(T)(v)],
    lambda v: [np.linalg.det(STIFF + np.diag([*v, 1])), *np.linalg.inv(STIFF * [1, 1, v[0] + 3]).ravel()],
    lambda v: [*np.linalg.solve(STIFF, [*v, 1]), *scipy.linalg.solve([[v[0], 1], [-9, v[1]]], v)],
    lambda v: [*np.linalg.slogdet(np.outer(v, v) + np.eye(2)), *np.linalg.matrix_power(np.diag(v), 3)[0]],
    lambda v: [abs(np.exp(1j * v[0] * T).sum()), np.angle(complex(*v)), (complex(*v) ** -3).conjugate().imag],
    lambda v: np.array([f(v[0] + 1j * v[1]) for f in (np.sqrt, np.log, np.tan, np.tanh, cmath.exp)]).imag,
    lambda v: [
        np.real((v[0] + 1j) ** 0.3),
        cmath.sqrt(v[1]).imag,
        np.var(v * [1, 1j]),
        *np.conj(v * 1j).imag,
    ],
    lambda v: [
        (FRAME.t * v[0]).var(),
        (FRAME.t[:2] * v).std(),
        (FRAME.t > v[0]).sum(),
        (v[0] * FRAME.t).median(),
    ],
    lambda v: [((FRAME.y - v[0]) ** 2).sum(), (v[0] * FRAME.y).mean(), (v[1] - FRAME.y).abs().max()],
    lambda v: np.sqrt(FRAME.t + v[0]).sum() + (FRAME.t * v[1]).cumsum().iloc[-1],
    lambda v: (
        sum(math.exp(v[0] * row.t) for row in FRAME.itertuples())
        + FRAME.t.apply(lambda t: max(t, v[1])).sum()
    ),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_formula_is_the_function(function):
    warnings.filterwarnings("ignore", ".*single points")  # test_poles.py has these
    assert_agrees(function, count=12)


def test_ties_are_rounded_to_even():
    formula = Scope(1).formula(np.round)
    assert [value(formula, k / 2) for k in range(-5, 6)] == [round(k / 2) for k in range(-5, 6)]


def test_the_sorting_network_sorts():
    for count in range(10):
        for bits in itertools.product((0, 1), repeat=count):
            bits = list(bits)
            for low, high in _merges(count):
                bits[low], bits[high] = sorted((bits[low], bits[high]))
            assert bits == sorted(bits)


def test_a_solution_is_defined_exactly_where_the_matrix_is_regular():
    solution = vb.Function(lambda v: np.linalg.solve([[v[0], 1], [1, v[1]]], [0, 0])[0] + 1, 2)
    assert 1 in solution([0, 0])  # elimination without pivots would fail here
    assert solution([1, 1]).is_empty


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda v: scipy.integrate.solve_ivp(lambda t, y: v[0] * y, (0, 1), [1]).y[0, -1],
            "solve_ivp.*steps",
        ),
        (lambda v: scipy.integrate.odeint(lambda y, t: -y, v, [0, 1])[-1], "odeint.*steps"),
        (lambda v: scipy.integrate.quad(lambda t: math.sin(t * v[0]), 0, 1)[0], "quad .*closed form"),
        (lambda v: scipy.optimize.brentq(lambda t: t - v[0], -9, 9), "brentq.*constraints"),
        (lambda v: scipy.interpolate.CubicSpline(T, T)(v[0]), "scipy.interpolate.*np.interp"),
        (lambda v: np.linalg.eigvals(np.diag(v))[0], "numpy.linalg.eigvals.*det, solve"),
        (lambda v: numba.njit(lambda x: x)(v[0]), "Numba.*py_func"),
        (lambda v: math.frexp(v[0])[0], "math.frexp"),
        (lambda v: np.linalg.det(v[0] + np.ones((101, 101))), "order"),
        (lambda v: np.linalg.inv(v[0] + np.ones((14, 14))), "minors"),
        (lambda v: np.interp(0, v, [1, 2]), "knots that rise"),
        (lambda v: (v[0] * FRAME.y).cumsum().iloc[-1], "acts otherwise on NaN"),
        (lambda v: v[0] * 1j, "complex"),
    ],
)
def test_what_cannot_work_is_refused_by_name(function, message):
    with pytest.raises(InputError, match=message):
        traced(function)
