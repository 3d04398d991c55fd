"""Each part of a formula is compared where it shows, however narrow that region is."""

import numpy as np
import pytest

import veribox as vb
from tests.frontends.python.agreement import traced
from veribox.errors import InputError
from veribox.frontends.python import recording


def distance(x, y):
    return (x - 0.31) ** 2 + (y - 0.69) ** 2


def near(x, y):
    return (abs(x - 0.31) < 1e-4) & (abs(y - 0.69) < 1e-4)


SHAPES = {
    "where": lambda x, y, k: x + np.where(near(x, y), k, 0),
    "mask": lambda x, y, k: x + (abs(x - 0.31) < 1e-4) * k * (abs(y - 0.69) < 1e-4),
    "hats": lambda x, y, k: (
        np.maximum(1 - 1e4 * abs(x - 0.31), 0) * np.maximum(1 - 1e4 * abs(y - 0.69), 0) * k
    ),
    "floor": lambda x, y, k: x + k * np.floor(1.0001 / (1 + distance(x, y))),
    "peak": lambda x, y, k: x + k * np.exp(-1e7 * distance(x, y)),
    "minimum": lambda x, y, k: np.minimum(x + 9, 1e9 * distance(x, y) + k),
    "nested": lambda x, y, k: np.where(abs(x - 0.31) < 1e-4, np.where(abs(y - 0.69) < 1e-4, k * x, y), x),
    "vanishing": lambda x, y, k: x + np.where(near(x, y), k - 1, 0),
}


def factor():
    """A stand-in for any fault of the tracing that nothing warns of."""
    return 1.0 if recording.current().box is not None else 3.0


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_wrong_factor_in_a_narrow_region_is_found(shape):
    with pytest.raises(InputError, match="but the formula that veribox traced"):
        traced(lambda x, y: shape(x, y, factor()))


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_also_in_a_side_of_a_claim(shape):
    with pytest.raises(InputError, match="between the sides"):
        vb.prove(lambda x, y: shape(x, y, factor()) < 99, {"x": (-2, 2), "y": (-2, 2)})


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_right_factor_passes(shape):
    assert vb.prove(lambda x, y: shape(x, y, 3.0) < 99, {"x": (-2, 2), "y": (-2, 2)}).status == "proved"


def in_a_loop(x, y):
    total = x
    for k in range(4):
        if y > k / 3:
            total += k
            if k == 3 and factor() > 2 and near(x, y - 1):
                total += 1
    return total


@pytest.mark.parametrize("function", [lambda x, y: 5 if factor() > 2 and near(x, y) else x, in_a_loop])
def test_code_that_only_numbers_reach_is_warned_of(function):
    with pytest.warns(UserWarning, match="no path of its tracing"):
        traced(function)


@pytest.mark.filterwarnings("error::UserWarning")
def test_but_not_after_an_overflow():
    traced(lambda x, y: np.exp(500 * x) if np.isfinite(np.exp(500 * x)) else 1e300 + abs(y))
