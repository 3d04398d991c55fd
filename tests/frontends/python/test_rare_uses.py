"""Uses of NumPy, pandas and SciPy whose special values a sample may miss. The guard has no part in these tests."""

import cmath
import itertools
import math
import statistics
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats

import veribox as vb
from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import variable
from veribox.expression.regularity import defined
from veribox.frontends.python.calls.calling import trace
from veribox.frontends.python.checks.history.replay import _with_nodes
from veribox.frontends.python.checks.poles import lost_pole
from veribox.frontends.python.traced.values import Unbounded, number_of

BOX = IntervalArray([-2, -2], [2, 2])
POINTS = np.array(list(itertools.product([-2, -1, -0.5, 0, 0.3125, 1, 2], repeat=2)))
MODULES = {"np": np, "pd": pd, "sp": scipy.special, "st": scipy.stats, "vb": vb}
MODULES |= {"math": math, "cmath": cmath, "statistics": statistics}


def traced(body):
    """The lines of the body are separated by |, and the last one is returned."""
    *steps, result = body.split(" | ")
    lines = "".join(f" {line}\n" for line in [*steps, f"return {result}"])
    exec(f"def f(x, y):\n{lines}", names := {"__name__": "program", **MODULES})
    return names["f"], trace(names["f"], "xy", (), BOX, lambda values: [*map(number_of, values)])


def on_floats(function, point):
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.ravel(np.asarray(function(*point), dtype=float))
    except (ValueError, ZeroDivisionError):
        return np.nan


FRAME = "d = pd.DataFrame({'a': [x, y], 'b': [1.0, 2.0], 'g': [0, 0]})"
VECTOR = "v = np.array([x, y])"
NULLABLE = "pd.Series([1, None], dtype='Int64')"
RIGHT = f"""
if y > 0: return math.sqrt(x) | 1.0 if np.sqrt(x) > 1 else 2.0
if y > 0: return math.sqrt(x) | 1.0 if np.isnan(np.sqrt(x)) else 2.0
if y < 0: return 1.0 if np.isnan(np.sqrt(x)) else 2.0 | math.sqrt(x)
math.log(x**x) if x > 0 else 0
sp.logsumexp([np.sqrt(x), y], b=[0, 1]) + sp.logsumexp([x / x, y], b=[0, 1])
sp.logsumexp([np.sqrt(x), y], b=[max(x, 0), 1])
def part(): a = np.array([x, y, x, y]); return a[::2] if x > 0 else a[:2].copy() | a = part() | a.ravel()[0] = 5 | a
def part(): a = np.array([x, y, x, y]); return a[::2] if x > 0 else a[1::2] | a = part() | a.ravel()[0] = 5 | a
np.array([x, y]).strides[0] * x
pd.Series([x, y]).shift().values.all(), any(pd.Series([x, y]).shift())
s = pd.Series([x, y, x * y]) | (s - s.shift()).dropna().sum(), ((s > 0) != (s > 0).shift()).sum()
s = pd.Series([x > 0, y > 0]).shift(fill_value=False) | ~s, ~s.values, ~s.iloc[:1], ~s.iloc[0]
~pd.Series([x > 0, False]), ~pd.Series([x > 0, False]).to_numpy(), ~np.array([x > 0, False])[1]
s = pd.Series([x, y, np.nan, 1]) | s.mean(), s.std(), s.var(ddof=0), s.median()
{FRAME} | d.mean(), d.var(axis=1)
{FRAME} | d.loc[d.a > 0, 'a'] = 1 | d.loc[(d.a < -1) & (d.b > 1), 'a'] = y | d.a
np.average([1, 2], weights=[x, y])
np.cov([x, y, 1], [1, x, 2]), np.cov([x, y, 3]), np.cov([x, y, 3j], [1, 2, x], ddof=0).imag
np.cov(np.array([[x, y], [1, x], [2, 3]]), rowvar=False, bias=True)
a = np.zeros(2) | np.add.at(a, [0, 0, 1], [x, y, x]) | np.maximum.at(a, [int(x > 0)], y) | a
a = np.zeros(2) | np.add.at(a, [0, 0], 1.0) | a[1] = x | a
np.logical_and(x, y), np.logical_or([x, 0], y), np.logical_not(x), np.logical_and(pd.Series([x, y]), 1.5)
cmath.log(x + 3 + 1j * y, 2).imag, statistics.fmean(t * t for t in (x, y, 1))
cmath.log(2, x + 3).real
sp.exprel(x), sp.huber(y + 2, x), sp.rel_entr(x + 2, y + 3)
sp.boxcox(x + 3, y), sp.boxcox(x + 3, 0), sp.boxcox(x + 3, -0.5), sp.boxcox(x, y) if x > 0 else 0
sp.binom(x + 2, 2), sp.binom(x + 2, 0), sp.binom(x + 2, 7), sp.binom(x + 7, y + 2)
{VECTOR} | w = np.vstack([v, v > 0])[1].copy() | w *= v | w
{VECTOR} | w = np.array([x > 0, y > 0, 0.5])[[0, 1]] | w[0] = 0.25 | w
{VECTOR} | w = np.where([True, True], v > 0, 0.0) | w *= v | w
{VECTOR} | w = np.median(np.outer([1, -1, 2], v) > 0, axis=0) | w *= v | w, np.linalg.norm(v > 0, np.inf)
{VECTOR} | np.copyto(v, v > 0) | v *= y | v
{VECTOR} | v[np.append(v > 0, 0)[:2]], np.insert(v, 1, x > 0)
{VECTOR} | v[np.diag(v > 0)[0]].sum(), v[np.triu(m=np.outer(v, v) > 0)[1]].sum(), v[np.pad(v[1:] > 0, (1, 0))].sum()
{VECTOR} | {FRAME} | d['m'] = v > 0 | d['c'] = v | d = d.copy() | d.c.where(~d.m, 0)
{VECTOR} | {FRAME} | d['z'] = v * 1j | d['c'] = v | d.copy().c.clip(0, 1)
{FRAME} | d.a.where(pd.Series([True, True]).shift(), 7), d.a.where(pd.Series([None, True], dtype='boolean'), 7)
{FRAME} | old = d.values.copy() | d.loc[d.a > 0, 'a'] = 1 | old, d.a
({NULLABLE} - x).sum(), ({NULLABLE}.dropna() > x).mean()
"""


@pytest.mark.parametrize("body", RIGHT.strip().splitlines())
def test_the_formula_has_the_values_of_the_function(body):
    *steps, result = body.split(" | ")
    function, found = traced(" | ".join([*steps, f"[t for part in [{result}] for t in np.ravel(part)]"]))
    assert not found.recording.doubts
    count, points = len(found.nodes), IntervalArray.unchecked(POINTS, POINTS)
    values = Tape([*found.nodes, *map(defined, found.nodes)])(points)
    wanted = np.array([np.broadcast_to(on_floats(function, point), count) for point in POINTS])
    is_number = np.isfinite(wanted)
    np.testing.assert_array_equal(values.hi[:, count:] == 1, is_number)
    np.testing.assert_allclose(values.mid[:, :count][is_number], wanted[is_number], 1e-9, 1e-9)


CATCHING = "try: |  with np.errstate({}='raise'): return {} | except FloatingPointError: pass | 5.0"


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (CATCHING.format("under", "np.exp(-800 * np.exp(-1e6 * x * x))"), "an underflow"),
        (CATCHING.format("over", "1e300 * (1e9 / (1 + 1e12 * x**2))"), "an overflow"),
        ("vb.sqrt(x) if y > 0 else np.where(np.sqrt(x) > 1, 1.0, 2.0)", "differ outside"),
        ("x * (np.array([x, y]) > 0).itemsize", "itemsize"),
        ("x * (np.array([x, y]) * 1j).strides[0]", "strides"),
        (f"{FRAME} | d.sum(numeric_only=1).sum()", "pandas' sum"),
        (f"{FRAME} | d.mean(numeric_only=True).sum()", "pandas' mean"),
        (f"{FRAME} | d.groupby('g').mean(numeric_only=True).values.sum()", "mean of groups"),
        (f"{FRAME} | d.select_dtypes('number').values.sum()", "select_dtypes"),
        (f"{FRAME} | d._get_numeric_data().values.sum()", "get_numeric_data"),
        (f"{FRAME} | d.a.mask(d.a > 0).count()", "may be NaN"),
        (f"{FRAME} | (~(d.a > 0).shift().fillna(False)).iloc[1]", "fillna of comparisons"),
        ("pd.Series([1.0, 2.0]).apply(lambda t: t * x).shift().values.any()", "pandas' shift"),
        (f"({NULLABLE} > x).mean()", "pandas' NA"),
        (f"({NULLABLE} * x > y).mean()", "pandas' NA"),
        (f"{FRAME} | old = d.values[:, 0] | d.loc[d.a > 0, 'a'] = 1 | old", "may be a view"),
        (f"{FRAME} | old = d.to_numpy() | d.at[0, 'a'] = 1 | old", "may be a view"),
        (f"{FRAME} | d['m'] = d.a > 0 | sum(row.a for row in d.itertuples() if ~row.m)", "bool of Python's"),
        (f"{FRAME} | sum(1 for t in d.a > 0 if ~t)", "bool of Python's"),
        ("np.reciprocal(np.where(x > 0, 2, 1))", "integers"),
        ("np.isnan(y % 0)", "pole"),
        ("np.vectorize(lambda t: 0 if t < 0 else t)(np.array([x, y]))", "narrower"),
        ("np.apply_along_axis(lambda t: 0 if t[0] < 0 else t[0], 1, np.array([[x], [y]]))", "narrower"),
    ],
)
def test_what_the_formula_may_lack_is_doubted(body, reason):
    assert any(reason in doubt for doubt in traced(body)[1].recording.doubts)


def test_a_handler_is_silent_where_nothing_underflows_or_overflows():
    assert not traced(CATCHING.format("all", "(x + 3) * np.exp(y)"))[1].recording.doubts


@pytest.mark.parametrize(
    "body", ["math.log(x**x) | y", "try: math.log(x**x) | except ValueError: return 7 | y"]
)
def test_an_error_past_a_pole_counts_if_the_result_is_unused(body):
    found = traced(body)[1]
    assert Tape([defined(found.nodes[0])])(IntervalArray([[-1, 0]])).hi == 0
    assert lost_pole(found.nodes, found.recording)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("d = st.norm(0, 1) | if x > 0: d.args = (1, 1) | d.cdf(y)", "a new distribution"),
        ("a = np.zeros(2, int) | np.add.at(a, [0], x) | a", "array of floats"),
        ("sp.binom(x, 2)", "n > -1"),
        ("sp.boxcox(x + 2, y)", "x > 0"),
        ("sp.rel_entr(x + 2, y + 2)", "y > 0"),
        ("sp.huber(y, x)", "delta >= 0"),
    ],
)
def test_refusals(body, message):
    with pytest.raises(InputError, match=message):
        traced(body)


def test_an_equation_stays_one_in_an_array_of_residuals():
    mixed = vb.roots(lambda x, y: np.array([x == y, x + y - 1]), [(0, 2), (0, 2)], workers=1, time_limit=5)
    assert "exactly 1 root" in str(mixed)


def test_a_stored_infinity_keeps_the_formula_that_it_absorbed():
    x, y = variable(0), variable(1)
    assert _with_nodes(Unbounded(x, x, math.inf, x), {x: y}.get).absorbed is y
