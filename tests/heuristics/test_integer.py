import itertools
import math

import numpy as np
import pytest

from tests.heuristics.functions import Recorder
from veribox.errors import InputError
from veribox.heuristics import integer_search


def covering_problem(seed):
    random = np.random.default_rng(seed)
    costs, weights = random.integers(1, 30, 4), random.uniform(1, 3, 4)
    return (lambda x: x @ costs), (lambda x: np.log1p(x) @ weights - 1.1 * weights.sum())


@pytest.mark.parametrize("seed", range(10))
def test_no_feasible_neighbour_is_cheaper_and_no_point_is_paid_twice(seed):
    cost, slack = covering_problem(seed)
    f, constraint = Recorder(cost), Recorder(slack)
    found = integer_search(f, [(0, 6)] * 4, constraint=constraint)
    assert slack(found.x) >= 0
    neighbours = np.clip(found.x + list(itertools.product((-1, 0, 1), repeat=4)), 0, 6)
    assert found.fun == cost(neighbours[slack(neighbours) >= 0]).min()
    assert (np.round(f.points) == f.points).all()
    assert len(np.unique(f.points, axis=0)) == len(constraint.points) == found.nfev


@pytest.mark.parametrize("budget", [1, 5, 30])
def test_never_worse_than_a_feasible_start(budget):
    cost, slack = covering_problem(0)
    found = integer_search(cost, [(0, 6)] * 4, constraint=slack, x0=[3] * 4, budget=budget)
    assert found.fun <= cost(np.full(4, 3))
    assert slack(found.x) >= 0


def test_crosses_wide_bounds_in_few_calls():
    found = integer_search(lambda x: abs(x - [123_456, -7]).sum(), [(-1e6, 1e6)] * 2, budget=2000)
    assert found.x.tolist() == [123_456, -7]


def test_marginal_analysis_crosses_wide_bounds_too():
    found = integer_search(lambda x: x[0], [(0, 1e6)], constraint=lambda x: x[0] - 54_321, budget=1000)
    assert found.fun == 54_321


@pytest.mark.parametrize("slack", [-1.0, math.nan])
def test_says_when_nothing_was_feasible(slack):
    found = integer_search(sum, [(0, 3)] * 2, constraint=lambda x: slack)
    assert (found.fun, found.message) == (math.inf, "no feasible point turned up")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"bounds": [(0.2, 0.8)]}, "no integer"),
        ({"constraint": 3}, "constraint"),
        ({"constraint": lambda x: x[0] > 1}, "constraint"),
        ({"constraint": lambda x: x}, "constraint"),
        ({"ranked": 30, "depth": 30}, "combinations"),
        ({"x0": [1]}, "x0"),
    ],
)
def test_bad_input_is_named(change, named):
    with pytest.raises(InputError, match=named):
        integer_search(**{"f": sum, "bounds": [(0, 3)] * 30} | change)
