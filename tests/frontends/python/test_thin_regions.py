"""Differences in a region that lies askew, or on a curve, where bisection finds no point."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from tests.frontends.python.agreement import traced
from veribox import InputError, IntervalArray
from veribox.expression import build
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.checks.descent import descend
from veribox.frontends.python.checks.runs.comparison import Comparison
from veribox.frontends.python.checks.samples import sample_points

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def misfit(v, seed=0):
    """Of a polynomial to exact data."""
    basis = np.vander(np.linspace(0, 1, 12), len(v))
    return np.sum((basis @ (v - np.random.default_rng(seed).uniform(-1.5, 1.5, len(v)))) ** 2)


@pytest.mark.parametrize("count", [2, 4, 6])
@pytest.mark.parametrize("seed", range(4))
def test_descent_reaches_a_confidence_region(count, seed):
    box, scope = IntervalArray([-2] * count, [2] * count), read_bounds([(-2, 2)] * count)[1]
    claim = scope.claim(lambda v: misfit(v, seed) < 1e-4)
    starts = sample_points([], box, count, 0)
    point = descend(claim, range(count), box.lo, box.hi, starts)
    assert misfit(point, seed) < 1.001e-4 and (abs(point) <= 2).all()
    empty = build.all_of(claim, scope.claim("x0^2 > 4"))
    assert descend(empty, range(count), box.lo, box.hi, starts) is None


@pytest.mark.parametrize(
    "use",
    [
        lambda root: 1.0 * (np.floor(root).astype(int) >= 0),
        lambda root: (root + 1j).imag,
        lambda root: np.where(root + 1j == 1j, 1, 2),
    ],
)
def test_a_rule_of_nan_in_such_a_region_is_refused(use):
    with pytest.raises(InputError, match="but the formula"):
        traced(lambda v: use(np.sqrt(misfit(v) - 1e-3)), [(-2, 2)] * 4)


@pytest.mark.parametrize(
    "zero",
    [
        lambda u: u if u > 0 else -u,
        lambda u: np.fmod(u - 3, 1),
        lambda u: u % -1,
        lambda u: -(0 - u),
        lambda u: -1 * (0 - u),
        lambda u: np.sqrt(np.complex128(np.conj(1j * u - 1))).imag ** 2,
        lambda u: np.conj(u + 0j).imag,
    ],
)
def test_a_negative_zero_that_the_formula_has_lost_is_warned_of(zero):
    with pytest.warns(UserWarning, match="complex cut"):
        traced(lambda v: np.arctan2(zero(v @ v - 3.3), v[1] - 3) * 0)


@pytest.mark.parametrize(
    "use",
    [
        lambda pole, x: (pole + 1j * x).imag,
        lambda pole, x: abs(np.exp(-pole * (1 + 1j))),
        lambda pole, x: special.xlogy(0, pole) + x,
        lambda pole, x: np.exp(-special.rel_entr(pole, 2)),
        lambda pole, x: np.linalg.inv([[2, pole], [0, 3 + x]])[1, 1],
        lambda pole, x: np.interp(x, [0, 1, 2], [0, 1, pole]),
    ],
)
def test_a_pole_that_a_library_passes_over_is_warned_of(use, monkeypatch):
    monkeypatch.setattr(Comparison, "sample", lambda *_, **__: None)
    with pytest.warns(UserWarning, match="where its formula is undefined"):
        traced(lambda v: use(1 / (v[1] - 0.3) ** 2, v[0]))


@pytest.mark.parametrize(
    "use",
    [
        lambda root, x: np.dot([root, 1], x - 0.3)[0],
        lambda root, x: np.linalg.det([[x - 0.3, root], [0, 2]]),
    ],
)
def test_a_nan_that_a_zero_may_absorb_is_warned_of(use, monkeypatch):
    monkeypatch.setattr(Comparison, "sample", lambda *_, **__: None)
    with pytest.warns(UserWarning, match="values that may be NaN"):
        traced(lambda v: use(np.sqrt(v[1]), v[0]))


def test_a_negative_power_of_integers_is_warned_of(monkeypatch):
    monkeypatch.setattr(Comparison, "sample", lambda *_, **__: None)
    assert traced(lambda v: 2 ** (-1 if v[0] > 0 else 1) + 2 ** int(v[1]) + 2.0 ** np.where(v[0] > 0, -1, 1))
    with pytest.warns(UserWarning, match="limits of NumPy's integers"):
        traced(lambda v: 2 ** np.where(v[0] > 0, -1, 1))


def test_a_nan_that_even_steps_pass_over_is_warned_of():
    with pytest.warns(UserWarning, match="values that may be NaN"):
        traced(lambda v: np.gradient(np.array([1, np.sqrt(v[1]), 3]), np.array([0, 5, 6.7 + v @ v]))[1])


def test_rounding_a_table_is_warned_of():
    with pytest.warns(UserWarning, match="pandas' round"):
        traced(lambda v: round(pd.DataFrame({"a": list(v)}), 0).a.sum() * 0)
