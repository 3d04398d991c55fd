"""GLOBAL: multistart with single-linkage clustering (Csendes 1988; Pál 2010, chapter 2)."""

import math
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.heuristics.candidate import Candidate, Vector
from veribox.heuristics.local import LOCAL_SEARCHES, LocalSearch
from veribox.heuristics.search import BlackBox, Search, Seed, read_choice, read_count, read_fraction

MISS_PROBABILITY = 0.01
SAME_MINIMUM = 0.1  # of the critical distance


def clustering(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    local: str = "bfgs",
    sample_size: int = 50,
    selected: int = 3,
    tol: float = 1e-9,
    patience: int | None = None,
) -> Candidate:
    """Minimize by the GLOBAL method: sample, cluster the best points, and search locally once per cluster.

    Parameters
    ----------
    f : callable
        Takes a 1-D array and returns a number. NaN counts as worse than any number.
    bounds : sequence of (low, high), scipy.optimize.Bounds or IntervalArray
        Finite bounds; `f` is never called outside them.
    budget : int
        The most calls of `f`.
    seed : int or numpy.random.Generator, optional
        The same integer gives the same run.
    target : float, optional
        Stop at the first value that is at most this.
    local : {"bfgs", "unirandi", "simplex"}
        The local search: quasi-Newton for smooth functions; a random walk or Nelder-Mead for others.
    sample_size, selected : int
        Each round draws `sample_size` points, and the set of best points grows by `selected`.
    tol : float
        A local search ends when its relative gain or step is below this.
    patience : int, optional
        Stop after this many rounds in a row without a new local minimizer; 1 is the published rule.
        By default the search goes on until the budget or the target.

    Returns
    -------
    Candidate
        The best point seen, unverified.

    Examples
    --------
    >>> from veribox.heuristics import clustering
    >>> found = clustering(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, [(-2, 2)], budget=300, seed=1)
    >>> round(found.fun, 4)
    -0.2538
    """
    search = Search(f, bounds, budget, seed, target)
    sample_size, selected = read_count("sample_size", sample_size, 2), read_count("selected", selected)
    if selected > sample_size:
        raise InputError(f"selected ({selected}) must not exceed sample_size ({sample_size})")
    idle_limit = math.inf if patience is None else read_count("patience", patience)
    descend = read_choice("local", local, LOCAL_SEARCHES)
    return search.run(_rounds, descend, sample_size, selected, read_fraction("tol", tol), idle_limit)


def critical_distance(sampled: int, dimension: int) -> float:
    """Return the radius of a cube that all the other sample points miss with MISS_PROBABILITY."""
    return float((1 - MISS_PROBABILITY ** (1 / (sampled - 1))) ** (1 / dimension) / 2)


class _Clusters:
    """The clustered points, each with the value of the local minimum that its cluster leads to."""

    def __init__(self, dimension: int) -> None:
        self.members = np.empty((0, dimension))
        self.floors = np.empty(0)

    def add(self, point: Vector, floor: float) -> None:
        self.members, self.floors = np.vstack([self.members, point]), np.append(self.floors, floor)

    def link(self, point: Vector, value: float, radius: float) -> bool:
        """Add the point to a cluster within reach, unless it is better than that cluster's minimum."""
        near = (np.abs(self.members - point).max(axis=1) <= radius) & (self.floors <= value)
        if near.any():
            self.add(point, self.floors[near].min())
        return bool(near.any())

    def grow(self, waiting: list[int], points: Vector, values: Vector, radius: float) -> list[int]:
        """Link points until no more can be linked, and return the others."""
        while True:
            left = [index for index in waiting if not self.link(points[index], values[index], radius)]
            if len(left) == len(waiting):
                return left
            waiting = left


def _rounds(
    search: Search, descend: LocalSearch, sample_size: int, selected: int, tol: float, idle_limit: float
) -> str:
    clusters = _Clusters(search.dimension)
    points = minimizers = np.empty((0, search.dimension))
    values = np.empty(0)
    settled = np.empty(0, dtype=bool)
    rounds = idle = 0
    while idle < idle_limit:
        rounds, idle = rounds + 1, idle + 1
        new_points, new_values = search.sample(sample_size)
        points, values = np.vstack([points, new_points]), np.append(values, new_values)
        settled = np.append(settled, new_values == math.inf)
        radius = critical_distance(len(points), search.dimension)
        reduced = np.argsort(values, kind="stable")[: rounds * selected]
        waiting = reduced[~settled[reduced]].tolist()
        settled[reduced] = True
        while waiting := clusters.grow(waiting, points, values, radius):
            start = waiting.pop(0)
            minimizer, minimum = descend(search, points[start], float(values[start]), tol)
            clusters.add(points[start], minimum)
            if not (np.abs(minimizers - minimizer).max(axis=1) <= SAME_MINIMUM * radius).any():
                minimizers = np.vstack([minimizers, minimizer])
                clusters.add(minimizer, minimum)
                idle = 0
    return "no new local minimizer turned up"
