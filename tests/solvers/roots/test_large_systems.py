"""Systems that need a network, a sparse Newton step, or a proof in stages; all with known roots."""

import itertools
import math
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import sympy

import veribox as vb
from tests.benchmarks.roots import brown_almost_linear, broyden_tridiagonal
from tests.solvers.covers import covered, holds
from tests.solvers.roots.test_roots import GRID, SQUARE, assert_exactly, flags, grid_roots
from veribox.engine.boxes import Boxes
from veribox.engine.search import Counts
from veribox.frontends.bounds import read_bounds
from veribox.solvers.roots.continuum import looks_like_continuum
from veribox.solvers.roots.system import RootsSpec, System

pytestmark = pytest.mark.long

CUT = Fraction(499, 1024) * 2 - 1  # the first cut of [-1, 1]


def roots(equations, bounds, **options):
    return vb.roots(equations, bounds, **{"workers": 1, "max_boxes": 40_000} | options)


def planted(seed, point, offsets):
    """Equations in n independent forms that vanish at the point; form i is zero, or one of `offsets[i]`."""
    random, n = np.random.default_rng(seed), len(point)
    matrix = sympy.zeros(n)
    while matrix.det() == 0:
        matrix = sympy.Matrix(random.integers(-2, 3, (n, n)).tolist())
    forms = [" + ".join(f"({matrix[i, j]})*(x{j} - ({point[j]}))" for j in range(n)) for i in range(n)]
    levels = [[0, *more] for more in offsets] + [[0]] * (n - len(offsets))
    products = [
        "*".join(f"({form} - ({level}))" for level in own) for form, own in zip(forms, levels, strict=True)
    ]
    equations = [
        products[0],
        *(f"{b} + sin(x{i})*{a}/3" for i, (a, b) in enumerate(itertools.pairwise(products))),
    ]
    inverse = matrix.inv()
    shifts = [inverse * sympy.Matrix(choice) for choice in set(itertools.product(*levels))]
    points = [[x + Fraction(s.p, s.q) for x, s in zip(point, shift, strict=True)] for shift in shifts]
    return equations, [each for each in points if max(map(abs, each)) <= 1]


@pytest.mark.parametrize("seed", range(8))
def test_roots_on_faces_and_cuts_are_counted_once(seed):
    point = np.random.default_rng(seed).choice([CUT, CUT, 1, -1, 0, Fraction(1, 3)], 4 + seed % 2).tolist()
    equations, points = planted(seed, point, [[Fraction(1, 2)], [Fraction(-1, 4)]])
    result = roots(equations, [(-1, 1)] * len(point))
    assert result.success and len(result.solutions) == len(points)
    assert all(covered(result, each) for each in points)
    inside = [each for each in points if max(map(abs, each)) < 1]
    assert all(s.unique for s in result.solutions for each in inside if holds(s.box, each))


@pytest.mark.parametrize(("seed", "gap"), list(enumerate([0, 0, "1e-13", "1e-8", "1e-7", "1e-4"])))
def test_double_and_clustered_roots_are_never_called_one(seed, gap):
    equations, points = planted(seed, [Fraction(1, 7), CUT, 0, Fraction(-2, 5)], [[Fraction(gap)]])
    result = roots(equations, [(-1, 1)] * 4)
    assert result.success and all(covered(result, each) for each in points)
    proved = [s for s in result.solutions if s.unique]
    assert all(sum(holds(s.box, each) for each in points) == 1 for s in proved)
    assert len(proved) == 2 if gap == "1e-4" else gap or not proved


@pytest.mark.parametrize(
    "edge", ["x0 >= 0.1 + 1e-30", "x0 > 0.1", "sqrt(x0 - 0.1 - 1e-30) <= 1", "x0*x1 <= 0.01 - 1e-30"]
)
def test_a_zero_that_just_misses_a_constraint_is_no_root(edge):
    equations = ["x0 + x1 - 0.2", "x1 - x2", "x2 + x3^3 - 0.101", "x3 + 2*x0 - 0.3"]
    assert not any(flags(roots(equations, [(0, 1)] * 4, subject_to=edge)))
    assert flags(roots(equations, [(0, 1)] * 4, subject_to="x0 > 0.09")) == [True]


@pytest.mark.parametrize(
    ("equations", "count"),
    [
        (["1", "x1", "x2", "x3"], 0),
        (["0*x0 + 1", "x1", "x2", "x3"], 0),
        (["x0 + 0/x1", "x1", "x2", "x3"], 0),
        (["x0", "x1", "x2", "x3"], 1),
        (["x0*x1", "x1 - 0.5", "sin(x2)", "x3 - x2 + 0*x0"], 1),
    ],
)
def test_trivial_equations(equations, count):
    assert flags(roots(equations, [(-1, 1)] * 4)) == [True] * count


def test_a_dense_nearly_linear_system_in_a_huge_box():
    result = roots(brown_almost_linear, [(-1e8, 1e8)] * 20, max_boxes=1000)
    assert result.success and flags(result) == [True, True] and covered(result, [1] * 20)


def test_a_long_chain_is_shaved():
    result = roots(broyden_tridiagonal, [(-100, 100)] * 60, max_boxes=100)
    assert result.success and flags(result) == [True, True]


def test_a_root_is_proved_without_a_dense_jacobian():
    n = 520
    point = [Fraction(k % 7 - 3, 9) for k in range(n)]

    def left(v):
        return [4 * x + x**3 - v[i - 1] - v[(i + 23) % n] for i, x in enumerate(v)]

    result = roots(lambda v: [a - b for a, b in zip(left(v), left(point), strict=True)], [(-5, 5)] * n)
    assert_exactly(result, [point])


def test_a_pole_that_terms_share_is_ruled_out():
    pole = "(x0 + x1 - x2^2)"
    equations = [f"x3/{pole}^2 - 1/{pole}", f"x0/{pole} - x1/{pole} - 1", "x2 + x1 - 1", "x3 - 1"]
    root = Fraction(math.isqrt(3 * 10**100), 10**50)
    assert_exactly(roots(equations, [(-5, 5)] * 4), [[3 + r, 2 + r, -1 - r, 1] for r in (-root, root)])


def iterated_logistic(v, times=11):
    x = v[0]
    for _ in range(times):
        x = 4 * x * (1 - x)
    return x - v[0]


def test_the_fixed_points_of_an_iterate():
    """They are sin²(πk/m) for m = 2¹¹ ± 1."""
    with gmpy2.context(precision=200):
        angles = {Fraction(k, m) for m in (2**11 - 1, 2**11 + 1) for k in range(m // 2 + 1)}
        points = [gmpy2.sin(gmpy2.const_pi() * a.numerator / a.denominator) ** 2 for a in angles]
    result = roots(iterated_logistic, [(0, 1)], xtol=1e-10)
    assert_exactly(
        result, [[round(Fraction(*map(int, x.as_integer_ratio())), 50)] for x in points]
    )  # 3/4 is one


@pytest.mark.parametrize(("shift", "count"), [("0", 0), ("1e-30", 0), ("-1e-30", 0), ("-1e-6", 2)])
def test_stages_prove_nothing_at_a_tangency(shift, count):
    text = "x"
    for _ in range(5):
        text = f"({text}^2 + 1/4 + ({shift}))"
    result = roots(f"{text} == x", {"x": (0.49, 0.51)})
    assert sum(flags(result)) == count and (shift != "0" or covered(result, [Fraction(1, 2)]))


def test_a_stopped_run_has_proved_roots():
    result, points = roots(GRID, SQUARE, max_boxes=600), np.array(grid_roots(), dtype=float)
    proved = np.array([s.box.mid for s in result.solutions if s.unique])
    assert result.status == "limit" and len(proved) > 200
    distances = abs(proved[:, None] - points).max(axis=2)
    assert distances.min(axis=1).max() < 1e-12 and len(set(distances.argmin(axis=1))) == len(proved)


def test_roots_proved_on_the_way_are_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("veribox.solvers.roots.probing._FIRST_PROBE", 0)
    path = tmp_path / "roots.vbx"
    roots(GRID, SQUARE, max_boxes=600, checkpoint=path)
    assert len(np.load(path)["findings.roots_lo"]) > 0
    assert flags(roots(GRID, SQUARE, checkpoint=path)) == [True] * len(grid_roots())


def test_a_curve_that_a_constraint_rules_out_stops_nothing():
    domain, scope = read_bounds(SQUARE)
    equations = tuple(scope.formulas(["x - y", "(x - y)*(3 + x)"], (), equations=True))
    corners = np.linspace(0, 1, 20)[:, None].repeat(2, axis=1)
    boxes = Boxes.of(vb.IntervalArray(corners, corners + 0.05))
    for claim, expected in (("x > -1", True), ("x > y + 0.01", False)):
        system = System(RootsSpec(equations, domain, tuple(scope.claims(claim))), Counts())
        assert looks_like_continuum(system, boxes) is expected


def test_runs_repeat():
    equations, _ = planted(1, [Fraction(1, 7)] * 5, [[Fraction(1, 2)], [Fraction(1, 3)], [Fraction(-1, 5)]])
    first, second = (roots(equations, [(-1, 1)] * 5) for _ in range(2))
    assert first.boxes > 100 and (first.boxes, first.nfev, first.njev) == (
        second.boxes,
        second.nfev,
        second.njev,
    )


def test_curves_along_which_an_equation_has_no_gradient():
    """The cyclic 4-roots are (t, ±1/t, -t, ∓1/t); the second equation is (x + z)(y + w)."""
    equations = ["x + y + z + w", "x*y + y*z + z*w + w*x", "x*y*z + y*z*w + z*w*x + w*x*y", "x*y*z*w - 1"]
    result = roots(equations, dict.fromkeys("xyzw", (-3, 3)))
    assert result.success and not any(flags(result))
    for t, sign in itertools.product([Fraction(k, 3) for k in range(-9, 10) if k], (1, -1)):
        assert covered(result, [t, sign / t, -t, -sign / t])
