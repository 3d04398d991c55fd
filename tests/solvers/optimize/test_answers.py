"""Minimizations whose answers are known."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import veribox as vb

ALL, UNIT = ("-inf", "inf"), (-1, 1)


def solve(formula, *bounds, **options):
    return vb.minimize(formula, dict(zip("xyz", bounds, strict=False)), workers=1, **options)


def holds(interval, value, slack=Fraction(1, 10**22)):
    value = Fraction(value)
    return interval.lo <= value + slack * (1 + abs(value)) and value - slack * (1 + abs(value)) <= interval.hi


def boxes_around(result, point):
    return [s for s in result.solutions if all(map(holds, s.box, point))]


@pytest.mark.parametrize("name", vb.problems.names())
def test_standard_problem(name):
    result, reference = vb.problems.load(name).solve(workers=1), vb.problems.reference(name)
    assert result.status == "solved"
    assert holds(result.optimum, reference.minimum)
    assert result.optimum.width <= 1e-8
    assert all(boxes_around(result, point) for point in reference.minimizers)
    if name not in ("R5", "R6", "R7", "R8", "Schw2.7"):
        assert len(result.solutions) == len(reference.minimizers)
        assert max(solution.box.width.max() for solution in result.solutions) < 1e-3


@pytest.mark.parametrize(
    ("formula", "bounds", "minimum", "minimizers"),
    [
        ("-x^2 - y^2", [UNIT, UNIT], -2, [(-1, -1), (-1, 1), (1, -1), (1, 1)]),
        ("-x/(y + 1) - y/(x + 1)", [(0, 1), (0, 1)], -1, [(0, 1), (1, 0), (1, 1)]),
        ("(x - 1.01)^2 + (y - 0.3)^2 - x*y/10", [(0, 1), (0, 1)], "-0.0324", [(1, "0.35")]),
        ("x", [("0.1", 1)], "0.1", [("0.1",)]),
        ("x + y", [("0.1", "0.1"), ("1/3", 1)], "13/30", [("0.1", "1/3")]),
        ("sqrt(x - 0.25) + x", [(-1, 2)], "0.25", [("0.25",)]),
        ("sqrt(x)^2", [UNIT], 0, [(0,)]),
        ("x + 0*sqrt(x)", [UNIT], 0, [(0,)]),
        ("sqrt(x) + (y - 0.3)^2", [(0, 0), UNIT], 0, [(0, "0.3")]),
        ("sqrt(x) + sqrt(-x) + y", [(-1, 2), UNIT], -1, [(0, -1)]),
        ("sqrt(abs(x - 1)) + sqrt(abs(y - 0.5))", [(-2, 2), UNIT], 0, [(1, "0.5")]),
        ("abs(x - y) + (x - 0.3)^2", [UNIT, UNIT], 0, [("0.3", "0.3")]),
        ("max(x^2, (x - 1)^2) + y^2", [(-2, 2), (-2, 2)], "0.25", [("0.5", 0)]),
        ("where(x < 0, 1, sqrt(x)) + (y - 0.2)^2", [UNIT, UNIT], 0, [(0, "0.2")]),
        ("where(x == 0.5, -1, x^2)", [UNIT], -1, [("0.5",)]),
        ("ceil(x) - x", [(0.5, 3.5)], 0, [(1,), (2,), (3,)]),
        ("x^4 - 4*x^3 + 6*x^2 - 4*x + 1", [(-3, 3)], 0, [(1,)]),
        ("x^4 - 2*x^2", [ALL], -1, [(-1,), (1,)]),
        ("x^2 + y^2 - x*y - x", [ALL, ALL], "-1/3", [("2/3", "1/3")]),
        ("12*x^2 - 6.3*x^4 + x^6 + 6*y*(y - x)", [ALL, ALL], 0, [(0, 0)]),
        ("exp(x) - x", [ALL], 1, [(0,)]),
        ("x/(1 + x^2)", [ALL], "-0.5", [(-1,)]),
        ("x + 1/x", [(0, "inf")], 2, [(1,)]),
        ("x^2", [(-1e308, 1e308)], 0, [(0,)]),
    ],
)
def test_each_isolated_minimizer_gets_one_small_box(formula, bounds, minimum, minimizers):
    result = solve(formula, *bounds)
    assert result.status == "solved"
    assert holds(result.optimum, minimum, slack=0)
    assert [len(boxes_around(result, point)) for point in minimizers] == [1] * len(minimizers)
    assert len(result.solutions) == len(minimizers)
    assert max(solution.box.width.max() for solution in result.solutions) <= 1e-3


@pytest.mark.parametrize(
    ("formula", "bounds", "infimum"),
    [
        ("floor(x) + (x - 2.5)^2", [(0, 4)], 1.25),
        ("exp(-x)", [(0, "inf")], 0),
        ("atan(x)", [ALL], -sympy.pi / 2),
        ("x*log(x)", [(0, 1)], -1 / sympy.E),
        ("x^x", [(0, 2)], sympy.exp(-1 / sympy.E)),
        ("x/x + x^2", [UNIT], 1),
        ("x*exp(-x^2)", [ALL], -1 / sympy.sqrt(2 * sympy.E)),
        ("cos(x)", [(6746500000, 6746500007)], -1),
        ("x^2 + y^2 - exp(-1e14*((x - 0.5)^2 + y^2)) - x", [UNIT, UNIT], -1.25),
    ],
)
def test_infimum(formula, bounds, infimum):
    result = solve(formula, *bounds)
    assert result.status == "solved"
    assert holds(result.optimum, str(sympy.N(infimum, 40)))


@pytest.mark.parametrize(
    ("formula", "bounds"),
    [
        ("x", [ALL]),
        ("x*y", [ALL, ALL]),
        ("-log(x)", [(1, "inf")]),
        ("1/x", [UNIT]),
        ("1/(x - 0.3) + y^2", [UNIT, UNIT]),
        ("log(x)", [(0, 1)]),
        ("-1/(x^2 + y^2)", [UNIT, UNIT]),
    ],
)
def test_unbounded(formula, bounds):
    result = solve(formula, *bounds)
    assert (result.status, result.optimum.lo) == ("unbounded", -math.inf)


@pytest.mark.parametrize(
    ("formula", "bounds"),
    [
        ("-exp(exp(x))", [(0, 10)]),
        ("-1/(x^2 + 1e-400)", [UNIT]),
        ("log(x + 1e-400)", [(0, 1)]),
        ("1e-400*x^2 - x", [ALL]),
        ("max(-x, -1e400)", [(0, "inf")]),
        ("-x + 0*sqrt(1e400 - x)", [(0, "inf")]),
        ("log(x)", [("1e-400", 1)]),
    ],
)
def test_a_minimum_beyond_the_doubles_is_not_called_unbounded(formula, bounds):
    assert solve(formula, *bounds, max_boxes=50_000).status == "limit"


@pytest.mark.parametrize("formula", ["log(-1 - x^2)", "sqrt(x - 2)", "1/(0*x)", "x + acos(2)", "log(x - x)"])
def test_nowhere_defined_is_infeasible(formula):
    result = solve(formula, UNIT)
    assert (result.status, result.solutions, result.x) == ("infeasible", (), None)


def test_rounding_noise_ends_the_run_with_a_true_enclosure():
    rump = "333.75*y^6 + x^2*(11*x^2*y^2 - y^6 - 121*y^4 - 2) + 5.5*y^8 + x/(2*y)"
    result = solve(rump, (77617, 77617), (33096, 33096))
    assert (result.status, holds(result.optimum, "-54767/66192")) == ("limit", True)
    assert "precision" in result.message
    flat = solve("(sin(x)^2 + 1e12) - 1e12 + cos(x)^2", (0, 3))
    assert (flat.status, 1 in flat.optimum) == ("limit", True)


def test_an_interval_constant_gives_bounds_for_all_its_values():
    result = vb.minimize(lambda v: (v[0] - 1) ** 2 + vb.Interval(2, 3), [(-4, 4)])
    assert result.status == "limit"
    assert result.optimum.lo == 2
    assert 3 <= result.optimum.hi <= 3 + 1e-8


def test_a_curve_is_covered_coarsely_and_an_isolated_point_inside_it_finely():
    result = solve("(x^2 + y^2 - 1)^2*(x^2 + y^2)", (-2, 2), (-2, 2))
    assert result.status == "solved"
    for t in map(Fraction, np.linspace(-9, 9, 61)):
        around = boxes_around(result, ((1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)))
        assert around
        assert not any(solution.unique for solution in around)
    assert [solution.unique for solution in boxes_around(result, (0, 0))] == [True]
    assert not boxes_around(result, ("0.5", "0.5"))


def test_hundreds_of_isolated_minimizers_are_not_taken_for_a_continuum():
    result = solve("sin(50*x)^2 + sin(50*y)^2 + (sin(50*x)*sin(50*y))^2", UNIT, UNIT)
    assert [solution.unique for solution in result.solutions] == [True] * 31**2


@pytest.mark.parametrize(
    ("formula", "bounds", "unique"),
    [
        ("(x - 0.3)^2 + (x - y)^2", [UNIT, UNIT], True),
        ("x + (y - 0.3)^2", [("0.1", 1), UNIT], True),
        ("x^2", [(0, 1)], True),
        ("(x^2 - 1e-16)^2", [UNIT], False),  # two minimizers in one box
        ("x^2 + 0*y", [UNIT, (0, 1e-9)], False),
        ("max(abs(x) - 1e-9, 0)^2", [UNIT], False),
        ("abs(abs(x) - 1e-9) + x^2", [UNIT], False),
    ],
)
def test_unique(formula, bounds, unique):
    assert [solution.unique for solution in solve(formula, *bounds).solutions] == [unique]


def test_maximize_mirrors_everything():
    seen = []
    result = vb.maximize("3 - (x - 1)^2 + x*sin(x)/100", {"x": (-4, 4)}, callback=seen.append)
    assert 3 < result.fun == result.optimum.lo < 3.01
    assert seen
    assert all(p.optimum[0] <= result.optimum.lo and result.optimum.hi <= p.optimum[1] for p in seen)
    assert "maximum" in repr(result)


def test_the_three_ways_in_agree():
    x, y = sympy.symbols("x y")
    results = [
        vb.minimize("x^2 + sin(x*y)", {"x": (-5, 5), "y": (0, 3)}),
        vb.minimize(x**2 + sympy.sin(x * y), {x: (-5, 5), y: (0, 3)}),
        vb.minimize(lambda v, k: v[0] ** k + np.sin(v[0] * v[1]), [(-5, 5), (0, 3)], args=(2,)),
    ]
    assert all(result.success for result in results)
    assert max(r.optimum.lo for r in results) <= min(r.optimum.hi for r in results)


def test_value_only_and_x0():
    result = solve("(x - 0.7)^2*(2 + sin(30*x))", (-9, 9), value_only=True, x0=[0.7])
    assert (result.status, result.nit, len(boxes_around(result, ["0.7"]))) == ("solved", 0, 1)


def test_relative_tolerance():
    result = solve("1e9*(2 + sin(x)*cos(3*x))", (0, 9), tol=0, rtol=1e-3, value_only=True)
    assert result.status == "solved"
    assert 1 < result.optimum.width <= 1e-3 * result.optimum.lo


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tol": -1}, "tol must be"),
        ({"xtol": math.nan}, "xtol must be"),
        ({"workers": 0.5}, "workers must be"),
        ({"time_limit": "1"}, "time_limit must be"),
        ({"timelimit": 1}, "did you mean time_limit"),
        ({"method": "fast"}, "basic, advanced"),
        ({"executor": 3}, "executor must be"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(vb.InputError, match=words):
        vb.minimize("x^2", {"x": UNIT}, **options)
