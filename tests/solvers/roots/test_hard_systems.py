"""Systems on which cutting and Newton steps with natural slopes do not finish."""

import math
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import sympy

import veribox as vb
from tests.benchmarks.roots import brown_almost_linear
from tests.solvers.covers import covered
from tests.solvers.roots.test_roots import assert_exactly, flags

X = sympy.Symbol("x")


def roots(equations, bounds, **options):
    return vb.roots(equations, bounds, **{"workers": 1, "max_boxes": 40_000} | options)


def test_gaps_do_not_multiply_the_boxes_around_a_tangency():
    result = roots(["y == x^2", "y == x^2 + x^4"], {"x": (-10, 10), "y": (-10, 10)})
    assert result.success and flags(result) == [False] and covered(result, [0, 0])
    assert result.njev < 20 * result.boxes


def test_gaps_do_not_multiply_the_boxes_where_roots_pile_up():
    result = roots("x*sin(1/x)", {"x": (-1, 1)})
    assert result.success and len(result.solutions) < 20_000


@pytest.mark.parametrize("degree", [12, 15, 16])
def test_wilkinsons_polynomial_multiplied_out(degree):
    zeros = range(1, degree + 1)
    result = roots(sympy.expand(math.prod(X - k for k in zeros)), {X: (0, 21)})
    assert_exactly(result, [[k] for k in zeros])


def test_roots_that_rounding_blurs_are_covered_and_not_cut_for_ever():
    result = roots(sympy.expand(math.prod(X - k for k in range(1, 21))), {X: (0, 21)})
    assert result.success and all(covered(result, [k]) for k in range(1, 21))
    assert all(solution.box.width[0] < 1 for solution in result.solutions)


def test_chebyshevs_polynomial_multiplied_out():
    with gmpy2.context(precision=200):
        zeros = [gmpy2.cos((2 * k + 1) * gmpy2.const_pi() / 60) for k in range(30)]
    result = roots(sympy.chebyshevt(30, X), {X: (-1, 1)})
    assert_exactly(result, [[Fraction(*zero.as_integer_ratio())] for zero in zeros])


def test_a_nearly_linear_system_is_relaxed():
    result = roots(brown_almost_linear, [(-10, 10)] * 10)
    assert result.success and flags(result) == [True, True] and covered(result, [1] * 10)


def test_bratus_problem_has_two_solutions():
    def bratu(v):
        padded = [0, *v, 0]
        return [padded[i] - 2 * x + padded[i + 2] + vb.exp(x) / 31**2 for i, x in enumerate(v)]

    result = roots(bratu, [(0, 10)] * 30)
    assert result.success and flags(result) == [True, True]


@pytest.mark.parametrize("seed", range(6))
def test_the_relaxation_keeps_a_planted_root(seed):
    random = np.random.default_rng(seed)
    point = [Fraction(int(k), 10) for k in random.integers(-10, 11, 7)]
    weights, pairs = random.integers(-5, 6, (7, 7)).tolist(), random.integers(0, 7, (7, 2)).tolist()

    def left(v):
        linear = [sum(weight * x for weight, x in zip(row, v, strict=True)) for row in weights]
        return [total + 9 * v[i] * abs(v[j]) ** 3 for total, (i, j) in zip(linear, pairs, strict=True)]

    def equations(v):
        return [a - b for a, b in zip(left(v), left(point), strict=True)]

    result = roots(equations, [(-1, 1)] * 7, subject_to=f"x0 >= {point[0]} or x1 > 2")
    assert result.success and covered(result, point)


def test_curves_on_which_an_equation_is_singular():
    cyclic = ["a + b + c + d", "a*b + b*c + c*d + d*a", "a*b*c + b*c*d + c*d*a + d*a*b", "a*b*c*d - 1"]
    result = roots(cyclic, dict.fromkeys("abcd", (-10, 10)))
    assert result.success and not any(flags(result))
    assert covered(result, [3, Fraction(1, 3), -3, Fraction(-1, 3)])
