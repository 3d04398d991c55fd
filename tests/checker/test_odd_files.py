"""Odd files: small ones that ask for much memory or time, and ones with parts that no writer gives them."""

import itertools
import tracemalloc

import pytest

from tests.checker.theorems import is_valid, text_of
from veribox.checker import InvalidCertificateError, check, doubles, exact, leaves, ranges


def test_the_facts_of_a_box_are_not_kept_in_every_state():
    lines = ["variable x in [0, 1]", *(f"define a{k} = x < {k}" for k in range(1_500)), "claim x > 5"]
    text = text_of(*lines, proof=" ".join(f"n+{k}" for k in range(1_500)))
    tracemalloc.start()
    try:
        assert not is_valid(text)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("word", ["t3+0:9,2,0,0", "q+0:0.5,0.5"])
def test_a_batch_shrinks_to_fit_the_derivatives_of_its_rule(word, monkeypatch):
    lines = ["variable x in [0, 1]", "variable y in [0, 1]", "claim exp(x*y)*sin(x + y)/9 + x > -5"]
    text = text_of(*lines, proof=" ".join([*(f"0:{k / 64} {word}" for k in range(1, 64)), word]))
    sizes, sides = [], doubles.sides
    monkeypatch.setattr(
        doubles, "sides", lambda lower, upper: sizes.append(len(lower)) or sides(lower, upper)
    )
    monkeypatch.setattr(leaves, "_BATCH_VALUES", 2_500)
    monkeypatch.setattr(leaves, "_WORTH_DOUBLES", 0)
    monkeypatch.setattr(leaves, "batch_size", lambda _: 64)
    assert is_valid(text)
    assert sum(sizes) == 2 * 64 and 1 < max(sizes) < 64  # once for the boxes, and once for the hints


@pytest.mark.parametrize("in_fractions", [True, False])
def test_the_time_limit_acts_between_the_rows_of_one_step(in_fractions, monkeypatch):
    rows = " ".join(map(str, range(1, 2_001)))
    text = text_of("variable x in [0, 1]", f"column t = {rows}", "claim sum(tanh(t*x)) > -1", proof="n+0")
    calls, tanh = itertools.count(1), ranges.OPERATIONS["tanh"]

    def slow(u):
        if next(calls) == 10:
            monkeypatch.setattr(exact, "time", lambda: 1e99)
        return tanh(u)

    monkeypatch.setitem(ranges.OPERATIONS, "tanh", slow)
    with pytest.raises(TimeoutError):
        check(text, time_limit=600, exact=in_fractions)
    assert next(calls) == 11 and exact.DEADLINE.get() > 1e99


def test_a_weight_is_within_the_range_of_doubles():
    lines = "variable x in [0, 1]", "assume x >= 1", "claim x > -1"
    assert is_valid(text_of(*lines, proof="n+1,0:1e299"))
    with pytest.raises(InvalidCertificateError, match="at most 1e300"):
        check(text_of(*lines, proof="n+1,0:1e999"))


def test_a_map_with_a_constant_that_may_be_undefined_is_refused_in_a_batch():
    lines = "constant c in [-1, 1]", "variable x in [0, 1]", "entropy of (x) -> (x + log(c)) is at least 0"
    point, proof = "1 1,0.5,0,0.5,0,0,1" + ",0" * 11, "0,0,-1,1 1:0" + " n+1 n+0 n+2 n+3" * 2
    with pytest.raises(InvalidCertificateError, match="does not hold"):
        check(text_of(*lines, point=point, proof=proof))


def test_a_point_that_a_claim_does_not_need_may_miss_its_equations_as_in_version_1():
    lines = "variable x in [0, 1]", "assume x == 0.5", "claim x < 1"
    assert is_valid(text_of(*lines, proof="0:0.7 n+2 n-0", point="0.1"))
    assert not is_valid(text_of(*lines, proof="0:0.7 n+2 n-0", point="0.1,0.1"))
