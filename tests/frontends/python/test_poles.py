"""Single points where floats have a value and the formula has none, or another: a warning, and only then."""

import cmath
import math

import numpy as np
import pytest
import scipy.special
import scipy.stats

import veribox as vb
from tests.frontends.python.agreement import SQUARE, traced

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPOT = 0.123456789012


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: 1 / (1 / x),
        lambda x, y: np.exp(-1 / (x - SPOT) ** 2),
        lambda x, y: np.arctan(1 / (x * y - SPOT)),
        lambda x, y: abs(x) ** abs(y),
        lambda x, y: (x - 3) ** (y / 3.1),
        lambda x, y: np.arctan2(y - SPOT, x - SPOT),
        lambda x, y: np.where(np.sin(x) / x > 0.5, 1, 0),
        lambda x, y: min(1 / abs(x - SPOT), 5),
        lambda x, y: 1 / (1 + np.log(abs(x - SPOT)) ** 2),
        lambda x, y: abs(1 / (1 / (x - SPOT) + 1j)),
        lambda x, y: x % (1 / (y - SPOT)),
        lambda x, y: max(1 / np.sqrt(-x), 5),
        lambda x, y: 1 / scipy.special.gamma(x),
        lambda x, y: np.sqrt(abs(x - SPOT) - 1e-12) ** 0,
        lambda x, y: np.sum(np.exp(-1 / (x - np.linspace(-1, 1, 200)) ** 2)),
    ],
)
def test_a_pole_that_floats_pass_is_warned_of(function):
    with pytest.warns(UserWarning, match="where its formula is undefined"):
        traced(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.sqrt(np.conj(x + 1j * (y - SPOT))).imag,
        lambda x, y: cmath.log(complex(x - 3, -(y - SPOT))).imag,
        lambda x, y: np.arctan2(-(y - SPOT), x - 3),
        lambda x, y: np.angle(-(x - SPOT)),
    ],
)
def test_a_negative_zero_on_a_cut_is_warned_of(function):
    with pytest.warns(UserWarning, match="complex cut"):
        traced(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: 1 / x + np.log(abs(y)) + np.exp(1 / x**2) + max(1 / abs(x), 5),
        lambda x, y: np.exp(-1 / (x - 0.3) ** 2) if x != 0.3 else 0,
        lambda x, y: np.where(x > 0, np.exp(-1 / x), 0),
        lambda x, y: 1 if x != 0 and 1 / x > 2 else y,
        lambda x, y: np.arctan2(y, x) if np.hypot(x, y) > 0 else 0,
        lambda x, y: np.tanh(1 / (x * x - x + 1)) + math.exp(math.log(abs(x))),
        lambda x, y: np.arctan2(np.sin(x), np.cos(x)) + np.angle(1 / (1 + 1j * x)) + np.arctan2(y, x + 3),
        lambda x, y: (np.sqrt(x - 1j * y) + np.sqrt(1 - (x + 0j) ** 2)).imag,
        lambda x, y: sum(np.sqrt(x) ** k for k in range(3)),
        lambda x, y: scipy.stats.norm.pdf(1, x, y + 2),
        lambda x, y: sum(np.where(x > t, np.exp(-1 / (x - t)), 0) for t in np.linspace(-1, 1, 100)),
    ],
)
def test_other_poles_are_not(function):
    traced(function)


def test_a_claim_that_floats_meet_at_a_pole_is_warned_of():
    with pytest.warns(UserWarning, match="division by zero"):
        assert vb.prove(lambda x: 1 / x**2 > 0, (-1, 1)).status == "refuted"


def test_an_integer_exponent_has_no_lost_points():
    assert -8 in vb.minimize(lambda x, n: x**n, {"x": SQUARE[0], "n": (1, 3)}, integer="n").optimum


@pytest.mark.parametrize(
    "model",
    [
        lambda t, a, width: a * np.exp(-((t - 1) ** 2) / (2 * width**2)),
        lambda t, a, width: a * np.exp(-t / width),
        lambda t, a, width: 1 / (1 + ((t - a) / width) ** 2),
    ],
)
def test_a_limit_at_the_bound_cannot_change_a_fit(model):
    vb.fit(model, np.arange(5.0), np.ones(5), [(0, 2)] * 2, max_boxes=10)


def test_a_limit_matters_only_under_constraints_or_with_the_wrong_sign():
    assert 0 in vb.minimize(lambda x: np.exp(-1 / x), {"x": (0, 1)}, max_boxes=50).optimum
    for function, bounds, options in [
        (lambda x: np.exp(-1 / x), (0, 1), {"subject_to": "x <= 0"}),
        (lambda x: np.exp(-1 / x), (0, 1), {"integer": "x"}),
        (lambda x: np.exp(-1 / x), (-1, 0), {}),
        (lambda x: np.arctan(1 / (1 - np.exp(x))), (0, 1), {}),
        (lambda x: (1 + x) ** (1 / x), (0, 1), {}),
    ]:
        with pytest.warns(UserWarning, match="division by zero"):
            vb.minimize(function, {"x": bounds}, max_boxes=10, **options)


def test_a_function_without_bounds_warns_once_when_a_job_meets_its_pole():
    function = vb.Function(lambda x: np.exp(-1 / x**2), ["x"])
    vb.roots(function, {"x": (1, 2)})
    with pytest.warns(UserWarning, match="division by zero"):
        vb.roots(function, {"x": (-1, 2)}, max_boxes=10)
    vb.roots(function, {"x": (-1, 2)}, max_boxes=10)


TIMES = np.linspace(1, 2, 60)


def by_length(t, a):
    return a * t + (len(t) > 50) * np.where(abs(a - SPOT) < 1e-6, 1 - a * t, 0)


def by_position(t, a):
    y = a * t
    y[2:] = np.where(abs(a - SPOT) < 1e-6, 1, y[2:])
    return y


@pytest.mark.parametrize(("model", "least"), [(by_length, 0), (by_position, 1.54)])
def test_a_model_that_two_rows_do_not_show(model, least):
    assert abs(vb.fit(model, TIMES, np.ones(60), [(0, 2)], tol=1e-3).optimum.mid - least) < 0.01
