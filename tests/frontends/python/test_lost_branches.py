"""Branches and errors that a formula must not lose: in a second tracing, in a complement, or without bounds."""

import cmath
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

    for steep in (
        lambda x: math.exp(3 * x),
        lambda x: 10.0 ** float(x),
        lambda x: (float(x) ** 12) ** 12,
        lambda x: cmath.sin(3j * x).imag,
    ):
        with pytest.warns(UserWarning, match="catch an overflow"):
            guarded(steep)
    assert 1 in guarded(lambda x: math.exp(-(x**2)))([0])
    assert 1 in guarded(lambda x: x**6 + cmath.exp(1j * x).real)([0])


@pytest.mark.parametrize("join", [all, list])
def test_the_complement_of_a_conjunction_lacks_the_points_that_raise(join):
    outside = ~Satisfying(lambda x, y: join([y > 0, math.log(x) > 1]), ["x", "y"])
    for side, status in (((-2, -1), "refuted"), ((1, 2), "proved")):
        assert vb.prove_inclusion(["x", "y"], Box([side, (-2, -1)]), outside).status == status


def test_a_negative_tolerance_raises():
    def near(x):
        try:
            return 1.0 * math.isclose(x, 1, abs_tol=x + 100)
        except ValueError:
            return 5.0

    function = vb.Function(near, ["x"])
    assert 5 in function([-101]) and 1 in function([0])


def test_a_complex_division_by_zero_that_is_caught_is_warned_of():
    def gain(x, y):
        try:
            return abs(1 / complex(x - 40.123, y - 7.77))
        except ZeroDivisionError:
            return 5.0

    with pytest.warns(UserWarning, match="catch a division by zero"):
        vb.Function(gain, ["x", "y"])
