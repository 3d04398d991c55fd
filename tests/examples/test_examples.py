"""Each example runs, and agrees with what was published."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize

from examples import (
    atom_clusters,
    bin_packing,
    comparison_weights,
    distillation,
    filter_yield,
    first_steps,
    least_squares,
    neutral_fitting,
    octagon,
    pairwise_comparisons,
    pension,
    sensor_network,
    spectrotemporal,
)

pytestmark = pytest.mark.long


def near(interval, value, distance):
    return value - distance <= interval.lo and interval.hi <= value + distance


def test_first_steps(capsys):
    first_steps.main()
    out = capsys.readouterr().out
    assert (out.count("proved:"), out.count("(unique)")) == (3, 2)
    assert "[-1.031628453" in out and "re-proved all 14 statements" in out
    x = np.linspace(-10, 10, 400_001)
    for point, distance in first_steps.loop().items():
        assert near(distance, first_steps.distance_to_sine([x], point).min(), 1e-7)


def test_sensor_network():
    exact, four, everyone = sensor_network.main()
    assert exact < 0.0005 and everyone < 1 < four < 50


def test_the_pension_scheme_beats_the_published_one():
    optimum, published = pension.main()
    assert near(optimum, -0.02536727, 1e-8)
    assert round(published, 7) == pension.PUBLISHED < optimum.lo


def test_octagon():
    result = octagon.main()
    assert result.success and near(result.optimum, octagon.PUBLISHED, 1e-6)


def test_bin_packing_bounds_have_the_published_digits():
    results = bin_packing.main()
    assert len(results) == 13
    for k, result in results.items():
        truncated = Fraction(bin_packing.PUBLISHED[k])
        assert truncated <= result.optimum.lo and result.optimum.hi < truncated + Fraction(1, 10**11)
        assert [solution.unique for solution in result.solutions] == [True]


def test_atom_clusters():
    for name, proved, published in atom_clusters.main():
        rounded_up = name.startswith("Morse") and int(name.split()[-1]) >= 11
        assert published - 1e-3 * rounded_up <= proved < published + 2e-3


def test_comparison_weights():
    result = comparison_weights.main()

    def discrepancy(others):
        w = [1, *others]
        return sum(
            (w[i] / w[j] - np.clip(w[i] / w[j], lo, hi)) ** 2
            + (w[j] / w[i] - np.clip(w[j] / w[i], 1 / hi, 1 / lo)) ** 2
            for (i, j), (lo, hi) in comparison_weights.JUDGEMENTS.items()
        )

    local = scipy.optimize.minimize(discrepancy, [0.5, 0.5, 0.2])
    assert result.success and near(result.optimum, local.fun, 1e-7)


def test_distillation():
    results = distillation.main()
    assert [len(result.solutions) for result in results.values()] == [4, 2, 2]
    for result in results.values():
        assert result.success and all(solution.unique for solution in result.solutions)


def test_least_squares():
    result = least_squares.main()
    total, a, b = least_squares.PUBLISHED.values()
    assert near(result.optimum, total, 1e-7)
    assert result.solutions[0].box.mid == pytest.approx([a, b], rel=1e-6)


def test_the_filter_against_its_corners_and_a_sample():
    safe, yields = filter_yield.main()
    assert "stopped" not in safe.message and (safe.box.rad > 0.01 * safe.box.mid).all()

    def loss(parts, f):
        r0, c0, *sections = parts.T
        s = 2j * np.pi * f
        inverse = 1 + s * r0 * c0
        for ra, rb, ca, cb in (sections[:4], sections[4:]):
            inverse = inverse * (1 + s * cb * (ra + rb) + s * s * ra * rb * ca * cb)
        return 20 * np.log10(abs(inverse))

    corners = np.where(np.arange(1024)[:, None] >> np.arange(10) & 1, safe.box.hi, safe.box.lo)
    assert (
        loss(corners, 2).min() >= 27
        and 0.99 < abs(loss(corners, np.linspace(0, 0.7, 71)[:, None])).max() <= 1
    )
    lo, hi = np.array(list(filter_yield.within(2, 10).values()), dtype=float).T
    sample = np.random.default_rng(0).uniform(lo, hi, (50_000, 10))
    assert ((abs(loss(sample, 0.7)) <= 1) & (loss(sample, 2) >= 27)).mean() in yields[-1]


def test_spectrotemporal():
    """On a coarser grid, against the sum that is left when the spectra are solved for."""
    result, (times, data) = spectrotemporal.main(size=6), spectrotemporal.simulated(6)
    decays = np.exp(-np.outer(times, result.x[:2]))
    left = sum(scipy.optimize.nnls(decays, trace)[1] ** 2 for trace in data.T)
    first, second = result.solutions
    assert result.success and near(result.optimum, left, 1e-6 * left)
    assert not (first.box[:2] & second.box[[1, 0]]).is_empty.any()


def test_neutral_fitting():
    line, plane = neutral_fitting.main()
    x, _, y = neutral_fitting.POINTS.T
    assert near(-line.solutions[0].box[0] / line.solutions[0].box[1], -y.std() / x.std(), 1e-5)
    local = scipy.optimize.minimize(neutral_fitting.deviations, [1, 1, 1], args=(neutral_fitting.POINTS,))
    assert plane.success and near(plane.optimum, local.fun, 1e-4)


def test_pairwise_comparisons():
    """The first four criteria. The cycle among three of them gives one answer for each of its turns."""
    upper = [row[: 3 - i] for i, row in enumerate(pairwise_comparisons.CYCLE[:3])]
    (result,) = pairwise_comparisons.main([upper])
    local = scipy.optimize.minimize(pairwise_comparisons.distance, [0.5, 2, 0.5], args=(upper,))
    assert [solution.unique for solution in result.solutions] == [True] * 3
    assert near(result.optimum, local.fun, 1e-6)
