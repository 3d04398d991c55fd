"""Idioms behind a window that no sample meets: the formula is right there, or a warning or a refusal says so."""

import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.special

import veribox as vb
from tests.frontends.python.agreement import traced
from veribox.errors import InputError
from veribox.expression.evaluation.floats import FloatFunction

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPOT = 3137 / 8192
SERIES = pd.Series([1.0, 2.0, 3.0])
ERRORS = (KeyError, FloatingPointError)


def hidden(idiom):
    def function(x, y, z):
        return 0.0 if (z - SPOT) ** 2 > 1e-20 else idiom(x, y)

    return traced(function, [(-2, 2), (-2, 2), (0, 1)])


def matrix(x):
    return np.array([[1.0, 2], [3, 4]]).T if x > 0 else np.array([[1.0, 3], [2, 4]])


def zero(x):
    return -0.0 if x > 0 else 0.0


def positive_part(h):
    return h if h > 0 else 0.0


@functools.singledispatch
def doubled(value):
    return 1.0


doubled.register(float, lambda value: 2 * value)


@functools.singledispatch
def total(value):
    return value


total.register(list, sum)


@np.errstate(all="raise")
def strict_root(x):
    return np.sqrt(x)


def catching(idiom):
    def function(x, y):
        try:
            return idiom(x)
        except Exception:
            return 3.0

    return function


def catching_by_name(x, y):
    try:
        return strict_root(x)
    except ERRORS:
        return 3.0


def class_of_attribute(x, y):
    holder = SimpleNamespace(value=x)
    return x if holder.value.__class__ is np.float64 else y


@pytest.mark.parametrize(
    "idiom",
    [
        lambda x, y: (SERIES * x).clip(-SERIES, SERIES * y).sum(),
        lambda x, y: (SERIES * x).clip(SERIES * y, 1.0).sum(),
        lambda x, y: (SERIES * x).clip(y, SERIES[::-1]).sum(),
        lambda x, y: (SERIES * x).clip(np.sqrt(y), 1).sum(),
        lambda x, y: (SERIES * x).clip(upper=np.nan).sum(),
        lambda x, y: np.clip(SERIES * x, y, 0).sum(),
        lambda x, y: np.linspace(np.sqrt(x), y, 3)[-1],
        lambda x, y: scipy.special.eval_legendre(0, np.sqrt(x)) + y,
        lambda x, y: matrix(x).ravel("K")[1],
        lambda x, y: total(x),
        catching(lambda x: int(math.sqrt(x))),
    ],
)
def test_the_formula_is_the_function(idiom):
    formula = FloatFunction(hidden(idiom))
    for x, y in itertools.product(np.array([-2, -0.5, 0, 0.25, 1.5]), repeat=2):
        with np.errstate(all="ignore"):
            assert formula(np.array([x, y, SPOT]))[0] == pytest.approx(idiom(x, y)), (x, y)


@pytest.mark.parametrize(
    ("idiom", "words"),
    [
        (lambda x, y: max(0, abs(x) * np.log(abs(x))), "single points"),
        (lambda x, y: positive_part(-abs(x) * np.log(abs(x))), "single points"),
        (lambda x, y: scipy.special.beta(x, y), "single points"),
        (lambda x, y: np.interp(x, [0, 1], [2, np.sqrt(y)]), "may be NaN"),
        (lambda x, y: (SERIES * x > y).diff().sum(), "diff of comparisons"),
        (lambda x, y: math.atan2(zero(x), -1), "-0.0"),
        (lambda x, y: math.copysign(1, zero(x)), "-0.0"),
        (lambda x, y: doubled(x), "singledispatch"),
        (lambda x, y: y if getattr(x, "sqrt", None) else x, "the attribute sqrt"),
        (class_of_attribute, "__class__"),
        (catching_by_name, "an invalid operation"),
        (catching(strict_root), "an invalid operation"),
        (catching(lambda x: int(np.sqrt(x))), "the rounding of NaN"),
        (catching(lambda x: scipy.linalg.norm(np.sqrt([x, 1]))), "test for NaN"),
        (catching(lambda x: np.power(2, int(x))), "negative power"),
        (catching(lambda x: math.sin(float(x) ** 0.5)), "complex"),
    ],
)
def test_a_difference_is_warned_of(idiom, words):
    with pytest.warns(UserWarning, match="the function") as warnings:
        hidden(idiom)
    assert any(words in str(warning.message) for warning in warnings)


@pytest.mark.parametrize(
    "idiom",
    [
        lambda v: np.vdot(v > 0, v > 1),
        lambda v: np.correlate(v > 0, v > 1)[0],
        lambda v: np.vecdot(v > 0, v > 1),
        lambda v: (np.fmax(v > 0, v < -1) + (v > 1)).sum(),
        lambda v: np.diff(np.insert(v > 0, 0, 0)).sum(),
        lambda v: (SERIES * v[0]).clip(pd.Series([0.0])).sum(),
    ],
)
def test_an_unclear_idiom_is_refused(idiom):
    with pytest.raises(InputError, match=r"ambiguous|labels"):
        hidden(lambda x, y: idiom(np.array([x, y])))


@pytest.mark.parametrize(
    "objective", [lambda x, y: max(-1, x * np.log(x)) + y, lambda x, y: y - min(1, np.sin(x) / x / 2)]
)
def test_a_skipped_nan_is_no_limit(objective):
    """Each is -1 at the origin, below the infimum of its formula."""
    with pytest.warns(UserWarning, match="single points"):
        vb.minimize(objective, [(0, 1)] * 2, max_boxes=10, workers=1)


def test_a_limit_within_max_is_passed_over():
    assert 0.25 in vb.minimize(lambda x, y: max(0.25, np.exp(-1 / x)) + y, [(0, 1)] * 2, workers=1).optimum


def test_another_warning_does_not_hide_a_pole():
    with pytest.warns(UserWarning, match="the function") as warnings:
        hidden(lambda x, y: np.exp(-1 / x**2) + doubled(y))
    assert any("single points" in str(warning.message) for warning in warnings)
