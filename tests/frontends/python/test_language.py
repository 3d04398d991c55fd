"""Python's own rules: lazy results, protocols, objects with operators, and state that a branch changes."""

import functools
import itertools
import math
import queue
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from tests.frontends.python.agreement import assert_agrees, traced

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SETTINGS = {"k": 1.0}


def generator(x, y):
    if x > 0:
        yield x
    else:
        yield y


def place_of_least(x, y):
    values = [x, y, 0.5, x * y]
    return values.index(min(values))


def without_largest(x, y):
    values = [x, 1, 0.5, y]
    values.remove(max(values))
    return values[0] + 2 * values[1]


@dataclass
class Vector:
    a: float

    def __rmul__(self, k):
        return Vector(k * self.a)


def after_branch(change, read):
    def function(x, y):
        state = change(None)

        def branch():
            if x > 0:
                change(state)

        branch()
        return read(state) + y

    return function


def local_class(x, y):
    class Settings:
        k = 1.0

    def branch():
        if x > 0:
            Settings.k = y

    branch()
    return Settings.k


def local_cache(x, y):
    @functools.cache
    def size(k):
        return x if x > k else -x

    def branch():
        return size(0) if x > 0 else 2 * size(0)

    return branch() + y


def drawn(x, y):
    np.random.seed(0)  # noqa: NPY002

    def branch():
        if x > 0:
            scipy.stats.norm.rvs()

    branch()
    return scipy.stats.norm.rvs() + y


class Multiples:
    def __init__(self, step):
        self.step = step

    def __getitem__(self, k):
        if k > 2 or k * self.step > 1:
            raise IndexError
        return k * self.step

    @property
    def root(self):
        if self.step < 0:
            raise AttributeError
        return math.sqrt(self.step)


def set_k(k):
    SETTINGS["k"] = k


def by_name(x, y):
    SETTINGS["k"] = 1.0
    globals()["_".join(["set", "k"])](3.0)
    return SETTINGS["k"] * x + y


def unsigned(x, y):
    return ((lambda: np.uint8(1) if x > 0 else np.uint8(3))() * np.array([100], dtype=np.uint8)).item() * y


@pytest.mark.parametrize(
    "function",
    [
        place_of_least,
        without_largest,
        lambda x, y: (x * Vector(y)).a,
        lambda x, y: y if x in (None, "auto") else x,
        after_branch(lambda draw: draw() if draw else itertools.count().__next__, lambda draw: draw()),
        after_branch(lambda line: line.put(1) if line else queue.SimpleQueue(), lambda line: line.qsize()),
        local_class,
        local_cache,
        drawn,
        lambda x, y: sum(Multiples(x)) + y,
        lambda x, y: getattr(Multiples(x), "root", y),
        by_name,
        unsigned,
    ],
)
def test_the_formula_is_the_function(function):
    assert_agrees(lambda v: function(*v))


def test_a_generator_is_followed_down_both_branches():
    assert traced(generator) == traced(lambda x, y: x if x > 0 else y)


def in_threads(x, y):
    with ThreadPoolExecutor(2) as pool:
        return sum(pool.map(lambda t: t * t, [x, y]))


def is_least(x, y):
    a, b = (x - 0.31) ** 2 + (y - 0.69) ** 2, 1e-12 + 0 * x
    return x if min(a, b) is a else y


class Angle(float):
    def __radd__(self, other):
        return (other + float(self)) % 360


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (in_threads, "another thread"),
        (lambda x, y: round(np.where(x > 0, x, y)) if np.sin(x) == 0.3 else y, "round"),
        (is_least, "`is`"),
        (lambda x, y: y if math.sin(x - 0.31) != [0] else y + 1, "compare a list"),
        (lambda x, y: math.exp(x) + Angle(20) + y, "subclass of float"),
        (lambda x, y: x if ~(lambda: not x < 5 * y * y - 3)() or x > -9 else y, "apply ~"),
        (lambda x, y: x if ~math.isclose(x, 0.31) or x > -9 else y, "apply ~"),
        (lambda x, y: pd.Series([np.sqrt(x + 2 - y * y), y]).to_numpy(na_value=np.nan)[1], "may be NaN"),
        (lambda x, y: x if ~(round(x) > 1) or x > -9 else y, "apply ~"),
    ],
)
def test_what_the_formula_may_miss_is_warned_of(function, words):
    with pytest.warns(UserWarning, match=words):
        traced(function)
