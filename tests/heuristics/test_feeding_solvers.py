"""A candidate is a point wherever the verified solvers take one."""

import numpy as np
import pytest

import veribox as vb

BOUNDS = [(-3, 3), (-3, 3)]


def f(v):
    return v[0] ** 2 + np.sin(5 * v[0]) + (v[1] - v[0]) ** 2


@pytest.fixture(scope="module")
def found():
    return vb.heuristics.clustering(f, vb.IntervalArray([-3, -3], [3, 3]), budget=500, seed=1)


def test_a_candidate_starts_minimize(found):
    optimum = vb.minimize(f, BOUNDS, x0=found).optimum
    assert optimum.lo - 1e-12 <= found.fun <= optimum.hi + 1e-8


def test_a_candidate_seeds_a_tolerance_box(found):
    box = vb.tolerance_box(lambda v: f(v) < -0.8, found, BOUNDS).box
    assert ((box.lo < found.x) & (found.x < box.hi)).all()
