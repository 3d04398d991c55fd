import os
import random
from fractions import Fraction

import pytest

import veribox as vb
from tests.solvers.prove.sharp.blind import blind_proof, statement_of
from tests.solvers.prove.sharp.inventions import counterexample, invention
from veribox.solvers.prove.sharp.goals import is_number

pytestmark = pytest.mark.long

ROUNDS = int(os.environ.get("VERIBOX_TEST_ROUNDS", "1"))
LINE, HALF_LINE, UNIT = ("-inf", "inf"), (0, "inf"), (0, 1)

# f >= 0 holds, with equality where x is the last entry.
TOUCHING = [
    ("sin(x) - x + x^3/6", {"x": HALF_LINE}, None, "0"),
    ("exp(x^2/2) - cosh(x)", {"x": LINE}, None, "0"),
    ("x/exp(1) - log(x)", {"x": (0.5, "inf")}, None, "exp(1)"),
    ("4/27 - x*(1 - x)^2", {"x": UNIT}, None, "1/3"),
    ("x^x - exp(-1/exp(1))", {"x": "(0, 2]"}, None, "1/exp(1)"),
    ("1/2 - sin(x)*cos(x)", {"x": LINE}, None, "5*pi/4"),
    ("x^2 - 2*x*y + y^2", {"x": LINE, "y": LINE}, None, "1/3"),
    ("(x + y)/2 - sqrt(x*y)", {"x": HALF_LINE, "y": HALF_LINE}, None, "3"),
    ("exp(x) + y*log(y) - y - x*y", {"x": LINE, "y": "(0, inf)"}, None, "1"),
    ("5 - 3*x - 4*y", {"x": LINE, "y": LINE}, "x^2 + y^2 <= 1", "3/5"),
    ("x + y - 2", {"x": HALF_LINE, "y": HALF_LINE}, "x*y == 1", "1"),
    ("x^2 + y^2 + x*sin(y)", {"x": (-1, 1), "y": (-1, 1)}, None, "0"),
    ("x^3 + y^3 + z^3 - 3*x*y*z", dict.fromkeys("xyz", UNIT), None, "1/2"),
]
SPOILERS = [
    "{f} >= {tiny}",
    "{f} > 0",
    "{f} >= {tiny}*exp(-1e40*(x - {c})^2)",
    "{f} >= 1e-300*(1 - 1e50*(x - {c})^2)",
    "{f} + 0/(x - ({c} + 1e-20)) >= 0",
    "{f} + 0*log(abs(x - {c})) >= 0",
    "{f} + 0*sqrt((x - {c} - 1e-20)^2 - 1e-60) >= 0",
    "{f} >= where(x == {c}, {tiny}, 0)",
]


@pytest.mark.parametrize("seed", range(len(TOUCHING) * 2 * ROUNDS))
def test_no_lemma_proves_a_spoiled_claim(seed):
    f, bounds, subject_to, contact = TOUCHING[seed % len(TOUCHING)]
    rng = random.Random(seed)
    claim = rng.choice(SPOILERS).format(f=f, c=f"({contact})", tiny=f"1e-{rng.randint(17, 400)}")
    assert blind_proof(statement_of(claim, bounds, subject_to), 40_000 * ROUNDS) is None, claim


@pytest.mark.parametrize(("side", "place"), [(("-inf", 9), 5), ((-9, "inf"), -5)])
def test_infinity_on_one_side_says_nothing_of_the_other(side, place):
    claim = f"x^2 + exp(-x^2) > where(x == {place}, 99, 0)"
    assert blind_proof(statement_of(claim, {"x": side}), 200_000) is None
    claim = f"x^2 + exp(-x^2) > 99/(1 + 1e40*(x - ({place}))^2)"
    assert blind_proof(statement_of(claim, {"x": side}), 200_000) is None


def test_a_zero_derivative_does_not_reach_across_a_hole():
    assert blind_proof(statement_of("atan(x) + atan(1/x) == pi/2", {"x": (-1, 2)}, "x != 0"), 100_000) is None


@pytest.mark.parametrize(
    ("claim", "side"),
    [
        ("where(x > 1, sqrt(log(x)), sqrt(-log(x))) >= 0 or x > 0", (0, 2)),
        ("where(x > 1, sqrt(abs(1/(x^2 - 2))), sqrt(abs(2/(x^2 - 2)))) >= 0 or x^2 - 2 != 0", (0, 2)),
    ],
)
def test_an_alternative_must_hold_in_a_hole_that_both_branches_have(claim, side):
    assert blind_proof(statement_of(claim, {"x": side}), 100_000) is None


def test_the_hole_that_both_branches_have_is_a_witness():
    claim = "where(x > 1, sqrt(abs(1/(x^2 - 2))), sqrt(abs(2/(x^2 - 2)))) >= 0 or x^2 - 2 != 0"
    result = vb.prove(claim, {"x": (0, 2)}, max_boxes=30_000, workers=1)
    assert result.status == "undecided" or (result.status == "refuted" and 2 in result.witness[0] ** 2)


def test_a_constant_that_may_be_undefined_is_no_guess():
    for text, expected in (("1/3 + 0*sqrt(sin(pi) - 1e-40)", False), ("1/3 + 0*sqrt(sin(pi) + 1)", True)):
        branch = statement_of(f"where(x > 5, {text}, x) < 0", {"x": UNIT}).claim.args[0].args[1]
        assert is_number(branch) == expected


def test_what_is_proved_of_random_claims_has_no_counterexample():
    proved = 0
    for seed in range(40 * ROUNDS):
        statement = statement_of(*invention(seed))
        if blind_proof(statement, 20_000 * ROUNDS):
            proved += 1
            assert counterexample(statement) is None, invention(seed)
    assert proved >= 2


def test_the_oracle_finds_a_counterexample_that_is_false_by_a_hair():
    assert counterexample(statement_of("x^2 - 1e-30*x >= 0", {"x": UNIT})) == (Fraction(1, 10**45),)


@pytest.mark.parametrize(
    ("claim", "bounds", "subject_to", "fails"),
    [
        ("sin(x) >= x - (1/6 - 1e-30)*x^3", {"x": (0, 3)}, None, lambda x: x.lo > 0 and x.hi < 1.1e-14),
        ("x - 1 - log(x) >= 1e-20*(x - 1)", {"x": (0.5, 2)}, None, lambda x: x.lo <= 1 < x.hi),
        ("x/(1 + x) < 1 - 1e-305", {"x": (1, "inf")}, None, lambda x: x.lo > 0.99e305),
        ("exp(x) > exp(x^2/1e302)", {"x": (1, "inf")}, None, lambda x: x.hi >= 1e302),
        (
            "x^2 - (2 + 1e-30)*x*y + y^2 >= 0",
            {"x": (1, 2), "y": (1, 2)},
            None,
            lambda x, y: abs(x - y).lo < 1e-14,
        ),
        ("x + 2/x > 2*sqrt(2)", {"x": (1, 2)}, None, lambda x: 2 in x**2),
        ("3*x + 4*y < 5", {"x": LINE, "y": LINE}, "x^2 + y^2 <= 1", lambda x, y: 3 in 5 * x and 4 in 5 * y),
    ],
)
def test_a_claim_that_is_false_by_a_hair_is_refuted(claim, bounds, subject_to, fails):
    result = vb.prove(claim, bounds, subject_to=subject_to, workers=1)
    assert result.status == "refuted" and fails(*result.witness)
