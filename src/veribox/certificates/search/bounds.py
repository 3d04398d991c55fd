"""Tactics for the rules n, m and q. They run the checker's own doubles, so they see what it will see."""

from typing import NamedTuple

import numpy as np

from veribox.certificates.search.batch import Batch, Rows, as_arrays, as_printed, as_sides
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.ranges import LIPSCHITZ
from veribox.checker.rules import Reason, centred, descend, gap, second_order
from veribox.engine.boxes import Floats, Mask

_NOISE = 1e-13  # of a range's size: what may be rounding error here, and 0 in exact arithmetic
_MAX_CURVED_SIDES, _MAX_HESSIAN_STEPS, _NEWTON_STEPS = 16, 100_000, 6


def natural(batch: Batch) -> None:
    for atom, rows in batch.wanted():
        comparison, truth = batch.goal.atoms[atom]
        bound = batch.values.lo[atom]
        rows = rows[(batch.curious | (bound >= -batch.margin[atom]))[rows]]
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
    delicate: Mask  # rounding hides whether it is monotone along a side
    loss: Floats  # per side of the face, how much of the bound its width costs
    change: Floats  # per side of the box, how much the formula may change along it


def _columns(u: Ranges, boxes: Rows | Mask) -> Ranges:
    return Ranges(np.ascontiguousarray(u.lo[:, boxes]), np.ascontiguousarray(u.hi[:, boxes]))


def _last_faces(table: Formulas, g: int, box: Ranges) -> _LastFaces:
    count, last = box.lo.shape[1], Ranges(box.lo.copy(), box.hi.copy())
    lipschitz, delicate = np.zeros((2, count), dtype=np.bool_)
    bound, (loss, change) = np.full(count, -np.inf), np.zeros((2, *box.lo.shape))
    rows, first = np.arange(count), True
    while len(rows):
        face = _columns(last, rows)
        value, slopes, sides, smaller = descend(table, g, as_sides(face))
        last.lo[:, rows], last.hi[:, rows], _ = as_arrays(sides, len(rows))
        loss[:, rows] = 0.0
        bound[rows] = np.maximum(bound[rows], value.lo)
        lipschitz[rows] |= value.grade >= LIPSCHITZ
        for k, slope in slopes.items():
            width, size = face.hi[k] - face.lo[k], np.maximum(-slope.lo, slope.hi)
            overshoot = np.minimum(-slope.lo, slope.hi)
            monotone = (overshoot <= _NOISE * size) & (size < np.inf)
            loss[k, rows] = np.where((width > 0) & ~monotone, (slope.hi - slope.lo) * width, 0.0)
            delicate[rows] |= (width > 0) & (overshoot > 0) & monotone
            if first:
                change[k] = size * width
        rows, first = rows[(bound[rows] <= 0) & smaller], False
    return _LastFaces(last, lipschitz, bound, delicate, loss.T, change.T)


def use_derivatives(
    batch: Batch, atom: int, rows: Rows, weighted: tuple[int, ...] = (), weights: Floats | None = None
) -> None:
    """Try rules m and q for one comparison, with a row of weights for each box; add to the merits of cuts."""
    table, n = batch.table, batch.lo.shape[1]
    reason = Reason("m", *batch.goal.atoms[atom], weighted)
    weights = np.zeros((len(rows), 0)) if weights is None else weights
    g, box, more = gap(table, reason, n)[0], _columns(batch.box, rows), as_printed(weights)
    found = _last_faces(table, g, Ranges(np.vstack([box.lo, more.lo]), np.vstack([box.hi, more.hi])))
    margin = batch.margin[atom, rows]
    ask = batch.curious[rows] | (found.delicate & (batch.depth[rows] % 6 == 0) & (len(rows) <= 64))
    likely = ask | (found.bound >= -margin)
    sure = (found.bound > 0) & found.lipschitz
    batch.give(reason, rows[likely], sure[likely], weights[likely])
    left = ~batch.facts[rows, atom]
    plausible = found.lipschitz & (table.ranges(centred(as_sides(found.face))[0], g)[0].hi >= -margin)
    curved = left & plausible & np.isfinite(found.face.hi - found.face.lo).all(axis=0)
    if curved.any() and n <= _MAX_CURVED_SIDES and len(table.order(g)) * n**2 <= _MAX_HESSIAN_STEPS:
        bound, points = _second_order(table, g, _columns(found.face, curved))
        likely, hints = bound >= -4 * margin[curved], np.hstack([weights[curved], points[:, :n]])
        batch.give(reason._replace(rule="q"), rows[curved][likely], bound[likely] > 0, hints[likely])
    by_slope = np.where(plausible[:, None], found.loss, found.change)[:, :n]
    merit = _merit(batch, rows, by_slope, found.lipschitz, np.isin(range(n), _sides_of(table, g)))
    batch.merit[rows] += np.where(batch.facts[rows, atom, None], 0.0, merit)


def _sides_of(table: Formulas, g: int) -> list[int]:
    return [int(side) for op, _, side in map(table.steps.__getitem__, table.order(g)) if op == "variable"]


def _merit(batch: Batch, rows: Rows, by_slope: Floats, lipschitz: Mask, sides: Mask) -> Floats:
    """Where the comparison may well hold, cut what costs its bound most; else what changes it most."""
    usable = lipschitz & np.isfinite(by_slope).all(axis=1) & (by_slope > 0).any(axis=1)
    lo, hi, whole = batch.lo[rows], batch.hi[rows], batch.domain[1] - batch.domain[0]
    by_width = np.where(np.isfinite(whole), (hi - lo) / whole, np.arctan(hi) - np.arctan(lo) + 1e-30)
    merit = np.where(usable[:, None], by_slope, np.nan_to_num(by_width) * sides)
    return np.asarray(np.nan_to_num(merit / merit.max(axis=1, keepdims=True)))


def _bordered_hessian(table: Formulas, g: int, sides: list[int], box: Ranges, free: Mask) -> Ranges:
    """For each box, with the gradient as a last column, and the identity along the sides that are not free."""
    first, size = table.gradient(g), len(sides)
    second = [[table.gradient(first[min(i, j)]).get(max(i, j), table.zero) for j in sides] for i in sides]
    steps = [step for k, row in zip(sides, second, strict=True) for step in (*row, first[k])]
    entries = as_arrays(table.ranges(as_sides(box), *steps), free.shape[1])
    used = free.T[:, :, None] & np.vstack([free, np.ones_like(free[:1])]).T[:, None]
    return Ranges(
        *(np.where(used, ends.T.reshape(used.shape), np.eye(size, size + 1)) for ends in entries[:2])
    )


def _may_be_definite(matrices: Ranges) -> Mask:
    """Elimination on ranges needs at least this: the middle outweighs the radius along the diagonal."""
    lo, hi = (np.nan_to_num(ends[..., :-1]).clip(-1e150, 1e150) for ends in matrices[:2])
    worst = np.where(np.eye(lo.shape[1], dtype=np.bool_), lo, lo / 2 + hi / 2)
    scale = np.sqrt(abs(worst.diagonal(0, 1, 2))) + 1e-150
    return np.asarray(np.linalg.eigvalsh((worst / scale[:, None] / scale[..., None]).clip(-9, 9))[:, 0] > 0)


def _second_order(table: Formulas, g: int, face: Ranges) -> tuple[Floats, Floats]:
    """Twice the bound of rule q on each face, and the point that gives it."""
    count, (centre, flags) = face.lo.shape[1], centred(as_sides(face))
    free = np.array([flags.get(k, np.zeros(count, dtype=np.bool_)) for k in range(len(centre))])
    bound, points = np.full(count, -np.inf), as_arrays(centre, count).lo
    if not (sides := sorted(flags.keys() & table.gradient(g))):
        return bound, points.T
    if not (convex := _may_be_definite(_bordered_hessian(table, g, sides, face, free[sides]))).any():
        return bound, points.T
    face, free, point = _columns(face, convex), free[:, convex], points[:, convex]
    width = face.hi - face.lo
    for _ in range(_NEWTON_STEPS):
        lo, hi, _ = _bordered_hessian(table, g, sides, Ranges(point, point), free[sides])
        system = np.nan_to_num(lo / 2 + hi / 2).clip(-1e150, 1e150)
        moved = point.copy()
        moved[sides] -= (np.linalg.pinv(system[:, :, :-1]) @ system[:, :, -1:])[:, :, 0].T
        moved = np.where(free & np.isfinite(moved), np.clip(moved, face.lo - width, face.hi + width), point)
        point, step = moved, abs(moved - point)
        if (step <= 1e-9 * width).all():
            break
    # Thirteen digits are plenty, and they hit a minimizer such as 0 or 0.3 exactly.
    digits = 12 - np.log10(np.clip(np.maximum(-face.lo, face.hi), 1e-280, 1e280)).astype(int)
    short = np.reshape(list(map(round, point.ravel().tolist(), digits.ravel().tolist())), point.shape)
    point = points[:, convex] = np.where(free, short, 0.0) + 0.0
    bound[convex] = second_order(table, g, as_sides(face), as_sides(as_printed(point.T)))
    return bound, points.T
