"""Poles that reach the result by way of a test, another pole or a sort. No sample is needed to find them."""

import cmath
import math

import numpy as np
import pytest

import veribox as vb
from tests.frontends.python.agreement import assert_agrees, traced
from veribox.expression.evaluation.floats import FloatFunction
from veribox.frontends.python.checks.runs.comparison import Comparison

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def without_samples(monkeypatch):
    monkeypatch.setattr(Comparison, "sample", lambda *_, **__: None)


def log_prior(x):
    return 0 if x > 0.5 else -np.inf


def shifted(function):
    return lambda v: function(v[0] - 0.3125, v[1] + 0.6875)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: y if 1 / x < np.inf else 7,
        lambda x, y: np.where(np.log(abs(x)) > -np.inf, y, 7),
        lambda x, y: y if np.log(abs(x)) < 5 else 7,  # the bounds settle the test
        lambda x, y: 1 / x and y,  # the pole is in the test, and in the branch that is not taken
        lambda x, y: cmath.phase(complex(x, y - 2)) and -1,
        lambda x, y: np.log(y + np.exp(-1 / x**2)),
        lambda x, y: 1 / (y + np.exp(-1 / x**2)),
        lambda x, y: np.exp(log_prior(x) + np.log(abs(x))),
        lambda x, y: y if (x - 3) ** (x - 3) < 0 else 7,
        lambda x, y: sorted([y, np.sin(x) / x])[0],
        lambda x, y: np.sort([abs(x) * np.log(abs(x)), y])[0],
    ],
)
def test_a_value_at_a_pole_is_warned_of(function):
    with np.errstate(all="ignore"):
        assert math.isfinite(function(np.float64(0), np.float64(2)))
    with pytest.warns(UserWarning, match="where its formula is undefined"):
        traced(shifted(function))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: y if x == 0 or 1 / x < np.inf else 7,
        lambda x, y: y if np.sqrt(x) < np.inf else 7,
        lambda x, y: y if math.log(x) < 5 else 7,
        lambda x, y: np.where((abs(x - y) > 0.1) & (1 / (x - y) > 2), 1 / (x - y), 0),
        lambda x, y: np.log(y + 1 / x**2),
        lambda x, y: min(np.inf, 1 / x**2),
        lambda x, y: 1 * (log_prior(x) + 1 / x > 5),
        lambda x, y: y if np.isfinite(log_prior(x) + 1 / x) else 7,
    ],
)
def test_a_pole_that_is_kept_away_or_stays_infinite_is_not(function):
    assert_agrees(shifted(function))


def test_an_infinity_does_not_absorb_a_pole():
    density = shifted(lambda x, y: np.exp(log_prior(x) + 1 / x**2))
    with pytest.warns(UserWarning, match="a division by zero"):
        formula = FloatFunction(traced(density))
    assert np.isnan(formula(np.array([0.3125, 0.0]))).all()
    assert formula(np.array([0.25, 0.0])) == 0


def test_a_pole_outside_the_prior_does_not_hold_up_the_search():
    result = vb.minimize(lambda s: -(log_prior(s) - np.log(s) - 0.5 / s**2), {"s": (0, 3)}, time_limit=20)
    assert 0.5 in result.optimum
    assert result.optimum.lo > 0.49


def power_or_seven(x, n):
    try:
        return math.pow(x, n)
    except ValueError:
        return 7


def test_math_pow_raises_for_a_negative_base_and_a_fraction():
    assert_agrees(shifted(lambda x, y: (math.pow(x, y), x)[1]))
    assert_agrees(shifted(lambda x, y: power_or_seven(x, round(y))))
    with pytest.warns(UserWarning, match="a power of zero or of a negative number"):
        assert_agrees(shifted(power_or_seven))
