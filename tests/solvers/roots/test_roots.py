import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import sympy

import veribox as vb
from tests.solvers.covers import covered, holds

SQUARE = {"x": (-2, 2), "y": (-2, 2)}
REALS = ("-inf", "inf")
PI = Fraction(*gmpy2.const_pi(200).as_integer_ratio())
SQRT2 = Fraction(math.isqrt(2 * 10**100), 10**50)
GRID = ["sin(40*x + y)", "sin(40*y - x)"]


def flags(result):
    return [solution.unique for solution in result.solutions]


def assert_exactly(result, points):
    assert result.success
    assert flags(result) == [True] * len(points)
    assert all(holds(s.box, point) for s, point in zip(result.solutions, sorted(points), strict=True))


@pytest.mark.parametrize(
    ("equations", "bounds", "points"),
    [
        ("x^2 - 2", {"x": (-4, 4)}, [[-SQRT2], [SQRT2]]),
        (["x^2 + y^2 == 4", "x == y"], SQUARE, [[-SQRT2, -SQRT2], [SQRT2, SQRT2]]),
        ("tan(x)", {"x": (-1, 10)}, [[k * PI] for k in range(4)]),
        ("1/x - 2", {"x": (-1, 1)}, [[Fraction(1, 2)]]),
        ("abs(x) - 1", {"x": (-3, 3)}, [[-1], [1]]),
        ("x + abs(x)/2", {"x": (-3, 3)}, [[0]]),
        ("x^3 - 2*x", {"x": REALS}, [[-SQRT2], [0], [SQRT2]]),
        ("x^2 - 2e24", {"x": (0, 1e13)}, [[SQRT2 * 10**12]]),
        ("max(x, -x) + 1", {"x": (-2, 2)}, []),
        ("x + 0/x", {"x": (-1, 2)}, []),
        ("x + 0*sqrt(-1 - x^2)", {"x": (-1, 2)}, []),
        ("1", SQUARE, []),
        (["x^2 + y^2 == 1", "x^2 + y^2 == 1.001"], SQUARE, []),
    ],
)
def test_simple_roots_are_counted(equations, bounds, points):
    assert_exactly(vb.roots(equations, bounds), points)


@pytest.mark.parametrize(
    ("equations", "bounds", "points"),
    [
        ("sin(x)", {"x": (0, 3)}, [[0]]),
        ("x^2 - 0.01", {"x": ("0.1", 1)}, [[Fraction(1, 10)]]),
        ("9*x^2 - 1", {"x": (0, "1/3")}, [[Fraction(1, 3)]]),
        (["x*(1 + y^2)", "y^2 - 2"], {"x": (0, 1), "y": (0, 2)}, [[0, SQRT2]]),
        ("x^2 - 20*a", {"x": (0, 3), "a": ("0.1", "0.1")}, [[SQRT2, Fraction(1, 10)]]),
        ("x - 1 + sqrt(a)", {"x": (0, 3), "a": (0, 0)}, [[1, 0]]),
    ],
)
def test_roots_on_the_boundary(equations, bounds, points):
    assert_exactly(vb.roots(equations, bounds), points)


@pytest.mark.parametrize(
    ("equations", "bounds", "subject_to"),
    [
        ("x - 0.1", {"x": ("0.1 + 1e-30", 1)}, None),
        ("x - 0.1", {"x": (0, "0.1 - 1e-30")}, None),
        ("x + 1e-400", {"x": (0, 1)}, None),
        ("sin(x)", {"x": (1, "pi - 1e-30")}, None),
        ("x - 0.1", {"x": (0, 1)}, "x > 0.1"),
        ("x - 0.5", {"x": (0, 1)}, "x != 0.5"),
        ("x - 0.1 + 0/(x - 0.1)", {"x": (0, 1)}, None),
        ("x - 0.1 + 0*sqrt(0.1 - 1e-30 - x)", {"x": (0, 1)}, None),
        ("where(x < 0.1, x - 0.1, x + 1)", {"x": (0, 1)}, None),
        ("where(x == 0.5, 1, x - 0.5)", {"x": (0, 1)}, None),
        ("x - 0.1 + 1e-30*sign(x - 0.1) + 1e-31", {"x": (0, 1)}, None),
        (["x - 0.1", "x - 0.1 - 1e-30"], {"x": (0, 1)}, None),
        ("(x - 0.1)^2 + 1e-400", {"x": (0, 1)}, None),
    ],
)
def test_a_near_miss_is_never_called_a_root(equations, bounds, subject_to):
    assert not any(flags(vb.roots(equations, bounds, subject_to=subject_to)))


@pytest.mark.parametrize(
    ("equation", "root"), [("sin(x) - x", 0), ("x^2", 0), ("x^5 - 5*x^4 + 10*x^3 - 10*x^2 + 5*x - 1", 1)]
)
def test_a_multiple_root_is_one_box_without_a_proof(equation, root):
    result = vb.roots(equation, {"x": (-10, 11)})
    assert result.success
    assert flags(result) == [False]
    assert covered(result, [root])


def test_close_roots_are_told_apart_only_with_a_proof():
    equation, pair = "(x - 1)*(x - 1.00000001)", [[1], [Fraction("1.00000001")]]
    result = vb.roots(equation, {"x": (0, 3)})
    assert all(covered(result, point) for point in pair)
    assert not any(s.unique and all(holds(s.box, point) for point in pair) for s in result.solutions)
    assert_exactly(vb.roots(equation, {"x": (0, 3)}, xtol=1e-10), pair)


def test_a_root_on_a_cut_is_reported_once():
    cut = Fraction(499, 1024)
    equations = [f"(x - {cut})*(2 + sin(9*y)) + (y - {cut})^3", f"(y - {cut})*(2 + cos(9*x)) - (x - {cut})^3"]
    assert_exactly(vb.roots(equations, {"x": (0, 1), "y": (0, 1)}), [[cut, cut]])


@pytest.mark.parametrize("equations", [["x^2 + y^2 - 1"], ["x^2 + y^2 - 1", "(x^2 + y^2 - 1)*(3 + x)"]])
def test_a_curve_gets_a_cover(equations):
    result = vb.roots(equations, SQUARE)
    assert result.success
    assert not any(flags(result))
    for t in (Fraction(k, 7) for k in range(-30, 30)):
        assert covered(result, [(1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)])
    assert sum(solution.box.width.prod() for solution in result.solutions) < 0.2


def test_a_root_beside_a_curve_is_still_proved():
    result = vb.roots(["(x^2 + y^2 - 1)*(x - 1.5)", "(x^2 + y^2 - 1)*(y - 1.25)"], SQUARE)
    (proved,) = (solution for solution in result.solutions if solution.unique)
    assert holds(proved.box, [1.5, 1.25])


def test_surplus_equations():
    assert_exactly(
        vb.roots(["x + y - 1", "x - 2*y", "9*x*y - 2"], SQUARE), [[Fraction(2, 3), Fraction(1, 3)]]
    )
    assert_exactly(vb.roots(["x + y - 1", "x - y", "x*y - 0.3"], SQUARE), [])
    result = vb.roots(["x^2 + y^2 - 4", "x - y", "x*y - 2"], SQUARE)
    assert flags(result) == [False, False]
    assert covered(result, [SQRT2, SQRT2])


def test_constraints():
    assert_exactly(vb.roots("x^2 - 2", {"x": (-2, 2)}, subject_to="x > 0"), [[SQRT2]])
    assert_exactly(vb.roots("x^2 - 1", {"x": (-2, 2)}, subject_to="x >= 1"), [[1]])
    assert_exactly(vb.roots("x^2 - 2", {"x": (-2, 2)}, subject_to="log(x) < 5"), [[SQRT2]])
    assert_exactly(vb.roots("x*y - 2", SQUARE, subject_to=["x == y", "x < 0 or y > 5"]), [[-SQRT2, -SQRT2]])


def test_every_front_end():
    x = sympy.Symbol("x")
    assert_exactly(vb.roots(sympy.Eq(x**2, 2), {x: (0, 2)}), [[SQRT2]])
    assert_exactly(vb.roots(lambda v, a: [v[0] ** 2 - a, v[1] - 1], [(0, 2)] * 2, args=(2,)), [[SQRT2, 1]])


@pytest.mark.parametrize("seed", range(40))
def test_planted_roots_are_all_found_and_no_others(seed):
    """Each equation is a product of factors in one of n independent linear forms, so all roots are known."""
    random = np.random.default_rng(seed)
    n = 1 + seed % 3
    matrix = sympy.zeros(n)
    while matrix.det() == 0:
        matrix = sympy.Matrix(random.integers(-3, 4, (n, n)).tolist())
    levels = [random.choice(np.arange(-12, 13), random.integers(1, 4), replace=False) for _ in range(n)]
    equations = []
    for i in range(n):
        form = " + ".join(f"({matrix[i, j]})*x{j}" for j in range(n))
        positive = random.choice(["1", "exp(x0)", f"(2 + sin(5*x{n - 1}))", "1/(1 + x0^2)"])
        equations.append("*".join([positive, *(f"({form} - ({level})/4)" for level in levels[i])]))
    choices = np.stack(np.meshgrid(*levels), axis=-1).reshape(-1, n)
    points = [[Fraction(x.p, x.q) for x in matrix.solve(sympy.Matrix(c.tolist()) / 4)] for c in choices]
    inside = [point for point in points if max(map(abs, point)) <= 1]
    result = vb.roots(equations, [(-1, 1)] * n)
    assert result.success
    assert flags(result) == [True] * len(inside)
    assert all(covered(result, point) for point in inside)


@pytest.mark.parametrize("seed", range(40))
def test_a_planted_root_survives_any_shape_of_system(seed):
    random = np.random.default_rng(seed)
    point = [Fraction(int(k), 10) for k in random.integers(-10, 11, 2)]
    shapes = ["sin(3*A)*B", "abs(A) - B^2", "A/(B + 2.05)", "tan(A + B)", "floor(3*A) + B", "sqrt(abs(A*B))"]
    shapes += ["max(A, B^3)", "exp(A)*atan(B)", "where(A < B, A, A*B)", "1/(A + 0.025) + A", "sign(A) + B"]
    equations = []
    for shape in random.choice(shapes, 1 + seed % 3):
        order = random.permutation(2)
        at_x, at_point = (
            shape.replace("A", f"({values[order[0]]})").replace("B", f"({values[order[1]]})")
            for values in (["x0", "x1"], point)
        )
        equations.append(f"{at_x} == {at_point}")
    assert covered(vb.roots(equations, [(-1, 1)] * 2, max_boxes=5000), point)


def test_the_critical_points_of_the_siam_problem():
    common = " - 10*cos(10*x + 10*y)"
    along_x = "x/2 + 50*exp(sin(50*x))*cos(50*x) + 70*cos(x)*cos(70*sin(x))"
    along_y = "y/2 + 60*exp(y)*cos(60*exp(y)) + 80*cos(80*y)*cos(sin(80*y))"
    result = vb.roots([along_x + common, along_y + common], {"x": (-1, 1), "y": (-1, 1)})
    assert result.message == "there are exactly 2,720 roots"


def grid_roots():
    steps = np.ndindex(61, 61)
    points = [
        [PI * (40 * (i - 30) - (j - 30)) / 1601, PI * (40 * (j - 30) + (i - 30)) / 1601] for i, j in steps
    ]
    return [point for point in points if max(map(abs, point)) <= 2]


def test_a_stopped_run_covers_every_root_and_resumes(tmp_path):
    points, path = grid_roots(), tmp_path / "roots.vbx"
    stopped = vb.roots(GRID, SQUARE, max_boxes=2000, checkpoint=path, workers=1)
    assert stopped.status == "limit"
    assert all(covered(stopped, point) for point in points[::97])
    assert flags(vb.roots(GRID, SQUARE, checkpoint=path)) == [True] * len(points)


def test_an_executor_finds_the_same_roots():
    with ThreadPoolExecutor(2) as executor:
        assert flags(vb.roots(GRID, SQUARE, executor=executor)) == [True] * len(grid_roots())


def test_the_result_prints_and_serializes():
    result = vb.roots("x^2 - 2", {"x": (0, 2)})
    assert "exactly 1 root" in repr(result)
    assert "(unique)" in repr(result)
    assert json.loads(json.dumps(result.to_dict()))["solutions"][0]["unique"] is True
    assert "no root" in repr(vb.roots("x^2 + 2", {"x": (0, 2)}))


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [([], {}, "no equation"), ("x < 1", {}, "an equation is"), ("x", {"xtol": -1}, "xtol")],
)
def test_bad_input(equations, options, message):
    with pytest.raises(vb.InputError, match=message):
        vb.roots(equations, {"x": (0, 1)}, **options)
