"""The model that OPUS consults: a cubic radial-basis interpolant with a linear tail."""

import math
from typing import Any

import numpy as np

from veribox.heuristics.candidate import Vector
from veribox.heuristics.local import into_cube

REFINEMENT_RADIUS = 0.05
LEAST_DISTANCE = 0.0005  # times the square root of the dimension


class Surrogate:
    """Ranks points of the unit cube as the black box probably would; its values are in units of its own."""

    def __init__(self, dimension: int) -> None:
        self.points = np.empty((0, dimension))
        self.values = np.empty(0)
        # A fit costs the cube of its size, so only this many points, those nearest the best one, enter it.
        self.capacity = 60 + 10 * dimension
        self.origin = np.zeros(dimension)
        self.reach = 1.0
        self.interpolant: Any = None

    def remember(self, points: Vector, values: Vector) -> None:
        """Keep evaluated points for the next fit."""
        self.points, self.values = np.vstack([self.points, points]), np.append(self.values, values)

    def learn(self, points: Vector, values: Vector) -> None:
        """Keep evaluated points and fit anew; if they determine no model, the old one stays."""
        from scipy.interpolate import RBFInterpolator

        self.remember(points, values)
        origin = self.points[self.values.argmin()]
        nearest = np.argsort(np.linalg.norm(self.points - origin, axis=1), kind="stable")[: self.capacity]
        offsets, distinct = np.unique(self.points[nearest] - origin, axis=0, return_index=True)
        heights = self.values[nearest[distinct]] - self.values.min()
        finite = np.isfinite(heights)
        top, reach = heights[finite].max(initial=0.0), float(np.abs(offsets).max())
        if top > 0 and len(offsets) > len(origin):
            try:
                heights = np.where(finite, heights / top, 1.0)
                self.interpolant = RBFInterpolator(offsets / reach, heights, kernel="cubic", degree=1)
            except np.linalg.LinAlgError:
                return
            self.origin, self.reach = origin, reach

    def __call__(self, points: Vector) -> Vector:
        if self.interpolant is None:
            return np.zeros(points.shape[:-1])
        offsets = (points - self.origin).reshape(-1, len(self.origin)) / self.reach
        return np.reshape(self.interpolant(offsets), points.shape[:-1])

    def propose(self, leader: Vector) -> Vector | None:
        """Return the model's minimizer near `leader`, unless a point that near it is known already."""
        from scipy.optimize import minimize

        size, step = len(leader), 1e-5
        least_distance = LEAST_DISTANCE * math.sqrt(size)
        if self.reach < LEAST_DISTANCE:
            return None
        stencil = step * np.vstack([np.zeros(size), np.eye(size)])

        def value_and_gradient(offset: Vector) -> tuple[float, Vector]:
            heights = self(leader + self.reach * (offset + stencil))
            return float(heights[0]), (heights[1:] - heights[0]) / step

        ends = np.column_stack([into_cube(leader - REFINEMENT_RADIUS), into_cube(leader + REFINEMENT_RADIUS)])
        limits = (ends - leader[:, None]) / self.reach
        options = {"maxfun": 15, "maxls": 5}
        found = minimize(
            value_and_gradient, np.zeros(size), jac=True, method="L-BFGS-B", bounds=limits, options=options
        )
        point = into_cube(leader + self.reach * found.x)
        return point if np.linalg.norm(self.points - point, axis=1).min() >= least_distance else None
