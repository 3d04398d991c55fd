"""Constrained problems whose answers are known in closed form."""

import math
from fractions import Fraction

import pytest

import veribox as vb
from tests import oracle
from tests.benchmarks import minibex
from tests.solvers.covers import covered
from veribox.frontends.bounds import Scope

pytestmark = pytest.mark.long

INF = math.inf
SQUARE = {"x": (-2, 2), "y": (-2, 2)}
PLANE = {"x": (-INF, INF), "y": (-INF, INF)}
FLOWS = ["a + b + c == 0.3", "d + e + f == 0.7", "a + d == 0.25", "b + e == 0.35", "c + f == 0.4"]


def minimize(objective, bounds, claims, **options):
    return vb.minimize(objective, bounds, subject_to=claims, **{"workers": 1, "max_boxes": 50_000} | options)


def exact(text):
    return oracle.value(Scope(1).formula(text), [0])


def inside(text, side):
    value = exact(text)
    return side.lo <= value.lo and value.hi <= side.hi


@pytest.mark.parametrize(
    ("objective", "bounds", "claims", "optimum", "points"),
    [
        ("x + y", SQUARE, ["x^2 + y^2 == 1"], "-sqrt(2)", ["-sqrt(1/2), -sqrt(1/2)"]),
        ("x + y", SQUARE, ["x^2 + y^2 <= 1"], "-sqrt(2)", ["-sqrt(1/2), -sqrt(1/2)"]),
        ("x + y", SQUARE, ["x^2 + y^2 <= 1", "x^2 + y^2 >= 1"], "-sqrt(2)", ["-sqrt(1/2), -sqrt(1/2)"]),
        ("x + y", SQUARE, ["x^2 + y^2 == 1", "2*x^2 == 2 - 2*y^2"], "-sqrt(2)", ["-sqrt(1/2), -sqrt(1/2)"]),
        ("x + y", SQUARE, ["x^2 + y^2 <= 1", "(x - 2)^2 + y^2 <= 1"], "1", ["1, 0"]),
        ("x + y", SQUARE, ["sqrt(x) + sqrt(y) >= 1"], "1/2", ["1/4, 1/4"]),
        ("x", SQUARE, ["y^2 <= x^3"], "0", ["0, 0"]),
        ("x", SQUARE, ["x + y == 1", "x - y == 0.2", "x*y == 0.24"], "0.6", ["0.6, 0.4"]),
        ("(x - 1)^2 + (y - 1.2)^2", {"x": (0, 2), "y": (0, 2)}, ["x*y == 0"], "1", ["0, 1.2"]),
        (
            "x + y",
            {"x": ("0.1", "0.1"), "y": (-2, 2)},
            ["x^2 + y^2 == 1"],
            "0.1 - sqrt(0.99)",
            ["0.1, -sqrt(0.99)"],
        ),
        ("x + y", {"x": ("0.1", 1), "y": (-2, 2)}, ["y == exp(x)"], "0.1 + exp(0.1)", ["0.1, exp(0.1)"]),
        ("x^2 + y^2", SQUARE, ["x + y >= 1 or x^2 + (y + 1)^2 <= 1/4"], "1/4", ["0, -1/2"]),
        (
            "x^2 + y^2",
            SQUARE,
            ["x*y == 1 or x^2 + (y + 1)^2 == 0.3"],
            "(1 - sqrt(0.3))^2",
            ["0, sqrt(0.3) - 1"],
        ),
        ("x^2 + (y - 1)^2", SQUARE, ["log(x) >= 0 or sqrt(-x) >= 1/2"], "1/16", ["-1/4, 1"]),
        ("max(abs(x - 1), abs(y)) + y/10", SQUARE, ["x + y <= 0"], "0.45", ["1/2, -1/2"]),
        ("x^2 + y^2", PLANE, ["x*y == 1"], "2", ["-1, -1", "1, 1"]),
        ("x + y", PLANE, ["x + 2*y >= 1", "2*x + y >= 1"], "2/3", ["1/3, 1/3"]),
        ("y", PLANE, ["y >= x^4 - 2*x^2"], "-1", ["-1, -1", "1, -1"]),
        (
            "x + y",
            {"x": (0.5, 9), "y": (0.5, 9)},
            ["2/x/y + 1/y <= 1"],
            "1 + sqrt(8)",
            ["sqrt(2), 1 + sqrt(2)"],
        ),
        (
            "4*a + 6*b + 9*c + 5*d + 3*e + 8.5*f",
            dict.fromkeys("abcdef", (0, INF)),
            FLOWS,
            "5.475",
            ["0.25, 0, 0.05, 0, 0.35, 0.35"],
        ),
    ],
)
def test_the_optimum_is_enclosed_and_each_minimizer_gets_one_box(objective, bounds, claims, optimum, points):
    result = minimize(objective, bounds, claims)
    assert result.status == "solved"
    assert inside(optimum, result.optimum)
    for solution, point in zip(result.solutions, points, strict=True):
        assert all(map(inside, point.split(","), solution.box))
        assert solution.box.width.max() < 1e-3


@pytest.mark.parametrize(
    ("objective", "claim", "infimum"),
    [("x + y", "x^2 + y^2 < 1", "-sqrt(2)"), ("x + (y - x)^2", "x > 0", "0"), ("x^2 + y^2", "x != 0", "0")],
)
def test_a_strict_constraint_is_met_strictly(objective, claim, infimum):
    result = minimize(objective, SQUARE, [claim])
    assert result.status == "solved"
    assert inside(infimum, result.optimum)
    assert oracle.truth(Scope(["x", "y"]).claim(claim), result.x.tolist())
    assert not any(solution.unique for solution in result.solutions)


@pytest.mark.parametrize(
    "claims",
    [
        ["x^2 == -1e-300"],
        ["x^2 + y^2 <= 1", "(x - 2.001)^2 + y^2 <= 1"],
        ["x^2 + y^2 < 1", "x > 1"],
        ["x + y == 1", "x + y == 1 + 1e-10"],
        ["sqrt(x - 3) >= 0"],
        ["log(-x^2) <= 5 or x > 2"],
        ["1 > 2"],
        ["pi <= 3"],
    ],
)
def test_infeasibility_is_proved(claims):
    assert minimize("x + y", SQUARE, claims).status == "infeasible"


@pytest.mark.parametrize(
    "claims",
    [
        ["x + y == 1", "x + y == 1 + 1e-30"],
        ["x^2 + y^2 == 1", "x^2 + y^2 <= 1 - 1e-30"],
        ["(x^2 - 2)^2 + 1e-60 - 1e-61*y == 0"],
        ["x == sqrt(2)", "y == sqrt(2)", "x*y == 2 + 1e-30"],
        ["x == 2 + 1e-30"],
        ["floor(x) + x == 1.5 and y == x", "x < 1"],
        ["x > y", "x < y"],
    ],
)
def test_what_is_infeasible_by_less_than_rounding_gets_no_feasible_point(claims):
    result = minimize("x + y", SQUARE, claims, max_boxes=1000)
    assert result.status in ("infeasible", "limit")
    assert result.x is None


def test_a_run_ends_by_itself_where_no_point_can_be_proved_feasible():
    result = minimize("x + y", SQUARE, ["x^2 + y^2 <= 2", "(x - sqrt(8))^2 + y^2 <= 2"], max_boxes=None)
    assert result.status == "limit"
    assert "no feasible point was found" in result.message
    assert inside("sqrt(2)", result.optimum)


def test_relaxed_equalities_are_another_problem_and_the_result_says_so():
    result = minimize("x", {"x": (-1, 1)}, ["x^2 == -1e-10"], relax_equalities=1e-8)
    assert result.status == "solved"
    assert inside("-sqrt(1e-8 - 1e-10)", result.optimum)
    assert "relaxed by 1e-08" in result.message


def test_a_curve_of_minimizers_is_covered_and_none_is_called_unique():
    result = minimize("x^2 + y^2", SQUARE, ["x^2 + y^2 >= 1"])
    assert result.status == "solved"
    for t in map(Fraction, range(-20, 20)):
        t /= 7
        assert covered(result, [(1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)])
    assert not any(solution.unique for solution in result.solutions)


@pytest.mark.parametrize(
    ("objective", "claims", "unique"),
    [
        ("x + y", ["x^2 + y^2 <= 1"], True),
        ("x + y^2", ["x^2 + y^2 <= 9", "x - y <= 0"], True),
        ("-x^2 + (y - 1)^2", ["x^2 == 2", "x > 0"], True),  # convex only along the constraint
        ("y + (x^2 - 1e-16)^2", ["y >= 0"], False),  # two minimizers 2e-8 apart
        ("y", ["y >= (x^2 - 1e-16)^2"], False),
        ("y + x^2", ["y >= 0", "x^2 >= 1e-16"], False),
        ("y + x^2", ["y >= 0", "x >= 1e-8 or x <= -1e-8"], False),
    ],
)
def test_uniqueness(objective, claims, unique):
    result = minimize(objective, SQUARE, claims, max_boxes=2000)
    assert [solution.unique for solution in result.solutions] == [unique]


def test_boxes_do_not_cluster_around_a_minimizer_in_ten_dimensions():
    objective = " + ".join(f"(x{i} - {i}/7)^2 + 0.3*x{i}*x{(i + 1) % 10}" for i in range(10))
    result = minimize(objective, [(-3, 3)] * 10, [" + ".join(f"x{i}" for i in range(10)) + " == 1"])
    assert result.status == "solved"
    assert result.boxes < 500


def test_an_unbounded_problem_is_proved_so_and_a_bounded_one_is_not():
    assert minimize("x + y", PLANE, ["x == y"]).status == "unbounded"
    result = minimize("y", {"x": (0, INF), "y": (0, INF)}, ["x*y >= 1"])
    assert result.status == "solved"
    assert 0 in result.optimum


def test_the_gear_train_has_four_optima():
    result = minimize("1e12*(1/6.931 - x0*x1/(x2*x3))^2", [(12, 60)] * 4, [], integer=range(4))
    assert inside("1e12*(1/6.931 - 16*19/(43*49))^2", result.optimum)
    assert [solution.box.lo.tolist() for solution in result.solutions] == [
        [*small, *large] for small in ((16, 19), (19, 16)) for large in ((43, 49), (49, 43))
    ]


def test_mixed_integers():
    result = minimize(
        "(n - 2.6)^2 + (x - n/3)^2", {"n": (-INF, INF), "x": (-5, 5)}, ["x^2 == 2"], integer=["n"]
    )
    assert result.status == "solved"
    assert inside("0.16 + (sqrt(2) - 1)^2", result.optimum)
    assert result.x[0] == 3


@pytest.mark.parametrize(("bounds", "claims"), [((0.2, 0.8), []), ((0, 200), ["2*m - 2*n == 1"])])
def test_a_problem_without_whole_solutions_is_infeasible(bounds, claims):
    assert minimize("m + n", {"m": bounds, "n": bounds}, claims, integer=["m", "n"]).status == "infeasible"


def test_a_whole_number_just_outside_the_bounds_is_not_feasible():
    result = minimize("n", {"n": ("1 + 1e-30", 5)}, [], integer=["n"])
    assert 2 in result.optimum
    assert result.x[0] == 2


@pytest.mark.parametrize("method", ["basic", "advanced", "newton-width"])
@pytest.mark.parametrize("value_only", [False, True])
def test_every_method_takes_constraints(method, value_only):
    result = minimize(
        "x + y", SQUARE, ["x^2 + y^2 == 1"], method=method, value_only=value_only, max_boxes=300
    )
    assert inside("-sqrt(2)", result.optimum)
    assert result.optimum.width < 1e-6


@pytest.mark.parametrize("value_only", [False, True])
def test_a_run_resumes_from_a_checkpoint_with_its_proved_point(tmp_path, value_only):
    problem = "x*y*z + x", dict.fromkeys("xyz", (-2, 2)), ["x^2 + 2*y^2 + 3*z^2 == 1.1"]
    options = {"checkpoint": tmp_path / "run", "value_only": value_only}
    stopped = minimize(*problem, max_boxes=2, **options)
    assert stopped.status == "limit"
    resumed = minimize(*problem, workers=2, **options)
    assert resumed.status == "solved"
    assert inside("-sqrt(1.1)", resumed.optimum)


def test_a_start_point_is_moved_onto_the_constraints():
    result = minimize("x", SQUARE, ["x^2 + y^2 == 1.1"], x0=[-1, 0], max_boxes=1, method="basic")
    assert inside("-sqrt(1.1)", result.optimum)
    assert result.fun < -1.04


def test_a_problem_too_large_for_dense_matrices_still_gets_a_valid_answer():
    n = 600
    claims = [f"x{i} + x{i + 1} >= 1" for i in range(n - 1)]
    result = minimize(" + ".join(f"x{i}^2" for i in range(n)), [(0, 1)] * n, claims, max_boxes=20)
    assert n / 4 in result.optimum
    assert covered(result, [Fraction(1, 2)] * n)


@pytest.mark.skipif(not minibex.FOLDER.exists(), reason="IBEX's benchmark is not in ../shared")
@pytest.mark.parametrize(
    "name", ["ex14_2_4", "ex2_1_6", "ex5_4_3", "ex7_2_3", "ex7_3_6", "ex8_5_5", "ex9_2_3", "wall"]
)
def test_a_sample_of_the_ibex_benchmark(name):
    result = vb.load(minibex.FOLDER / f"{name}.bch").solve(max_boxes=2000, **minibex.SETTINGS)
    assert result.status != "limit"
    assert minibex.agrees(result, minibex.peer_results()[name])


def test_a_convex_quadratic_in_many_variables():
    n = 40
    objective, total = (" + ".join(term.format(i + 1, i) for i in range(n)) for term in ("{}*x{}^2", "x{1}"))
    result = minimize(objective, [(-1, 1)] * n, [f"{total} == 1"], max_boxes=1000)
    assert result.status == "solved"
    assert 1 / sum(Fraction(1, i + 1) for i in range(n)) in result.optimum


def test_six_queens_stand_in_four_ways():
    claims = [f"x{i} != x{j} and abs(x{i} - x{j}) != {j - i}" for j in range(6) for i in range(j)]
    result = minimize("0", [(1, 6)] * 6, claims, integer=range(6))
    assert [solution.box.hi.tolist() for solution in result.solutions] == [
        [2, 4, 6, 1, 3, 5],
        [3, 6, 2, 5, 1, 4],
        [4, 1, 5, 2, 6, 3],
        [5, 3, 1, 6, 4, 2],
    ]


def test_hock_schittkowski_71():
    claims = ["x0*x1*x2*x3 >= 25", "x0^2 + x1^2 + x2^2 + x3^2 == 40"]
    result = minimize("x0*x3*(x0 + x1 + x2) + x2", [(1, 5)] * 4, claims)
    assert result.status == "solved"
    assert result.optimum in vb.Interval("[17.0140172, 17.0140174]")
    assert [solution.unique for solution in result.solutions] == [True]


def test_the_longest_perimeter_of_an_octagon_of_unit_diameter():
    p, q = "(1 - cos(b) + cos(b + c))", "(sin(b) - sin(b + c))"
    result = vb.maximize(
        f"4*sin(a/4) + 4*sin(b/4) + 4*sin(c/4) + sqrt({p}^2 + {q}^2)"
        " + sqrt((cos(a) - 1 + cos(b))^2 + (sin(a) - sin(b))^2)",
        dict.fromkeys("abc", ("0.688", "0.881")),
        subject_to=f"(cos(a) - {p})^2 + (sin(a) - {q})^2 <= 1",
        max_boxes=5000,
    )
    assert result.status == "solved"
    assert result.optimum in vb.Interval("[3.121147, 3.121148]")


def test_a_minimizer_that_values_cannot_place_to_xtol_gets_one_box():
    result = minimize("x + y", dict.fromkeys("xy", (-1e6, 1e6)), ["x^2 + y^2 == 1e11"], max_boxes=3000)
    (solution,) = result.solutions
    assert result.message == "the optimum is enclosed to the tolerance" and solution.unique
    assert all(inside("-sqrt(5e10)", side) and side.width < 1e-6 for side in solution.box)


def test_a_badly_scaled_minimizer_is_proved_unique():
    """Hock-Schittkowski 106, whose multipliers span six powers of ten."""
    bounds = {"a": (100, 10_000)} | dict.fromkeys("bc", (1000, 10_000)) | dict.fromkeys("defgh", (10, 1000))
    claims = ["0.0025*(d + f) <= 1", "0.0025*(e + g - d) <= 1", "0.01*(h - e) <= 1"]
    claims += ["833.33252*d + 100*a <= a*f + 83333.333", "1250*(e - d) + b*d <= b*g"]
    result = minimize("a + b + c", bounds, [*claims, "1250000 + c*e - 2500*e <= c*h"], max_boxes=5000)
    (solution,) = result.solutions
    assert result.message == "the optimum is enclosed to the tolerance" and solution.unique
    assert abs(result.fun - 7049.248021) < 1e-6 and solution.box.width.max() < 1e-6


def test_regions_that_touch_at_a_rational_point_yield_it():
    result = minimize("x", SQUARE, ["x^2 + y^2 <= 1", "3*x + 4*y >= 5"], tol=1e-6, value_only=True)
    assert result.status == "solved" and inside("3/5", result.optimum)


@pytest.mark.parametrize(
    ("term", "optimum"),
    [
        ("X*(K + log(X))", "-log(exp(-1) + exp(-2) + exp(-3) + exp(-4) + exp(-5) + exp(-6))"),
        ("X*log(X/K)", "-log(21)"),
        ("log2(X*2/K)*(3*X)", "-3*log2(21/2)"),
        ("-X*(0 - log(-X/(-K)))", "-log(21)"),
    ],
)
def test_relative_entropies_on_the_simplex(term, optimum):
    objective = " + ".join(f"({term.replace('X', f'x{k}').replace('K', str(k + 1))})" for k in range(6))
    result = minimize(objective, [(0, 1)] * 6, ["x0 + x1 + x2 + x3 + x4 + x5 == 1"], max_boxes=3000)
    assert result.status == "solved" and inside(optimum, result.optimum)


def test_a_logarithm_of_a_negative_multiple_is_not_split():
    result = minimize("-x*log(-2*x) + y^2", SQUARE, ["x + y <= 0"])
    assert result.status == "solved" and inside("-exp(-1)/2", result.optimum)
