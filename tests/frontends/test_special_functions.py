"""The special functions through every door, and what their arrival must not change."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.special as sc
import sympy

import veribox as vb
from veribox import checker
from veribox.arithmetic.special.formulas import SPECIAL
from veribox.frontends.printing import to_text
from veribox.frontends.scope import Scope

X = sympy.Symbol("x")
LEADING = {"polygamma": 2, "logaddexp": 0.5, "beta": 2.5, "betaln": 0.5, "xlogy": 3, "xlog1py": 3}
LEADING |= {f"{kind}v": -3 for kind in "jyik"} | {f"{kind}n": 2 for kind in "jyk"}
UFUNCS = [name for name in SPECIAL if isinstance(getattr(sc, name, None), np.ufunc)]


def at(source, x=1.75):
    return vb.Function(source, ["x"])([x])


def assert_near(found, value):
    assert found.lo - 1e-13 * abs(value) <= value <= found.hi + 1e-13 * abs(value)
    assert found.width <= 1e-12 * abs(value)


@pytest.mark.parametrize("name", [*UFUNCS, "sinc", "logaddexp"])
def test_text_tracing_and_intervals_mean_what_scipy_does(name):
    function, first = getattr(sc, name, None) or np.logaddexp, [LEADING[name]] if name in LEADING else []
    value = function(*first, 1.75)
    assert_near(at(f"{name}({', '.join(map(str, [*first, 'x']))})"), value)
    assert_near(at(lambda v: function(*first, v[0])), value)
    assert_near(function(*first, vb.Interval(1.75)), value)
    assert_near(function(*first, vb.IntervalArray([0.5, 1.75]))[1], value)


@pytest.mark.parametrize(
    ("ours", "theirs", "first"),
    [
        *((name, name, []) for name in ("expm1", "log1p", "expit", "erfc", "ndtr", "log_ndtr", "sinc")),
        *((name, name, []) for name in ("gamma", "gammaln", "digamma", "lambertw")),
        *((name, name, [2]) for name in ("polygamma", "beta", "betaln", "xlogy")),
        *((f"bessel{kind}", f"{kind}v", [-3]) for kind in "jyik"),
    ],
)
def test_the_public_functions_take_every_kind_of_argument(ours, theirs, first):
    function, value = getattr(vb, ours), np.real(getattr(sc, theirs)(*first, 1.75))
    assert_near(function(*first, 1.75), value)
    assert_near(function(*first, [[0.5, 1.75]])[0, 1], value)
    assert_near(at(function(*first, X)), value)
    formula = Scope(["x"]).formula(lambda v: function(*first, v[0]))
    assert_near(at(formula), value)
    assert_near(at(to_text(formula, ["x"])), value)


@pytest.mark.parametrize(
    "expression",
    [
        *(f(X) for f in (sympy.gamma, sympy.loggamma, sympy.digamma, sympy.trigamma, sympy.erfc)),
        *(f(X) for f in (sympy.sinc, sympy.LambertW, sympy.factorial)),
        *(f(3, X) for f in (sympy.besselj, sympy.bessely, sympy.besseli, sympy.besselk, sympy.polygamma)),
        sympy.beta(X, 3),
        sympy.LambertW(-X / 10, -1),
        sympy.besselj(1, X).diff(X, 3),
        vb.gammaln(1000 * X),
    ],
    ids=str,
)
def test_sympy_keeps_its_own_meaning(expression):
    assert_near(at(expression), float(expression.subs(X, sympy.Rational(7, 4)).evalf(30)))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (sympy.jn(1, X), "'jn'"),  # spherical, unlike scipy's
        (sympy.yn(1, X), "'yn'"),
        ("besselj(1/2, x)", "whole number from -1,000 to 1,000"),
        ("besselk(x, 1)", "constant whole number"),
        ("polygamma(101, x)", "from 0 to 100"),
        ("lambertw(x, 1)", "real branch"),
        ("lambertw(x, 0, 0)", "takes 2 arguments"),
        (lambda v: sc.kn(2.5, v[0]), "whole number"),
        ("k1*x", "unknown name 'k1'"),
    ],
)
def test_what_is_not_there_is_refused(source, message):
    with pytest.raises(vb.InputError, match=message):
        at(source)


def test_orders_broadcast():
    found = sc.jv(np.array([[-1], [0], [4]]), vb.IntervalArray([1.5, 20]))
    assert np.allclose(found.mid, sc.jv([[-1], [0], [4]], [1.5, 20]), rtol=1e-12, atol=0)
    assert_near(at(lambda v: sc.kv([0, 1, 2], v[0]).sum()), sc.kv([0, 1, 2], 1.75).sum())
    with pytest.raises(vb.InputError, match="whole number"):
        vb.besselj(vb.IntervalArray([1, 2], [1, 3]), 1)


def test_xlogy_is_zero_wherever_x_is():
    assert (
        vb.xlogy(0, -1) == vb.xlogy(0, 0) == at("xlogy(x, x)", 0) == at("xlogy(0, x)", -2) == vb.Interval(0)
    )
    assert vb.xlogy(1, 0).is_empty
    assert -math.log(2) in vb.minimize(
        "xlogy(p, p) + xlog1py(1 - p, -p)", {"p": (0, 1)}
    ).optimum + vb.Interval(-1e-15, 1e-15)


@pytest.mark.parametrize(
    "options",
    [{}, {"axis": 0}, {"axis": -1, "keepdims": True}, {"b": [1, 2, 0.5]}, {"b": [2, 0, -1], "axis": 1}],
    ids=str,
)
def test_logsumexp(options):
    a = np.array([[3.0, 2, 1], [0.5, -4, -1]])
    expected = sc.logsumexp(a, **options)
    found = vb.logsumexp(a, **options)
    assert np.shape(found) == np.shape(expected) and np.allclose(found.mid, expected, rtol=1e-14, atol=0)
    assert_near(at(lambda v: np.sum(vb.logsumexp(a * v[0], **options)), 1), np.sum(expected))


def test_nothing_overflows_on_the_way():
    assert_near(at("logsumexp(x, 2*x, 2*x)", 1e4), 2e4 + math.log(2))
    assert_near(at(lambda v: vb.logsumexp([v[0], v[0]], b=[1, 3]), -1e4), math.log(4) - 1e4)
    assert_near(vb.beta(400, 0.5), float(sympy.beta(400, sympy.S.Half).evalf(30)))
    assert_near(vb.ndtr(-37), sc.ndtr(-37))
    for text in ("expit(x)", "log_ndtr(x)", "logaddexp(x, 0)", "log_expit(x)"):
        for x in (-1e3, 1e3):
            assert np.isfinite(vb.Function(text, ["x"]).hessian([x]).mag).all(), (text, x)


def test_poles_hide_no_minimum_and_are_no_roots():
    assert vb.minimize("gamma(x)", {"x": (-1.5, 2)}, time_limit=2, max_boxes=2000).optimum.lo == -math.inf
    zeros = vb.roots("digamma(x)", {"x": (-2.9, 3)}, time_limit=10).solutions
    expected = [-2.6107208684, -1.5734984732, -0.5040830083, 1.4616321450]
    assert sorted(s.box.mid[0] for s in zeros if s.unique) == pytest.approx(expected, abs=1e-9)
    result = vb.minimize("gammaln(x) + y", {"x": (-3.7, -0.3), "y": (0, 1)}, subject_to="x^2 + y^2 >= 1")
    assert result.optimum.lo <= sc.gammaln(np.linspace(-3.69, -3.5, 99)).min() < result.optimum.hi + 1e-4


def test_variables_keep_the_names_of_functions(tmp_path):
    path = tmp_path / "names.toml"
    path.write_text(
        'minimize = "(gamma - k1)^2 + psi*beta"\n[variables]\ngamma = [0, 4]\nbeta = [1, 2]\n'
        '[define]\nk1 = 3\npsi = "2*beta"\n'
    )
    assert 2 in vb.load(path).solve().optimum
    with pytest.raises(vb.InputError, match=r"for a product write 'gamma\*\('"):
        vb.Function("gamma(1 - x)", "gamma x")
    formula = Scope("gamma beta").formula(lambda gamma, beta: sc.gamma(gamma) * sc.beta(gamma, beta))
    assert Scope("gamma beta").formula(to_text(formula, ["gamma", "beta"])) is formula


def test_certificates():
    result = vb.prove(lambda x, y: np.expm1(x) + np.log1p(y) + sc.erfc(x) * sc.expit(y) < 3, [(0, 1)] * 2)
    checker.check(result.certificate())
    checker.check(vb.minimize("logaddexp(x, -2*x) + (1 + x)*log1p(x)", {"x": (-0.5, 1)}).certificate())
    assert "claim 0.88 < gamma(x)" in checker.check(vb.prove("gamma(x) > 0.88", {"x": (1, 2)}).certificate())


def test_a_checkpoint_of_the_first_release_resumes(tmp_path):
    path = tmp_path / "run.ckpt"
    path.write_bytes((Path(__file__).parent / "spelled_out.ckpt").read_bytes())
    text, bounds = "(1 + x)*log1p(x)*sin(9*y) + expm1(x*y)*cos(7*x) + erfc(y)", {"x": (0, 2), "y": (-2, 2)}
    with pytest.raises(vb.InputError, match="another problem"):
        vb.minimize(text.replace("expm1", "exp"), bounds, checkpoint=path)
    resumed = vb.minimize(text, bounds, checkpoint=path)
    assert resumed.success and not (resumed.optimum & vb.minimize(text, bounds).optimum).is_empty


def test_other_problems_load_none_of_the_kernels():
    script = (
        "import sys, veribox as vb\n"
        "vb.minimize('sin(x) + x^2', {'x': (-1, 1)})\n"
        "print([name for name in sys.modules if name.startswith('veribox.arithmetic.special.')])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == (
        "['veribox.arithmetic.special.formulas']\n"
    )


def test_a_product_with_log1p_stays_bounded_at_its_pole():
    result = vb.minimize("x*log(x) + (1 - x)*log1p(-x)", {"x": (0, 1)})
    assert result.success and result.optimum.mid == pytest.approx(-math.log(2))
