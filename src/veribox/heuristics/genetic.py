"""GABRLS: a genetic algorithm on a grid, with bounding restarts and local searches (Romito 2017)."""

import math
from typing import Any

import numpy as np

from veribox.heuristics.candidate import Candidate, Vector
from veribox.heuristics.coordinate import descend
from veribox.heuristics.local import into_cube
from veribox.heuristics.search import BlackBox, Search, Seed, read_count, read_fraction

MUTATIONS_PER_CHILD = 0.3
SMALLEST_RADIUS = 0.01  # finer work is left to the local search


def gabrls(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    pairs: int = 4,
    generations: int = 6,
    tol: float = 1e-6,
) -> Candidate:
    """Minimize by a genetic algorithm that is restarted in ever smaller boxes around its best point.

    Each improvement is polished by a line search. When the box has become small, all begins again around a
    random point. The first point tried is the centre of the bounds.

    Parameters
    ----------
    f, bounds, budget, seed, target
        As for `clustering`.
    pairs : int
        The first generation is the centre of the box and this many pairs of points on each axis.
    generations : int
        How many generations are bred in each box.
    tol : float
        As for `line_search`.

    Examples
    --------
    >>> from veribox.heuristics import gabrls
    >>> gabrls(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, [(-2, 2)], budget=500, seed=1).x.round(2)
    array([-1.03])
    """
    search = Search(f, bounds, budget, seed, target)
    pairs, generations = (
        min(read_count("pairs", pairs), search.budget),
        read_count("generations", generations),
    )
    return search.run(_zoom, pairs, generations, read_fraction("tol", tol))


def axial_points(low: Vector, high: Vector, pairs: int) -> Vector:
    """Return the centre of a box and `pairs` evenly spaced pairs on each of its axes, out to the faces."""
    offsets = np.vstack([np.diag((high - low) / 2) * (step / pairs) for step in range(1, pairs + 1)])
    center = (low + high) / 2
    return np.vstack([center, center + offsets, center - offsets])


def _breed(random: np.random.Generator, points: Vector, values: Vector, low: Vector, high: Vector) -> Vector:
    """Pick parents by tournament; single-point crossover stays on the grid, and only mutation leaves it."""
    count, size = points.shape
    rivals = random.integers(count, size=(2, 2, count))
    mothers, fathers = points[np.where(values[rivals[0]] <= values[rivals[1]], rivals[0], rivals[1])]
    children = np.where(np.arange(size) < random.integers(1, max(size, 2), size=(count, 1)), mothers, fathers)
    mutated = random.random(points.shape) < MUTATIONS_PER_CHILD / size
    children = np.where(mutated, random.uniform(low, high, points.shape), children)
    children[0] = points[values.argmin()]
    return children


def _evolve(search: Search, low: Vector, high: Vector, pairs: int, generations: int) -> tuple[Vector, float]:
    known: dict[bytes, float] = {}

    def values_of(points: Vector) -> Vector:
        for point in points:
            if point.tobytes() not in known:
                known[point.tobytes()] = search(point)
        return np.array([known[point.tobytes()] for point in points])

    points = axial_points(low, high, pairs)
    values = values_of(points)
    for _ in range(generations):
        points = _breed(search.random, points, values, low, high)
        values = values_of(points)
    return points[values.argmin()], float(values.min())


def _zoom(search: Search, pairs: int, generations: int, tol: float) -> str:
    center = np.full(search.dimension, 0.5)
    while True:
        radius, record = 0.5, math.inf
        while radius > SMALLEST_RADIUS:
            low, high = into_cube(center - radius), into_cube(center + radius)
            point, value = _evolve(search, low, high, pairs, generations)
            if value < record:
                center, record = descend(search, point, value, tol)
            radius /= 2
        center = search.random.random(search.dimension)
