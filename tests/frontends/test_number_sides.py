"""A side or an entry is one number or a range by its origin, and not by its width."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import veribox as vb
from veribox.checker import check_file

pytestmark = pytest.mark.filterwarnings("error")
BRIEF = {"workers": 1, "max_boxes": 2000}
ROOT = vb.sqrt(2)


@pytest.mark.parametrize(
    "bounds",
    [{"x0": ROOT}, [ROOT], vb.sqrt([2]), {"x0": (ROOT, vb.sqrt(2))}, {"x0": (ROOT + 1e9) - 1e9}],
    ids=str,
)
def test_a_number_is_not_refuted_by_its_enclosure(bounds):
    statuses = [vb.prove(f"x0*x0 <= {most}", bounds, **BRIEF).status for most in (1.9, 2, 2.1)]
    assert statuses == ["refuted", "undecided", "proved"]


def test_a_range_with_the_same_ends_is():
    assert vb.prove("x*x <= 2", {"x": vb.Interval(ROOT.lo, ROOT.hi)}, **BRIEF).status == "refuted"


def test_two_ends_with_one_enclosure_need_not_be_one_number():
    low, high = vb.Interval("0.1"), vb.Interval("0.100000000000000000001")
    assert vb.prove(lambda x: x <= low, {"x": (low, high)}, **BRIEF).status == "undecided"
    with pytest.raises(vb.InputError, match="too close"):
        vb.prove("x < 2", {"x": (vb.Interval(0, 1), vb.Interval(0, 1))})


def test_a_tiny_uneven_range_is_a_side_of_a_fit():
    sides = [1e-13 * vb.Interval(-1, 2), (3, 5)]
    line = vb.fit(lambda t, a, b: a * t * 1e13 + b, [0, 1, 2], [1, 2, 3], sides, **BRIEF)
    assert line.success and line.x * [1e13, 1] == pytest.approx([-0.2, 3], abs=1e-3)


def test_tiny_ranges_in_a_matrix_refute():
    matrix = vb.IntervalArray([[-2, 0], [0, -2]], [[1, 0], [0, -1]])
    assert vb.linalg.is_stable(1e-13 * matrix, **BRIEF).status == "refuted"
    assert vb.linalg.is_positive_definite(vb.IntervalArray([[-1e-13]], 2e-13), **BRIEF).status == "refuted"
    matrix[0, 0] = vb.cos(vb.pi / 2) - 1e-17
    assert vb.linalg.is_stable(matrix, **BRIEF).status == "undecided"


def test_a_found_box_serves_as_bounds_and_as_a_start():
    (root,) = vb.roots(["x0^2 - 2", "x1^2 - 3"], [(0, 2)] * 2, **BRIEF).solutions
    for bounds in (root.box, list(root.box)):
        assert vb.prove("x0 < x1", bounds, **BRIEF)
    assert 0 in vb.minimize("x0 + x1", [(0, 2)] * 2, x0=root.box, **BRIEF).optimum


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 1], vb.pi),
        LinearConstraint(np.eye(2), vb.pi * np.array([0.25, 0.75]), 2 * vb.pi),
        NonlinearConstraint(np.sum, vb.pi, np.inf),
        Bounds(vb.pi / 2, vb.pi),
    ],
)
def test_scipys_constraints_take_pi(constraint):
    optimum = vb.minimize("x0 + x1", [(0, 5)] * 2, subject_to=constraint, value_only=True, **BRIEF).optimum
    assert vb.pi in optimum and optimum.width < 1e-6


def test_intervals_convert_to_no_other_type():
    with pytest.raises(TypeError, match="do not convert to int"):
        vb.IntervalArray([0], [1]).astype(int)


@pytest.mark.parametrize("positions", [range(2), {0, 1}])
def test_a_range_or_a_set_of_positions_is_no_mask(positions):
    assert 0.5 in vb.minimize("(x0 - 0.5)^2 + (x1 - 0.5)^2", [(0, 1)] * 2, integer=positions).optimum


def test_an_array_of_no_dimensions_is_a_number():
    assert vb.pi in vb.minimize("x", {"x": (np.array(vb.pi), np.array(np.inf))}).optimum
    assert vb.prove_inclusion(["x"], vb.sets.Box([(0, 1)]), vb.sets.Ball([0], np.array(2.0)), **BRIEF)


def test_an_array_of_no_dimensions_may_hold_any_number():
    bounds = {"x": (np.array(mpmath.mpf(1)), np.array(sympy.pi))}
    assert vb.pi in vb.maximize("x", bounds, **BRIEF).optimum
    assert vb.prove_inclusion(["x"], vb.sets.Box([(0, 1)]), vb.sets.Ball([0], np.array(sympy.pi)), **BRIEF)


@pytest.fixture(scope="module")
def found():
    (root,) = vb.roots("x^2 - 2", (0, 2), **BRIEF).solutions
    return root["x"]


def test_a_found_root_refutes_only_as_a_whole(found):
    unit, line = vb.sets.Box([(0, 1)]), vb.sets.Box([found])
    for most, status in [("1.9", "refuted"), ("2", "undecided"), ("2.1", "proved")]:
        target = vb.sets.Box([(0, most)])
        results = [
            vb.prove(f"x*x <= {most}", {"x": found}, **BRIEF),
            vb.prove_inclusion(["a*a*x"], unit, target, parameters={"a": found}, **BRIEF),
            vb.prove_inclusion(["x*x"], line, target, **BRIEF),
        ]
        assert [result.status for result in results] == [status] * 3
    assert vb.prove("x*x <= 2", {"x": vb.Interval(found.lo, found.hi)}, **BRIEF).status == "refuted"
    assert vb.prove_inclusion(["x"], line, line, **BRIEF)


def test_a_found_root_in_for_all_makes_nothing_infeasible(found):
    inner = {"for_all": {"t": found}, "max_boxes": 300, "workers": 1}
    assert vb.minimize("x", {"x": (0, 1)}, subject_to="t*t + x <= 2", **inner).status != "infeasible"
    assert vb.tolerance_box("t*t + x <= 2", [0], {"x": (-1, 1)}, **inner).status != "refuted"


def test_a_refutation_at_a_found_root_has_a_certificate(found, tmp_path):
    vb.prove("x*x + y <= 2.5", {"x": found, "y": (0, 1)}, **BRIEF).certificate(
        path := tmp_path / "proof.json"
    )
    assert "refuted" in check_file(path)


def test_a_matrix_is_not_refuted_by_the_rounding_of_an_entry(found):
    """Each is positive definite, by less than a double shows."""
    near = sympy.Rational("1.41421356237309504")
    assert vb.linalg.is_positive_definite([[found, near], [near, found]], **BRIEF).status == "undecided"
    assert vb.linalg.is_positive_definite([[found, 1.5], [1.5, found]], **BRIEF).status == "refuted"
    matrix = vb.IntervalArray(np.zeros((2, 2)), 1)
    matrix[0][0] = matrix[1][1] = vb.pi
    matrix[0][1] = matrix[1][0] = np.pi
    assert vb.linalg.is_positive_definite(matrix, **BRIEF).status == "undecided"


def test_an_optimum_is_one_number_however_it_was_enclosed():
    optimum = vb.minimize("cos(3*x) + x^2", (-1, 1), value_only=True, rtol=1e-4, **BRIEF).optimum
    assert optimum.width > 1e-9
    assert vb.prove(lambda t: t >= optimum.mid, {"t": optimum}, **BRIEF).status == "undecided"


def test_numbers_that_are_widened_in_place_get_a_warning():
    box = vb.pi * np.ones(1)
    box.lo[:] = 0
    with pytest.warns(UserWarning, match="fixes its variable"):
        assert vb.prove("x0 < 4", box, **BRIEF)
