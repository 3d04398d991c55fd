"""A Python model is fitted as it acts on the data that were given."""

import numpy as np
import pandas as pd
import pytest

import veribox as vb

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = np.arange(4)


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
        (lambda d, a: a * len(d) * d["n"], pd.DataFrame({"n": N})),
    ],
)
def test_data_keep_their_types(model, xdata):
    assert_best(model, xdata, model(xdata, 0.5), 0.5)


def test_a_model_that_needs_arrays_gets_them():
    assert_best(lambda x, a: a * x / x[-1], pd.Series(N), N / 6, 0.5)


def test_the_data_are_compared_in_narrow_branches():
    def model(d, a):
        return a + np.clip(1.0 * d["n"], 1e4 * (a - 0.9999), 0.0)  # pandas puts the ends in order

    table = pd.DataFrame({"n": N})
    assert_best(model, table, model(table, 0.99995), 0.99995)
