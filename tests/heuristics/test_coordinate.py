import numpy as np
import pytest

from tests.heuristics.functions import CAMEL_MINIMUM, Recorder, camel, rosenbrock
from veribox.heuristics import line_search, multistart


def test_preconditioning_shortens_the_way_along_a_valley():
    plain, turned = (
        line_search(rosenbrock, [(-3, 3)] * 2, x0=[-1.2, 1], budget=50_000, target=1e-6, precondition=flag)
        for flag in (False, True)
    )
    assert max(plain.fun, turned.fun) <= 1e-6
    assert turned.nfev < plain.nfev / 4


@pytest.mark.parametrize("precondition", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_converges_to_a_minimum_on_a_face(precondition, seed):
    def f(x):
        return (x[0] - 2) ** 2 + 3 * (x[1] - x[0] / 2) ** 2 + (x[2] - x[1]) ** 2

    found = line_search(f, [(0, 1)] * 3, seed=seed, precondition=precondition)
    np.testing.assert_allclose(found.x, [1, 0.5, 0.5], atol=1e-6)
    assert found.message == "all steps are below tol"


@pytest.mark.parametrize("shape", ["box", "ball"])
@pytest.mark.parametrize("transform", ["none", "expand", "shrink"])
def test_multistart_finds_the_global_minimum(transform, shape):
    found = multistart(camel, [(-2, 2)] * 2, seed=0, budget=1200, transform=transform, shape=shape)
    assert found.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-8)


@pytest.mark.parametrize("shape", ["box", "ball"])
def test_expanding_draws_the_search_to_the_minimum_and_shrinking_drives_it_away(shape):
    def typical_distance(transform):
        f = Recorder(lambda x: abs(x[0] - 0.5))
        # With this tolerance no line search moves, so the points are the starts.
        multistart(f, [(0, 1)], seed=0, budget=1500, transform=transform, shape=shape, tol=0.9)
        return np.mean(f.values)

    assert typical_distance("expand") < 0.6 * typical_distance("none")
    assert typical_distance("shrink") > 1.05 * typical_distance("none")
