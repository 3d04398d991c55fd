"""Bounded Levenberg-Marquardt for a sum over data, from many starts at once. It only proposes."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.derivatives import partials
from veribox.expression.graph import ZERO, Node, variable
from veribox.expression.sums.data_tape import DataTape
from veribox.expression.sums.linear import linear_parameters
from veribox.expression.sums.terms import DataSum, Floats
from veribox.inclusion.sums.enclosures import SumEnclosures
from veribox.inclusion.sums.quadratic import box_steps
from veribox.stopwatch import setting_up
from veribox.workspace import at_once

Quadratic = tuple[Floats, Floats, Floats]  # per point: the sum, half its gradient, and half a curvature

_ENTRIES = 1 << 20  # of the Jacobians that are held at once
_BYTES_PER_ENTRY = 40


def _middles(values: IntervalArray) -> Floats:
    """NaN where a value is undefined or overflows."""
    return 0.5 * values.lo + 0.5 * values.hi


def _jacobian(formulas: list[Node], n: int) -> dict[int, list[Node]]:
    """By parameter, the slope of each formula. Several are read off their weighted sum, so that they share work."""
    if len(formulas) == 1:
        return {index: [slope] for index, slope in partials(formulas[0]).items() if index < n}
    weighted = build.total(build.mul(variable(k), formula) for k, formula in enumerate(formulas, n))
    columns = {index: partials(slope, n) for index, slope in partials(weighted).items() if index < n}
    return {index: [x.get(n + k, ZERO) for k in range(len(formulas))] for index, x in columns.items()}


class Marquardt:
    """For squares the linear parameters are solved for after each step, which is variable projection."""

    @setting_up()
    def __init__(self, data: DataSum, lo: Floats, hi: Floats) -> None:
        self._data, self._lo, self._hi, n = data, lo, hi, data.dimension
        self._linear = np.zeros(n, dtype=np.bool_)
        self._quadratic: Callable[[Floats], Quadratic] = self.gauss_newton
        self._tapes = []
        if data.loss.kind == "plain":
            self._f, self._quadratic = SumEnclosures(data, data.written_out), self._newton
            self.cost = self._f.gradient_tape.cost + self._f.hessian_tape.cost
            return
        self._linear[linear_parameters([group.formula for group in data.groups], n)] = True
        for bundle in data.bundles():
            formulas = [group.formula for group in bundle]
            slopes = _jacobian(formulas, n)
            tape = DataTape([*formulas, *chain(*slopes.values())], bundle[0], n)
            self._tapes.append((np.array(list(slopes), dtype=np.int64), tape))
        self.cost = sum(tape.cost for _, tape in self._tapes)

    def residuals(self, point: Floats) -> Floats:
        box = IntervalArray.unchecked(point[None], point[None])
        with np.errstate(all="ignore"):
            return np.concatenate(
                [_middles(tape(box)).reshape(1 + len(indices), -1)[0] for indices, tape in self._tapes]
            )

    def _losses(self, residuals: Floats) -> tuple[Floats, Floats]:
        """Each loss, and the weight of the square that touches it from above."""
        loss, size = self._data.loss, np.abs(residuals)
        if loss.kind == "absolute":
            return size, 0.5 / np.maximum(size, 1e-10 * size.mean(axis=1, keepdims=True) + 1e-300)
        slope = np.minimum(size, constant_range(loss.threshold)[0])
        return slope * (2 * size - slope), np.where(size > slope, slope / size, 1.0)

    def gauss_newton(self, points: Floats) -> Quadratic:
        count, n = points.shape
        total, slope, matrix = np.zeros(count), np.zeros((count, n)), np.zeros((count, n, n))
        for indices, tape in self._tapes:
            entries = tape.outputs * tape.rows
            step = at_once(_ENTRIES // entries, _BYTES_PER_ENTRY * entries)
            for start in range(0, count, step):
                part = slice(start, start + step)
                values = _middles(tape(IntervalArray.unchecked(points[part], points[part])))
                values = values.reshape(len(values), 1 + len(indices), -1)
                values[:, 1:][~np.isfinite(values[:, 1:])] = 0.0  # as for x^b at x = 0
                if self._data.loss.kind != "squares":
                    losses, weights = self._losses(values[:, 0])
                    values *= np.sqrt(weights)[:, None, :]
                products = values @ values.swapaxes(1, 2)
                total[part] += products[:, 0, 0] if self._data.loss.kind == "squares" else losses.sum(axis=1)
                slope[part, indices] += products[:, 0, 1:]
                matrix[part, indices[:, None], indices] += products[:, 1:, 1:]
        return total, slope, matrix

    def _newton(self, points: Floats) -> Quadratic:
        """With the Hessian's negative eigenvalues turned over."""
        boxes = IntervalArray.unchecked(points, points)
        value, slope = self._f.gradient(boxes)
        hessian = np.nan_to_num(_middles(self._f.hessian(boxes)), nan=0.0, posinf=0.0, neginf=0.0).clip(
            -1e150, 1e150
        )
        scale = np.sqrt(np.abs(hessian).max(axis=2)) + 1e-100
        scales = scale[:, :, None] * scale[:, None, :]
        values, vectors = roughly(np.linalg.eigh, hessian / scales)
        matrix = (vectors * np.maximum(np.abs(values), 1e-10)[:, None, :]) @ vectors.swapaxes(1, 2) * scales
        return _middles(value), np.nan_to_num(_middles(slope), nan=0.0) / 2, matrix / 2

    def _moved(
        self, points: Floats, slope: Floats, matrix: Floats, free: np.ndarray
    ) -> tuple[Floats, Floats]:
        steps, gains = np.empty(points.shape), np.empty(len(points))
        lo, hi = (np.where(free, end - points, 0.0) for end in (self._lo, self._hi))
        box_steps(np.ascontiguousarray(matrix), np.ascontiguousarray(slope), lo, hi, steps, gains)
        return np.where(np.isfinite(steps), points + steps, points).clip(self._lo, self._hi), gains

    def _projected(self, points: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The points with the best linear parameters, and the quadratic model there."""
        total, slope, matrix = self._quadratic(points)
        if self._linear.any():
            points = self._moved(points, slope, matrix, self._linear)[0]
            total, slope, matrix = self._quadratic(points)
        return points, np.where(np.isfinite(total), total, np.inf), slope, matrix

    def __call__(self, starts: Floats, steps: int, keep: int | None = None) -> Floats:
        """The `keep` best of the points that up to `steps` steps reach from `starts`, the best first."""
        with np.errstate(all="ignore"):
            points, total, slope, matrix = self._projected(
                np.ascontiguousarray(starts.clip(self._lo, self._hi))
            )
            damping, active = np.full(len(points), 1e-4), np.flatnonzero(total < np.inf)
            penalized = np.diag(1.0 * ~self._linear)
            for _ in range(steps):
                if not len(active):
                    break
                damped = matrix[active] * (1 + damping[active, None, None] * penalized)
                trial, gains = self._moved(points[active], slope[active], damped, np.ones_like(self._linear))
                found = self._projected(trial)
                finished = ~(gains > 1e-15 * np.abs(total[active]))
                better = (found[1] < total[active]) | (
                    finished & (found[1] <= total[active] + 1e-13 * abs(found[1]))
                )
                for known, new in zip((points, total, slope, matrix), found, strict=True):
                    known[active[better]] = new[better]
                damping[active] = np.where(
                    better, damping[active] / 8, np.maximum(damping[active] * 10, 1e-12)
                )
                active = active[~finished & (damping[active] < 1e6)]
        return points[np.argsort(total, kind="stable")[:keep]]
