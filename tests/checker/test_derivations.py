"""Attacks on derivations. Whatever the checker comes to know must be true by the oracle."""

import json
import random
import re
from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import chain, product, repeat
from math import inf
from pathlib import Path

import pytest

from tests import oracle
from tests.checker.theorems import is_valid
from tests.solvers.prove.sharp.blind import statement_of
from tests.solvers.prove.sharp.inventions import counterexample
from veribox.certificates.effort import Effort
from veribox.checker import InvalidCertificateError, check
from veribox.checker.derivations import LAWS, Claim, Context, Work
from veribox.solvers.prove.sharp.certificate.spelling import Spelling
from veribox.solvers.prove.sharp.certificate.writer import sharp_theorem

LINE, HALF_LINE = "variable x in [-inf, inf]", "variable x in [0, inf]"
PLANE = dict.fromkeys("xy", ("-inf", "inf"))


def text_of(lines, steps, *lemmas):
    listed = [{"statement": statement, "proof": proof} for statement, proof in lemmas]
    theorem = {"label": "", "statement": lines, "lemmas": listed, "proof": steps}
    return json.dumps({"format": "veribox certificate", "version": 2, "theorems": [theorem]})


def on(lo, hi, *more):
    return [f"variable x in [{lo}, {hi}]", *more]


def rise(f, start, stop, difference, *steps):
    """The claim's own difference is identical to the rise of f."""
    at_ends = [re.sub(r"\bt\b", f"({end})", f) for end in (stop, start)]
    return [
        ["mean value", "t", "d", f, start, stop, list(steps)],
        ["identity", difference, "({}) - ({})".format(*at_ends)],
    ]


def equal(left, right, *equals):
    return [["identity", f"({a}) - ({b})", "0", *equals] for a, b in ((left, right), (right, left))]


SQUARE = (on(0, 1, "claim x - x^2 >= 0"), [["identity", "x - x^2", "x*(1 - x)"]])
TURN = (on(0, "pi", "claim pi - x >= 0"), [])
TWO_CASES = [["law", "order", "x", "0", "0"]]

# A certificate with holes; the fillings that make it valid, and those that make its claim false.
NEAR_MISSES = {
    "strict sign": (
        lambda a: text_of([LINE, f"claim x^2 - 2*x + 1 {a} 0"], [["identity", "x^2 - 2*x + 1", "(x - 1)^2"]]),
        ">=",
        ">",
    ),
    "undefined side": (lambda a: text_of(on(a, 2, "claim x/x > 0"), [["identity", "x/x", "1"]]), 1, 0),
    "undefined helper": (
        lambda a: text_of(on(a, 2, "claim x >= 0"), [["identity", "x", "sqrt(x)^2"]]),
        0,
        -1,
    ),
    "cancelled pole": (lambda a: text_of(on(a, 2, "claim x != 0"), [["identity", "x", "1/(1/x)"]]), 1, 0),
    "root of a square": (
        lambda a: text_of([LINE, f"claim sqrt(x^2) == {a}"], equal("sqrt(x^2)", a)),
        "abs(x)",
        "x",
    ),
    "half a turn": (
        lambda a: text_of([LINE, f"claim sqrt(1 - sin(x)^2) == {a}"], equal("sqrt(1 - sin(x)^2)", a)),
        "abs(cos(x))",
        "cos(x)",
    ),
    "a period": (
        lambda a: text_of([LINE, f"claim sin(x + {a}) == sin(x)"], equal(f"sin(x + {a})", "sin(x)")),
        "2*pi",
        "pi",
    ),
    "unknown equality": (
        lambda a: text_of(
            [LINE, f"assume x - 1 {a} 0", "assume 1 - x >= 0", "claim x^2 == 1"],
            [["identity", "x - 1", "-(1 - x)"], *equal("x^2", "1", "x", "1")],
        ),
        ">=",
        "<=",
    ),
    "lemma's bound": (
        lambda a: text_of(on(0, a, "claim x - x^2 >= 0"), [["lemma", 0, "x"]], SQUARE),
        1,
        1.0001,
    ),
    "lemma's exact bound": (
        lambda a: text_of(on(0, a, "claim pi - x >= 0"), [["lemma", 0, "x"]], TURN),
        "pi",
        "pi + 1e-60",
    ),
    "lemma's value": (
        lambda a: text_of(on(a, 1, "claim sqrt(x) - sqrt(x)^2 >= 0"), [["lemma", 0, "sqrt(x)"]], SQUARE),
        0,
        -1,
    ),
    "lemma's assumption": (
        lambda a: text_of(
            [LINE, f"assume x {a} 0", "claim x^3 > 0"],
            [["lemma", 0, "x"]],
            ([LINE, "assume x > 0", "claim x^3 > 0"], []),
        ),
        ">",
        ">=",
    ),
    "lemma's subdivision": (
        lambda a: text_of(
            on(0, 1, f"claim x < {a}"), [["lemma", 0, "x"]], (on(0, 1, f"claim x < {a}"), "n+0")
        ),
        2,
        1,
    ),
    "lemma's last line": (
        lambda a: text_of(on(0, 1, f"claim x < {a[0]}"), [["lemma", 0, "x"]], (on(0, 1, a[1]), a[2])),
        (2, "claim x < 2", "n+0"),
        (1, "counterexample to x < 1", ""),
    ),
    "whole numbers": (
        lambda a: text_of(
            on(0, 1, f"claim {a[1]}"), [["lemma", 0, "x"]], ([f"{a[0]} x in [0, 1]", f"claim {a[1]}"], a[2])
        ),
        ("variable", "x < 2", "n+0"),
        ("integer", "x - x^2 < 0.1", "0:0 n+0 n+0"),
    ),
    "two constants": (
        lambda a: text_of(
            ["constant c in [0, 1]", LINE, f"claim c < {a[0]}"],
            [["lemma", 0, "x"]],
            ([*a[1], LINE, f"claim {a[2]} < {a[0]}"], "n+0"),
        ),
        (2, [], 1),
        (0.5, ["constant c in [0, 0.1]"], "c"),
    ),
    "cases": (
        lambda a: text_of(
            [LINE, f"claim x < 0 or x {a} 0"],
            [*TWO_CASES, ["cases", "x < 0 or x >= 0", f"x < 0 or x {a} 0", [], []]],
        ),
        ">=",
        ">",
    ),
    "unknown cases": (
        lambda a: text_of(
            [LINE, f"claim x {a} 0 or x < 0"],
            [*TWO_CASES, ["cases", f"x < 0 or x {a} 0", f"x {a} 0 or x < 0", [], []]],
        ),
        ">=",
        ">",
    ),
    "undefined cases": (
        lambda a: text_of([LINE, f"claim {a} < 0 or {a} >= 0"], [["law", "order", a, "0", "0"]]),
        "exp(x)",
        "log(x)",
    ),
    "a case's own facts": (
        lambda a: text_of([LINE, f"claim {a}"], [*TWO_CASES, ["cases", "x < 0 or x >= 0", "true", [], []]]),
        "true",
        "x >= 0",
    ),
    "law of powers": (
        lambda a: text_of(
            on(a, 1, "claim realpow(x, 2) == exp(2*log(x))"), [["law", "power", "x", "2", "0"]]
        ),
        0.5,
        0,
    ),
    "law of roots": (
        lambda a: text_of(
            [HALF_LINE, f"claim realpow(realpow(x, 2), {a}) == realpow(x, 2*{a})"],
            [["law", "root", "x", "2", a]],
        ),
        "3",
        "0",
    ),
    "law of atan": (
        lambda a: text_of(on(0, a, "claim atan(tan(x)) == x"), [["law", "atan", "x", "0", "0"]]),
        1.5,
        1.6,
    ),
    "law of asin": (
        lambda a: text_of(on(0, a, "claim asin(sin(x)) == x"), [["law", "asin", "x", "0", "0"]]),
        1.5,
        1.6,
    ),
    "law of periods": (
        lambda a: text_of(
            [LINE, f"claim sin(x + 2*pi*{a}*floor(x)) == sin(x)"], [["law", "floor", "x", "x", a]]
        ),
        "3",
        "0.5",
    ),
    "strict rise": (
        lambda a: text_of([HALF_LINE, f"claim exp(x) - 1 {a} 0"], [*rise("exp(t)", "0", "x", "exp(x) - 1")]),
        ">=",
        ">",
    ),
    "strict slope": (
        lambda a: text_of(on(1, 2, f"claim 0*x {a} 0"), rise("0*t", "0", "x", "0*x")),
        ">=",
        ">",
    ),
    "ends in order": (
        lambda a: text_of(on(a, 1, "claim exp(x) - 1 >= 0"), rise("exp(t)", "0", "x", "exp(x) - 1")),
        0,
        -1,
    ),
    "pole inside": (
        lambda a: text_of(on(3, 4, f"claim 1/{a} - 1/x > 0"), rise("-1/t", a, "x", f"1/{a} - 1/x")),
        "1",
        "(-1)",
    ),
    "pole at an end": (
        lambda a: text_of(
            on(3, 4, f"claim log(x) - log({a}) > 0"), rise("log(t)", a, "x", f"log(x) - log({a})")[:1]
        ),
        "1",
        "0",
    ),
    "jump inside": (
        lambda a: text_of(
            on(3, 4, f"claim {a.replace('t', 'x')} - {a.replace('t', '0')} <= 0"),
            rise(f"-{a}", "0", "x", f"0 - ({a.replace('t', 'x')} - {a.replace('t', '0')})"),
        ),
        "(0*t)",
        "floor(t)",
    ),
    "jump in a condition": (
        lambda a: text_of(
            on(3, 4, f"claim {a.replace('t', 'x')} - {a.replace('t', '0')} >= 0"), rise(a, "0", "x", "0")[:1]
        ),
        "(t + 1)",
        "where(t < 1, 5, 0)",
    ),
}


@pytest.mark.parametrize("name", NEAR_MISSES)
def test_each_side_condition_is_needed(name):
    certificate, true, false = NEAR_MISSES[name]
    check(certificate(true))
    assert not is_valid(certificate(false))


@pytest.mark.parametrize("k", [0, 1, -1])
def test_a_lemma_cannot_rest_on_itself(k):
    lines, steps = [LINE, "claim x > 0"], [["lemma", k, "x"]]
    assert not is_valid(text_of(lines, [["lemma", 0, "x"]], (lines, steps), (lines, [["lemma", 0, "x"]])))


def test_the_example_of_the_manual_is_valid():
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "certificate-format.md").read_text()
    theorem = json.loads(manual.split("## Lemmas and derivations")[1].split("```")[1].removeprefix("json"))
    assert "exp(x) >= 1 + x" in check(
        json.dumps({"format": "veribox certificate", "version": 2, "theorems": [theorem]})
    )


def test_the_variable_of_a_segment_stays_inside():
    with pytest.raises(InvalidCertificateError, match="'t' is unknown"):
        check(
            text_of(
                [LINE, "claim true"], [["mean value", "t", "d", "t", "0", "1", []], ["identity", "t", "t"]]
            )
        )


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([["identity", "(x + sin(x) + exp(x))^1000000", "0"]], "units of work"),
        ([["identity", "(3^1000000)^1000000", "0"]], "too long"),
        ([["identity", 1, "0"]], "no formula"),
        ([["identity", "x < 1", "0"]], "misplaced"),
        ([["law", "wish", "x", "x", "x"]], "no known kind"),
        (["identity"], "no known kind"),
    ],
)
def test_hostile_steps_are_refused(steps, message, monkeypatch):
    monkeypatch.setattr("veribox.checker.certificate.Work", lambda: Work(100_000))
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of([LINE, "claim true"], steps))


def test_the_number_of_a_lemma_is_no_boolean():
    check(text_of(SQUARE[0], [["lemma", 0, "x"]], SQUARE))
    assert not is_valid(text_of(SQUARE[0], [["lemma", False, "x"]], SQUARE))


def test_an_identity_heeds_the_time_limit(monkeypatch):
    """The clock passes the limit while the sides are multiplied out."""
    monkeypatch.setattr("veribox.checker.exact.time", chain(repeat(0, 1_000), repeat(inf)).__next__)
    with pytest.raises(TimeoutError):
        check(text_of([LINE, "claim true"], [["identity", "(x + exp(x))^1000000", "0"]]), time_limit=1e6)


def test_the_boxes_of_all_lemmas_share_one_limit(monkeypatch):
    monkeypatch.setattr("veribox.checker.certificate.Work", lambda: Work(15_000))
    lines = [*(f"variable x{k} in [0, 500]" for k in range(50)), "claim x0 >= 0"]
    lemma = (lines, "".join(f"0:{k} n+0 " for k in range(1, 500)) + "n+0")
    check(text_of([LINE, "claim true"], [], *[lemma] * 2))
    with pytest.raises(InvalidCertificateError, match="units of work"):
        check(text_of([LINE, "claim true"], [], *[lemma] * 3))


def test_derivatives_that_share_their_steps_are_counted(monkeypatch):
    monkeypatch.setattr("veribox.checker.formulas.MAX_PARTIALS", 1_000)
    lines = [*(f"variable x{k} in [0, 1]" for k in range(20)), "claim true"]
    f = " + ".join(["t", *(f"x{k}" for k in range(20))])
    check(text_of(lines, [["mean value", "t", "d", f, "0", "1", []]]))
    with pytest.raises(InvalidCertificateError, match="derivatives"):
        check(text_of(lines, [["mean value", "t", "d", f + " + 1" * 50, "0", "1", []]]))


@pytest.mark.parametrize(
    ("claim", "steps"),
    [
        ("x > 0", [["mean value", "x", "d", "x", "0", "1", [["identity", "x", "x"]]]]),
        ("x > 0", [["mean value", "t", "x", "t", "0", "1", [["identity", "x", "1"]]]]),
        ("x > 0", [["mean value", "t", "d", "t", "0", "x", []]]),  # only inside is x above 0
        ("false", [["mean value", "t", "d", "t", "x", "x", []]]),  # there is no point inside
        ("false", [["mean value", "t", "d", "t", "0", "1", [["mean value", "t", "d", "t", "t", "t", []]]]]),
        ("x^2 - x == 0", [["identity", "x^2 - x", "0", "2", "1"], ["identity", "x - x^2", "0", "2", "1"]]),
    ],
)
def test_names_and_facts_of_a_step_do_not_reach_the_claim(claim, steps):
    assert not is_valid(text_of([HALF_LINE, f"claim {claim}"], steps))


def test_deep_formulas_are_refused():
    lines = [LINE, "define t0 = x", *(f"define t{k + 1} = -(-(-(-t{k})))" for k in range(400)), "claim true"]
    with pytest.raises(InvalidCertificateError, match="nested too deep"):
        check(text_of(lines, [["identity", "t400", "x"]]))


# Some hold wherever both sides are defined, some only on a part of that, and some nowhere.
TEMPTING = """
sqrt(u^2) = u; sqrt(u)^2 = u; abs(u)^2 = u^2; abs(u)^3 = u^3; exp(log(u)) = u; exp(log(u^2)/2) = u;
exp(u + v) = exp(u)*exp(v); exp(u*v) = exp(u)*exp(v); u/u = 1; (u^2 - v^2)/(u - v) = u + v;
1/(1/u + 1/v) = u*v/(u + v); realpow(u, 1.5) = u*sqrt(u); realpow(u^2, 1.5) = u^3;
realpow(u, -0.5)*u = sqrt(u); sqrt(u*v) = sqrt(-u)*sqrt(-v); sqrt(u)*sqrt(u) = -u;
sin(2*u) = 2*sin(u)*cos(u); sqrt(2 - 2*cos(u)) = 2*sin(u/2); sin(u + pi/2) = cos(u); cos(u + pi) = cos(u);
tan(u + pi) = tan(u); sin(u - v) = sin(v - u); atan(tan(u)) = u; cosh(u)^2 - sinh(u)^2 = 1;
exp(asinh(u)) = u + sqrt(u^2 + 1); exp(acosh(u)) = u + sqrt(u^2 - 1); exp(2*atanh(u)) = (1 + u)/(1 - u);
tanh(u) = 1 - 2/(exp(2*u) + 1); max(u, v) + min(u, v) = u + v; max(u, v) = min(u, v);
max(u, v) - min(u, v) = abs(v - u); acos(u) + asin(u) = pi/2; erf(u) + erfc(u) = 1; u*log(u) = log(u)*u;
log(u) = log(v); floor(u + v) = floor(v + u); where(u < 0, v, 1) = where(u <= 0, v, 1);
atan2(u, v) = atan2(v, u); sign(u)*u = u; realpow(u, v) = realpow(v, u)"""
OPERANDS = (
    "x; y; x - y; -x; x*y; 1/x; x^2; 0; 1; 2; -1; 0.5; sqrt(x); log(y); sin(x); exp(y); abs(x); pi*x; x + 1"
)
SPOTS = [Fraction(k, 2) for k in (-7, -2, -1, 0, 1, 2, 4)]


@cache
def _claim(text):
    return statement_of(text, PLANE).claim


def _fails(text, point):
    with oracle.unless_unsure():
        return not oracle.truth(_claim(text), point)
    return False


def _random_step(rng):
    u, v, w = (f"({text})" for text in rng.choices(OPERANDS.split("; "), k=3))
    sides = [
        re.sub(r"\bv\b", v, re.sub(r"\bu\b", u, side)).strip()
        for side in rng.choice(TEMPTING.split(";")).split(" = ")
    ]
    relation = rng.choice(["<", "<=", "!="])
    return rng.choice(
        [
            *[["identity", "({}) - ({})".format(*sides), "0"]] * 3,
            ["identity", *rng.sample(sides, 2)],
            ["identity", f"{u} - {w}", "0", u, w],
            ["law", rng.choice(list(LAWS)), u, v, w],
            ["lemma", 0, u],
            ["cases", f"{u} < {v} or {u} >= {v}", f"0 {relation} {sides[0]}", [], []],
            *[["mean value", "t", "d", rng.choice(sides).replace(u, "(t)"), u, v, []]] * 2,
        ]
    )


@pytest.mark.parametrize("seed", range(12))
def test_all_that_random_steps_establish_is_true(seed):
    rng = random.Random(seed)
    given = rng.choice(["x > 0", "x >= 0", "x != 0", "x < y", "x > 0 and y > 0", "x <= 0 and y >= 1", "true"])
    low = rng.choice([-inf, -1, 0])
    lines = [f"variable x in [{low}, inf]", "variable y in [-inf, 2]", f"assume {given}", "claim true"]
    context = Context(statement := Claim(lines), [Claim(SQUARE[0])], Work().spend)
    for _ in range(60):
        with suppress(InvalidCertificateError):
            context.take(_random_step(rng))
    points = [p for p in product(SPOTS, SPOTS) if p[0] >= low and (given == "true" or not _fails(given, p))]
    spelling = Spelling(context.table, {}, {position: name for name, position in statement.names.items()}, {})
    relations = {(-1,): "<", (0,): "==", (1,): ">", (-1, 0): "<=", (0, 1): ">=", (-1, 1): "!="}
    assert len(context.known) > 20
    for f in list(context.known):
        text, relation = spelling.text(f), relations.get(tuple(sorted(context.signs(f))))
        claim = f"{text} {relation} 0" if relation else f"0*({text}) < 1"
        assert context.signs(f) and not any(_fails(claim, point) for point in rng.sample(points, 6)), claim


def _mutated(text, rng):
    words = list(re.finditer(r"[<>]=?|\d+|[-+]|sin|cos|inf", text))
    word = rng.choice(words)
    others = {
        "<": "<=",
        "<=": "<",
        ">": ">=",
        ">=": ">",
        "-": "+",
        "+": "-",
        "sin": "cos",
        "cos": "sin",
        "inf": "9",
    }
    return (
        text[: word.start()]
        + others.get(word[0], rng.choice(["0", "1", "2", "3", "-1"]))
        + text[word.end() :]
    )


def _is_false(lines):
    sides = {
        m[1]: (m[2], m[3]) for line in lines if (m := re.fullmatch(r"variable (\w+) in \[(.*), (.*)\]", line))
    }
    given = [line[7:] for line in lines if line.startswith("assume ")]
    return counterexample(statement_of(lines[-1][6:], sides, given or None)) is not None


@pytest.mark.parametrize(
    ("claim", "bounds"),
    [
        ("sin(x) <= x", {"x": (0, 2)}),
        ("x + 1/x >= 2", {"x": "(0, inf)"}),
        ("sqrt(x*y) <= (x + y)/2", dict.fromkeys("xy", (0, 9))),
    ],
)
def test_mutants_that_pass_are_true(claim, bounds):
    """Each statement is changed as a theorem of its own, and then its proof too, in the hope that the two fit."""
    theorem, rng, refused = sharp_theorem(statement_of(claim, bounds), Effort()), random.Random(1), 0
    claims = [(entry["statement"], entry["proof"]) for entry in (*theorem["lemmas"], theorem)]
    for _ in range(25):
        k = rng.choice([k for k, (_, proof) in enumerate(claims) if isinstance(proof, list)])
        lines, proof = list(claims[k][0]), json.dumps(claims[k][1])
        line = rng.randrange(len(lines))
        lines[line] = _mutated(lines[line], rng)
        steps = json.loads(_mutated(proof, rng) if rng.random() < 0.3 and proof != "[]" else proof)
        if is_valid(text_of(lines, steps, *claims[:k])):
            assert not _is_false(lines), lines
        else:
            refused += 1
    assert refused > 8
