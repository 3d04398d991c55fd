"""Differences that few points show, or that look like poles: the formula is right there, or a warning says so."""

import argparse
import array
import cmath
import collections
import contextlib
import functools
import itertools
import math

import numpy as np
import pandas as pd
import pytest

import veribox as vb
from tests.frontends.python.agreement import SQUARE, traced
from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.regularity import defined
from veribox.frontends.python.calls.calling import trace

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SPOT = 3137 / 8192  # too many digits for the comparison to meet it
GRID = np.array(list(itertools.product([-2, -1.5, -1, 0, SPOT, 1, 2], repeat=2)), dtype=float)


def assert_agrees_on_grid(function):
    [formula] = traced(function)
    enclosures = Tape([formula, defined(formula)])(IntervalArray.unchecked(GRID, GRID))
    for point, lo, hi in zip(GRID, enclosures.lo, enclosures.hi, strict=True):
        with np.errstate(all="ignore"):
            value = function(*point)
        assert lo[1] == hi[1] == np.isfinite(value), point
        assert not np.isfinite(value) or lo[0] - 1e-9 <= value <= hi[0] + 1e-9, point


def exponent(y, other):
    return 2 if y > 0 else other


@contextlib.contextmanager
def quietly():
    try:  # noqa: SIM105
        yield
    except ValueError:
        pass


def under_a_context_manager(x, y):
    with quietly():
        return math.log(abs(x - SPOT))
    return 7


def caught(function, kind):
    def catching(x, y):
        try:
            return function(x, y)
        except kind:
            return -1

    return catching


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: (-1) ** np.floor(x) * y,
        lambda x, y: x ** exponent(y, 3),
        lambda x, y: x ** exponent(y, 0.5),
        lambda x, y: x ** int(y),
        lambda x, y: x ** (y > 0),
        lambda x, y: math.pow(x / 2, round(20 * y + 40)),
        lambda x, y: np.nansum(np.abs([x, y]) * np.log2(np.abs([x, y]))),
        lambda x, y: y / (x - SPOT) if np.isfinite(y / (x - SPOT)) else -9,
        lambda x, y: -9 if x == SPOT and hasattr(x, "dtype") and not hasattr(x, "sin") else y,
        lambda x, y: -9 if x == SPOT and type(np.array([x, y])) is np.ndarray else y,
        lambda x, y: 7 if pd.isna(np.sqrt(abs(x - SPOT) - 1e-9)) else y,
        lambda x, y: np.nanmean(np.sqrt([x, y, 1])) + np.nanprod(np.sqrt([x, y])),
        lambda x, y: ((x + 0j) ** round(y + 2)).real,
        lambda x, y: (pd.Series([1, np.nan, 3]) - np.sqrt([x, 1, 2]) * y).mean(),
        under_a_context_manager,
        caught(lambda x, y: cmath.log(complex(x - SPOT, y)).real, ValueError),
        caught(lambda x, y: math.pow(abs(x - SPOT), -0.3), ValueError),
    ],
)
def test_the_formula_is_the_function_at_special_points(function):
    assert_agrees_on_grid(function)


def test_a_whole_exponent_keeps_negative_bases_in_the_search():
    assert -8 in vb.minimize(lambda x, y: x ** exponent(y, 3), SQUARE).optimum


@pytest.mark.parametrize("model", [lambda t, a: a**t, "a^x"])
def test_whole_data_as_exponents_keep_negative_bases_in_a_fit(model):
    steps = np.arange(1.0, 6)
    assert 0 in vb.fit(model, steps, (-0.5) ** steps, {"a": (-1, 100)}, tol=1e-9).optimum


def test_a_fit_whose_data_meet_a_pole_is_warned_of():
    doses = np.arange(4.0)
    with pytest.warns(UserWarning, match="where its formula is undefined"):
        vb.fit(lambda t, a: 1 / (1 + a / t), doses, doses / (doses + 2), [(1, 3)])


def broadly(x, y):
    try:
        return 1 / (float(x) - SPOT)
    except Exception:
        return -1


def barely(x, y):
    try:
        return math.sin(x - SPOT) ** -2
    except:  # noqa: E722
        return -1


def overflowing(x, y):
    try:
        return math.atan(math.exp(400 * x))
    except OverflowError:
        return -1


def raising(x, y):
    try:
        with np.errstate(all="raise"):
            return np.log(abs(x - SPOT))
    except FloatingPointError:
        return -1


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (broadly, "catch a division by zero"),
        (barely, "catch a division by zero"),
        (overflowing, "catch an overflow"),
        (raising, "catch an invalid operation"),
        (lambda x, y: 1 if np.isnan(np.sin(x) / x) else np.sin(x) / x, "tests for NaN"),
        (lambda x, y: 1 if (r := (x - SPOT) / (x - SPOT)) != r else y, "tests for NaN"),
        (lambda x, y: 1 if (x - SPOT) ** -2 == np.inf else y, "tests for NaN or an infinity"),
        (lambda x, y: np.maximum(np.log(np.maximum(x, 0)), -50), "has a value at x0 = -"),
    ],
)
def test_values_that_the_formula_lacks_are_warned_of(function, message):
    with pytest.warns(UserWarning, match=message):
        traced(function)
    traced(function, [(1, 1.5), (1, 2)])


def test_a_claim_about_a_power_that_may_be_complex_is_warned_of():
    with pytest.warns(UserWarning, match="complex"):
        vb.prove(lambda x: abs(float(x) ** 0.5) >= 0, (-1, 1))


def test_a_point_with_few_digits_on_a_switch_is_compared():
    with pytest.raises(InputError, match=r"at x0 = 0\.1234\b"):
        traced(lambda v: -9 if v[0] == 0.1234 and not hasattr(v[0], "node") else v[1])


class Cell:
    k = 1.0


def first(holder):
    return vars(next(iter(holder)))


@pytest.mark.parametrize(
    ("holder", "entries", "key"),
    [
        (argparse.Namespace(k=1.0), vars, "k"),
        (collections.UserDict(k=1.0), lambda holder: holder, "k"),
        (np.poly1d([1.0, 2.0]), lambda holder: holder, 0),
        (array.array("d", [1]), lambda holder: holder, 0),
        ({Cell()}, first, "k"),
        ({Cell(): 1}, first, "k"),
    ],
)
def test_a_change_in_a_branch_is_seen_wherever_it_is_made(holder, entries, key):
    def switch(x):
        entries(holder)[key] = -9.0 if x == SPOT else 1.0

    def function(x, y):
        switch(x)
        return entries(holder)[key] + y

    assert_agrees_on_grid(function)


def test_a_change_in_a_branch_to_what_is_not_copied_is_warned_of():
    cells = {1: Cell()}.values()

    def function(x, y):
        first(cells)["k"] = -9.0 if x == SPOT else 1.0
        return first(cells)["k"] + y

    with pytest.warns(UserWarning, match="cannot tell"):
        traced(lambda v: function(*v))


@pytest.mark.parametrize("holder", [argparse.Namespace(), collections.Counter(), collections.UserDict()])
def test_records_keep_no_formula(holder):
    def function(x, y):
        (vars(holder) if isinstance(holder, argparse.Namespace) else holder)["k"] = x
        return x

    trace(function, ["x", "y"], (), None, lambda values: [])
    assert not (vars(holder) if isinstance(holder, argparse.Namespace) else holder)


def test_data_that_are_drawn_on_first_use_are_the_functions_own():
    random, store = np.random.default_rng(0), []
    cached = functools.cache(lambda: random.normal(size=3))

    def lazy(x, y):
        if not store:
            store.append(random.normal(size=3))
        return np.sum((store[0] - x) ** 2)

    assert_agrees_on_grid(lazy)
    assert_agrees_on_grid(lambda x, y: np.sum((cached() - x) ** 2))


def test_an_object_that_a_library_tells_from_its_copy():
    cell = Cell()
    members = frozenset([cell])
    assert_agrees_on_grid(lambda x, y: x if cell in members else y)


@pytest.mark.parametrize(
    "count",
    [
        lambda x, y: pd.Series([x, y]).isin([50]).sum(),
        lambda x, y: pd.Series([x, 50, y]).drop_duplicates().sum(),
        lambda x, y: pd.Series([x, 50]).value_counts().size + y,
        lambda x, y: len(pd.unique(np.array([x, 50]))) + y,
        lambda x, y: pd.Series([x]).map({50: -9}).fillna(0).sum() + y,
    ],
)
def test_pandas_does_not_match_formulas_by_hashing(count):
    with pytest.raises(vb.InputError):
        vb.minimize(count, {"x": (41, 73), "y": (0, 45)}, max_boxes=100)


def test_copysign_of_what_may_be_a_negative_zero_is_warned_of():
    def sign(x):
        return math.copysign(1, -(x - 50))

    assert sign(50.0) == -1
    with pytest.warns(UserWarning, match="copysign"):
        vb.minimize(sign, {"x": (41, 73)}, max_boxes=100)
    assert 1 in vb.minimize(sign, {"x": (41, 49)}, max_boxes=100).optimum


@pytest.mark.parametrize(("test", "inside"), [(np.iscomplex, 1), (np.isreal, 0)])
@pytest.mark.parametrize("shaped", [lambda z: z, np.atleast_1d])
def test_an_imaginary_part_in_a_thin_region_is_seen(test, inside, shaped):
    function = vb.Function(lambda v: np.sum(1.0 * test(shaped(np.sqrt((v[0] - 0.3) ** 2 - 1e-4 + 0j)))), 1)
    assert function([0.3]) == vb.Interval(inside) and 1 - inside in function([1.0])


def test_a_power_of_a_gap_is_warned_of():
    def function(x, y):  # at x = SPOT the first term is 1**nan, which is 1
        return (pd.Series([x + (1 - SPOT), 2 + x * x]) ** pd.Series([y, y]).shift()).sum()

    with pytest.warns(UserWarning, match="may be NaN"):
        traced(function)
