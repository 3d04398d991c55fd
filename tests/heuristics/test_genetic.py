import numpy as np
import pytest

from veribox.heuristics import gabrls
from veribox.heuristics.genetic import axial_points


def test_every_axis_gets_all_its_pairs():
    points = axial_points(np.array([0.0, 0.0]), np.array([4.0, 8.0]), pairs=2)
    expected = [[x, 4] for x in range(5)] + [[2, y] for y in (0, 2, 6, 8)]
    assert sorted(points.tolist()) == sorted(expected)


@pytest.mark.parametrize("seed", range(3))
def test_solves_a_shifted_rastrigin_function(seed):
    def rastrigin(x):
        z = x - [1.3, -2.1, 0.7]
        return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))

    assert gabrls(rastrigin, [(-5, 5)] * 3, seed=seed, target=1e-6).fun <= 1e-6
