"""False statements about solutions, each with the proof that comes closest. Both arithmetics refuse them."""

import pytest

from tests.checker.theorems import is_valid, text_of

X, ONE, FIRST = "variable x in [-2, 2]", "exactly one solution in ", "at least 1 solution"
NONE_OUTSIDE = "at least 0 solutions, and none outside these boxes"
THIRD = "0.333333333333333333333333"  # no double lies between this and 1/3
FORGED = {
    "a root just past the box": ([X, "assume 3*x == 1", f"{ONE}[0, {THIRD}]", FIRST], "", ""),
    "a box thinner than a double": ([X, "assume 3*x == 1", f"{ONE}[{THIRD}, {THIRD}3]", FIRST], "", ""),
    "a point near a root": ([X, "assume 3*x == 1", f"{ONE}[{THIRD}, {THIRD}]", FIRST], "", ""),
    "a root just past a listed box": (
        [X, "assume 3*x == 1", f"perhaps solutions in [-inf, {THIRD}]", NONE_OUTSIDE], "", "k0",
    ),
    "a jump over 0": ([X, "assume x + sign(x - 0.01)/99 == 0.005", f"{ONE}[-1, 1]", FIRST], "", ""),
    "a hole at the root": ([X, "assume x + 0/x == 0", f"{ONE}[-1, 1]", FIRST], "", ""),
    "an undefined equation of range 0": ([X, "assume x == 0 and 0*log(x) == 0", f"{ONE}[-1, 1]", FIRST], "", ""),
    "a line of roots": ([X, "assume x == x", f"{ONE}[-1, 1]", FIRST], "", ""),
    "a root for some constants": ([X, "constant c in [0, 1.5]", "assume x == c", f"{ONE}[-1, 1]", FIRST], "", ""),
    "a strict bound at the root": ([X, "assume x == 0 and x > 0", f"{ONE}[-1, 1]", FIRST], "", ""),
    "an equation under or": ([X, "assume x == 0 or x > 0.5", f"{ONE}[-1, 1]", FIRST], "", ""),
    "a root between integers": (["integer x in [0, 1]", "assume 2*x == 1", f"{ONE}[0, 1]", FIRST], "", ""),
    "a root counted twice": ([X, "assume x == 0", *[f"{ONE}[0, 0]"] * 2, "at least 2 solutions"], "", ""),
    "a second root": ([X, "assume x^2 == 1e-80", f"{ONE}[1e-40, 1e-40]", "exactly 1 solution"], "", "k0"),
    "a root beside a pole": ([X, "assume 1/x == 1", "exactly 0 solutions"], "", "p"),
    "a moved point": (["variable x in [pi, 4]", "assume x == 3", "counterexample to false"], "3", ""),
    "a moved range": (["variable x in [pi, 4]", "assume x == 3", "counterexample to false"], "2~4", ""),
    "a refuted equation": ([X, "assume 3*x == 1", "counterexample to 3*x <= 1"], "0~1", ""),
    "a weight on a branch of or": ([X, "assume x >= 1 or x < 1", "claim x > 0"], "", "m+2,0:1"),
}  # fmt: skip


@pytest.mark.parametrize("name", FORGED)
def test_it_is_refused(name):
    lines, point, proof = FORGED[name]
    assert not is_valid(text_of(*lines, point=point, proof=proof))  # doubles are tried where fractions fail


def test_their_true_neighbours_pass():
    assert is_valid(text_of(X, "assume 3*x == 1", f"{ONE}[0, {THIRD}4]", "exactly 1 solution", proof="k0"))
    assert is_valid(text_of(X, "assume 3*x == 1", "counterexample to 3*x < 0.9", point="0~1"))
