import itertools
import json
import pickle
import random
from fractions import Fraction
from functools import cache
from types import SimpleNamespace

import gmpy2
import mpmath
import pytest
from gmpy2 import const_pi, exp, log, mpfr, sin, sqrt
from mpmath import libmp

import veribox as vb
from veribox.expression.evaluation import precise

DIGITS = 60
SQUARE = {"x": (-2, 2), "y": (-2, 2)}


@pytest.fixture(autouse=True)
def oracle_precision():
    with gmpy2.context(precision=2000):
        yield


def ends(interval):
    return [Fraction(*map(int, libmp.to_rational(end))) for end in interval._mpi_]


def check(interval, true, digits=DIGITS):
    (lo, hi), true = ends(interval), Fraction(*map(int, true.as_integer_ratio()))
    assert isinstance(interval, mpmath.iv.mpf)
    assert lo <= true <= hi
    assert hi - lo <= Fraction(1, 10**digits) * (1 if lo <= 0 <= hi else abs(true))


OPTIMA = {
    "interior": ("exp(x) - 2*x + (y - x)^2", SQUARE, {}, lambda: (2 - 2 * log(2), log(2), log(2))),
    "face": (
        "(x - y)^2 + exp(y)",
        {"x": (-1, 5), "y": ("pi/7", 2)},
        {},
        lambda: (exp(const_pi() / 7), const_pi() / 7, const_pi() / 7),
    ),
    "flat corner": ("x^2 + y^2 + x*y", {"x": (0, 5), "y": (0, 2)}, {}, lambda: (0, 0, 0)),
    "just off a corner": (
        "(x - 1e-25)^2 + (y + 1e-25)^2",
        {"x": (0, 5), "y": (0, 2)},
        {},
        lambda: (Fraction(1, 10**50), Fraction(1, 10**25), 0),
    ),
    "many flat faces": (
        lambda x: sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2),
        [(0, 1)] * 10,
        {},
        lambda: (0, *[1] * 10),
    ),
    "inequality": (
        "x + 2*y",
        SQUARE,
        {"subject_to": "x^2 + y^2 <= 1"},
        lambda: (-sqrt(5), -1 / sqrt(5), -2 / sqrt(5)),
    ),
    "equalities, one implied, and a bound": (
        "x^2 + y^2 + z",
        SQUARE | {"z": ("1/3", 1)},
        {"subject_to": ["x + y == 2/3", "3*x + 3*y == 2", "x^2 < 3"]},
        lambda: (Fraction(5, 9), *[Fraction(1, 3)] * 3),
    ),
    "mixed integer": (
        "(x - n/3)^2 + sin(n)",
        {"x": (-9, 9), "n": (0, 20)},
        {"integer": ["n"]},
        lambda: (sin(11), Fraction(11, 3), 11),
    ),
    "open ends": ("x*log(x)", "(0, 1)", {}, lambda: (-exp(-1), exp(-1))),
    "fixed": ("(x - a)^2 + a", {"x": (0, 5), "a": ("pi", "pi")}, {}, lambda: (const_pi(),) * 3),
    "cancellation": (
        "(x - 1/3)^2 + (1e30 + 1/7) - 1e30",
        (0, 1),
        {},
        lambda: (Fraction(1, 7), Fraction(1, 3)),
    ),
    "degenerate, but hit exactly": ("x^4", (-1, 1), {}, lambda: (0, 0)),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_optima(name):
    objective, bounds, options, truth = OPTIMA[name]
    refined = vb.minimize(objective, bounds, **options).refine(digits=DIGITS)
    (solution,) = refined.solutions
    for interval, true in zip((refined.optimum, *solution.box), truth(), strict=True):
        check(interval, true)


def test_near_ties_are_told_apart_and_true_ties_stay():
    result = vb.maximize("sin(x) - 1e-40*x", (0, 10))
    assert len(result.solutions) == 2
    refined = result.refine(digits=DIGITS)
    (solution,), x = refined.solutions, gmpy2.acos(mpfr("1e-40"))
    check(solution["x"], x)
    check(refined.optimum, sin(x) - mpfr("1e-40") * x)
    assert ends(solution.value) == ends(refined.optimum)
    assert len(vb.maximize("sin(x)", (0, 10)).refine(digits=DIGITS).solutions) == 2


def test_planted_roots():
    draw = random.Random(3)
    for _ in range(5):
        a, b = (Fraction(draw.randint(1, 900), 997) for _ in range(2))
        scale, digits = draw.choice(["1", "1e30", "1e-30"]), draw.choice([5, 40, 300])
        equations = [f"{scale}*(exp(x) + y - exp({a}) - {b})", f"x*y - y^3 - ({a * b - b**3})"]
        refined = vb.roots(equations, {"x": (0, 1), "y": (0, 1)}).refine(digits)
        (root,) = (s for s in refined.solutions if abs(ends(s[0])[0] - a) < 1e-5)
        check(root["x"], a, digits)
        check(root["y"], b, digits)


def test_roots_of_surplus_equations_on_a_face_and_beside_a_double_one():
    check(vb.roots(["x - 1/3", "9*x^2 - 1"], (-2, 2)).refine(DIGITS).solutions[0][0], Fraction(1, 3))
    zero, half_turn = vb.roots("sin(x)", (0, 4)).refine(DIGITS).solutions
    check(zero[0], 0)
    check(half_turn[0], const_pi())
    mixed = vb.roots("(x - 1)^2*(x^2 - 2)", (0, 4)).refine(DIGITS)
    assert (mixed.status, [root.unique for root in mixed.solutions]) == ("limit", [False, True])
    assert 1 in mixed.solutions[0][0]
    check(mixed.solutions[1][0], sqrt(2))


@pytest.mark.parametrize(
    ("solve", "message"),
    [
        (lambda: vb.minimize("(x - y)^2", SQUARE), "continuum"),
        (lambda: vb.roots("x - y", SQUARE), "continuum"),
        (lambda: vb.minimize("x", "(0, 1]"), "not attained"),
        (lambda: vb.minimize("exp(x) - 2*x", (0, 1), value_only=True), "value_only"),
        (lambda: vb.minimize("x", (0, 1), subject_to="x > 2"), "infeasible"),
        (lambda: vb.minimize(lambda x: (x - 0.1) ** 2 + x**4, (0, 1)), r"only to 1\d: the float 0.1 "),
        (lambda: vb.minimize("x", (0.3, 1)), "the float 0.3 "),
        (lambda: vb.roots(lambda x: x - vb.Interval(1, 1 + 2**-30), (0, 2)), "known no better"),
        (lambda: vb.roots("x - p", (0, 3), for_all={"p": (1, 2)}), "for_all"),
    ],
)
def test_what_cannot_be_refined_says_why(solve, message):
    with pytest.raises(vb.InputError, match=message):
        solve().refine(digits=30)


@pytest.mark.parametrize("digits", [0, -1, 2.5, "9", True, 10**6])
def test_faulty_digits(digits):
    with pytest.raises(vb.InputError, match="digits"):
        vb.roots("x - 1", (0, 2)).refine(digits)


def test_the_result_prints_outward_and_pickles():
    before = mpmath.mp.prec, mpmath.iv.prec
    result = pickle.loads(pickle.dumps(vb.maximize("2e-30*x - 1e-30*exp(x)", (0, 1), tol=0)))
    refined = pickle.loads(pickle.dumps(result.refine(digits=40)))
    record, (lo, hi) = json.loads(json.dumps(refined.to_dict())), ends(refined.optimum)
    low, high = map(Fraction, record["optimum"])
    assert low <= lo <= hi <= high < low + abs(low) / 10**40
    assert record["optimum"][0] in repr(refined)
    assert r"\text{maximum} \in [-6.138 \times 10^{-31},\, -6.137 \times 10^{-31}]" in refined.to_latex(4)
    assert (mpmath.mp.prec, mpmath.iv.prec) == before


@pytest.mark.parametrize("job", [vb.minimize, vb.local_minima, lambda _, side: vb.roots("exp(x) - 2", side)])
def test_at_a_time_limit_the_digits_that_were_reached_are_returned(job, monkeypatch):
    result, seen = job("exp(x) - 2*x", (0, 1)), set()
    assert result.refine(400, time_limit=1000).success
    for checks in (0, *(int(1.5**k) for k in range(6, 16))):
        left = iter(range(checks, -(10**6), -1))
        monkeypatch.setattr("veribox.stopwatch.Deadline.left", lambda *_, left=left, **__: next(left))
        try:
            refined = result.refine(400, time_limit=1)
        except vb.InputError as error:
            seen.add(str(error))
            continue
        check(refined.solutions[0]["x"], log(mpfr(2)), refined.digits)
        assert refined.success == (refined.digits == 400) != ("time limit" in refined.message)
        seen.add(refined.status)
    assert seen == {
        "cannot refine: the time limit of 1 s was reached before the first 25 digits",
        "limit",
        "solved",
    }


def test_a_value_that_would_outlast_the_time_limit_is_not_begun(monkeypatch):
    result, clock = vb.roots("erf(x) - 0.5", (0, 1)), itertools.count(step=100)  # seconds for each value
    monkeypatch.setattr(precise, "_function", cache(precise._Function))
    monkeypatch.setattr(precise, "time", SimpleNamespace(thread_time=lambda: next(clock)))
    refined = result.refine(2000, time_limit=60)
    assert refined.status == "limit" and 60 < refined.digits < 500 and "too near" in refined.message
    assert result.refine(2000).success
