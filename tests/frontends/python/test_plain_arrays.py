"""Arrays of objects that NumPy or SciPy make without asking us."""

import warnings
from collections import deque, namedtuple

import numpy as np
import pytest
from scipy import integrate, linalg

import veribox as vb
from tests.frontends.python.agreement import SQUARE, assert_agrees, traced
from veribox.expression.evaluation.floats import FloatFunction

ADMITTANCE = np.array([[1 + 2j, -3j], [-3j, 2 + 1j]])
WEIGHTS = np.array([[1.0, 2.0], [3.0, 4.0]])


def resonance(v):
    """It is real, except where no sample looks."""
    return v[1] + 1j * max(0, 1 - 1e3 * abs(v[0] - 0.3125))


def renamed(z):
    current = WEIGHTS.dot(np.array([1, z]))
    current = current[1:].imag
    return 2 * current


def of_closure(z):
    def current():
        return WEIGHTS @ [1, z]

    return current().imag


def from_a_list(z):
    grids = np.meshgrid(z, [1.0, 2.0])
    return grids[0].imag


@pytest.mark.parametrize(
    "part",
    [
        lambda z: WEIGHTS.dot(np.array([1, z])).imag,
        lambda z: (WEIGHTS @ [1, z]).imag,
        lambda z: (WEIGHTS[0] + (1, z)).imag,
        lambda z: np.r_[1, z].imag,
        lambda z: linalg.toeplitz([1, z], [1, 2]).imag,
        lambda z: integrate.cumulative_trapezoid(np.array([1, z])).imag,
        lambda z: np.polynomial.polynomial.polyval(WEIGHTS[0], [1, z]).imag,
        lambda z: abs(np.r_[1, 3 + 0j * z].real),
        renamed,
        of_closure,
        from_a_list,
    ],
)
def test_a_part_that_the_array_ignores_is_warned_of(part):
    with pytest.warns(UserWarning, match="plain array of objects"):
        traced(lambda v: np.sum(part(resonance(v))))


def test_the_advice_gives_the_true_maximum():
    result = vb.maximize(lambda v: np.imag(WEIGHTS.dot([1, resonance(v)]))[0], SQUARE, workers=1)
    assert 2 in result.optimum


def power_flow(v, make):
    """The slack bus is a plain number among formulas."""
    voltage = make([1 + 0j, v[0] * np.exp(1j * v[1])])
    flows = [(voltage[i] * np.conj(ADMITTANCE[i, k] * voltage[k])).imag for i in (0, 1) for k in (0, 1)]
    return sum(flows) + voltage[0].real + sum(u.imag for u in voltage) + ADMITTANCE[0, 1].imag


@pytest.mark.parametrize(
    "function",
    [
        lambda v: power_flow(v, list),
        lambda v: power_flow(v, np.array),
        lambda v: (v[0] + 1j * v[1]).imag * (1 / ADMITTANCE).real.sum(),
        lambda v: ADMITTANCE.dot([1, v[0] + 1j * v[1]])[0].imag,
        lambda v: (ADMITTANCE @ v).imag,
        lambda v: WEIGHTS.dot(v).real,
    ],
)
def test_the_parts_of_data_and_of_traced_values_are_silent(function):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_agrees(function, count=5)


Pair = namedtuple("Pair", "first second")


def tied_at_one_point(v):
    return [1, 9, (v[0] - 0.3125) ** 2 + (v[1] - 0.6875) ** 2, 0.0]


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.imag(Pair(resonance(v), 1)),
        lambda v: np.imag(deque([resonance(v), 1])),
        lambda v: np.imag(np.poly1d([9 + resonance(v), 1])),
        lambda v: np.imag(val=[deque([resonance(v), 1])])[0],
        lambda v: 1.0 * np.logical_or(Pair(v[0] - 0.3125, v[1]), 0),
        lambda v: 1.0 * np.argsort(deque(tied_at_one_point(v))),
        lambda v: 1.0 * np.r_[tied_at_one_point(v)].argsort(kind="stable"),
        lambda v: np.apply_along_axis(lambda row, p: row[0] * p.second, 1, WEIGHTS, Pair(*v)),
    ],
)
def test_other_sequences_act_as_lists_do(function):
    point = np.array([0.3125, 0.6875])
    np.testing.assert_allclose(FloatFunction(traced(function))(point), function(point))


def test_the_ties_of_a_plain_array_are_warned_of():
    with pytest.warns(UserWarning, match="order is then arbitrary"):
        traced(lambda v: 1.0 * np.r_[tied_at_one_point(v)].argsort()[0])
