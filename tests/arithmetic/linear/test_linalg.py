"""Products, systems, determinants and eigenvalues against fractions, vertices and closed forms."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg

import veribox as vb
from tests.arithmetic.linear.exact import around, eliminate, fractions, holds, vertices
from veribox import IntervalArray, linalg
from veribox.arithmetic.array import stacked_product
from veribox.arithmetic.linear import blas

SCALES = [(1, 1), (1e-160, 1e-160), (1e-310, 1e290), (1e150, 1e140), (1e-320, 1)]


@pytest.mark.parametrize(("left", "right"), SCALES)
@pytest.mark.parametrize("radii", [(0, 0), (0, 1e-3), (1e-17, 0), (2, 0.5)])
def test_a_product_through_blas_holds_the_exact_range(left, right, radii):
    rng = np.random.default_rng(1)
    a, b = (
        around(rng, rng.normal(size=shape) * scale, radius * scale, 100)
        for shape, scale, radius in (((2, 40), left, radii[0]), ((40, 2), right, radii[1]))
    )
    result = IntervalArray.unchecked(*blas.product((a.lo, a.hi), (b.lo, b.hi)))
    terms = np.array([fractions(x)[:, :, None] * fractions(y) for x in (a.lo, a.hi) for y in (b.lo, b.hi)])
    lo, hi = terms.min(axis=0).sum(axis=1), terms.max(axis=0).sum(axis=1)
    assert holds(result, lo) and holds(result, hi)
    if left == 1:
        assert (result.width <= 1.5 * (hi - lo).astype(float) + 1e-11).all()


@pytest.mark.parametrize("scale", [1, 1e50, 1e-170])
def test_the_distance_of_a_product_from_the_identity(scale):
    a = np.random.default_rng(0).normal(size=(12, 12)) * scale
    inverse = np.linalg.inv(a)
    bound = blas.distance_from_identity(inverse[None], a[None])
    if scale < 1e-100:
        assert bound is None
    else:
        assert (
            abs(fractions(inverse) @ fractions(a) - np.eye(12, dtype=int)) <= bound[0]
        ).all() and bound.max() < 1e-12


@pytest.mark.parametrize("extreme", [1, np.inf])
def test_a_stack_of_small_products_holds_the_exact_ranges(extreme):
    rng = np.random.default_rng(3)
    points, lo = rng.normal(size=(2, 130, 16, 16))
    hi = lo + rng.choice([0, 1e-3], lo.shape)
    hi[0, 0, 0] += extreme
    assert blas.is_large_stack(points, (lo, hi))
    result = stacked_product(points, IntervalArray(lo, hi))
    terms = np.array([fractions(points[-1])[:, :, None] * fractions(end[-1]) for end in (lo, hi)])
    assert holds(result[-1], terms.min(axis=0).sum(axis=1)) and holds(
        result[-1], terms.max(axis=0).sum(axis=1)
    )
    assert (result[1:].width <= (points @ IntervalArray(lo, hi))[1:].width + 1e-12).all()
    assert (result[0, :, 0].width >= 0.99 * extreme * abs(points[0, :, 0])).all()


def test_a_large_product_is_exact_where_nothing_is_rounded():
    rng = np.random.default_rng(0)
    a, b = rng.integers(-(2**22), 2**22, (2, 170, 170))
    product = IntervalArray(a / 8) @ b
    assert (product.lo == a @ b / 8).all() and (product.hi == product.lo).all()
    product = IntervalArray(a, a + 1) @ b
    assert (product.lo == a @ b + b.clip(max=0).sum(axis=0)).all()
    assert (product.hi == a @ b + b.clip(min=0).sum(axis=0)).all()
    floats, order = rng.normal(size=(170, 170)), rng.permutation(170)
    assert (np.eye(170)[order] @ IntervalArray(floats) == IntervalArray(floats[order])).all()


@pytest.mark.parametrize(("left", "right"), [(0, 0), (-540, -540), (-1074, 900), (-1000, -22), (450, 450)])
@pytest.mark.parametrize("radii", [(0, 0), (1, 0), (0, 3), (2, 1)])
def test_products_of_short_numbers_at_the_edge_of_exactness(left, right, radii):
    rng = np.random.default_rng(2)
    a, b = (rng.integers(0, 2 ** np.arange(22, 30)[:, None], (8, 9)) for _ in range(2))
    a[0], b[0] = np.eye(9)[0], 3 * np.eye(9)[0]
    a, b = (
        IntervalArray(np.ldexp(x, scale), np.ldexp(x + radius, scale))
        for x, scale, radius in ((a * 1.0, left, radii[0]), (b.T * 1.0, right, radii[1]))
    )
    result = IntervalArray.unchecked(*blas.product((a.lo, a.hi), (b.lo, b.hi)))
    assert holds(result, fractions(a.lo) @ fractions(b.lo)) and holds(
        result, fractions(a.hi) @ fractions(b.hi)
    )


def test_large_products_keep_zeros_and_fall_back_on_extremes():
    a = IntervalArray(np.eye(170) * 3, np.eye(170) * 4)
    assert blas.is_large((a.lo, a.hi), (a.lo, a.hi))
    square = a @ a
    assert vb.Interval(9, 16) in square[0, 0] and square[0, 1] == vb.Interval(0)
    assert ((a * 1e200) @ (a * 1e200))[0, 0].hi == np.inf
    a[0, 0], a[1, 1] = vb.Interval(1, np.inf), vb.Interval("[empty]")
    square = a @ a
    assert square[0, 0].hi == np.inf and square.is_empty[1, 1] and square[2, 2] == vb.Interval(9, 16)


@pytest.mark.parametrize("seed", range(12))
def test_point_systems_are_solved_to_the_last_bits(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed
    a, b = rng.normal(size=(n, n)), rng.normal(size=(n, 2))
    if seed % 2:
        a = a * 10.0 ** rng.integers(-30, 30, (n, 1)) * 10.0 ** rng.integers(-30, 30, n)
    det, exact = eliminate(a, b)
    x, determinant = linalg.solve(a, b), linalg.det(a)
    assert holds(x, exact) and holds(determinant, det)
    assert (x.width <= (1e-9 if seed % 2 else 1e-15) * x.mag).all()
    assert seed % 2 or determinant.width < 1e-11 * determinant.mag


def test_hilbert_matrices_are_solved_or_left_unbounded():
    for n in (8, 11, 16):
        x = linalg.solve(a := scipy.linalg.hilbert(n), np.ones(n))
        assert holds(x, eliminate(a, np.ones(n))[1])
        assert n > 11 or (x.width < 1e-8 * x.mag).all()


def test_a_large_system_with_a_known_solution():
    rng = np.random.default_rng(0)
    a, exact = rng.integers(-99, 99, (300, 300)), rng.integers(1, 99, 300)
    x = linalg.solve(3 * a, a @ exact)
    assert holds(x, fractions(exact) / 3) and (x.width < 1e-14 * x.mag).all()


@pytest.mark.parametrize("seed", range(16))
def test_interval_systems_and_determinants_hold_every_vertex(seed):
    rng = np.random.default_rng(seed)
    n, radius = 2 + seed % 3, (1e-3, 0.1, 0.5, 2)[seed % 4]
    a, b = around(rng, rng.normal(size=(n, n)), radius, 4), around(rng, rng.normal(size=n), radius, 1)
    x, inverse, determinant = np.linalg.solve(a, b), np.linalg.inv(a), np.linalg.det(a)
    found = [eliminate(m, np.column_stack([b.lo, b.hi, np.eye(n)])) for m in vertices(a)]
    dets = [det for det, _ in found]
    assert holds(determinant, np.array(dets)) and determinant.width <= float(max(dets) - min(dets)) + 1e-11
    if min(dets) <= 0 <= max(dets):
        assert np.isinf(x.width).all() and np.isinf(inverse.width).all()
        return
    solutions = np.array([each[:, k] for _, each in found for k in (0, 1)])
    assert holds(x, solutions) and holds(inverse, np.array([each[:, 2:] for _, each in found]))
    assert (x.width <= 1.001 * np.ptp(solutions.astype(float), axis=0) + 1e-14).all()


@pytest.mark.parametrize("radius", [1e-3, 0.3])
def test_a_system_too_large_for_vertices_is_sharpened_by_monotonicity(radius):
    rng = np.random.default_rng(1)
    a, b = around(rng, rng.normal(size=(7, 7)), radius, 4), around(rng, rng.normal(size=7), radius, 1)
    x, solutions = (
        linalg.solve(a, b),
        np.array([eliminate(m, v)[1] for m in vertices(a) for v in vertices(b)]),
    )
    assert holds(x, solutions) and np.isfinite(x.width).all()
    assert radius > 1e-3 or (x.width <= 1.001 * np.ptp(solutions.astype(float), axis=0)).all()


def test_the_system_of_barth_and_nuding():
    x = linalg.solve([["[2, 4]", "[-2, 1]"], ["[-1, 2]", "[2, 4]"]], ["[-2, 2]"] * 2)
    assert vb.Interval(-4, 4) in x and x.mag.max() < 4 + 1e-14


@pytest.mark.parametrize(
    "a",
    [
        np.zeros((2, 2)),
        [[1, 2], [2, 4]],
        np.arange(9).reshape(3, 3),
        [["[-1, 1]"]],
        [["[entire]", 0], [0, 1]],
    ],
)
def test_what_may_be_singular_gives_all_reals(a):
    assert (linalg.inv(a) == vb.Interval("[entire]")).all() and 0 in linalg.det(a)


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 5e307])
def test_extreme_scales(scale):
    a = np.array([[2.0, 1.0], [1.0, 2.0]]) * scale
    det, exact = eliminate(a, a[0] * [1, 0])
    assert holds(linalg.solve(a, a[0] * [1, 0]), exact) and holds(linalg.det(a), det)
    assert holds(linalg.eigvalsh(a), Fraction(a[0, 0]) + fractions([-1, 1]) * Fraction(a[0, 1]))


@pytest.mark.parametrize("seed", range(6))
def test_eigenvalues_hold_those_of_every_vertex(seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(around(rng, rng.normal(size=(3, 3)), (0, 0.01, 1)[seed % 3], 5))
    values = np.linalg.eigvalsh(upper, UPLO="U")
    with mpmath.workdps(40):
        exact = np.array(
            [
                sorted(mpmath.eigsy(mpmath.matrix(m + np.triu(m, 1).T), eigvals_only=True))
                for m in vertices(upper)
            ]
        )
        assert holds(values, exact)
    assert values.lo[0] > exact.min() - 1e-13 and values.hi[-1] < exact.max() + 1e-13


def test_many_eigenvalues_in_closed_form():
    n = 200
    values = linalg.eigvalsh(2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1))
    assert 2 - 2 * np.cos(IntervalArray(np.arange(1, n + 1)) * vb.pi / (n + 1)) in values
    assert values.width.max() < 1e-10


def test_shapes_follow_numpy():
    stack = np.random.default_rng(0).normal(size=(2, 5, 3, 3))
    for b in (np.ones(3), np.ones((3, 4)), np.ones((5, 3, 1)), np.ones((3, 0))):
        assert np.allclose(linalg.solve(stack, b).mid, np.linalg.solve(stack, b))
    assert np.allclose(linalg.det(stack).mid, np.linalg.det(stack))
    assert np.allclose(linalg.eigvalsh(stack, "L").mid, np.linalg.eigvalsh(stack))
    assert linalg.det(stack[:0]).shape == (0, 5) and linalg.eigvalsh(stack[:0]).shape == (0, 5, 3)
    assert isinstance(linalg.det(stack[0, 0]), vb.Interval)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: linalg.inv([[1, 2]]), "must be square"),
        (lambda: linalg.solve(np.eye(2), [1, 2, 3]), r"does not fit a right side of shape \(3,\)"),
        (lambda: linalg.det([[1, np.nan], [0, 1]]), r"the matrix: entry \[0, 1\]"),
        (lambda: linalg.solve(np.eye(2), [1, "[empty]"]), r"the right side: entry \[1\] is empty"),
        (lambda: linalg.eigvalsh([[1, 2], [3, 4]]), r"not symmetric at entry \[0, 1\]"),
        (lambda: linalg.det(np.eye(2) * 1j), "the matrix"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(vb.InputError, match=message):
        call()
