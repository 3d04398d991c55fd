"""Each kind of statement, with a proof by hand, and false statements next to it."""

import pytest

from tests.checker.theorems import is_valid, text_of
from veribox.checker import InvalidCertificateError, check

PLANE = "variable x in [-2, 2]", "variable y in [-2, 2]"
SQUARE_ROOTS = "variable x in [-2, 2]", "assume x^2 == 2"
LEFT, RIGHT = "exactly one solution in [-1.42, -1.41]", "exactly one solution in [1.41, 1.42]"
COVER = "0:-1 k0 0:1 n-1 k1"


def test_roots_are_counted():
    assert is_valid(text_of(*SQUARE_ROOTS, LEFT, RIGHT, "exactly 2 solutions", proof=COVER))
    assert is_valid(text_of(*SQUARE_ROOTS, RIGHT, "at least 1 solution"))
    lines = *SQUARE_ROOTS, "perhaps solutions in [-2, -1]", RIGHT
    assert is_valid(text_of(*lines, "at least 1 solution, and none outside these boxes", proof=COVER))
    assert not is_valid(text_of(*lines, "exactly 1 solution", proof=COVER))


@pytest.mark.parametrize(
    ("lines", "proof", "message"),
    [
        ((RIGHT, "exactly 1 solution"), "0:-1 k0 0:1 n-1 k0", "does not hold"),
        ((RIGHT, "exactly 1 solution"), "0:-1 k 0:1 n-1 k0", "does not hold"),
        ((RIGHT, RIGHT, "at least 2 solutions"), "", "touch"),
        ((RIGHT, "at least 2 solutions"), "", "expected 'exactly 1 solution'"),
        ((RIGHT, "claim true"), "", "expected 'exactly 1 solution'"),
        (("exactly one solution in [-1.5, 1.5]", "at least 1 solution"), "", "not seen to have one"),
        (("exactly one solution in [1.42, 1.43]", "at least 1 solution"), "", "not seen to have one"),
        (("exactly one solution in [1.41, 1.41]", "at least 1 solution"), "", "not seen to have one"),
        (("exactly one solution in [1.4, 2.1]", "at least 1 solution"), "", "not seen to have one"),
        (("assume x < 1.414", RIGHT, "at least 1 solution"), "", "not seen to have one"),
        (("assume x^3 == 2.83", RIGHT, "at least 1 solution"), "", "not seen to have one"),
        (("exactly one solution in [1.41, 1.42] [0, 1]", "at least 1 solution"), "", "too few or many"),
    ],
)
def test_a_false_count_is_rejected(lines, proof, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of(*SQUARE_ROOTS, *lines, proof=proof))


def test_a_root_on_a_face_is_exact_along_that_side():
    lines = "variable x in [0, 1]", "variable y in [0, 2]", "assume x*(y + 1) == 0 and y^2 + x == 2"
    assert is_valid(text_of(*lines, "exactly one solution in [0, 0] [1.41, 1.42]", "at least 1 solution"))


def test_a_thin_side_is_not_a_fixed_one():
    lines = *PLANE, "assume y^2 == 2", "exactly one solution in [1, 1.00000000000000000001] [1.41, 1.42]"
    assert not is_valid(text_of(*lines, "at least 1 solution"))


def test_an_optimum_on_an_equation_takes_a_weight_and_a_range():
    def is_accepted(ends, proof="q-2,0:0.7071,-0.7071,-0.7071", point="-0.7071,-0.70712~-0.70711"):
        lines = *PLANE, "assume x^2 + y^2 == 1", f"infimum of x + y in [{ends}]"
        return is_valid(text_of(*lines, proof=proof, point=point))

    assert is_accepted("-1.4143, -1.4142")
    assert not is_accepted("-1.4142, -1.4142") and not is_accepted("-1.4143, -1.41422")
    assert not is_accepted("-1.4143, -1.4142", point="-0.7071,-0.7072")


def test_a_fixed_side_holds_for_every_value_of_a_constant():
    lines = "constant c in [0, 1]", "variable x in [c, c]", "variable y in [0, 2]", "assume y == x"
    assert not is_valid(text_of(*lines, "counterexample to y > 0.6", point="0,0.4~0.6"))


@pytest.mark.parametrize(("proof", "message"), [("m+1,0:-1", "at least 0"), ("m+1,1:1", "not assumed")])
def test_only_assumptions_take_weights_and_none_is_negative(proof, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(text_of(PLANE[0], "assume x <= 1", "claim x >= 1", proof=proof))


def test_integers_skip_the_gaps_and_are_reached_at_whole_points():
    def is_accepted(kind, ends, proof, point):
        lines = f"{kind} n in [-5, 5]", f"infimum of (n - 0.4)^2 in [{ends}]"
        return is_valid(text_of(*lines, proof=proof, point=point))

    assert is_accepted("integer", "0.16, 0.16", "0:0 n-0 n-0", "0")
    assert not is_accepted("variable", "0.16, 0.16", "0:0 n-0 n-0", "0")
    assert not is_accepted("integer", "0.3, 0.36", "0:-0.2 n-0 0:1 n-0 n-0", "1")
    assert not is_accepted("integer", "0, 0.1", "n-0", "0.4")


def test_a_counterexample_meets_the_assumptions_and_may_be_undefined():
    lines = "variable x in [-1, 1]", "assume x <= 0.5"
    for claim, point in (("x^2 > 0", "0"), ("sqrt(x) >= 0", "-1"), ("3*x != 1", "1/3")):
        assert is_valid(text_of(*lines, f"counterexample to {claim}", point=point))
    for claim, point in (("x^2 >= 0", "0"), ("x < 0.7", "1"), ("x > -2", "-3"), ("x > 0", "")):
        assert not is_valid(text_of(*lines, f"counterexample to {claim}", point=point))


def test_a_sum_runs_over_the_rows():
    data = "variable a in [0, 4]", "column t = 1 2 3", "column y = 2 4 7"  # least at a = 31/14, with 5/14
    for ends, valid in (("0.357, 0.358", True), ("0.3572, 0.358", False), ("0.357, 0.3571", False)):
        text = text_of(*data, f"infimum of sum((a*t - y)^2) in [{ends}]", proof="q-0:2.2", point="31/14")
        assert is_valid(text) == valid
    assert is_valid(text_of(*data, "claim sum(a - t) - 3*a == -6", proof="m+0 m+1"))


@pytest.mark.parametrize(
    ("claim", "proof", "message"),
    [
        ("t > 0", "n+0", "outside a sum"),
        ("sum(t*u) > 0", "n+0", "different lengths"),
        ("sum(a) >= 0", "n+0", "not allowed"),
        ("sum(where(t > 0, 1, 0)) > 0", "n+0 n+1", "within a sum"),
        ("sum(log(t - 1)) < 9", "n+0", "does not hold"),
    ],
)
def test_misused_columns_are_refused(claim, proof, message):
    with pytest.raises(InvalidCertificateError, match=message):
        check(
            text_of(
                "variable a in [0, 4]", "column t = 1 2 3", "column u = 1 2", f"claim {claim}", proof=proof
            )
        )


def test_a_check_that_runs_out_of_time_gives_no_verdict():
    with pytest.raises(TimeoutError):
        check(text_of(PLANE[0], "claim x < 3", proof="n+0"), time_limit=-1)
