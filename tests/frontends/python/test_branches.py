"""Branches are followed both ways, with their side effects and their errors."""

import collections
import functools
import math
import random
import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import veribox as vb
from tests.frontends.python.agreement import SQUARE, assert_agrees, traced
from veribox.errors import InputError
from veribox.expression.graph import ordered
from veribox.frontends.bounds import Scope

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATA = np.linspace(-1.5, 1.5, 40)
CASES = []


def case(function):
    CASES.append(function)
    return function


def huber(r):
    if abs(r) <= 0.5:
        return r * r / 2
    return (abs(r) - 0.25) / 2


@case
def ladder(v):
    if v[0] < -1:
        return 1
    if 0 < v[0] <= v[1] < 1.5 or not v[1] > -1:
        return v[0] * v[1]
    return v[0] if v[1] and v[0] > 0.5 else 7


@case
def nested_helper(v):
    def loss(r, *, scale=2, **unused):
        return scale * r + v[1] if r > 0 else -r

    return sum(loss(v[0] - t, other=1) for t in DATA)


@case
def in_a_generator(v):
    return sum((v[0] * t - v[1]) ** 2 if v[0] * t > v[1] else 0 for t in DATA)


@case
def thresholds(v):
    total = 0
    for t in DATA:
        if v[0] > t:
            total += v[1]
    return total


@case
def branches_in_nested_loops(v):
    total, peak, out = 0, -9, np.zeros(4)
    for k in range(4):
        for t in DATA[k::10]:
            r = v[0] * t - v[1]
            if abs(r) < 0.1:
                continue
            if r > 0:
                excess = math.sqrt(r)
                total += excess
            elif r > peak:
                peak = r
        out[k] = total if total < 5 else 5
    return out.sum() + peak + r + k


@case
def leaves_a_loop(v):
    total = 0
    for t in DATA[::6]:
        if v[0] * t > 1:
            break
        total += v[1] if v[1] > t else 0
    else:
        total -= 1
    return total


@case
def accumulates_in_a_closure(v):
    total, seen, out = 0.0, [], np.zeros(40)

    def step(k, r):
        nonlocal total
        if r > 0:
            total += r
            out[k] = 1
        seen.append(r if r < 1 else 1)

    for k, t in enumerate(DATA):
        step(k, v[0] * t + v[1])
    return total + sum(seen) + out.sum()


@dataclass
class Battery:
    charge: float = 0.0

    def load(self, amount):
        self.charge += amount
        if self.charge > 1:
            self.charge = 1
        return self.charge


@case
def changes_an_attribute(v):
    battery = Battery()
    return sum(battery.load(v[0] * t + v[1] / 10) for t in DATA[::2])


@case
def lengths_differ(v):
    kept = []

    def keep(x):
        if x > 0:
            kept.append(x)

    keep(v[0]), keep(v[1])
    return len(kept) + sum(kept)


@case
def picks_an_array_and_changes_it(v):
    a, b = v * 1, v * 2

    def pick():
        return a if v[0] > 0 else b

    pick()[1] += 5
    return a.sum() - b.prod()


@case
def aliases_on_one_path(v):
    def pair(x):
        first = [x]
        return (first, first) if x > 0 else (first, [x])

    a, b = pair(v[0])
    a[0] = v[1]
    return b[0]


@case
def changes_floats_in_a_branch(v):
    counts = np.zeros(1)

    def count(x):
        if x > 0:
            counts[0] += 1

    count(v[0]), count(v[1])
    return counts[0]


class Tally(collections.UserList):
    """Its base is a library's, so it is not copied."""

    def count_positive(self, x):
        if x > 0:
            self.data.append(1)


@case
def changes_an_object_that_is_not_copied(v):
    tally = Tally()

    def visit(x):
        tally.count_positive(x)

    visit(v[0]), visit(v[1])
    return len(tally)


@case
def uses_up_an_iterator(v):
    numbers = iter([1, 10, 100])

    def take(x):
        return next(numbers) if x > 0 else 0

    return take(v[0]) + 2 * take(v[1]) + 3 * next(numbers)


@case
def draws_in_a_branch(v):
    numpys, pythons = np.random.default_rng(3), random.Random(3)

    def draw(x, source):
        return source.random() if x > 0 else 0

    return draw(v[0], numpys) + draw(v[1], pythons) + numpys.random() + pythons.random()


@case
def yields_in_a_branch(v):
    def positive():
        for x in v:
            if x > 0:
                yield x

    return math.prod(positive())


@functools.lru_cache
def cached_ramp(x):
    return math.exp(x) if x > 0 else 1


@case
def cached(v):
    return cached_ramp(v[0]) + cached_ramp(v[1]) + cached_ramp(0.5)


@case
def names_and_indices(v):
    def regime(x):
        return "hot" if x > 0 else "cold"

    def slot(x):
        return 2 if x > 0 else 0

    return {"hot": 1, "cold": 5}[regime(v[0])] * [1, None, 3][slot(v[1])] + DATA[int(v[0] + 2)]


@case
def loop_that_ends(v):
    x = 3 * v[0]
    while x > 1:
        x -= 2
    return x


def checked(x):
    if x < -1:
        raise ValueError("too low")
    return x


@case
def raises_in_a_branch(v):
    assert v[1] < 1
    checked(v[0])
    return v[1]


@case
def catches_its_own_error(v):
    try:
        return checked(v[0]) + math.log(v[1])
    except ValueError:
        return 100


@case
def fails_before_the_branch(v):
    root = math.sqrt(v[0])
    return root if v[1] > 0 else 0


@case
def fails_in_a_helper_whose_value_is_unused(v):
    def helper(x):
        return math.log(x + 1) if x < 0 else 0

    helper(v[0])
    return v[1]


@case
def catches_for_each_point(v):
    def term(x):
        try:
            return math.sqrt(x)
        except ValueError:
            return -1

    return sum(term(v[0] * t + v[1]) for t in DATA)


@case
def compares_nan(v):
    root = np.sqrt(v[0])
    first = 1 if root > 1 else 2
    second = np.where(~(np.log(v[1]) < 0), 10, 20) + 100 * (root != 1)
    return first + second + (1000 if np.isnan(root) else root) + max(0.5, root) + np.fmin(root, 1)


@case
def best_so_far(v):
    best = np.inf
    for t in DATA[:3]:
        if (distance := abs(v[0] * t - v[1])) < best:
            best = distance
    return min(best, math.inf)


@case
def compares_identity(v):
    def is_positive(x):
        return bool(x > 0)

    return 1 if is_positive(v[0]) is True else 2


@case
def carries_a_value_to_the_next_round(v):
    count = 0
    for k, t in enumerate(DATA[::4]):
        if k and v[0] * t > earlier:  # noqa: F821
            count += 1
        earlier = v[1] * t  # noqa: F841
    return count


@case
def asks_for_types(v):
    x = float(v[0])
    return (x if isinstance(x, float) else 5) + (v[1] if np.isscalar(v[1]) else 7) + (float is float)


@pytest.mark.parametrize("function", CASES, ids=lambda function: function.__name__)
def test_the_formula_is_the_function(function):
    warnings.filterwarnings("ignore", ".*single points")  # test_poles.py has these
    assert_agrees(function)


def test_a_thousand_calls_of_a_branching_helper_give_a_thousand_terms():
    times = np.linspace(-1, 1, 1000)
    [formula] = traced(lambda v: sum(huber(v[0] * t - v[1]) for t in times))
    assert sum(node.op == "where" for node in ordered([formula])) == 1000


def test_the_bounds_rule_out_branches():
    assert traced(lambda v: v[0] if v[0] < 3 else v.missing) == traced(lambda v: v[0])


def test_claims_come_out_as_they_were_written():
    scope = Scope("x y")
    assert scope.claim(lambda x, y: 0 < x < 1 and y > 0) is scope.claim("0 < x and (x < 1 and y > 0)")
    assert scope.claim(lambda x, y: x > 0 or not y < 0) is scope.claim("x > 0 or y >= 0")
    assert vb.prove(lambda x: math.sqrt(x) >= 0 or True, [(-1, 1)]).status == "refuted"


def endless(v):
    x = v[0]
    while True:
        if abs(x) < 1e-9:
            return x
        x = np.sin(3 * x)


def subsets(v):
    kept = []
    for t in DATA:
        if np.sin(v[0] * t) > v[1]:
            kept.append(t)
    return len(kept)


def halves(x):
    return x if x < 1e-300 else halves(np.sin(x))


def stubborn(v):
    try:
        return endless(v)
    except BaseException:
        return 0


def divides(v):
    try:
        return 1 / float(v[0])
    except ZeroDivisionError:
        return 0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (endless, r"(?s)may not end.*in endless, test_branches.py line \d+.*if abs\(x\) < 1e-9"),
        (stubborn, "may not end"),
        (subsets, r"(?s)too many paths.*if np.sin"),
        (lambda v: halves(v[0]), "recursion"),
        (lambda v: v[0] if v[0] > 0 else None, "NoneType on one of its paths"),
        (lambda v: [v[0]] if v[0] > 0 else [1, 2], "values on one path"),
        (lambda v: v[0] if v[0] > 0 else v[5], "out of bounds"),
        (lambda v: 1 if v[0] > random.random() else 2, "random numbers"),
        (lambda v: not np.sqrt(v[0]) > 2, "may meet NaN"),
        (lambda v: 1 if isinstance(max(v[0], 0), int) else 2, "an int from a float"),
        (divides, "division by zero"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(InputError, match=message):
        traced(function)


def outside(v):
    return np.inf if v[0] < 1 else math.log(v[0])


def test_an_infinity_marks_the_points_that_do_not_count():
    assert 0 in vb.minimize(lambda v: 2 * outside(v) + v[1] ** 2, SQUARE).optimum
    assert 0 in vb.maximize(lambda v: -outside(v), SQUARE[:1]).optimum
    assert 5 in vb.minimize(lambda v: 5 if not np.isfinite(outside(v)) else 6 + v[0], SQUARE[:1]).optimum
    for job in (vb.maximize, vb.roots):
        with pytest.raises(InputError, match="may return inf"):
            job(outside, SQUARE[:1])
    with pytest.raises(InputError, match="infinity"):
        vb.minimize(lambda v: v[1] * outside(v), SQUARE)
