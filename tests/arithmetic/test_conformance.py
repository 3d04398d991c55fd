"""The bare-interval cases of ITF1788."""

from pathlib import Path

import gmpy2
import pytest

from tests.arithmetic.conformance import GROUP_OF, GROUPS, excess_of, table
from tests.arithmetic.itl import cases, needs_vectors
from veribox.arithmetic import Interval, apply

pytestmark = needs_vectors

# Two tanRevBin cases, named by their operands' lower ends, expect more than the tightest interval.
LOOSE_VECTORS = {
    (float.fromhex("0X1.D02967C31CDB4P+53"), -1.5708),
    (float.fromhex("0X1.72CECE675D1FCP-52"), -3.15),
}


def is_loose(case):
    return case.operation == "tanRevBin" and tuple(operand.lo for operand in case.operands) in LOOSE_VECTORS


@pytest.mark.parametrize("operation", GROUP_OF)
def test_operation(operation):
    chosen = [case for case in cases() if case.operation == operation and not case.is_decorated]
    limit = GROUPS[GROUP_OF[operation]][0]
    assert chosen
    outcomes = [(case.source, excess_of(case)) for case in chosen if not is_loose(case)]
    assert [(source, excess) for source, excess in outcomes if excess is None or excess > limit] == []


def test_the_loose_vectors_against_mpfr():
    loose = [case for case in cases() if is_loose(case) and not case.is_decorated]
    assert len(loose) == len(LOOSE_VECTORS)
    for case in loose:
        z, x, expected = (Interval(value.lo, value.hi) for value in (*case.operands, *case.results))
        with gmpy2.context(precision=300):
            ends = [
                gmpy2.atan(end) + turn * gmpy2.const_pi() for end in (z.lo, z.hi) for turn in range(-3, 4)
            ]
        solutions = [end for end in ends if x.lo <= end <= x.hi]
        result = apply("tan_rev", z, x)
        assert expected.lo < result.lo <= min(solutions) and max(solutions) <= result.hi <= expected.hi


def test_the_manual_has_the_current_counts():
    run, _, passed = map(int, table().splitlines()[-1].split("|")[2:5])
    page = Path(__file__).parents[2] / "docs" / "conformance.md"
    assert f"Of {run:,} bare cases, {passed:,} contain" in page.read_text(encoding="utf-8")
