"""Branches and errors that a formula must not lose: in a second tracing, in a complement, or without bounds."""

import math

import pandas as pd
import pytest

import veribox as vb
from tests.frontends.python.agreement import traced
from veribox.errors import InputError
from veribox.sets import Box, Satisfying


@pytest.mark.parametrize("fill", [lambda s: s.fillna(5), lambda s: s.ffill(), lambda s: s.bfill()])
def test_a_sentinel_that_pandas_fills_in_is_not_passed_over(fill):
    def cleaned(x, y):
        readings = pd.Series([1.0, x, y])
        return fill(readings.where(readings != 0.3125)).iloc[1]

    with pytest.raises(InputError, match=r"0\.3125"):
        traced(cleaned)


@pytest.mark.parametrize("answer", [True, False])
def test_a_point_that_raises_is_in_neither_a_set_nor_its_complement(answer):
    def validate(x):
        if x > 35:
            raise ValueError("too large")
        return answer

    region = Satisfying(validate, ["x"])
    for target, holds in ((region, answer), (~region, not answer)):
        assert vb.prove_inclusion(["x"], Box([(40, 41)]), target).status == "refuted"
        assert vb.prove_inclusion(["x"], Box([(0, 35)]), target).status == ("proved" if holds else "refuted")


def test_an_overflow_that_is_caught_is_warned_of_without_bounds():
    def guarded(formula):
        def function(x):
            try:
                return formula(x)
            except OverflowError:
                return 0.0

        return vb.Function(function, ["x"])

    for steep in (lambda x: math.exp(3 * x), lambda x: 10.0 ** float(x)):
        with pytest.warns(UserWarning, match="catch an overflow"):
            guarded(steep)
    assert 1 in guarded(lambda x: math.exp(-(x**2)))([0])
