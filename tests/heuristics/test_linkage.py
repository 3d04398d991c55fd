import numpy as np
import pytest

from tests.heuristics.functions import CAMEL_MINIMUM, bowl, camel, rosenbrock
from veribox.errors import InputError
from veribox.heuristics import clustering
from veribox.heuristics.linkage import critical_distance
from veribox.heuristics.local import LOCAL_SEARCHES


@pytest.mark.parametrize("local", LOCAL_SEARCHES)
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_global_minimum_and_stops_by_its_own_rule(local, seed):
    found = clustering(camel, [(-2, 2)] * 2, seed=seed, local=local, patience=1)
    assert found.fun == pytest.approx(CAMEL_MINIMUM, abs=1e-7)
    assert found.nfev < 2000
    assert "no new local minimizer" in found.message


@pytest.mark.parametrize("local", LOCAL_SEARCHES)
def test_reaches_a_minimum_on_a_face(local):
    found = clustering(lambda x: x[0] + (x[1] - 0.5) ** 2, [(0, 1)] * 2, seed=0, local=local, budget=1500)
    assert found.fun < 1e-6


@pytest.mark.parametrize("local", ["bfgs", "simplex"])
def test_reaches_a_corner(local):
    found = clustering(lambda x: x @ [1, 2, 4, 7, 10], [(0, 1)] * 5, seed=0, local=local, budget=1500)
    assert found.fun < 1e-9


def test_one_basin_gets_few_local_searches(monkeypatch):
    starts = []
    bfgs = LOCAL_SEARCHES["bfgs"]
    monkeypatch.setitem(LOCAL_SEARCHES, "bfgs", lambda *call: starts.append(call[1]) or bfgs(*call))
    clustering(bowl, [(-1, 1)] * 2, seed=0, budget=1000, sample_size=100, selected=10)
    assert 1 <= len(starts) <= 3  # of about 90 selected points


@pytest.mark.parametrize("height", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize(("shift", "width"), [(0, 1), (0, 1e-9), (1e6, 1), (0, 1e9)])
def test_quasi_newton_does_not_depend_on_units(height, shift, width):
    bounds = [(shift - 2 * width, shift + 2 * width)] * 2
    found = clustering(lambda x: height * rosenbrock((x - shift) / width), bounds, seed=0, budget=600)
    assert found.fun / height < 1e-6


def test_critical_distance_is_missed_once_in_a_hundred():
    radius = critical_distance(30, 3)
    others = np.random.default_rng(0).random((20_000, 29, 3))
    missed = (np.abs(others - 0.5).max(axis=2) > radius).all(axis=1)
    assert missed.mean() == pytest.approx(0.01, abs=0.003)


@pytest.mark.parametrize(
    "option", [{"local": "newton"}, {"selected": 51}, {"sample_size": 1}, {"tol": 0}, {"patience": 0}]
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        clustering(bowl, [(0, 1)], **option)
