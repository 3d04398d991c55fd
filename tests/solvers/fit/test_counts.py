"""Each best fit is listed once, also where it lies on a cut or a bound and leaves no residual."""

import numpy as np
import pytest

import veribox as vb
from veribox.arithmetic import IntervalArray
from veribox.solvers.optimize.uniqueness import each_once

X = np.arange(4.0)


@pytest.mark.parametrize("side", [(0, 5), (0, 4), (1, 3), (2, 5), (0, 2), (-10, 10), (None, None)])
def test_an_exact_fit_is_listed_once(side):
    (solution,) = vb.fit("a*x + 1", X, [1, 3, 5, 7], {"a": side}, workers=1).solutions
    assert solution.unique and 2 in solution["a"]


@pytest.mark.parametrize("side", [(0, 5), (None, None)])
def test_an_exact_fit_by_absolute_values_gets_a_narrow_box(side):
    (solution,) = vb.fit("a*x + 1", X, [1, 3, 5, 7], {"a": side}, loss="absolute", workers=1).solutions
    assert 2 in solution["a"] and solution["a"].width < 1e-9


def test_an_endless_cover_is_called_coarse():
    result = vb.fit("(a + b)*x + 1", X, [1, 3, 5, 7], dict.fromkeys("ab", (None, None)), workers=1)
    assert result.success and "the cover is coarse" in result.message


def test_two_exact_fits_stay_two_and_in_order():
    first, second = vb.fit("a^2*x + 1", X, [1, 5, 9, 13], {"a": (-4, 4)}, workers=1).solutions
    assert first.unique and second.unique and -2 in first["a"] and 2 in second["a"]


@pytest.mark.parametrize("is_proved", [True, False])
def test_unique_boxes_that_meet_are_proved_as_one(is_proved):
    boxes = IntervalArray([[0.0], [5.0], [1.0]], [[1.0], [6.0], [2.0]])
    found, unique = each_once(boxes, np.ones(3, bool), lambda x: (x, np.full(len(x), is_proved)))
    assert (found.lo.tolist(), found.hi.tolist()) == ([[5], [0]], [[6], [2]])
    assert unique.tolist() == [True, is_proved]
