"""Arrays of objects that NumPy or SciPy make without asking us."""

import warnings
from collections import deque, namedtuple
from enum import Enum
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg

import veribox as vb
from tests.frontends.python.agreement import SQUARE, assert_agrees, traced
from veribox.expression.evaluation.floats import FloatFunction

ADMITTANCE = np.array([[1 + 2j, -3j], [-3j, 2 + 1j]])
WEIGHTS = np.array([[1.0, 2.0], [3.0, 4.0]])
COUNTS, BYTES = np.array([[1, 2], [3, 4]]), np.array([200, 200], np.uint8)
REAL_PART, PART = attrgetter("real"), "imag"


def assert_right_at_a_point(function):
    point = np.array([0.3125, 0.6875])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        formula = FloatFunction(traced(function))
    np.testing.assert_allclose(formula(point), function(point))


def resonance(v):
    """It is real, except where no sample looks."""
    return v[1] + 1j * max(0, 1 - 1e3 * abs(v[0] - 0.3125))


def renamed(z):
    current = WEIGHTS.dot([1, z])
    current = current[1:].imag
    return 2 * current


def of_closure(z):
    def current():
        return WEIGHTS @ [1, z]

    return current().imag


def from_a_list(z):
    grids = [WEIGHTS @ [z, k] for k in (1, 2)]
    return grids[0].imag


@pytest.mark.parametrize(
    "part",
    [
        lambda z: (WEIGHTS @ [1, z]).imag,
        lambda z: (WEIGHTS[0] + (1, z)).imag,
        lambda z: np.polynomial.Polynomial([1, z])(WEIGHTS[0]).imag,
        lambda z: abs((WEIGHTS @ [1, 3 + 0j * z]).real),
        lambda z: sum(getattr(WEIGHTS @ [1, z], name) for name in ("imag",)),
        lambda z: attrgetter("imag")(WEIGHTS @ [1, z]),
        lambda z: abs(REAL_PART(WEIGHTS @ [1, 3 + 0j * z])),
        lambda z: getattr(WEIGHTS @ [1, z], PART),
        renamed,
        of_closure,
        from_a_list,
    ],
)
def test_the_parts_of_a_product_with_a_list(part):
    assert_right_at_a_point(lambda v: np.sum(part(resonance(v))))


def test_in_code_that_is_not_copied_they_are_warned_of():
    class Model(Enum):
        GRID = 1

        def current(self, z):
            return (WEIGHTS @ [1, z]).imag

    with pytest.warns(UserWarning, match="plain array of objects"):
        traced(lambda v: Model.GRID.current(resonance(v)).sum())


def by_getattr(make, v):
    values = make([1, resonance(v)])
    return sum(getattr(values, part) for part in ("real", "imag"))


def through_conjugate(make, v):
    values = make([v[0], v[1]])
    if v[0] == 0.3125:
        values.conj()[0] = 7
    return values


def negated(make, v):
    truths = make([True, v[0] > 0])
    return 1.0 * ~truths


def truncated(make, v):
    counts = make([int(v[0] > 0), int(v[1] > 0)])
    counts[0] = 0.5
    return counts


@pytest.mark.parametrize(
    "make",
    [
        lambda x: np.r_[x[0], x[1]],
        lambda x: WEIGHTS[0] * x,
        lambda x: np.c_[x[0], x[1]][0],
        lambda x: np.meshgrid(x[1], [1.0, 2.0])[0][:, 0],
        lambda x: np.broadcast_arrays(x[1], WEIGHTS[0])[0].copy(),
        lambda x: np.fft.fftshift(x),
        lambda x: np.lib.stride_tricks.as_strided(np.array(x)),
        lambda x: np.polynomial.polynomial.polyval(WEIGHTS[0], x),
        lambda x: WEIGHTS.dot(np.array(x)),
        lambda x: linalg.toeplitz(x, [1, 2])[:, 0],
        lambda x: integrate.cumulative_trapezoid(x, initial=0),
    ],
)
@pytest.mark.parametrize("use", [by_getattr, through_conjugate])
def test_what_libraries_return_acts_as_floats_do(make, use):
    assert_right_at_a_point(lambda v: use(make, v))


@pytest.mark.parametrize(
    "function",
    [
        lambda v: negated(lambda x: np.r_[x[0], x[1]], v),
        lambda v: np.sqrt(np.r_[v[0] - 3, 1j]).imag,
        lambda v: np.sqrt(WEIGHTS[0] + (v[0] - 9, 1j)).imag,
        lambda v: v[0] * ~(np.array([v[0], 1.0])[1] > 0),
        lambda v: v[0] * np.sum(np.r_[v[0], 1.0][1] == [1.0, 2.0]),
    ],
)
def test_constants_among_formulas_have_the_type_of_their_array(function):
    assert_agrees(function, count=5)


def at_one_point(function):
    """No sample meets it."""
    return lambda v: np.sum(function(v)) * (v[0] ** 2 + v[1] ** 2 == 0.3125**2 + 0.6875**2)


def conjugate_in_attribute(v):
    state = SimpleNamespace(now=WEIGHTS @ [v[0], v[1]])
    state.before = state.now.conj()
    state.now[:] = 0
    return state.before


def overwritten(v):
    counts = COUNTS @ [int(v[0] > 0), int(v[1] > 0)]
    counts.fill(0.5)
    return counts + v[0]


@pytest.mark.parametrize(
    "function",
    [
        overwritten,
        lambda v: truncated(lambda x: COUNTS[0] * x, v),
        lambda v: 1.0 * (BYTES @ [v[0] > 0, v[1] > 0]),
        lambda v: 1.0 * (BYTES @ (v > 0)),
        lambda v: 1.0 * np.convolve(BYTES, v > 0),
        lambda v: 2 * np.concatenate([BYTES, v > 0]),
        lambda v: 2 * np.r_[BYTES, v[0] > 0],
    ],
)
def test_a_type_that_objects_lose_is_warned_of(function):
    with pytest.warns(UserWarning, match="narrower type|limits of NumPy's integers"):
        traced(at_one_point(function))


def either(a, b):
    """For NumPy's numbers it is an 'or', and for Python's a count."""
    return 1.0 * ((a >= 0) + (b >= 0))


def stored(array, value):
    array[1] = value
    return array


def refilled_truths(v):
    truths = v > 0
    truths[:] = False
    return 1.0 * stored(truths, v[0])


@pytest.mark.parametrize(
    "function",
    [
        lambda v: either(*np.array([v[0], 2, 3])[1:]),
        lambda v: either(np.diag(v)[0, 1], 0),
        lambda v: either(stored(v.copy(), True)[1], 0),
        lambda v: either(*np.array([v[0], np.sqrt(2), np.sqrt(3)]).tolist()[1:]),
        lambda v: either(*np.array([v[0], 2.0, 3.0], dtype=object)[1:]),
        lambda v: np.reciprocal(np.r_[v[0], 2][1]),
        lambda v: 2 * np.array([v[0], np.uint8(200)])[1],
        lambda v: np.exp(BYTES @ v / 400),
        lambda v: len(2 * np.polynomial.polyutils.trimseq([v[0], 1.0])),
        refilled_truths,
        lambda v: 1.0 * pd.Series([v[0], True, True])[1:].to_numpy().sum(),
        lambda v: np.full_like(pd.Series(data={"n": v[0], "a": 2}).a, 0.5),
        lambda v: either(*pd.Series([v[0], 2.0, 3.0])[1:].to_numpy()),
        lambda v: either(pd.Series({"a": v[0], "b": 2.0})["b"], pd.DataFrame({"a": [v[0], 2.0]}).a[1]),
        lambda v: 1.0 * ~pd.Series([v[0] > 0, False]).iloc[1],
        conjugate_in_attribute,
        lambda v: 1.0 * ~((COUNTS[0] > 0) & [v[0] > 0, True]),
        lambda v: 1.0 * stored(np.array([v[0] > 0, v[1] > 0], dtype=object), np.int64(3))[1],
    ],
)
def test_an_entry_has_the_type_that_it_has_on_numbers(function):
    assert_right_at_a_point(at_one_point(function))


def test_a_product_of_constant_truth_values_is_a_number_that_cannot_be_negated():
    with pytest.raises(vb.InputError, match="need comparisons"):
        traced(at_one_point(lambda v: negated(lambda x: np.array([True, True]) * x, v)))


def test_strides_of_complex_formulas_are_refused():
    with pytest.raises(vb.InputError, match="counts bytes"):
        traced(at_one_point(lambda v: np.lib.stride_tricks.as_strided(v + 1j, (1,), (16,)).real))


def test_an_array_of_objects_that_is_filled_in_is_silent():
    def function(v):
        claims, sums = np.empty(2, dtype=object), WEIGHTS @ [v[0], v[1]]
        sums[0] += 1
        for k in range(2):
            claims[k] = sums[k] > 0
        return [1.0 * claim for claim in claims]

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_agrees(function, count=5)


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


def test_the_ties_of_a_product_with_a_list():
    assert_right_at_a_point(lambda v: 1.0 * (np.ones(4) * tied_at_one_point(v)).argsort())


def test_the_ties_of_an_array_of_objects_are_warned_of():
    with pytest.warns(UserWarning, match="order is then arbitrary"):
        traced(lambda v: 1.0 * np.array(tied_at_one_point(v), dtype=object).argsort()[0])


def test_an_array_of_objects_with_constants_becomes_one_of_floats():
    def function(v):
        return np.array([[v[0], 1], [0, v[1]]], dtype=object).astype(float).sum()

    assert FloatFunction(traced(function))(np.array([0.25, 0.5])) == 1.75
