"""Random numbers, recorded warnings, unused errors and types, where no sample shows them in the result."""

# ruff: noqa: NPY002
import functools
import math
import random
import warnings

import numpy as np
import pytest
from numpy.random import randn

import veribox as vb

BOUNDS = {"x": (-2, 2), "y": (-2, 2)}
RNG, PLAIN = np.random.default_rng(0), random.Random(0)
UNIFORM = RNG.random


def solved(function):
    return vb.minimize(function, BOUNDS, time_limit=1, workers=1)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: x + y + (np.random.rand() < 1e-9),
        lambda x, y: x + y + (RNG.random() < 1e-9),
        lambda x, y: x + y + (np.random.default_rng().random() < 1e-9),
        lambda x, y: x + y + (random.Random().random() < 1e-9),
        lambda x, y: x + y + (math.sin(x) == 0.3 and RNG.random() < 1e-9),
        lambda x, y: x + y + (UNIFORM() < 1e-9),
        lambda x, y: x + y + (PLAIN.random() < 1e-9),
        lambda x, y: x + y + max(0, x + random.gauss(0, 1) - 9),
        lambda x, y: x + y + np.mean(x + randn(3) > 9),
        lambda x, y: x + y + max(0, x + np.random.default_rng().normal() - 9),
    ],
)
def test_new_random_numbers_are_warned_of(function):
    with pytest.warns(UserWarning, match="draws new random numbers"):
        solved(function)


def test_seeded_numbers_and_one_draw_are_silent():
    def seeded(x, y):
        np.random.seed(1)
        return (
            x
            + y
            + max(0, x + np.random.randn() + np.random.default_rng(1).normal() - 9)
            + 0 * np.random.RandomState(1).rand()
        )

    data = {}

    def drawn_once(x, y):
        if not data:
            data["noise"] = RNG.normal()
        return x + y + max(0, x + data["noise"] - 9)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert -4 in solved(seeded).optimum
        assert solved(drawn_once).formula == solved(drawn_once).formula


def test_recorded_warnings_are_warned_of():
    def penalized(x, y):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            np.log(abs(x - 0.3125))
        return 9 if seen else x + y

    with pytest.warns(UserWarning, match="records warnings"):
        solved(penalized)


@pytest.mark.parametrize(
    "unused", [lambda t: round(1 / t), lambda t: math.floor(np.log(abs(t))), lambda t: 1 / complex(t, 0)]
)
def test_an_error_in_an_unused_value_is_warned_of(unused):
    with pytest.warns(UserWarning, match="raises an error at x = 0.3125"):
        solved(lambda x, y: [unused(x - 0.3125), x + y][1])


def test_conjugate_roots_give_real_coefficients():
    def marked(x, y):
        return y - np.isrealobj(np.poly([x + 1j, 0.3125 - 1j]))

    assert -3 in solved(marked).optimum
    assert 0 in solved(lambda x, y: np.poly([x + 1j * y, x - 1j * y])[2].real).optimum


@pytest.mark.parametrize("lazy", [iter, lambda rows: (row for row in rows), lambda rows: map(tuple, rows)])
def test_data_that_a_call_uses_up_are_warned_of(lazy):
    rows = lazy([(1, 2), (2, 4), (3, 7)])
    with pytest.warns(UserWarning, match="make it a list"):
        solved(lambda x, y: x + sum((x * t + y - u) ** 2 for t, u in rows))


def test_a_part_of_the_numbered_variables_is_warned_of():
    with pytest.warns(UserWarning, match="count from x0"):
        vb.prove(lambda x1, x2, x3: x3 >= 0.5, [(0, 1)] * 3, subject_to=lambda x1, x2: x2 >= 0.5)


def test_a_cached_helper_that_reads_a_changed_setting_is_warned_of():
    settings = {"n": 0}

    @functools.cache
    def grid():
        return np.arange(settings["n"])

    def function(x, y):
        settings["n"] = 4
        return x + y + grid().sum()

    with pytest.warns(UserWarning, match="a cache"):
        solved(function)


def test_a_problem_within_a_function_is_warned_of():
    def function(x, y):
        return y + vb.Function(lambda z: z + 1, "z")([(0, 1)]).lo

    with pytest.warns(UserWarning, match="gives veribox another function"):
        assert -1 in solved(function).optimum
