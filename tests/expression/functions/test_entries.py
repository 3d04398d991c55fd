"""Each entry's facts against one another, and against mpmath and sympy."""

import math

import mpmath
import numpy as np
import pytest
import sympy

from tests.arithmetic.special.reference import exact
from veribox import IntervalArray
from veribox.arithmetic.loops.table import INTERVAL_FORMULAS, SPECIAL_FORMULAS
from veribox.expression.derivatives import partials
from veribox.expression.evaluation.floats import FloatFunction
from veribox.expression.evaluation.narrowing import narrowed
from veribox.expression.evaluation.tape import Tape
from veribox.expression.functions import PRIMITIVES, Level, Primitive, spelled_out
from veribox.expression.graph import TRUE, ZERO, make, rational, variable
from veribox.expression.regularity import Regularity, defined, has_kinks

X, Y = variable(0), variable(1)
POINTS = np.array([[-2.5, 0.75], [-1, 2], [-0.25, -1.5], [0, 1], [0.375, 0.5], [1.25, 3], [6.5, -0.25]])
BINARY = ("atan2", "logaddexp", "beta", "betaln")


def applications(name):
    if PRIMITIVES[name].order:
        return [make(name, X, rational(n)) for n in ((0, -1) if name == "lambertw" else (0, 3))]
    return [make(name, X, Y) if name in BINARY else make(name, X)]


NODES = [node for name in PRIMITIVES for node in applications(name)]


def enclosures(node, points=POINTS):
    return Tape([node])(IntervalArray(points))[:, 0]


def in_mpmath(node, x, y):
    numbers = [{X: x, Y: y}.get(arg, arg.value) for arg in node.args]
    return PRIMITIVES[node.op].mpmath(mpmath.mp, *map(mpmath.mpmathify, numbers))


def is_near(found, value):
    return abs(found.mid - value) <= 1e-12 * abs(value) + 1e-13 and found.width < 1e-9 * (1 + abs(value))


def test_an_operation_without_a_domain_is_an_error():
    with pytest.raises(AssertionError, match="no domain is declared for rootn"):
        defined(make("rootn", X, rational(2)))
    with pytest.raises(TypeError, match="domain"):
        Primitive("f", derivative=None, inverse=None, mpmath=None, sympy=None)


def test_kinks_are_declared_as_the_domains_imply():
    for node in NODES:
        is_smooth = Regularity(Level.SMOOTH).of(node) is TRUE
        assert has_kinks([node]) == (defined(node) is TRUE and not is_smooth), node.op


def test_entries_and_enclosures_match():
    assert SPECIAL_FORMULAS.keys() <= PRIMITIVES.keys() <= SPECIAL_FORMULAS.keys() | INTERVAL_FORMULAS.keys()


@pytest.mark.parametrize("node", NODES, ids=lambda node: node.op)
def test_domain_value_and_counterparts_agree(node):
    floats, symbols = FloatFunction([node]), sympy.symbols("x y")
    expression = PRIMITIVES[node.op].sympy(
        sympy,
        *(symbols[arg.value] if arg.op == "variable" else sympy.Integer(arg.value) for arg in node.args),
    )
    for point, found, claim in zip(POINTS, enclosures(node), enclosures(defined(node)), strict=True):
        assert claim.lo == claim.hi == (not found.is_empty) == math.isfinite(floats(point)[0]), point
        if not found.is_empty:
            with mpmath.workdps(30):
                value = in_mpmath(node, *point)
            at = dict(zip(symbols, map(sympy.Rational, point), strict=True))
            assert is_near(found, value) and is_near(found, floats(point)[0]), point
            assert is_near(found, sympy.re(expression.subs(at).rewrite(sympy.log).doit().evalf(20))), point
            assert is_near(enclosures(spelled_out(node), point[None])[0], value), point


@pytest.mark.parametrize("node", NODES, ids=lambda node: node.op)
def test_derivatives_up_to_the_fourth(node):
    smooth = POINTS[enclosures(Regularity(Level.SMOOTH).of(node)).lo == 1]
    assert len(smooth)
    for index in range(2 if node.op in BINARY else 1):
        point, derivative = smooth[-1] if index else smooth[0], node
        with mpmath.workdps(20):
            along = lambda t: in_mpmath(node, *((point[0], t) if index else (t, point[1])))  # noqa: B023, E731
            expected = list(mpmath.diffs(along, point[index], 4))
        for value in expected[1:]:
            derivative = partials(derivative).get(index, ZERO)
            assert float(enclosures(derivative, point[None])[0].mid) == pytest.approx(
                value, rel=1e-9, abs=1e-11
            )


@pytest.mark.parametrize("node", NODES, ids=lambda node: node.op)
def test_the_inverse_keeps_each_point_with_that_value(node):
    values = enclosures(node)
    points, values = POINTS[~values.is_empty], values[~values.is_empty]
    sides = narrowed(node, variable(2))[1]
    boxes = np.hstack([IntervalArray(points - 0.7, points + 0.9), values[:, None]])
    kept = Tape([sides[0], sides.get(1, Y)])(boxes)
    assert ((kept.lo <= points) & (points <= kept.hi)).all()
    if node.op in ("expm1", "log1p", "expit", "lambertw"):
        assert (kept.width[:, 0] < 1e-9).all()


@pytest.mark.parametrize(
    ("name", "operands"),
    [
        *((name, (1e100, 1e-20)) for name in ("beta", "betaln")),
        *((name, (x,)) for name in ("log_ndtr", "inverse_mills") for x in (-1e30, 30.5)),
        *((name, (x, 3)) for name in ("sinc", "sinc_radians") for x in (1e-30, 1e14 + 0.25)),
        *(("lambertw", (-0.3678794411714423, branch)) for branch in (0, -1)),
        ("gammaln", (-1e9 - 0.5,)),
        ("polygamma", (-30.25, 4)),
    ],
)
def test_mpmath_keeps_its_digits_at_hard_points(name, operands):
    with mpmath.workprec(80):
        value = PRIMITIVES[name].mpmath(mpmath.mp, *map(mpmath.mpf, operands))
        assert abs(value / mpmath.mpf(exact(name, *operands).mid().str(30, radius=False)) - 1) < 1e-19
