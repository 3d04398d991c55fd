"""The checker's special functions against Arb."""

import random
from fractions import Fraction
from math import inf

import flint
import pytest
from flint import arb

import veribox as vb
from veribox.checker import InvalidCertificateError, check
from veribox.checker.ranges import DEFINED, Range
from veribox.checker.statement import Statement

ORACLES = {
    "erfc(x)": arb.erfc,
    "gamma(x)": arb.gamma,
    "gammaln(x)": lambda x: abs(x.gamma()).log(),
    "polygamma(0, x)": arb.digamma,
    "polygamma(1, x)": lambda x: flint.acb(x).polygamma(1).real,
    "polygamma(4, x)": lambda x: flint.acb(x).polygamma(4).real,
    "lambertw(x)": arb.lambertw,
    "lambertw(x, -1)": lambda x: x.lambertw(-1),
    "sinc_radians(x)": arb.sinc,
    "sinc_radians(x, 1)": lambda x: (x * x.cos() - x.sin()) / x**2 if x != 0 else x,
    "sinc_radians(x, 2)": lambda x: (
        ((2 - x * x) * x.sin() - 2 * x * x.cos()) / x**3 if x != 0 else arb(-1) / 3
    ),
    **{
        f"bessel{kind}({n}, x)": lambda x, kind=kind, n=n: getattr(x, f"bessel_{kind}")(n)
        for kind in "jyik"
        for n in (0, -1, 6)
    },
}
PLACES = [0, -1, -2.5, -0.36787944117144233, -0.25, 1e-12, 0.4, 1.4616321449683623, 2.404825557695773, 9]


def as_arb(x):
    return arb(x) if isinstance(x, float) else arb(x.numerator) / x.denominator


@pytest.mark.parametrize("text", ORACLES)
def test_ranges_hold_the_values_and_know_where_they_are_defined(text):
    statement, rng = (
        Statement(["variable x in [0, 1]", f"define f = {text}", "claim true"]),
        random.Random(text),
    )
    narrow = 0
    with flint.ctx.workprec(400):
        for place, width in (
            (Fraction(p), Fraction(w)) for p in PLACES for w in (0, 2**-16, 0.5 + rng.random())
        ):
            lo = place - width * rng.choice((0, Fraction(1, 4), 1))
            (found,) = statement.table.ranges([Range(lo, lo + width)], statement.names["f"])
            for x in {place, *(lo + width * Fraction(k, 8) for k in range(9))}:
                if (true := ORACLES[text](as_arb(x))).is_finite():
                    assert not (true < as_arb(found.lo) or true > as_arb(found.hi)), (x, found)
                else:
                    assert found.grade < DEFINED, (x, found)
            narrow += not width and found.grade and found.hi - found.lo <= abs(found.hi) / 2**60 + 2**-99
    assert narrow >= (1 if "-1)" in text else 4)


@pytest.mark.parametrize("text", ORACLES)
def test_unbounded_ranges_hold_far_values(text):
    statement = Statement(["variable x in [0, 1]", f"define f = {text}", "claim true"])
    for side, x in (
        (Range(Fraction(3), inf), 70),
        (Range(-inf, Fraction(-3)), -70.5),
        (Range(-inf, inf), 0.25),
    ):
        (found,), true = statement.table.ranges([side], statement.names["f"]), ORACLES[text](arb(x))
        assert (
            not (true < as_arb(found.lo) or true > as_arb(found.hi)) if true.is_finite() else not found.grade
        )


@pytest.mark.parametrize("call", ["besselj(x, 1)", "besselj(0.5, x)", "polygamma(-1, x)", "lambertw(x, 1)"])
def test_an_order_is_a_whole_constant(call):
    with pytest.raises(InvalidCertificateError, match="whole orders"):
        Statement(["variable x in [0, 1]", f"claim {call} < 9"])


@pytest.mark.parametrize(
    ("formula", "side"),
    [
        ("gammaln(x) + sinc(x)", (0.25, 4)),
        ("besselj(1, x) - log_ndtr(x)/100", (0, 9)),
        ("beta(x, 2) + betaln(x, x)/9 + x", (0.5, 4)),
        ("inverse_mills(x) + lambertw(x) - sinc(x, 1)/9", (0, 2)),
    ],
)
def test_the_certified_minimum_is_the_solvers(formula, side):
    result = vb.minimize(formula, {"x": side}, workers=1)
    ends = next(line for line in check(result.certificate()).splitlines() if "infimum" in line).rpartition(
        "["
    )[2]
    lo, hi = map(float, ends[:-1].split(", "))
    assert abs(lo - result.optimum.lo) <= 1e-8 and abs(hi - result.optimum.hi) <= 1e-8


def test_a_variable_keeps_the_name_of_a_function_that_is_not_called():
    assert "claim 0 < gamma" in check(vb.prove("gamma > 0", {"gamma": (1, 2)}).certificate())
    assert "v1 is gamma" in check(vb.prove("beta(gamma, 2) > 0", {"gamma": (1, 2)}).certificate())
