"""Tactics for the rules n, m and q. They run the checker's own doubles, so they see what it will see."""

from typing import NamedTuple

import numpy as np

from veribox.certificates.search.batch import Batch, Rows, as_arrays, as_sides, columns
from veribox.certificates.search.curvature import second_order_bounds
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import LIPSCHITZ
from veribox.checker.rules import Reason, centred, descend, gap
from veribox.engine.boxes import Floats, Mask

_NOISE = 1e-13  # of a range's size: what may be rounding error here, and 0 in exact arithmetic
_MAX_CURVED_SIDES, _MAX_HESSIAN_STEPS = 16, 100_000
_SAMPLE, _WORTH_MORE = 256, 0.15  # boxes on which rule q is tried first, and the share that it must close


def natural(batch: Batch) -> None:
    for atom, rows in batch.wanted():
        comparison, truth = batch.goal.atoms[atom]
        bound = batch.values.lo[atom]
        rows = rows[((batch.curious & batch.rough[atom]) | (bound >= -batch.margin[atom]))[rows]]
        if any(comparison in halves for halves in batch.statement.equations.values()):
            rows = rows[(batch.curious | (abs(bound) > 1e-250))[rows]]  # as for x*y == 0 on a face
        is_strict = gap(batch.table, reason := Reason("n", comparison, truth))[1]
        sure = (bound > 0 if is_strict else bound >= 0) & (batch.defined[atom] | (not truth))
        batch.give(reason, rows, sure[rows])


def derivatives(batch: Batch) -> None:
    for atom, rows in batch.wanted():
        use_derivatives(batch, atom, rows)


class _LastFaces(NamedTuple):
    """What rule m finds, box by box."""

    face: Ranges
    lipschitz: Mask
    bound: Floats
    overshoot: Floats  # by how little, for their size, the slopes along some side miss having one sign
    loss: Floats  # per side of the face, how much of the bound its width costs
    change: Floats  # per side of the box, how much the formula may change along it


def _last_faces(table: Formulas, g: int, box: Ranges) -> _LastFaces:
    count, last = box.lo.shape[1], Ranges(box.lo.copy(), box.hi.copy())
    lipschitz, nearest = np.zeros(count, dtype=np.bool_), np.ones(count)
    bound, (loss, change) = np.full(count, -np.inf), np.zeros((2, *box.lo.shape))
    rows, first = np.arange(count), True
    while len(rows):
        face = columns(last, rows)
        value, slopes, sides, smaller = descend(table, g, as_sides(face))
        last.lo[:, rows], last.hi[:, rows], _ = as_arrays(sides, len(rows))
        loss[:, rows] = 0.0
        bound[rows] = np.maximum(bound[rows], value.lo)
        lipschitz[rows] |= value.grade >= LIPSCHITZ
        for k, slope in slopes.items():
            width, size = face.hi[k] - face.lo[k], np.maximum(-slope.lo, slope.hi)
            overshoot = np.minimum(-slope.lo, slope.hi)
            monotone = (overshoot <= _NOISE * size) & (size < np.inf)
            doubt = np.where(monotone, np.maximum(overshoot, 0), slope.hi - slope.lo)  # it may be no noise
            loss[k, rows] = np.where(width > 0, doubt * width, 0.0)
            misses = (width > 0) & (overshoot > 0) & (size < np.inf)
            nearest[rows] = np.minimum(nearest[rows], np.where(misses, overshoot / size, 1))
            if first:
                change[k] = size * width
        rows, first = rows[(bound[rows] <= 0) & smaller], False
    return _LastFaces(last, lipschitz, bound, nearest, loss.T, change.T)


def use_derivatives(
    batch: Batch, atom: int, rows: Rows, weighted: tuple[int, ...] = (), weights: Floats | None = None
) -> None:
    """Try rules m and q for one comparison, with a row of weights for each box; add to the merits of cuts."""
    table, n = batch.table, batch.lo.shape[1]
    reason = Reason("m", *batch.goal.atoms[atom], weighted)
    weights = np.zeros((len(rows), 0)) if weights is None else weights
    g = gap(table, reason, n)[0]
    found = _last_faces(table, g, batch.with_weights(rows, weights))
    margin = batch.margin[atom, rows]
    delicate = (found.overshoot <= _NOISE) & (batch.depth[rows] % 6 == 0)  # exactly, it may be monotone
    ask = batch.curious[rows] & (batch.rough[atom, rows] | (found.overshoot <= 1e-6))
    ask |= delicate & (delicate.sum() <= 32) & (not weighted)  # weights make slopes vanish on purpose
    likely = ask | (found.bound >= -margin)
    sure = (found.bound > 0) & found.lipschitz
    batch.give(reason, rows[likely], sure[likely], weights[likely])
    left = ~batch.facts[rows, atom]
    if not left.any():
        return
    height = as_arrays(table.ranges(centred(as_sides(found.face))[0], g), len(rows)).hi[0]
    plausible = found.lipschitz & (height >= -margin)
    curved = np.flatnonzero(left & plausible & np.isfinite(found.face.hi - found.face.lo).all(axis=0))
    if n <= _MAX_CURVED_SIDES and len(table.order(g)) * n**2 <= _MAX_HESSIAN_STEPS:
        # Rule q is dear. The lowest boxes cannot do without it, and show whether it pays for the others.
        curved = curved[np.argsort(height[curved], kind="stable")]
        for part in filter(len, map(np.sort, np.split(curved, [_SAMPLE]))):
            bound, points = second_order_bounds(table, g, columns(found.face, part))
            likely, hints = bound >= -4 * margin[part], np.hstack([weights[part], points[:, :n]])
            batch.give(reason._replace(rule="q"), rows[part][likely], bound[likely] > 0, hints[likely])
            if likely.mean() < _WORTH_MORE:
                break
    by_slope = np.where(plausible[:, None], found.loss, found.change)[:, :n]
    merit = _merit(batch, rows, by_slope, found.lipschitz, batch.sides_of(g))
    batch.merit[rows] += np.where(batch.facts[rows, atom, None], 0.0, merit)


def _merit(batch: Batch, rows: Rows, by_slope: Floats, lipschitz: Mask, sides: Mask) -> Floats:
    """Where the comparison may well hold, cut what costs its bound most; else what changes it most."""
    usable = lipschitz & np.isfinite(by_slope).all(axis=1) & (by_slope > 0).any(axis=1)
    lo, hi, whole = batch.lo[rows], batch.hi[rows], batch.domain[1] - batch.domain[0]
    by_width = np.where(np.isfinite(whole), (hi - lo) / whole, np.arctan(hi) - np.arctan(lo) + 1e-30)
    merit = np.where(usable[:, None], by_slope, np.nan_to_num(by_width) * sides)
    return np.asarray(np.nan_to_num(merit / merit.max(axis=1, keepdims=True)))
