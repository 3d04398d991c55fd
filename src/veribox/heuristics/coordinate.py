"""Derivative-free line searches along the axes of a transformed space, alone and from many starts."""

import functools
import math
import operator
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from veribox.heuristics.candidate import Candidate, Vector
from veribox.heuristics.local import FIRST_STEP, into_cube
from veribox.heuristics.search import BlackBox, Search, Seed, read_choice, read_fraction, read_point
from veribox.heuristics.transform import SHAPES, Transformation, warp

IDENTITY = Transformation()
SWEEPS_PER_FRAME = 4
REMEMBERED_MINIMA = 3
# The inner radius before and after, as fractions of the outer one.
INNER_RADII = {"expand": (0.25, 0.75), "shrink": (0.75, 0.25), "none": None}


def _sweep(
    search: Search, space: Transformation, point: Vector, value: float, steps: Vector
) -> tuple[Vector, float]:
    """Try each axis of `space` both ways. Its signed step doubles while that pays, or else is halved."""
    image = space(point)
    for axis in range(len(point)):
        before, first = value, steps[axis]
        for step in (first, -first):
            while True:
                trial_image = image.copy()
                trial_image[axis] += step
                trial = into_cube(space.inverse(trial_image))
                if (trial == point).all() or not (found := search(trial)) < value:
                    break
                point, value, steps[axis] = trial, found, step
                step *= 2
            if value < before:
                image = space(point)
                break
        else:
            steps[axis] /= 2
    return point, value


def descend(
    search: Search, point: Vector, value: float, tol: float, space: Transformation = IDENTITY
) -> tuple[Vector, float]:
    """Sweep the axes until every step is below `tol`: the DFL method of Lucidi and Sciandrone."""
    steps = np.full(len(point), FIRST_STEP)
    while np.abs(steps).max() > tol:
        point, value = _sweep(search, space, point, value, steps)
    return point, value


def _descend_preconditioned(search: Search, point: Vector, value: float, tol: float) -> tuple[Vector, float]:
    """Sweep in a space where an ellipsoid that lies along the latest progress is a ball."""
    size = len(point)
    axes, lengths = np.eye(size), np.full(size, FIRST_STEP)
    while lengths.max() > tol:
        space = warp(point, (1, 2), (1, 2), axes=axes * lengths, image_axes=np.ones(size))
        start, steps = point, np.ones(size)
        for _ in range(SWEEPS_PER_FRAME):
            point, value = _sweep(search, space, point, value, steps)
        lengths = np.clip(lengths * np.abs(steps), tol / 16, 1.0)
        if (progress := point - start).any():
            # The progress replaces the axis that is most like it.
            kept = np.argsort(-np.abs(progress @ axes))[1:]
            axes, triangle = np.linalg.qr(np.column_stack([progress, axes[:, kept]]))
            axes[:, 0] *= np.sign(triangle[0, 0])
            lengths = np.append(max(abs(triangle[0, 0]), tol / 16), lengths[kept])
    # Turned axes can jam against a face; the plain ones cannot.
    return descend(search, point, value, tol)


def line_search(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    x0: ArrayLike | Candidate | None = None,
    precondition: bool = True,
    tol: float = 1e-8,
) -> Candidate:
    """Find a local minimum by derivative-free line searches along the axes.

    Parameters
    ----------
    f, bounds, budget, seed, target
        As for `clustering`.
    x0 : array_like or Candidate, optional
        The start, moved into the bounds if need be; by default a random point.
    precondition : bool
        Search in a transformed space whose first axis follows the valley.
    tol : float
        Stop when all steps are below this fraction of the bounds' widths.

    Examples
    --------
    >>> from veribox.heuristics import line_search
    >>> line_search(lambda x: abs(x[0] - 1) + (x[1] - x[0]) ** 2, [(-3, 3)] * 2, x0=[0, 0]).x.round(3)
    array([1., 1.])
    """
    search = Search(f, bounds, budget, seed, target)
    tol = read_fraction("tol", tol)
    given = None if x0 is None else read_point("x0", x0, len(search.low))
    start = search.random.random(search.dimension) if given is None else search.unit(given)

    def once(search: Search) -> str:
        (_descend_preconditioned if precondition else descend)(search, start, search(start), tol)
        return "all steps are below tol"

    return search.run(once)


def multistart(
    f: BlackBox,
    bounds: Any,
    *,
    budget: int = 10_000,
    seed: Seed = None,
    target: float | None = None,
    transform: str = "expand",
    shape: str = "box",
    tol: float = 1e-6,
) -> Candidate:
    """Minimize by line searches from random starts, in a space that is warped around the minima found.

    Parameters
    ----------
    f, bounds, budget, seed, target
        As for `clustering`.
    transform : {"expand", "shrink", "none"}
        "expand" enlarges the surroundings of the best minima, for a global minimum hidden among others.
        "shrink" reduces those of the latest minima, for a global minimum in a small basin elsewhere.
    shape : {"box", "ball"}
        As for `warp`. A ball is an ellipsoid in the proportions of the bounds.
    tol : float
        As for `line_search`.

    Examples
    --------
    >>> from veribox.heuristics import multistart
    >>> multistart(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 4, [(-2, 2)], budget=500, seed=1).x.round(2)
    array([-1.03])
    """
    search = Search(f, bounds, budget, seed, target)
    inner_radii = read_choice("transform", transform, INNER_RADII)
    outer = 0.5 * math.sqrt(search.dimension) if read_choice("shape", shape, SHAPES) else 0.5
    tol = read_fraction("tol", tol)

    def restart(search: Search) -> str:
        warps: deque[Transformation] = deque(maxlen=REMEMBERED_MINIMA)
        record = math.inf
        while True:
            # Some starts get fewer warps or none, so that an early minimum cannot hide the rest of the box.
            depth = search.random.integers(len(warps) + 1)
            space = functools.reduce(operator.matmul, list(warps)[:depth], IDENTITY)
            start = into_cube(space.inverse(search.random.random(search.dimension)))
            point, value = descend(search, start, search(start), tol, space)
            if inner_radii and (value < record or transform == "shrink"):
                radii, images = ((inner * outer, outer) for inner in inner_radii)
                warps.appendleft(warp(point, radii, images, shape=shape))
            record = min(record, value)

    return search.run(restart)
