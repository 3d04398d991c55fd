"""Numbers at the edges of what a double holds give an answer or an InputError, and no false answer."""

from fractions import Fraction
from itertools import count

import numpy as np
import pytest

import veribox as vb


@pytest.mark.parametrize("scale", ["1e-170", "1e-305", "1e170"])
def test_constraints_whose_squared_slopes_leave_the_doubles(scale):
    circles = [f"{k}*{scale}*(x^2 + y^2) <= {k}*{scale}" for k in (1, 2)]
    result = vb.minimize("x + y", {"x": (-2, 2), "y": (-2, 2)}, subject_to=circles, max_boxes=2000, workers=1)
    assert Fraction(result.optimum.lo) ** 2 >= 2 >= Fraction(min(result.optimum.hi, 0)) ** 2


@pytest.mark.parametrize("option", ["tol", "rtol", "xtol", "time_limit", "memory_limit", "max_boxes"])
def test_an_option_beyond_the_doubles(option):
    with pytest.raises(vb.InputError, match=f"{option} is too large"):
        vb.minimize("x", {"x": (0, 1)}, **{option: 10**400})


@pytest.mark.parametrize(
    ("claim", "seed"),
    [
        ("x > 10^16", [10**16 + 1]),
        ("x > 10^16", np.array([10**16 + 1])),
        ("x > 0.5", {"x": Fraction(1, 2) + Fraction(1, 10**20)}),
        ("x > 0.5", ["0.50000000000000000001"]),
    ],
)
def test_an_exact_seed_is_not_refuted_by_its_rounding(claim, seed):
    assert vb.tolerance_box(claim, seed, {"x": (0, 10**17)}).status == "undecided"


def test_a_fraction_is_not_rounded_as_the_base_of_an_interval():
    assert Fraction(1, 3) ** 400 in Fraction(1, 3) ** vb.Interval(400)
    assert Fraction(1, 3) ** 400 in (Fraction(1, 3) ** vb.IntervalArray([400]))[0]


def test_a_coarse_cover_says_so():
    assert "cover is coarse" in vb.minimize("max(0, abs(x) - 1)", {"x": (-3, 3)}).message
    assert "cover is coarse" not in vb.minimize("x^4", {"x": (-3, 3)}).message


def test_an_exact_seed_is_refuted_exactly():
    assert vb.tolerance_box("x > 0.1", ["0.1"], {"x": (0, 1)}).status == "refuted"


@pytest.mark.parametrize(
    ("formula", "end", "count"),
    [("sin(x)", 8000, 1273), ("sin(1000*x)", 20, 3183), ("sin(x)", 150_000, 23_873)],
)
def test_many_isolated_minimizers_are_no_continuum(formula, end, count):
    solutions = vb.minimize(formula, {"x": (0, end)}, workers=1).solutions
    assert len(solutions) == count and all(solution.unique for solution in solutions)


LARGEST = 1.7976931348623157e308
BRIEF = {"max_boxes": 300, "workers": 1}


def test_worst_cases_beyond_the_doubles():
    result = vb.minimize(
        "10^300*(x^2 + y^2)", {"x": (1e308, 1.7e308)}, for_all={"y": (1, 1 + 2**-52)}, **BRIEF
    )
    assert result.optimum.hi == np.inf
    result = vb.minimize("x", {"x": (None, None)}, subject_to="1e400*x <= 1", **BRIEF)
    assert result.optimum.lo == -np.inf


def test_refining_within_the_largest_float():
    with pytest.raises(vb.InputError, match="give an infinite one"):
        vb.roots("x^2 == 2", (0, LARGEST)).refine(30)


def test_a_variable_that_is_fixed_at_an_integer_allows_a_negative_base():
    assert -8 in vb.minimize("x^n", {"x": (-2, 1), "n": (3, 3)}).optimum
    (root,) = vb.roots("x^(n/2) + 8", {"x": (-3, 3), "n": (6, 6)}).solutions
    assert -2 in root["x"]
    assert vb.chaos.periodic_orbits("x^n", 1, {"x": (-2, 2)}, parameters={"n": 3}).counts == {1: 3}
    assert not vb.roots("x^(n/2) + 8", {"x": (-3, 3), "n": (5, 5)}).solutions


def test_an_exponent_that_may_be_an_integer_warns():
    with pytest.warns(UserWarning, match="may be an integer"):
        vb.roots("x^(log(8)/log(2)) + 8", (-3, 3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("formula", "bounds"), [("x^pi - 8", (-3, 3)), ("x^(log(8)/log(2)) - 8", (0, 3))])
def test_other_exponents_do_not(formula, bounds):
    assert len(vb.roots(formula, bounds).solutions) == 1


def test_an_enclosure_as_a_parameter_is_one_number():
    def status(mapping, value):
        source, target = vb.sets.Box([(0, 1)]), vb.sets.Box([(-1, 0)])
        return vb.prove_inclusion([mapping], source, target, parameters={"t": value}, **BRIEF).status

    quarter = vb.pi / 2
    assert status("x*cos(t)", quarter) == "undecided"
    assert status("x*cos(t)", vb.Interval(quarter.lo, quarter.hi)) == "refuted"
    assert status("x*sin(t)", quarter) == "refuted"
    assert status("x*cos(t)/2", 3) == "proved"


def test_a_limit_before_the_minimum_is_known_only_shrinks_a_tolerance_box():
    result = vb.tolerance_box(
        "x < 9", [0], {"x": (-5, 5)}, objective="x^2 + sin(20*x)", within=2, max_boxes=1
    )
    assert result.status == "proved" and "only known to lie in" in result.message
    assert (result.box**2 + np.sin(20 * result.box)).hi[0] <= 1


@pytest.mark.parametrize("failures", [1, 2])
def test_a_decomposition_that_does_not_converge_only_costs_width(monkeypatch, failures):
    eigh, calls = np.linalg.eigh, count(1)

    def failing(matrices):
        if next(calls) % (failures + 1):
            raise np.linalg.LinAlgError("Eigenvalues did not converge")
        return eigh(matrices)

    monkeypatch.setattr(np.linalg, "eigh", failing)
    assert [1, 3] in vb.linalg.eigvalsh([[2, 1], [1, 2]])
    assert vb.linalg.is_positive_definite([[1, 2], [2, 1]]).status == "refuted"


def test_a_fit_with_a_fixed_integer_exponent():
    assert 0 in vb.fit("a*x^n", [-2, -1, 1, 2], [-8, -1, 1, 8], {"a": (0, 2), "n": (3, 3)}, **BRIEF).optimum


@pytest.mark.filterwarnings("error")
def test_huge_weights_of_a_tolerance_box_count_by_their_ratio():
    problem = "x^2 + y^2 < 1", (0, 0), {"x": (-9, 9), "y": (-9, 9)}
    huge, plain = (vb.tolerance_box(*problem, weights=[2 * unit, unit]) for unit in (2.0**1022, 1))
    assert huge.box.to_json() == plain.box.to_json()
