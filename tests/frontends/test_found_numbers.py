"""What is computed from a range is a range, a found root is an end, and a fixed variable loses no answer."""

import mpmath
import numpy as np
import pytest
import scipy.stats
import sympy

import veribox as vb
from veribox.arithmetic import apply

pytestmark = pytest.mark.filterwarnings("error")
BRIEF = {"workers": 1, "max_boxes": 500}
ROOT, X = vb.sqrt(2), sympy.Symbol("x")
SMALL = sympy.AccumBounds(-1, 1) / 10000


def is_number(side):
    """As a user sees it: a side that is one number adds no factor to a volume."""
    return 1 in vb.pave("x <= 2", {"x": (0, 1), "y": side}, **BRIEF).volume


@pytest.fixture(scope="module")
def found():
    return vb.roots("x^2 - 2", (0, 2), **BRIEF).solutions[0]["x"]


def test_a_derivative_is_one_number_only_where_its_formula_is_smooth():
    f = vb.Function(["abs(x)/10000", "exp(x)/3"], "x")
    (kink,), (smooth,) = f.gradient([0])
    assert vb.pave("x >= y", {"x": (0, 1), "y": kink}, **BRIEF).volume.hi < 2.1e-4
    assert vb.prove("x <= 0", {"x": kink}, **BRIEF).status == "refuted"
    assert is_number(smooth) and is_number(f([0])[1])
    batch = vb.IntervalArray([[0], [1]])
    assert [is_number(slope) for slope in f.gradient(batch)[:, 0, 0]] == [False, True]
    at_kink, elsewhere = f.hessian(batch)[:, 0, 0, 0]
    assert not is_number(vb.atan(at_kink) / 10000) and is_number(elsewhere + vb.pi)


def test_ranges_of_other_libraries_stay_ranges():
    value = vb.Function(X * SMALL, "x")([1])
    assert vb.minimize("x", {"x": value}, **BRIEF).optimum.hi < -0.99e-4
    assert not is_number(value) and not is_number(vb.sin([SMALL])[0])
    assert not is_number(vb.Interval(mpmath.iv.mpf([-1e-15, 1e-15])))
    assert is_number(vb.Function(X * sympy.EulerGamma * 0.1, "x")([1])) and is_number(vb.sin([0.1])[0])


def test_operations_with_many_values_give_ranges():
    assert not is_number(apply("slope", 0) / 10000)
    assert not is_number(vb.atan(vb.linalg.solve([[1, 1], [1, 1]], [1, 1])[0]) / 10000)


def test_a_point_that_was_stored_and_then_widened_is_a_range():
    box, ones = vb.IntervalArray([0], [2]), np.ones_like(vb.pi * np.ones(1))
    box[0] = 1
    for array in (box, ones):
        array.hi[0] += 1e-4
        assert not is_number(array[0])


RESULTS = {
    "objective": lambda c: vb.minimize(lambda x: x / 3 + c, (1, 2), **BRIEF).optimum,
    "constraint": lambda c: vb.maximize("x/3", (0, 2), subject_to=lambda x: x <= c, **BRIEF).optimum,
    "end": lambda c: vb.minimize("x/3", {"x": (c, 2)}, **BRIEF).optimum,
    "for_all": lambda c: (
        vb.minimize(lambda x, t: x / 3 + t * c, (1, 2), for_all={"t": (0, 1)}, workers=1).optimum
    ),
    "data": lambda c: vb.fit("a*x", [1, 2, 3], [c, 2, 4], {"a": (0, 3)}, **BRIEF).optimum,
    "volume": lambda c: vb.pave(lambda x: x <= c, (0, 2), **BRIEF).volume,
    "claim": lambda c: vb.probability(lambda x: x <= c, {"x": scipy.stats.norm()}, **BRIEF).probability,
    "support": lambda c: vb.probability("x <= 1", {"x": (0, c)}, **BRIEF).probability,
}


@pytest.mark.parametrize("result", RESULTS.values(), ids=RESULTS)
def test_a_result_is_one_number_only_if_the_constants_are(result):
    assert is_number(result(ROOT))
    assert not is_number(result(vb.Interval(1.4, 1.4001)))


def test_a_found_root_is_an_end(found):
    for bounds in ((0, found), [0, found], {"x": found * np.array([0, 1])}):
        assert ROOT.lo in vb.maximize("x", bounds, **BRIEF).optimum + vb.Interval(-1e-12, 1e-12)
        assert vb.prove("x < 1.42", bounds, **BRIEF) and vb.prove("x < 1.41", bounds).status == "refuted"
        assert 1 in vb.pave("x <= 1", bounds, **BRIEF).volume
    assert 0 in vb.Function("x", "x")((-found, found))
    assert vb.prove("x0 + x1 < 4.3", found * np.array([[0, 1], [0, 2]]), **BRIEF)
    assert vb.prove("x < 1.42", {"x": (+found, found * 1)}, **BRIEF)
    with pytest.warns(UserWarning, match="two intervals bound two variables"):
        vb.prove("x0 < 2", (-found, found), **BRIEF)


def test_an_enclosure_that_is_declared_an_integer_is_the_one_in_it():
    def solved(side):
        return vb.minimize("y", {"y": side}, integer="y", **BRIEF)

    assert solved(vb.Interval("0.1") * 10).optimum == vb.Interval(1)
    assert solved(ROOT).status == "infeasible"
    assert solved(("1 + 1e-30",) * 2).optimum.hi != 1
    with pytest.warns(UserWarning, match="fixes its variable"):
        assert solved((vb.pi + 1e16) - 1e16).optimum.hi == np.inf  # it holds several


@pytest.mark.parametrize(
    ("side", "constraint"),
    [(("pi/2", "pi/2"), "y <= pi/2"), (("pi/2", "pi/2"), "2*y == pi"), (ROOT, lambda x, y: y <= ROOT)],
)
def test_a_constraint_may_be_tight_at_a_fixed_variable(side, constraint):
    bounds = {"x": (0, 2), "y": side}
    result = vb.minimize("(x - y)^2 + 1", bounds, subject_to=constraint, **BRIEF)
    assert result.success and 1 in result.optimum
    assert [s.unique for s in vb.roots("x - y", bounds, subject_to=constraint, **BRIEF).solutions] == [True]


def test_only_a_true_tie_is_decided():
    bounds = {"x": (0, 2), "y": ("pi/2", "pi/2")}
    assert vb.minimize("x", bounds, subject_to="y < pi/2", **BRIEF).status == "infeasible"
    for constraint in ("y <= pi/2 - 1e-30", "0/(y - pi/2) <= 0"):
        assert vb.minimize("x", bounds, subject_to=constraint, **BRIEF).optimum.hi == np.inf


def test_an_equation_may_hold_exactly_at_a_fixed_variable():
    def solved(side, equation="y*y - 2"):
        return vb.roots(["x - y", equation], {"x": (0, 2), "y": side}, **BRIEF)

    exact = solved(("sqrt(2)", "sqrt(2)"))
    assert exact.message == solved(vb.Interval(ROOT.lo, ROOT.hi)).message == "there is exactly 1 root"
    assert exact.refine(digits=30).success
    assert not any(s.unique for s in solved(("sqrt(2)", "sqrt(2)"), "y*y - 2 - 1e-30").solutions)


def test_what_an_enclosure_cannot_show_is_not_claimed():
    above = ROOT + vb.Interval("1e-30")
    result = vb.minimize("x", {"x": (0, 1), "y": above}, subject_to="y*y <= 2", **BRIEF)
    assert result.optimum.hi == np.inf and "y is known only by an enclosure" in result.message
    result = vb.roots(["x - y", "y*y - 2"], {"x": (0, 2), "y": above}, **BRIEF)
    assert not result.solutions[0].unique and "y is known only by an enclosure" in result.message
