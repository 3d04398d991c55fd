"""The formulas of Python models against the models themselves on their data, also in a narrow branch."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import veribox as vb
from veribox.arithmetic import IntervalArray
from veribox.expression.evaluation.tape import Tape
from veribox.expression.sums.data_tape import DataTape
from veribox.frontends.bounds import read_bounds
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.scope import Scope
from veribox.solvers.fit.columns import Columns
from veribox.solvers.fit.models import as_group
from veribox.solvers.fit.python.matching import are_alike
from veribox.solvers.fit.python.tracing import traced

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("error::UserWarning")]
SPOT = 0.61803
DOMAIN, _ = read_bounds({"a": (0.1, 2), "b": (0.1, 2)})
POINTS = np.array([[0.1, 2], [SPOT, 0.77], [1, 1], [1.37, 0.3]])


def narrow(a):
    """1 at the spot, and 0 at any point that a sample would meet."""
    return np.maximum(0, 1 - 1e7 * abs(a - SPOT))


def table(rows):
    """One row, off the middle, has a gap and a zero."""
    k, is_odd = np.arange(rows), np.arange(rows) == rows // 2 + 1
    columns = {"t": np.linspace(0, 3.5, rows), "x": np.linspace(0.3, 2.9, rows), "n": k % 3}
    columns |= {"u": np.where(is_odd, 0, 3).astype(np.uint8), "w": np.where(is_odd, np.nan, 2.0)}
    columns |= {"g": np.array(["1", "2", "10"])[k % 3], "day": pd.date_range("2020-01-30", periods=rows)}
    return pd.DataFrame(columns, index=2 * k[::-1])


def checked(text, xdata, *, by_row=False):
    """Its formulas, once they have the values of the model."""
    names = {"np": np, "pd": pd, "math": math, "special": special, "stats": stats, "narrow": narrow}
    model = eval(f"lambda d, a, b: {text}", names) if isinstance(text, str) else text
    with np.errstate(all="ignore"):
        if by_row:
            rows = xdata.to_records()
            wanted = np.array([[model(row, *point) for row in rows] for point in POINTS])
        else:
            wanted = np.array([np.ravel(model(xdata.copy(), *point)) for point in POINTS])
        count = wanted.shape[1]
        found = traced(model, DOMAIN, Columns(xdata, count), (count,))
    group = as_group(found.formulas[0], list(found.columns.values()), count)
    tape = DataTape(found.formulas, group, 2) if found.columns else Tape(found.formulas)
    assert tape(IntervalArray(POINTS)).mid.reshape(len(POINTS), -1) == pytest.approx(
        wanted, rel=1e-8, abs=1e-8
    )
    return found.formulas


ONE_FORMULA = """
a * np.exp(-b * d.t); a * d.x * np.log(d.x) + b; a + (-d.x) * b + (-d.t); a**d.n * b; a * d.t**b
a * (1 - np.exp(-b * d.t)) / (1 - np.exp(-b)); np.where(d.t < b, a * d.t, a * b); np.where(d.n, a * d.x, b)
np.where(d.t > 0, a * np.log(d.t), b); np.abs(a / (1 + 1j * b * d.t)); a * (d.n // 2) + b
special.xlogy(d.t, a) + b; a * stats.lognorm.pdf(d.t, b)
"""
# With unknown real data in two rows, each of these has a formula that is wrong only in the narrow branch.
HIDDEN = """
d.u - 1; np.isnan(d.w); d.w > 1; len(d) > 5; np.arange(len(d)) == 5; np.exp(-1 / (d.u * 1.0))
np.floor(d.n * 0.1 / 0.1)
"""
OWN_FORMULAS = """
a + b + narrow(a) * (d.g == "1"); a * d.x + b * d.x.sort_values(); a * d.index + b
a * (d.day - d.day.min()).dt.days + b; d.g.map({"1": a, "2": b, "10": 1}) * d.x; (a * d.w).fillna(b)
np.where(np.isnan(d.w.to_numpy()), b, a * d.w.to_numpy()); (a * d.w**b).groupby(d.g).transform("mean")
d.assign(p=a * d.x**b).groupby("g").p.mean(); pd.Series(a * d.x.to_numpy() ** b).groupby(d.n.to_numpy()).mean()
d.x.where(d.x > a, b); (a * d.x).mask(d.g == "2", b); special.log_softmax(a * d.x + b * d.t)
np.gradient(a * d.x**b, d.t**2); np.convolve(a * np.exp(-b * d.t), [0.2, 0.5, 0.3], "same")
np.cumsum(a * d.x**b); a * (d.x > 0.3) + b; special.softmax(a * d.x + b * d.t)
"""
OF_SINGLE_NUMBERS = """
math.exp(a * d["x"]) + b + (narrow(a) if math.isnan(d["w"]) else 0); math.exp(a) + b + narrow(a) * int(d["u"] - 1)
{"1": a, "2": b, "10": 1}[d["g"]]; a if d["g"].startswith("1") else b; a if a < d["w"] else b
sum(a * b**k for k in range(d["n"] + 1))
"""


def cases(text):
    return [case.strip() for case in text.replace("\n", ";").split(";") if case.strip()]


@pytest.mark.parametrize("text", cases(ONE_FORMULA))
def test_a_formula_of_one_row_is_confirmed(text):
    assert len(checked(text, table(8))) == 1


@pytest.mark.parametrize("text", cases(HIDDEN))
def test_data_act_as_given_in_a_narrow_branch(text):
    checked(f"a * d.x + b + narrow(a) * ({text})", table(8))


@pytest.mark.parametrize("text", cases(OWN_FORMULAS))
def test_labels_gaps_and_rows_that_interact(text):
    checked(text, table(8))


@pytest.mark.parametrize("text", cases(OF_SINGLE_NUMBERS))
def test_functions_of_single_numbers(text):
    checked(text, table(8), by_row=True)


def in_one_row(x, a, b):
    y = a * x + b
    y[301:302] *= 1 + narrow(a)
    return y


def with_a_hole(x, a, b):
    bump = narrow(a) * x
    bump[301:303] = 0
    return a * x + b + bump


def with_a_copied_row(x, a, b):
    bump = narrow(a) * x
    bump[301:302] = bump[300:301]
    return a * x + b + bump


def with_a_row_of_another_array(x, a, b):
    y = a * x + b
    y[301:302] = (y + narrow(a))[301:302]
    return y


def with_a_row_of_another_column(x, a, b):
    both, rows = (a * x + b)[:, None] + np.array([0, 1]) * narrow(a), np.arange(len(x))
    return both[rows, 1 * (rows == 301)]


def with_a_counter(x, a, b):
    values, row = [], 0
    for t in x:
        values.append(a * t + (b + narrow(a) if row == 301 else b))
        row += 1  # noqa: SIM113
    return values


@pytest.mark.parametrize(
    "model",
    [
        in_one_row,
        with_a_hole,
        with_a_copied_row,
        with_a_row_of_another_array,
        with_a_row_of_another_column,
        with_a_counter,
    ],
)
def test_a_row_with_a_treatment_of_its_own_is_found(model):
    checked(model, table(600).x.to_numpy())


def test_a_counter_is_found_or_warned_of_in_many_rows():
    checked(with_a_counter, np.linspace(0.3, 2.9, 4100))
    with pytest.warns(UserWarning, match="their positions"):
        traced(with_a_counter, DOMAIN, Columns(np.linspace(0.3, 2.9, 20_001), 20_001), (20_001,))


@pytest.mark.parametrize("end", ["np.inf", "-np.inf"])
def test_an_infinite_number_is_not_taken_for_a_datum(end):
    limit = f"np.where(np.cumsum(np.ones_like(d)) == 302, {end}, d)"
    checked(
        f"a * d + b + narrow(a) * ((10 * a < {limit}) + 2 * (-a < {limit}) * 1.0)", table(600).x.to_numpy()
    )


def test_a_label_or_a_gap_may_matter_only_beside_another_entry():
    many = table(600).assign(w=lambda d: d.w.where(d.t > 0))
    checked("a * d.x + b + narrow(a) * (np.isnan(d.w) & (d.t > 1))", many)
    checked('math.exp(a) + (2 * b if math.isnan(d["w"]) and d["t"] > 1 else b)', many, by_row=True)


def test_sigma_must_have_the_shape_of_ydata():
    x = np.arange(6.0).reshape(2, 3)
    with pytest.raises(vb.InputError, match=r"sigma has the shape \(3, 2\), but ydata has \(2, 3\)"):
        vb.fit(lambda x, a: a * x, x, x, [(0, 2)], sigma=1 + x.T)


def test_one_odd_row_among_many_is_found():
    many = table(600)
    checked("a * d.x + b + narrow(a) * (d.u - 1)", many)
    checked("a * d.x + b + narrow(a) * (np.arange(len(d)) == 301)", many)
    checked('a * d["x"] + b + (narrow(a) if math.isnan(d["w"]) else 0)', many, by_row=True)
    checked("a * d.x + b + narrow(a) * pd.isna(d.g)", many.assign(g=many.g.where(many.u > 0)))
    checked("a * d.x + b + narrow(a) * (np.ones_like(d.x).sum() > 100)", many)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("np.c_[d.t, d.x] @ np.array([a, b])", lambda d: d),
        ('a * d["t"] + b * d["T"]', lambda d: {"t": d.t, "T": 3, "g": list(d.g), "irf": np.ones(3)}),
        ("a * d[0] + b * d[1]", lambda d: np.array([d.t, d.x])),
        ("d @ np.array([a, b])", lambda d: np.c_[d.t, d.x]),
        ("a * d + b", lambda d: d.index),
    ],
)
def test_each_form_of_data_is_confirmed_on_some_rows(text, form):
    assert len(checked(text, form(table(3000)))) == 1


def test_many_rows_of_a_table_keep_one_formula():
    assert len(checked("a * np.exp(-b * d.t) + np.where(d.n, a, b) + np.zeros(len(d))", table(3000))) == 1


def test_a_datum_on_a_jump_is_decided_as_in_python():
    x = np.array([0.1, 0.2, 0.3, 0.4])
    result = vb.fit(lambda x, a: a * np.where(x < 0.3, 1, 2), x, [1, 1, 2, 2.5], [(0, 2)], workers=1)
    assert result.success and result.x[0] == pytest.approx(1.1)


@pytest.mark.parametrize(
    ("first", "second", "is_alike"),
    [
        ("(a*0.1)*(b*0.3)", "0.03*(a*b)", True),
        ("a - 0.1*b", "a + (-0.1)*b", True),
        ("where(a < 5, a, b)", "a", True),
        ("0.1*a", "0.1000000001*a", False),
        ("where(a < 1, a, b)", "where(a <= 1, a, b)", False),
        ("where(a < 1.9999999, a, b)", "a", False),
        ("a + 0*sqrt(b - 1)", "a", False),
        ("a - b", "a + b", False),
        ("exp(a)", "exp(b)", False),
    ],
)
def test_formulas_are_alike_only_but_for_rounding(first, second, is_alike):
    scope = Scope(DOMAIN.names)
    assert are_alike(scope.formula(first), scope.formula(second), Ranges(DOMAIN.outer)) == is_alike
