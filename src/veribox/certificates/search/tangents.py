"""The tactic for rule t. Each square gets its tangent at the best fit of the linearized residuals in the box."""

from collections.abc import Iterable
from functools import cached_property, reduce
from math import factorial, prod
from typing import Any

import numpy as np

from veribox.arithmetic.linear.matrices import roughly
from veribox.certificates.search.batch import Batch, Rows, as_sides
from veribox.certificates.search.least_squares import least_in_cube
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import DEFINED, SMOOTH
from veribox.checker.rules import MAX_SECOND_ORDER, Reason, centred, gap, taylor, with_tangents
from veribox.engine.boxes import Floats, Mask

_LARGE = 1e60  # guesses stay below this, so that their squares and products are finite
_DIGITS = 12  # of a hint
_WIDE = 8  # a side whose ends have a larger ratio is cut at their geometric mean


def _middle(u: Any) -> Floats:
    return np.asarray(np.nan_to_num(u.lo / 2 + u.hi / 2, posinf=0, neginf=0).clip(-_LARGE, _LARGE))


def _size(u: Any) -> Floats:
    return np.asarray(np.maximum(-u.lo, u.hi))


def _normalized(merit: Floats) -> Floats:
    return np.asarray(np.nan_to_num(merit / merit.max(axis=1, keepdims=True)))


def _usable_or(merit: Floats, otherwise: Floats) -> Floats:
    usable = np.isfinite(merit).all(axis=1, keepdims=True) & (merit > 0).any(axis=1, keepdims=True)
    return _normalized(np.where(usable, merit, otherwise))


def _shortened(numbers: Floats, digits: int = _DIGITS) -> Floats:
    unit = 10.0 ** (digits - np.ceil(np.log10(abs(numbers) + 1e-200))).clip(0, 200)
    return np.asarray(np.round(numbers * unit) / unit + 0.0)


def _derivative(table: Formulas, step: int, sides: Iterable[int]) -> int:
    return reduce(lambda step, k: table.gradient(step).get(k, table.zero), sorted(sides), step)


class _Residuals:
    """The r of each r^2 that g adds, on some boxes. Arrays run over the boxes, the rows and the sides."""

    def __init__(self, table: Formulas, g: int, box: Ranges, n: int) -> None:
        self.table, self.g, self.n, self.count = table, g, n, box.lo.shape[1]
        self.below, self.unknowns = with_tangents(table, g)
        self.box = as_sides(box)
        self.centre = centred(self.box)[0]
        self.on_box, self.at_centre = dict[int, Any](), dict[int, Any]()
        self.radius = np.nan_to_num(box.hi[:n] / 2 - box.lo[:n] / 2).clip(0, _LARGE).T
        ranges = table.ranges(self.box, *self.unknowns, known=self.on_box)
        widths, middles = self._stacked(u.hi - u.lo for u in ranges), self._unscaled()
        self.limit = self._limit(widths, middles)
        grades = self._stacked(u.grade for u in ranges)
        self.kept = (grades == SMOOTH) & (widths <= self.limit[:, None])
        self.has_pole = (grades < DEFINED).any(axis=1, keepdims=True)
        factors = self._stacked(map(self._factors().__getitem__, self.unknowns)).clip(0, _LARGE)
        self._scales = np.sqrt(factors) * self.kept
        least = self._stacked(np.maximum(u.lo, -u.hi).clip(0, _LARGE) for u in ranges)
        self.floor = (factors * least**2 * ~self.kept).sum(axis=1)  # of the rows that are not kept
        self.waste = (factors * middles**2 * ~self.kept).sum(axis=1) - self.floor
        self.sizes = self._scales * self._stacked(_size(u).clip(0, _LARGE) for u in ranges)

    def _stacked(self, values: Iterable[Any]) -> Floats:
        shapes = ((self.table.rows.get(r, 1), self.count) for r in self.unknowns)
        return np.vstack([np.zeros((0, self.count)), *map(np.broadcast_to, values, shapes)]).T

    def _factors(self) -> dict[int, Any]:
        """By r, the derivative of g by r^2."""
        table, slopes, found = self.table, dict[int, Any]({self.g: 1.0}), {}
        for k in reversed(table.order(self.g)):
            op, args, _ = table.steps[k]
            if k not in slopes:
                continue
            parts: Any = {"+": (1, 1), "-": (1, -1), "neg": (-1,), "sum": (1,)}.get(op, ())
            if op == "^" and table.steps[args[1]][2] == 2:
                found[args[0]] = slopes[k]
            elif op in ("*", "/"):
                u, v = map(_middle, table.ranges(self.centre, *args, known=self.at_centre))
                parts = (v, u) if op == "*" else (1 / v,)
            for arg, part in zip(args, parts, strict=False):
                slopes[arg] = slopes.get(arg, 0) + slopes[k] * part
        return found

    def _limit(self, widths: Floats, middles: Floats) -> Floats:
        """Leave out rows that are far from linear, as near a pole; but at most half, and none on a small box."""
        if not self.unknowns:
            return np.full(self.count, _LARGE)
        linear = sum(2 * abs(self._unscaled(k)) * self.radius[:, k, None] for k in range(self.n))
        curved = np.where(widths > 3 * linear, widths, np.inf).min(axis=1)
        usual = np.median(np.maximum(widths, abs(middles)).clip(0, _LARGE), axis=1)
        return _shortened(np.maximum(0.987 * curved, 2.013 * usual).clip(0, _LARGE), 6)

    def _unscaled(self, *sides: int) -> Floats:
        steps = [_derivative(self.table, r, sides) for r in self.unknowns]
        values = self.table.ranges(self.centre, *steps, known=self.at_centre)
        return self._stacked(map(_middle, values))

    def derivative(self, *sides: int) -> Floats:
        """At the centre, with the square root of the row's factor."""
        return self._scales * self._unscaled(*sides)

    @cached_property
    def jacobian(self) -> Floats:
        return np.stack([*map(self.derivative, range(self.n))], axis=2)

    def _is_zero(self, *sides: int) -> bool:
        return all(_derivative(self.table, r, sides) == self.table.zero for r in self.unknowns)

    @cached_property
    def linear(self) -> Mask:
        return np.array([self._is_zero(k, k) for k in range(self.n)])

    @cached_property
    def amplification(self) -> Floats:
        """[box, a, b]: by what share the slopes along side b change over side a, if the residuals are linear in a."""
        shares, lengths = np.zeros((self.count, self.n, self.n)), np.linalg.norm(self.jacobian, axis=1)
        for a in np.flatnonzero(self.linear).tolist():
            for b in (b for b in range(self.n) if not self._is_zero(a, b)):
                change = self.radius[:, a] * np.linalg.norm(self.derivative(a, b), axis=1)
                shares[:, a, b] = np.minimum(change / (lengths[:, b] + 1e-200), 10)
        return shares

    def changes_left_out(self) -> Floats:
        """How much the residuals that are not kept may change along each side."""
        found = np.zeros((self.count, self.n))
        for k in range(0 if self.kept.all() else self.n):
            steps = (_derivative(self.table, r, [k]) for r in self.unknowns)
            sizes = self._stacked(map(_size, self.table.ranges(self.box, *steps, known=self.on_box)))
            found[:, k] = np.linalg.norm(np.where(self.kept, 0, sizes), axis=1)
        return found * self.radius

    def rest(self) -> tuple[Floats, Floats]:
        """The value and the gradient at the centre of g without its squares."""
        zero = Ranges(*np.zeros((2, self.count)))
        known = self.at_centre | {step: zero for steps in self.unknowns.values() for step in steps}
        steps = (_derivative(self.table, self.below, [k]) for k in range(self.n))
        found = self.table.ranges(self.centre, self.below, *steps, known=known)
        values = np.column_stack([_middle(u) + zero.lo for u in found])
        return values[:, 0], np.where(abs(values) > 1e-200, values, 0.0)[:, 1:]

    def losses(self, order: int) -> Floats:
        """What the terms past the first order have cost the bound, for each side as often as it is a factor."""
        losses, level = np.zeros((self.count, self.n)), dict[tuple[int, ...], int]({(): self.below})
        for degree in range(1, order + 1):
            level = {
                (*sides, k): d
                for sides, step in level.items()
                for k, d in self.table.gradient(step).items()
                if max(sides, default=0) <= k < self.n
            }
            place, known = (self.box, self.on_box) if degree == order else (self.centre, self.at_centre)
            for sides, step in level.items() if degree > 1 else ():
                monomial = self.radius[:, sides].prod(axis=1) / prod(
                    factorial(sides.count(k)) for k in {*sides}
                )
                loss = np.where(
                    monomial > 0, _size(self.table.ranges(place, step, known=known)[0]) * monomial, 0
                )
                for k in sides:
                    losses[:, k] += loss
        return losses


def tangents(batch: Batch) -> None:
    for atom, rows in batch.wanted():
        use_tangents(batch, atom, rows)


def use_tangents(
    batch: Batch, atom: int, rows: Rows, weighted: tuple[int, ...] = (), weights: Floats | None = None
) -> None:
    """Try rule t for one comparison, with a row of weights for each box; add to the merits of cuts."""
    table, n = batch.table, batch.lo.shape[1]
    if n > MAX_SECOND_ORDER:
        return
    order = 3 if table.columns else 2  # rows share the work of building the derivatives
    reason = Reason(f"t{order}", *batch.goal.atoms[atom], weighted)
    weights = np.zeros((len(rows), 0)) if weights is None else weights
    box = batch.with_weights(rows, weights)
    found = _Residuals(table, gap(table, reason, n)[0], box, n)

    reach = found.radius * (1 + found.amplification.max(axis=1))
    value, matrix, (rest, slopes) = found.derivative(), found.jacobian * reach[:, None], found.rest()
    gram, needed = matrix.mT @ matrix, np.maximum(-rest - found.floor, 0)
    best = least_in_cube(gram, (value[:, None] @ matrix)[:, 0] + slopes * reach / 2)
    squares = ((value + (matrix @ best[..., None])[..., 0]) ** 2).sum(axis=1)
    # Where the sum is more than is needed, flatter tangents suffer less from the curvature.
    scale = 2 * np.where(slopes.any(axis=1), 1, np.sqrt(needed / (squares + 1e-200)).clip(1e-30, 1))
    hints = _shortened(np.column_stack([found.limit, scale, scale[:, None] * best * reach]))
    numbers = as_sides(Ranges(*[hints.T.copy()] * 2))
    bound = taylor(table, found.g, order, found.box, numbers, found.on_box, found.at_centre)
    # The checker reads the hints as decimals, and may add the rows in another order.
    margin = 1e-14 * (abs(rest) + scale * (found.sizes * (abs(value) + abs(matrix).sum(axis=2))).sum(axis=1))
    shown = (bound > margin) & ((batch.values.grade[atom, rows] >= DEFINED) | (not reason.truth))
    batch.give(reason, rows[shown], True, np.hstack([weights, hints])[shown])

    losses = found.losses(order)
    rounding = 10.0**-_DIGITS * scale * np.linalg.norm(abs(value) + abs(matrix).sum(axis=2), axis=1)
    losses += rounding[:, None] * np.linalg.norm(matrix, axis=1)
    error = np.nan_to_num(losses.sum(axis=1) / order / (scale * np.sqrt(squares) + 1e-200))
    # A cut of a linear side gains more than it seems to, as rule n often closes one half.
    lo, hi, widths = batch.lo[rows], batch.hi[rows], _relative_widths(batch, rows)
    eagerness = np.where((lo * hi <= 0) & (widths < 3), 1, 8) / order  # next to 0, that would go on for ever
    gains = losses + eagerness * (found.amplification.clip(0, 1) * losses[:, None]).max(axis=2)
    left_out = _usable_or(found.changes_left_out(), widths)
    gains += _normalized(left_out * np.where(found.linear, 0.25, 1)) * found.waste.clip(0, needed)[:, None]
    gains = np.where(found.has_pole, widths * np.sqrt(gains), gains)  # there the derivatives mislead
    merit = gains / (_spread(gram, np.sqrt(needed) + error) + 0.1) ** 2
    batch.merit[rows] += _usable_or(merit, widths)
    is_wide = (lo * hi > 0) & (np.maximum(lo / hi, hi / lo) > _WIDE)
    batch.cut_at[rows] = np.where(is_wide, np.sign(lo) * _shortened(np.sqrt(lo * hi), 2), batch.cut_at[rows])


def _spread(gram: Floats, noise: Floats) -> Floats:
    """The share of each side that the data leave open, at this noise. If it is small, one half is soon closed."""
    information = np.nan_to_num(gram / (noise[:, None, None] ** 2 + 1e-200)).clip(-1e200, 1e200)
    prior = (1 + 1e-13 * information.diagonal(0, 1, 2))[:, None] * np.eye(gram.shape[1])
    return np.sqrt(abs(roughly(np.linalg.inv, information + prior).diagonal(0, 1, 2)))


def _relative_widths(batch: Batch, rows: Rows) -> Floats:
    """On a logarithmic scale, which ends at a hundredth of the domain's side if that holds 0."""
    (first, last), lo, hi = batch.domain, batch.lo[rows], batch.hi[rows]
    unit = np.where(first * last > 0, np.minimum(abs(first), abs(last)), (last - first) / 100)
    unit = np.where((unit > 0) & (unit < np.inf), unit, 1.0)
    return np.asarray((np.arcsinh(hi / unit) - np.arcsinh(lo / unit)).clip(0, 20))
