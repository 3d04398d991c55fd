"""A Python model is fitted as it acts on the data that were given."""

import math

import numpy as np
import pandas as pd
import pytest

import veribox as vb

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = np.arange(4)
SITES = np.array(["1", "2", "1", "10"])
GAPS = np.array([1, np.nan, 7, 9])


def assert_best(model, xdata, ydata, a):
    result = vb.fit(model, xdata, ydata, {"a": (0, 1)}, workers=1, max_boxes=3000, tol=1e-9)
    assert result.x[0] == pytest.approx(a, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "xdata"),
    [
        (lambda x, a: a * x / x.std(), pd.Series(N * 1.0)),
        (lambda d, a: a * d["x"] / d["x"].std(), {"x": pd.Series(N * 1.0)}),
        (lambda d, a: a * (d["n"] - 1), {"n": N.astype(np.uint8)}),
        (lambda d, a: a * np.array([1.0, 2.0])[d["g"]], {"g": N % 2}),
        (lambda d, a: a * np.where(d["site"] == "1", 2, 1), {"site": SITES}),
        (lambda d, a: a * np.where(d["site"] == "1", 2, 1), {"site": pd.Series(SITES)}),
        (lambda d, a: a * d[0] * np.where(d[1] == "B", 2, 1), (N * 1.0, np.array(list("ABAB")))),
        (lambda x, a: a * np.asarray(x, float) / x.std(), pd.Series(N * 1.0, dtype=object)),
        (lambda d, a: a * len(d) * d["n"], pd.DataFrame({"n": N})),
    ],
)
def test_data_keep_their_types(model, xdata):
    assert_best(model, xdata, model(xdata, 0.5), 0.5)


@pytest.mark.parametrize(
    ("model", "xdata", "ydata", "message"),
    [
        (lambda x, a: a * x / x[-1], pd.Series(N), N / 6, "as NumPy's arrays"),
        (
            lambda d, a: a * d["x"] ** 2 * (d["s"] == "1"),
            {"x": [1, 2], "s": ["1", "2"]},
            [0.5, 0],
            "as NumPy's",
        ),
        (lambda d, a: a * d["x"], {"x": ["0.1", "0.2"]}, [0.05, 0.1], "numerals in text"),
        (lambda d, a: a * d[0] * (d[1] == "1"), (N, SITES), [0, 0, 1, 0], "stay text"),
    ],
)
def test_data_that_differ_from_those_of_curve_fit_are_warned_of(model, xdata, ydata, message):
    with pytest.warns(UserWarning, match=message):
        assert_best(model, xdata, ydata, 0.5)


def test_the_data_are_compared_in_narrow_branches():
    def model(d, a):
        return a + np.clip(1.0 * d["n"], 1e4 * (a - 0.9999), 0.0)  # pandas puts the ends in order

    table = pd.DataFrame({"n": N})
    assert_best(model, table, model(table, 0.99995), 0.99995)


def test_an_error_due_to_the_parameters_keeps_the_types():
    def model(x, a):
        if a > 0.3:
            raise ValueError("unstable")
        return a * x / x.std()

    assert_best(model, pd.Series(N * 1.0), model(pd.Series(N * 1.0), 0.25), 0.25)


def test_the_shape_is_checked_where_the_model_runs():
    def model(x, a):
        assert a < 0.3
        return a * np.array([x, x * x])

    with pytest.raises(vb.InputError, match="returns the shape"):
        vb.fit(model, N, np.ones((4, 2)), {"a": (0, 1)})


@pytest.mark.parametrize(
    ("model", "xdata"),
    [
        (lambda x, a: a * x, ["0", "1", "2", "3"]),
        (lambda x, a: a * x[1], (N, N.astype(str))),
        (lambda x, a: a * x, N.astype("datetime64[D]")),
    ],
)
def test_what_curve_fit_converts_is_converted_in_silence(model, xdata):
    assert_best(model, xdata, N / 2, 0.5)


@pytest.mark.parametrize(
    ("factor", "column"),
    [
        (lambda w: w > 5, GAPS),
        (lambda w: w > 5, np.nan_to_num(GAPS, nan=np.inf)),
        (lambda w: math.isnan(w), GAPS),
        (lambda w: w is None, [1, None, 2, 3]),
        (lambda w: w is None, None),
    ],
)
def test_a_function_of_single_numbers_sees_gaps(factor, column):
    ydata = np.exp(N / 2) * [2 if factor(w) else 1 for w in ([None] * 4 if column is None else column)]
    assert_best(
        lambda d, a: math.exp(a * d["x"]) * (2 if factor(d["w"]) else 1), {"x": N, "w": column}, ydata, 0.5
    )


@pytest.mark.parametrize("model", [lambda d, a: a * d.w, lambda d, a: math.exp(a * d.w)])
def test_a_gap_that_leaves_a_row_without_a_value_is_named(model):
    with pytest.raises(vb.InputError, match=r"column w\[1\] is nan"):
        vb.fit(model, pd.DataFrame({"w": GAPS}), N, [(0, 1)])


def test_a_misspelt_column_is_named():
    with pytest.raises(vb.InputError, match=r"fails on its data: AttributeError.*'dose'"):
        vb.fit(lambda d, a: a * d.dose, pd.DataFrame({"x": N}), N, [(0, 1)])


def test_gaps_in_unused_columns_do_no_harm():
    table = pd.DataFrame({"x": N, "w": GAPS, "label": list("abab")})
    assert_best(lambda d, a: a * d.x if d.x > 1 else a, table, [0.5, 0.5, 1, 1.5], 0.5)
    assert_best(lambda d, a: vb.sqrt(a) if d.x > 1 else a, table, [0.25, 0.25, 0.5, 0.5], 0.25)


MASKED = np.ma.array(N * 1.0, mask=N > 2)


@pytest.mark.parametrize(("xdata", "key"), [(MASKED, ...), ({"x": MASKED}, "x"), ((MASKED, N), 0)])
def test_masked_data_are_refused_where_rows_interact(xdata, key):
    with pytest.raises(vb.InputError, match="masked"):
        vb.fit(lambda d, a: a * (d[key] - d[key].mean()), xdata, N, {"a": (0, 1)})
