"""Certificates of fits and of other sums over data: what they state, and what is refused."""

import json
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import veribox as vb
from veribox.certificates.sums import bounds
from veribox.checker import check
from veribox.cli import main

pytestmark = pytest.mark.long

X, Y = [1, 2, 3, 5, 7, 10], [109, 149, 149, 191, 213, 224]  # NIST's BoxBOD
MODEL, BOUNDS = "b1*(1 - exp(-b2*x))", {"b1": (1, 2100), "b2": ("0.05", 5)}
T = np.round(np.linspace(0, 2.6, 14), 1)
Z = np.round(2.5 * np.exp(-1.3 * T) + 0.1 * np.sin(9 * T), 2)


def stated(result):
    """The lines before the last, and the formula. The enclosure is the result's, within its tolerance."""
    (theorem, *_) = json.loads(result.certificate())["theorems"]
    formula, _, ends = theorem["statement"][-1].rpartition(" in ")
    lo, hi = json.loads(ends)
    assert lo <= result.optimum.lo <= result.optimum.hi <= hi <= lo + max(1e-6 * abs(hi), 1e-8)
    return theorem["statement"][:-1], formula


def test_the_statement_reads_like_the_model():
    lines, formula = stated(pickle.loads(pickle.dumps(vb.fit(MODEL, X, Y, BOUNDS))))
    assert lines[2:] == ["column x = 1 2 3 5 7 10", "column y = 109 149 149 191 213 224"]
    assert formula == "infimum of sum((b1*(1 - exp(-b2*x)) - y)^2)"


@pytest.mark.parametrize(
    ("y", "text"),
    [
        ([0.1, 1 / 3, 2e-7], "0.1 0.3333333333333333 2e-7"),
        (np.array([0.1, 1 / 3, 2], dtype=np.float32), "0.1 0.33333334 2"),
        (["0.10000000000000000001", Fraction(1, 3), Decimal("2.50")], "0.10000000000000000001 1/3 2.5"),
        ([0.1, 2**53 + 1, True], "0.1 9007199254740993 1"),
        (vb.IntervalArray([0.5, 1.0, 2.0]), "0.5 1 2"),
    ],
)
def test_data_are_stated_as_given(y, text):
    assert f"column y = {text}" in stated(vb.fit("a*x", [1, 2, 3], y, {"a": (0, 9)}))[0]


def test_later_changes_of_the_data_do_not_reach_it():
    result = vb.fit("a*x", x := np.array([1.0, 2.0, 3.0]), y := [1.5, 2, 4], {"a": (0, 9)})
    x[0] = y[0] = 7
    assert stated(result)[0][1:] == ["column x = 1 2 3", "column y = 1.5 2 4"]


@pytest.mark.parametrize(
    "y", [[1, vb.Interval(2.0, 2.0000000000000004), 2], vb.IntervalArray([1, 2, 2], [1, 2.000000001, 2])]
)
def test_interval_data_are_refused(y):
    with pytest.raises(vb.CertificateError, match="y in data row 2 is an interval"):
        vb.fit("a*x", [1, 2, 3], y, {"a": (0, 9)}).certificate()


def test_columns_keep_apart_from_each_other_and_from_the_parameters():
    data = {"t": [1, 2, 3], "y": [2, 1, 1], "dose (mg)": [3, 5, 9]}
    result = vb.fit("sigma*t + y", data, "log(`dose (mg)`)", {"sigma": (-9, 9)}, sigma=[1, 2, 0.1])
    lines, formula = stated(result)
    assert lines[1:] == [
        "column t = 1 2 3",
        "column y = 2 1 1",
        "column v1 = 3 5 9",
        "column sigma_ = 1 2 0.1",
    ]
    assert formula == "infimum of sum(((sigma*t + y - log(v1))/sigma_)^2)"
    assert "column y_ = 3 5 9" in stated(vb.fit("a*y", data, [3, 5, 9], {"a": (0, 9)}, sigma=0.3))[0]


@pytest.mark.parametrize(
    ("loss", "term"), [("absolute", "abs(a*x - y)"), ("huber", "min(t1, 0.1)^2 + 0.2*max(t1 - 0.1, 0)")]
)
def test_other_losses(loss, term):
    assert stated(vb.fit("a*x", X, Y, {"a": (0, 99)}, loss=loss, f_scale=0.1))[1] == f"infimum of sum({term})"


def test_a_model_that_is_traced_row_by_row():
    result = vb.fit(lambda x, a: a * np.cumsum(x), [1.0, 2.0, 4.0], [1.1, 3.3, 6.9], {"a": (0, 9)})
    assert "1.1" in str(stated(result))


def test_a_root_of_zero_and_a_side_without_bounds():
    result = vb.fit("a*sqrt(x) + b", T, Z, {"a": (-9, 9), "b": (-9, 9)})
    assert stated(result)[1] == "infimum of sum((a*where(x == 0, 0, sqrt(x)) + b - y)^2)"
    assert (
        stated(vb.fit(MODEL, X, Y, BOUNDS | {"b1": (-np.inf, np.inf)}))[0][0] == "variable b1 in [-inf, inf]"
    )


def test_a_likelihood_is_rolled_up():
    result = vb.maximize(
        lambda m, s: np.sum(-np.log(s) - (Z - m) ** 2 / (2 * s**2)), {"m": (0, 2), "s": (0.5, 2)}
    )
    lines, formula = stated(result)
    assert [*map(float, lines[2].split()[3:])] == Z.tolist()
    assert formula == "supremum of sum(-((data1 - m)^2/(2*s^2))) + -14*log(s)"


def test_a_sum_under_a_constraint():
    def squares(a, k):
        return np.sum((a * np.exp(-k * T) - Z) ** 2)

    lines, formula = stated(vb.minimize(squares, {"a": (0, 9), "k": (0, 9)}, subject_to="a + k <= 3"))
    assert lines[-1] == "assume a + k <= 3" and formula.startswith("infimum of sum(")


def test_a_search_that_is_too_long_ends_with_advice(monkeypatch):
    monkeypatch.setattr(bounds, "_WORK", 1)
    monkeypatch.setattr(bounds, "_BOXES", (5, 10_000))
    with pytest.raises(vb.CertificateError, match="narrower bounds help, and with a time_limit"):
        (result := vb.fit(MODEL, X, Y, BOUNDS)).certificate()
    assert result.certificate(time_limit=600)


def test_the_command_line_states_the_cells_of_the_table(tmp_path):
    (table := tmp_path / "data.csv").write_text("x;y\n1;0,10000000000000000001\n2;1.000,5\n3;3\n")
    assert (
        main(["fit", "a*x", str(table), "a=0:999", "--certificate", str(file := tmp_path / "fit.json")]) == 0
    )
    assert "column y = 0.10000000000000000001 1000.5 3" in check(file.read_text())


def test_a_float_that_all_rows_share_stays_a_constant():
    data = np.random.default_rng(3).normal(1, 0.2, 20).round(3)
    result = vb.minimize(lambda v: np.sum((np.sin(np.pi * v[0]) - data) ** 2), [(0, 0.5)], workers=1)
    lines = json.loads(result.certificate())["theorems"][0]["statement"]
    (constant,) = (line for line in lines if line.startswith("constant"))
    lo, hi = map(Fraction, constant.partition("[")[2][:-1].split(", "))
    assert lo < Fraction("3.14159265358979323846") < hi
    assert sum(line.startswith("column") for line in lines) == 1
