from fractions import Fraction

import pytest
import sympy
from sympy.abc import j, k, x, y

import veribox as vb
from tests.expression.values import value
from veribox.errors import InputError
from veribox.frontends.bounds import Scope

SCOPE = Scope([x, y])
TABLE = sympy.ImmutableMatrix([3, 5, 7])


@pytest.mark.parametrize(
    "expression",
    [
        x**2 / y - sympy.Rational(1, 3) / (x * y**3),
        sympy.sqrt(x) + x ** sympy.Rational(-2, 3) + sympy.E**y + 2**y + sympy.pi,
        sympy.Sum(x**k / sympy.factorial(k), (k, 0, 6)),
        sympy.Sum(j * x + k * y, (j, 1, k), (k, 1, 4)),
        sympy.Product(x - k, (k, 1, 3)) + sympy.Sum(x, (k, 1, 0)),
        sympy.Sum(TABLE[k, 0] * x**k, (k, 0, 2)),
        sympy.Piecewise((x, y > 0), (x * y, (x > 0) & ~sympy.Eq(y, 1)), (5, True)),
        sympy.Max(x, y, 0) + sympy.Min(x, y) + sympy.Abs(y) + sympy.ceiling(y) + sympy.Heaviside(y),
        sympy.cot(x) + sympy.sech(y) + sympy.erfc(x) + sympy.atan2(y, x) + sympy.Mod(y, x) + sympy.log(x, 3),
        sympy.EulerGamma * x + sympy.GoldenRatio,
    ],
    ids=str,
)
def test_an_expression_has_the_value_that_sympy_gives_it(expression):
    expected = expression.doit().subs({x: sympy.Rational(3, 4), y: sympy.Rational(-5, 3)}).evalf(40)
    assert abs(value(SCOPE.formula(expression), Fraction(3, 4), Fraction(-5, 3)) - expected) < 1e-15


def test_indexed_and_matrix_variables():
    v, m = sympy.IndexedBase("v"), sympy.MatrixSymbol("m", 2, 1)
    assert value(Scope([v[1], v[2]]).formula(sympy.Sum(k * v[k], (k, 1, 2))), 5, 7) == 19
    assert value(Scope(list(m.as_explicit())).formula(m.T * m), 3, 4) == 25


def test_exponents_and_indices_that_are_computed_from_the_index_of_a_sum():
    signs = sympy.Sum((-1) ** sympy.floor(k / 2) * x**k, (k, 0, 3))
    assert value(Scope([x]).formula(signs), 2) == 1 + 2 - 4 - 8
    v = sympy.IndexedBase("v")
    ring = sympy.Sum(v[k] * v[sympy.Mod(k + 1, 3)], (k, 0, 2))
    assert value(Scope([v[0], v[1], v[2]]).formula(ring), 2, 3, 5) == 6 + 15 + 10


def test_a_matrix_of_equations():
    found = SCOPE.formulas([sympy.Matrix([x - 1, x * y]), sympy.Eq(x, y)], equations=True)
    assert [value(node, 2, 5) for node in found] == [1, 10, -3]


def test_a_piecewise_is_undefined_outside_its_pieces():
    assert value(SCOPE.formula(sympy.Piecewise((x, x > 0))), -1, 0) is None


@pytest.mark.parametrize("digits", [3, 15, 40])
def test_a_float_of_any_precision_holds_the_decimal_that_was_meant(digits):
    lo, hi = SCOPE.formula(sympy.Float("0.1", digits)).value
    assert lo < Fraction(1, 10) < hi < lo + 10.0 ** -min(digits, 15)
    assert SCOPE.formula(sympy.Float("0.25", digits)).value == Fraction(1, 4)


def test_floats_that_differ_beyond_a_double_are_different_numbers():
    first, second = (sympy.Float(f"0.1{'0' * 25}{digit}", 40) for digit in "12")
    assert SCOPE.formula(first) is not SCOPE.formula(second)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (x + sympy.Symbol("z"), "'z' has no bounds"),
        (x + sympy.Dummy("x"), "has no bounds"),
        (x + sympy.I, "real numbers"),
        (x + sympy.oo, "real numbers"),
        (sympy.zeta(x), "'zeta'"),
        (sympy.Function("sin")(x), "'sin'"),
        (sympy.Derivative(x**2, x), "doit"),
        (sympy.Sum(x, (k, 1, y)), "whole numbers"),
        (sympy.Sum(x, (k, 5, 1)), "reversed"),
        (sympy.Sum(x, (k, 1, 10**12)), "at most"),
        (x + y == 1, "sympy.Eq"),
    ],
    ids=str,
)
def test_what_has_no_meaning_here_is_refused(expression, message):
    with pytest.raises(InputError, match=message):
        SCOPE.formula(expression)


@pytest.mark.parametrize("assumption", ["positive", "negative", "integer"])
@pytest.mark.parametrize("key", [str, lambda symbol: symbol])
def test_an_assumption_that_the_bounds_do_not_keep_is_warned_of(assumption, key):
    x = sympy.Symbol("x", **{assumption: True})
    with pytest.warns(UserWarning, match="sympy assumes 'x'"):
        vb.minimize(sympy.sqrt(x**2) + sympy.sin(sympy.pi * x), {key(x): (-1, 1)})


@pytest.mark.filterwarnings("error")
def test_assumptions_that_hold_are_silent():
    x, n = sympy.Symbol("x", positive=True), sympy.Symbol("n", integer=True)
    assert 1 in vb.minimize(sympy.sqrt(x**2) + n, {x: (0, 1), n: (0.5, 3)}, integer=[n]).optimum
