"""Local searches in the unit cube. Each takes a start with its value and returns a point no worse."""

import math
from collections.abc import Callable

import numpy as np

from veribox.heuristics.candidate import Vector
from veribox.heuristics.search import Search

LocalSearch = Callable[[Search, Vector, float, float], tuple[Vector, float]]

FIRST_STEP = 0.05  # short enough to stay in the basin of the start
DIFFERENCE_STEP = 2.0**-28


def into_cube(point: Vector) -> Vector:
    """Return the nearest point of the unit cube."""
    return np.fmin(np.fmax(point, 0.0), 1.0)


def _gradient(search: Search, point: Vector, value: float) -> Vector:
    """Take one-sided differences, on the side where the cube goes on and the function is finite."""
    gradient = np.zeros(len(point))
    x = search.point(point)[search.free]
    # A narrow box far from zero has few doubles: the step must still move x.
    steps = np.minimum(np.maximum(DIFFERENCE_STEP, 1024 * np.spacing(np.abs(x)) / search.width), 0.5)
    for axis, length in enumerate(steps.tolist()):
        for step in (length, -length):
            probe = point.copy()
            probe[axis] += step
            if 0 <= probe[axis] <= 1 and math.isfinite(slope := (search(probe) - value) / step):
                gradient[axis] = slope
                break
    return gradient


def bfgs(search: Search, start: Vector, value: float, tol: float) -> tuple[Vector, float]:
    """Run scipy's bounded quasi-Newton method on difference quotients, until f gains less than `tol`."""
    from scipy.optimize import minimize

    if not math.isfinite(value):
        return start, value
    first_gradient = _gradient(search, start, value)
    slope = float(np.linalg.norm(first_gradient))
    if not 0 < slope < math.inf:
        return start, value
    # L-BFGS-B first steps by the whole gradient and judges gains against max(|f|, 1). In these units the
    # first step is FIRST_STEP long, and a function whose values are all tiny is not taken for flat.
    height = min(slope, 1.0)
    stretch = math.sqrt(FIRST_STEP * height / slope)
    best = start, value

    def value_and_gradient(offset: Vector) -> tuple[float, Vector]:
        nonlocal best
        if not offset.any():
            return value / height, first_gradient * stretch / height
        point = into_cube(start + stretch * offset)
        found = search(point)
        if found == math.inf:
            # The line search needs a number; one above the start makes it back off.
            return (value + slope * FIRST_STEP) / height, np.zeros(len(point))
        if found < best[1]:
            best = point, found
        return found / height, _gradient(search, point, found) * stretch / height

    minimize(
        value_and_gradient,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([-start, 1 - start]) / stretch,
        options={"ftol": tol, "gtol": 0.0, "maxcor": 20, "maxls": 10},
    )
    return best


def unirandi(search: Search, start: Vector, value: float, tol: float) -> tuple[Vector, float]:
    """Walk along random directions, doubling the step while that pays, until it or the gain is below `tol`."""
    point, step, failures = start, 1e-3, 0
    while step > tol:
        direction = search.random.standard_normal(len(point))
        direction /= math.sqrt(direction @ direction)
        before = value
        for sign in (1.0, -1.0):
            while (found := search(trial := into_cube(point + sign * step * direction))) < value:
                point, value, step = trial, found, 2 * step
            if value < before:
                break
        if 0 < before - value < tol * abs(value):
            break
        failures = 0 if value < before else failures + 1
        if failures % 2 == 0:
            step /= 2
    return point, value


def simplex(search: Search, start: Vector, value: float, tol: float) -> tuple[Vector, float]:
    """Run scipy's Nelder-Mead method until the simplex is smaller than `tol`."""
    from scipy.optimize import minimize

    if not math.isfinite(value):
        return start, value

    def folded(angles: Vector) -> Vector:
        # This makes a minimum on a face a smooth one; clipping would flatten the simplex against the face.
        return np.sin(angles) ** 2

    first = np.arcsin(np.sqrt(start))
    corners = np.vstack([first, first + FIRST_STEP * np.eye(len(start))])
    options = {"initial_simplex": corners, "xatol": tol, "fatol": math.inf, "maxfev": 1000 * len(start)}
    result = minimize(lambda angles: search(folded(angles)), first, method="Nelder-Mead", options=options)
    return (folded(result.x), float(result.fun)) if result.fun < value else (start, value)


LOCAL_SEARCHES: dict[str, LocalSearch] = {"bfgs": bfgs, "unirandi": unirandi, "simplex": simplex}
