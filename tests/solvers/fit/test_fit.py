"""`fit` as users call it, against planted fits, exact algebra and scipy."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, special, stats

import veribox as vb
from veribox.expression.constants import constant_range
from veribox.frontends.scalars import constant
from veribox.solvers.fit.columns import enclosed

X = np.linspace(0, 4, 30)
NOISE = 0.05 * np.random.default_rng(1).normal(size=30)
BOUNDS = {"a": (0, 10), "b": (0, 10), "c": (-5, 5)}
ONE = {"workers": 1, "max_boxes": 50_000}


def decay(x, a, b, c):
    return a * np.exp(-b * x) + c


Y = decay(X, 2.5, 1.3, 0.5) + NOISE


@pytest.fixture(scope="module")
def result():
    return vb.fit(decay, X, Y, BOUNDS, **ONE)


def test_it_agrees_with_curve_fit(result):
    point, covariance = optimize.curve_fit(decay, X, Y, ftol=1e-14)
    (solution,) = result.solutions
    assert result.success and solution.unique and solution.box.mid == pytest.approx(point, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert result.residuals == pytest.approx(Y - decay(X, *point), abs=1e-6)
    assert result.formula == "a*exp(-b*x) + c" and "not proved" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


@pytest.mark.parametrize("absolute", [False, True])
def test_weights(absolute):
    sigma = 0.03 + X / 50
    point, covariance = optimize.curve_fit(decay, X, Y, sigma=sigma, absolute_sigma=absolute, ftol=1e-14)
    found = vb.fit(decay, X, Y, BOUNDS, sigma, absolute_sigma=absolute, **ONE)
    assert found.fun == pytest.approx(np.sum(((decay(X, *point) - Y) / sigma) ** 2), rel=1e-9)
    assert found.standard_errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        ("a*exp(-b*t) + c", {"t": X, "y": Y, "note": ["?"] * 30}, "y", BOUNDS),
        (lambda d, c, a, b: decay(d["t"], a, b, c), {"t": X, "unused": X * np.nan}, Y, BOUNDS),
        (decay, list(X), list(Y), (0, [10, 10, 5])),
        (decay, X, Y, [(None, None), (0.01, 10), (None, None)]),
        (lambda x, *p: decay(x[0] + x[1], *p), (X / 2, X / 2), Y, [*BOUNDS.values()]),
        (lambda x, a, b, c: decay(x[:, 1], a, b, c), np.c_[-X, X], Y, BOUNDS),
        (decay, X.reshape(5, 6), Y.reshape(5, 6), BOUNDS),
        (lambda x, a, b, c: decay(x - x.mean(), a, b, c), X, Y, BOUNDS),
        (lambda x, a, b, c: a * math.exp(-b * x) + c if x >= 0 else 0, X, Y, BOUNDS),
        (lambda x, a, b, c: [a * math.exp(-b * t) + c for t in x], X, Y, BOUNDS),
        (lambda _, a, b, c: decay(X, a, b, c), None, Y, BOUNDS),
    ],
)
def test_forms_of_one_fit(result, arguments):
    found = vb.fit(*arguments, value_only=True, **ONE)
    assert found.success and found.fun == pytest.approx(result.fun, rel=1e-9)


def test_a_model_that_counts_its_rows_is_not_taken_for_a_formula_of_one_row(result):
    found = vb.fit(lambda x, a, b, c: decay(x, a, b, c * len(x)), X, Y, BOUNDS, **ONE)
    assert found.parameters["c"] == pytest.approx(result.parameters["c"] / 30)


def test_decimals_are_exact():
    """The least sum of squares about a line, in fractions."""
    x, y = [Fraction(k, 10) for k in range(5)], ["0.1", "0.3", "0.2", "0.7", "1.1"]
    dx, dy = ([u - sum(v) / 5 for u in v] for v in (x, [*map(Fraction, y)]))
    least = sum(v * v for v in dy) - sum(u * v for u, v in zip(dx, dy, strict=True)) ** 2 / sum(
        u * u for u in dx
    )
    found = vb.fit(
        "a + b*x", x, [*map(Decimal, y)], {"a": (None, None), "b": (None, None)}, rtol=1e-12, **ONE
    )
    assert found.success and found.optimum.lo <= least <= found.optimum.hi


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_floats_stand_for_what_they_do_in_a_formula(kind):
    values = np.array([0, 3, 0.5, 0.1, 1 / 3, -1.375, 2.0**-30, 1e22, 1e-30, 1234.0625], kind)
    column = enclosed(values, "x")
    for value, lo, hi in zip(values, column.lo, column.hi, strict=True):
        least, most = constant_range(constant(value))
        assert (lo < value < hi) if least < most else (lo <= value <= hi and (lo == hi or value > 1e20))


def test_a_planted_fit_without_noise():
    found = vb.fit(decay, X, decay(X, 2.5, 1.25, 0.5), BOUNDS, **ONE)
    assert found.optimum.lo == 0 and found.optimum.hi < 1e-27 and "pass tol=" in found.next_step
    assert found.solutions[0].box.mid == pytest.approx([2.5, 1.25, 0.5], rel=1e-10)
    assert vb.fit(decay, X, decay(X, 2.5, 1.25, 0.5), BOUNDS, tol=1e-26, **ONE).success


def test_exchangeable_terms_at_a_tiny_scale_give_each_best_fit():
    y = 1e-6 * (np.exp(-X) + 2 * np.exp(-6 * X) + NOISE / 1000)
    bounds = {"a": (0, 1e-4), "b": (0, 1e-4), "s": (1e-11, 1e-7), "t": (1e-11, 1e-7)}
    first, second = vb.fit("a*exp(-x/s) + b*exp(-x/t)", X * 1e-9, y, bounds, **ONE).solutions
    assert first.unique and second.unique and not (first.box & second.box[[1, 0, 3, 2]]).is_empty.any()
    assert first.box.mid == pytest.approx([1e-6, 2e-6, 1e-9, 1e-9 / 6], rel=1e-2)


def test_a_frequency_among_many_local_fits_in_much_data():
    x = np.linspace(0, 10, 3000)
    y = np.sin(7.3 * x + 1) + 0.3 * np.random.default_rng(0).normal(size=3000)
    found = vb.fit("a*sin(w*x) + b*cos(w*x)", x, y, {"a": (-5, 5), "b": (-5, 5), "w": (0.1, 30)}, **ONE)
    assert found.success and found.fun <= np.sum((np.sin(7.3 * x + 1) - y) ** 2)
    assert found.solutions[0]["w"].mid == pytest.approx(7.3, abs=0.01)


def test_robust_losses():
    y = Y + 3 * (np.arange(30) == 7)
    local = optimize.least_squares(
        lambda p: decay(X, *p) - y, [2, 1, 0], loss="huber", f_scale=0.1, ftol=1e-14
    )
    huber = vb.fit(decay, X, y, BOUNDS, loss="huber", f_scale=0.1, **ONE)
    assert huber.success and huber.fun == pytest.approx(2 * local.cost, rel=1e-8) and huber.covariance is None
    rows = np.c_[np.ones(30), X]
    least = -optimize.linprog(-y, A_eq=rows.T, b_eq=[0, 0], bounds=(-1, 1)).fun
    line = vb.fit("a + b*x", X, y, {"a": (-9, 9), "b": (-9, 9)}, loss="absolute", **ONE)
    assert line.success and line.optimum.lo - 1e-9 <= least <= line.optimum.hi + 1e-9


def test_the_confidence_region_is_where_the_sum_is_low_enough():
    found = vb.fit("a*exp(-b*x) + 0.5", X, Y, {"a": (None, None), "b": (0, 10)}, **ONE)
    region = found.confidence_region(0.9, xtol=0.004, workers=1)
    limit = found.fun * (1 + 2 / 28 * stats.f.ppf(0.9, 2, 28))
    points = found.x + np.random.default_rng(0).uniform(-4, 4, (400, 2)) * found.standard_errors
    inside = np.array([np.sum((decay(X, *point, 0.5) - Y) ** 2) <= limit for point in points])
    inner, boundary = (
        part[:, None].contains(points).all(axis=2).any(axis=0) for part in (region.inner, region.boundary)
    )
    assert inside[inner].all() and (inner | boundary)[inside].all() and inner.sum() > 0.7 * inside.sum() > 20


def test_a_checkpoint_resumes_and_knows_its_data(tmp_path):
    path = tmp_path / "fit.ckpt"
    assert not vb.fit(decay, X, Y, BOUNDS, checkpoint=path, max_boxes=1).success
    assert vb.fit(decay, X, Y, BOUNDS, checkpoint=path, workers=2).success
    with pytest.raises(vb.InputError, match="differs in data"):
        vb.fit(decay, X, Y + (X == 4), BOUNDS, checkpoint=path)


@pytest.mark.parametrize(
    ("model", "upper", "advice"), [("a*x/(b + x)", None, "finite bounds"), ("where(x < b, 0, a)", 4, "jumps")]
)
def test_a_gap_that_no_cut_can_close_ends_the_run(model, upper, advice):
    found = vb.fit(model, X, 3 - Y, {"a": (0, upper), "b": (0.1, upper)}, **ONE)
    assert found.status == "limit" and found.boxes < 20_000 and advice in found.next_step


def test_unbounded_amplitudes_of_functions_that_can_coincide_end_the_run(result):
    found = vb.fit(decay, X, Y, {"a": (None, None), "b": (0, 100), "c": (None, None)}, **ONE)
    assert found.boxes < 20_000 and "finite bounds for a, c" in found.next_step
    assert found.fun == pytest.approx(result.fun)


def test_growth_that_overflows_in_the_last_rows():
    x = np.linspace(0, 100, 30)
    found = vb.fit("a*exp(k*x)", x, 2 * np.exp(0.05 * x) + 100 * NOISE, {"a": (0, 100), "k": (0, 8)}, **ONE)
    assert found.success and found.parameters["k"] == pytest.approx(0.05, abs=0.005)


def test_a_model_that_is_undefined_in_some_row():
    assert vb.fit("a*log(x - b)", X, Y, {"a": (-5, 5), "b": (1, 2)}, **ONE).status == "infeasible"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ydata": np.where(X == 4, np.nan, Y)}, r"ydata\[29\] is nan"),
        ({"xdata": np.where(X == 4, np.inf, X)}, r"xdata\[29\] is inf"),
        ({"ydata": np.ma.masked_less(Y, 0.5)}, "is masked"),
        ({"ydata": Y[1:]}, "30 values, but ydata has 29"),
        ({"xdata": X.reshape(6, 5), "ydata": Y.reshape(5, 6)}, "returns the shape"),
        ({"ydata": Y + 0j}, "real numbers"),
        ({"sigma": X}, "positive"),
        ({"sigma": np.eye(30)}, "covariance matrix"),
        ({"loss": "hubert"}, "did you mean 'huber'"),
        ({"bounds": {"a": (0, 1), "c": (0, 1), "k": (0, 1)}}, "the model takes"),
        ({"model": "a*x + b"}, "does not depend on c"),
        ({"model": lambda x, a, b: a * x + b, "bounds": ((0, 1), (2, 3))}, "give them by name"),
        ({"model": "a*x + b + c", "xdata": {"x": X}, "ydata": "log(x)"}, "undefined in data row 1"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(vb.InputError, match=message):
        vb.fit(**{"model": decay, "xdata": X, "ydata": Y, "bounds": BOUNDS} | changes)


def test_minimize_finds_the_data_in_a_sum(result):
    found = vb.minimize(
        lambda p: np.sqrt(np.mean((decay(X, *p) - Y) ** 2)), [*BOUNDS.values()], max_boxes=2000, workers=1
    )
    assert (
        found.success and found.solutions[0].unique and found.fun == pytest.approx(np.sqrt(result.fun / 30))
    )


def test_one_box_settles_a_convex_likelihood():
    random = np.random.default_rng(2)
    rows = np.c_[np.ones(120), random.normal(size=(120, 2))]
    y = random.random(120) < special.expit(rows @ [0.5, 1, -2])

    def misfit(b):
        return -np.sum(np.log(np.where(y, special.expit(rows @ b), 1 - special.expit(rows @ b))))

    found = vb.minimize(misfit, [(-10, 10)] * 3, **ONE)
    assert found.success and found.boxes == 1 and found.solutions[0].unique
    assert found.fun == pytest.approx(optimize.minimize(misfit, np.zeros(3)).fun, rel=1e-9)


def test_both_orders_of_a_mixture():
    x = np.r_[np.random.default_rng(0).normal(-1, 1, 50), np.random.default_rng(1).normal(2, 1, 50)]

    def misfit(m):
        return -np.sum(np.log(np.exp(-((x - m[0]) ** 2) / 2) + np.exp(-((x - m[1]) ** 2) / 2)))

    found = vb.minimize(misfit, [(-9, 9)] * 2, **ONE)
    assert found.success and [solution.unique for solution in found.solutions] == [True, True]
    assert found.fun == pytest.approx(optimize.minimize(misfit, [-1, 2]).fun, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "bounds", "p0"),
    [
        (lambda x, a, b, c=0.5: decay(x, a, b, c), ([0, 0.1], [5, 10]), None),
        (lambda x, a, b, c=0.5: decay(x, a, b, c), ([0, 0.1], 10), None),
        (lambda x, a, b, c=0.5: decay(x, a, b, c), (0, 10), [1, 1]),
        (lambda x, *p: decay(x, *p, 0.5), (0, 10), np.ones(2)),
    ],
)
def test_the_bounds_or_the_start_tell_the_number_of_parameters(model, bounds, p0):
    best = optimize.curve_fit(model, X, Y, [1, 1], bounds=bounds)[0]
    assert vb.fit(model, X, Y, bounds, p0=p0, **ONE).x == pytest.approx(best, rel=1e-5)
