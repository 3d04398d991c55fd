"""The guard looks behind the truth value of a claim, and at the complex cut."""

import cmath
import math

import numpy as np
import pandas as pd
import pytest

import veribox as vb
from tests.frontends.python.agreement import SQUARE, assert_agrees, traced
from veribox.errors import InputError
from veribox.frontends.bounds import read_bounds

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def drops_the_imaginary_part(v):
    a = np.zeros(2)
    a[0] = np.exp(1j * v[0]) * v[1]
    return abs(a[0])


def root_in_a_complex_array(v):
    a = np.zeros(2, complex)
    a[0] = v[0]
    return abs(np.sqrt(a[0]))


def truncates(v):
    """NumPy takes the type of all results from the first."""
    return np.vectorize(lambda t: 0 if t < 0 else t)(np.asarray(v)).sum() + math.sin(v[0])


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
@pytest.mark.parametrize("value", [drops_the_imaginary_part, truncates])
@pytest.mark.parametrize(
    "form",
    [
        lambda y: y < 9,
        lambda y: (y > -9) & (y < 9),
        lambda y: ~(y > 9) | (y < -9),
        lambda y: np.all(np.array([y, 0]) < 9),
        lambda y: all(sign * y < 9 for sign in (1, -1)),
        lambda y: False if y > 9 else True,  # noqa: SIM211
        lambda y: [y <= 9, y >= -9],
    ],
)
def test_a_mistraced_side_is_refused_although_the_truth_values_agree(value, form):
    with pytest.raises(InputError, match=r"between the sides of a comparison|may meet NaN"):
        read_bounds(SQUARE)[1].claims(lambda v: form(value(v)))


def test_a_real_entry_of_a_complex_array_is_complex():
    assert_agrees(root_in_a_complex_array)


def constant_entry(v):
    z = np.zeros_like(v)
    if v[0] > 0:
        z[0] = v[1]
    return z[0] < 3


class Remembering:
    last, value = np.full(2, 9.0), 0.0

    def __call__(self, v):
        if np.any(v != self.last):
            self.last, self.value = v.copy(), v @ v
        return self.value < 9


class Recording:
    best = 99.0

    def __call__(self, v):
        if (value := v @ v + v[0]) < self.best:
            self.best = value
        return value < 11


def checking_numbers(v):
    if v.dtype == float:
        assert np.all(v > -7)
    return v @ v < 9


def masked(v):
    r = v - 1
    r[r < 0] = 0
    return np.all(r <= 1) and np.sum(v > 0) <= 2


@pytest.mark.parametrize(
    "claim",
    [
        constant_entry,
        masked,
        checking_numbers,
        Remembering(),
        Recording(),
        lambda v: max(v) >= min(v) - 1 and sorted(v)[0] < 3,
        lambda v: np.exp(1) < 3 and v[0] < 3 and math.sqrt(2) < 2,
        lambda v: abs(cmath.exp(1j * v[0]) + v[1]) < 4 or v[0] > 0,
        lambda v: (v[0] + 1e9) - 1e9 < 3,
        lambda v: np.where(v[0] > 1, np.log(v[0]), 0) < np.inf,
    ],
)
def test_a_claim_that_is_traced_rightly_passes(claim):
    assert vb.prove(claim, SQUARE)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.angle(1 / (v[0] - 3 + 0j)),
        lambda v: np.log(np.conj(v[0] - 3 + 0j)).imag,
        lambda v: np.sqrt(-(v[0] + 3 + 0j)).imag,
        lambda v: np.sqrt(-(v[0] - 1.999 + 0j)).imag,
        lambda v: ((-(v[0] + 3 + 0j)) ** (1 / 3)).imag,
    ],
)
def test_a_region_below_the_cut_is_refused(function):
    with pytest.raises(InputError, match=r"-0\.0 on a complex cut"):
        traced(function)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.sqrt(v[0] + 0j).imag + np.angle(v[1] + 0j),
        lambda v: np.sqrt(np.conj(v[0] - 3 + 1j * v[1])).imag,
        lambda v: np.arctan2(-v[0], v[1] - 3),
    ],
)
def test_single_points_on_a_cut_are_no_refusal(function):
    with pytest.warns(UserWarning, match="angle of the origin|complex cut"):
        assert_agrees(function)


@pytest.mark.parametrize(
    "assumption",
    [
        lambda v: ~(np.sqrt(v[0]) > 2),
        lambda v: np.sqrt(v[0] + 1.999) != 2,
        lambda v: np.maximum(np.log(np.maximum(v[0], 0)), -50) <= 1,
        lambda v: pd.Series([np.sqrt(v[0]), 1.0]).sum() <= 9,
        lambda v: v[0] ** np.sqrt(round(v[1]) ** 2) != 5,
    ],
)
def test_a_claim_that_is_true_in_a_region_where_it_is_undefined_is_warned_of(assumption):
    with pytest.warns(UserWarning, match="where its claim is undefined|may be NaN"):
        read_bounds(SQUARE)[1].claims(assumption)


@pytest.mark.parametrize(
    "claim",
    [lambda v: (v[0] < 0) | (np.sqrt(v[0]) < 1), lambda v: np.sqrt(v[0]) < 1, lambda v: v[0] ** -2 < 9],
)
def test_a_false_claim_is_no_cause_for_a_warning(claim):
    assert read_bounds(SQUARE)[1].claims(claim)


def test_a_small_region_past_an_infinity_is_warned_of():
    with pytest.warns(UserWarning, match="where its formula is undefined"):
        traced(lambda v: np.maximum(np.log(np.maximum(v[0] + 1.999, 0)), -50))


def test_a_refutation_says_if_the_claim_is_undefined():
    assert "undefined at the witness" in vb.prove("exp(-1/x**2) < 2", {"x": (-1, 1)}).message
    assert "undefined" in vb.prove("exp(-1/(x^2 - 2)^2) < 2", {"x": (1, 2)}).message
    assert "undefined" in vb.prove("log(-1) < 2").message
    assert "undefined" not in vb.prove("x > 0 and log(x) < 2", {"x": (-2, -1)}).message
