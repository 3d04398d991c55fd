"""Moving points onto the feasible set and downhill along it, in floats. Nothing here proves anything."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Floats, Mask
from veribox.expression.domain import Domain
from veribox.heuristics.formulas.sqp.quadratic import shortest_step
from veribox.solvers.optimize.constrained.constraints import Constraints
from veribox.stopwatch import setting_up

_ULP = 2.0**-52
_MAX_STEPS = 16
_MAX_DESCENT = 200_000_000  # steps times the cube of the dimension


@dataclass(frozen=True)
class Tangent:
    """The residuals near one point, with the objective in the last row; NaN where one is undefined."""

    values: Floats
    noise: Floats  # how much of each value is rounding, here or at a neighbouring double
    slopes: Floats


def least_multipliers(slopes: Floats, active: Mask, signed: Mask) -> Floats:
    """Least-squares y with Σ y_k ∇r_k = -∇f, zero where not `active` and not negative where `signed`."""
    slopes = np.nan_to_num(slopes).clip(-1e300, 1e300)
    # Squares of tiny slopes would vanish, and leave normals so long that the damping is lost beside them.
    lengths = np.hypot.reduce(slopes[:, :-1], axis=2, initial=0.0) + 1e-300
    normals = slopes[:, :-1] / lengths[:, :, None]
    for _ in range(4):
        rows = normals * active[:, :, None]
        gram = rows @ rows.swapaxes(1, 2) + 1e-13 * np.eye(rows.shape[1])
        found = roughly(np.linalg.solve, gram, -rows @ slopes[:, -1, :, None])[:, :, 0]
        wrong = signed & (found < 0)
        if not wrong.any():
            break
        active = active & ~wrong
    return np.nan_to_num(np.where(active, found / lengths, 0.0), posinf=0.0, neginf=0.0)


def independent_columns(matrix: Floats) -> NDArray[np.int32]:
    """As many columns as the matrix has rows, chosen to be far from dependent."""
    with setting_up():
        from scipy.linalg import qr

    columns: NDArray[np.int32] = qr(np.nan_to_num(matrix), mode="r", pivoting=True)[1][: len(matrix)]
    return columns


class LocalSolver:
    """Except in `descend`, integer variables are rounded at the start and then stay where they are."""

    def __init__(self, constraints: Constraints, domain: Domain) -> None:
        self._constraints = constraints
        integer = constraints.integer
        self.lo = np.where(integer, np.ceil(domain.inner_lo), domain.inner_lo)
        self.hi = np.where(integer, np.floor(domain.inner_hi), domain.inner_hi)
        self.movable: Mask = ~integer & (self.lo < self.hi)
        self._limits = constraints.limits(constraints.bounding)

    def place(self, points: Floats) -> Floats:
        rounded = np.where(self._constraints.integer, np.rint(points), points)
        return np.minimum(np.maximum(rounded, self.lo), self.hi)

    def within_bounds(self, x: Floats) -> Mask:
        """The variables that can move both ways."""
        return self.movable & (self.lo < x) & (x < self.hi)

    def tangent(self, x: Floats) -> Tangent:
        values, jacobian = self._constraints.linearize(IntervalArray.unchecked(x[None], x[None]))
        slopes = 0.5 * jacobian.lo[0] + 0.5 * jacobian.hi[0]
        slopes[~np.isfinite(slopes)] = 0.0
        noise = values.hi[0] - values.lo[0] + np.abs(slopes) @ (np.abs(x) * self.movable) * _ULP
        return Tangent(0.5 * values.lo[0] + 0.5 * values.hi[0], noise, slopes)

    @np.errstate(all="ignore")
    def project(
        self, x: Floats, room: float = 1.0, inset: float = 0.0, free: Mask | None = None
    ) -> tuple[Floats, Tangent] | None:
        """A nearby point that meets the equalities to rounding, and the inequalities by `room` times that.

        With an `inset`, it also keeps that many doubles away from the bounds. Only the `free` variables move, if
        they are given; a row that cannot move need only be met to rounding.
        """
        constraints, free = self._constraints, self.movable if free is None else free
        margin = np.where(free, inset * _ULP * np.minimum(self.hi - self.lo, np.abs(x) + 1.0), 0.0)
        lo, hi = self.lo + margin, self.hi - margin
        x = np.minimum(np.maximum(x, lo), hi)
        axes, previous = np.eye(int(free.sum())), None
        for _ in range(_MAX_STEPS):
            here = self.tangent(x)
            wanted = constraints.easiest(here.values[:-1]) & constraints.bounding
            values, noise = here.values[:-1][wanted], here.noise[:-1][wanted]
            if not math.isfinite(values.sum() + here.values[-1]):
                if previous is None:
                    return None
                x = 0.5 * x + 0.5 * previous
                continue
            equal = constraints.equality[wanted]
            gap = room * (noise + 1e-100 * constraints.strict[wanted])
            scale = np.minimum(self.hi - self.lo, np.abs(x) + 1.0)[free]
            slopes = here.slopes[:-1][wanted][:, free] * scale
            close = equal | ~slopes.any(axis=1)
            if ((close & (np.abs(values) <= 2 * noise)) | (~equal & (values <= -0.5 * gap))).all():
                return x, here
            normals = np.concatenate([slopes, axes])
            lower = np.concatenate([np.where(equal, -0.5 * noise - values, -np.inf), (lo - x)[free] / scale])
            upper = np.concatenate([np.where(equal, 0.5 * noise, -gap) - values, (hi - x)[free] / scale])
            used = normals.any(axis=1)
            step = shortest_step(normals[used], lower[used], upper[used]) if used.any() else None
            if step is None:
                return None
            previous, x = x, x.copy()
            x[free] += step * scale
            # A step that ends at a bound misses it by its own rounding.
            blur = np.zeros(len(x))
            blur[free] = 1e-12 * np.abs(step).max() * scale
            x = np.where(x <= lo + blur, lo, np.where(x >= hi - blur, hi, x))
        return None

    def around(self, x: Floats) -> IntervalArray:
        """The box in which a point can move."""
        x = self.place(x)
        return IntervalArray.unchecked(np.where(self.movable, self.lo, x), np.where(self.movable, self.hi, x))

    @np.errstate(all="ignore")
    def descend(self, start: Floats, box: IntervalArray, accuracy: float) -> tuple[Floats, float, float]:
        """Where sequential quadratic programming leads in a box, with the integers relaxed.

        Also the value there, infinite unless it seems feasible, and the operations spent.
        """
        constraints, limits = self._constraints, self._limits
        if not constraints.always.all():
            limits = constraints.limits(
                constraints.easiest(self.tangent(start).values[:-1]) & constraints.bounding
            )
        lo = np.minimum(np.maximum(box.lo, self.lo), self.hi)
        hi = np.maximum(np.minimum(box.hi, self.hi), lo)
        steps = min(max(_MAX_DESCENT // len(lo) ** 3, 8), 50)
        found = constraints.program(start[None], (lo[None], hi[None]), limits, accuracy, steps)
        x = found.points[0]
        blur = 1e-13 * np.minimum(
            hi - lo, np.abs(x).max() + 1
        )  # a bound that rows imply is met only to rounding
        x = np.where(x <= self.lo + blur, np.maximum(self.lo, lo), np.where(x >= self.hi - blur, hi, x))
        return x, float(found.values[0]), found.work
