"""Points for rule q: Newton's method, on the faces where the formula is seen to be convex."""

import numpy as np

from veribox.arithmetic.linear.matrices import roughly
from veribox.certificates.search.batch import as_arrays, as_printed, as_sides, columns
from veribox.checker.doubles import Ranges
from veribox.checker.formulas import Formulas
from veribox.checker.rules import centred, second_order
from veribox.checker.steps import div, mul, sub
from veribox.engine.boxes import Floats, Mask

_NEWTON_STEPS = 8
_NEAR = 0.01  # of a face's width: after so short a step the Hessian stays good
_SMALL_GAIN = 0.01  # of the value: if Newton's step promises less, the bound has all that it needs


def _hessians(table: Formulas, g: int, sides: list[int], box: Ranges, free: Mask) -> Ranges:
    """The last axis runs over the boxes. Along the sides that are not free it is the identity."""
    first, size = table.gradient(g), len(sides)
    steps = [table.gradient(first[min(i, j)]).get(max(i, j), table.zero) for i in sides for j in sides]
    entries, used = as_arrays(table.ranges(as_sides(box), *steps), free.shape[1]), free[:, None] & free
    return Ranges(
        *(np.where(used, ends.reshape(used.shape), np.eye(size)[..., None]) for ends in entries[:2])
    )


def _are_definite(matrices: Ranges) -> Mask:
    """Whether the elimination of rule q finds positive pivots."""
    lo, hi = matrices[:2]
    definite = lo.diagonal().min(axis=1) > 0
    while len(lo) > 1 and definite.any():
        # The others get harmless entries, since the checker's doubles hand a NaN over to exact arithmetic.
        lo, hi = (np.where(definite, ends, 1.0) for ends in (lo, hi))
        products = mul(Ranges(lo[0, 1:, None], hi[0, 1:, None]), Ranges(lo[:1, 1:], hi[:1, 1:]))
        diagonal = np.eye(len(lo) - 1, dtype=np.bool_)[..., None]
        products = Ranges(np.where(diagonal, np.maximum(products.lo, 0), products.lo), products.hi)
        lo, hi, _ = sub(Ranges(lo[1:, 1:], hi[1:, 1:]), div(products, Ranges(lo[0, 0], hi[0, 0])))
        definite &= lo.diagonal().min(axis=1) > 0
    return np.asarray(definite)


def _middle(u: Ranges) -> Floats:
    return np.asarray(np.nan_to_num(u.lo / 2 + u.hi / 2).clip(-1e150, 1e150))


def _newton(
    table: Formulas, g: int, sides: list[int], face: Ranges, free: Mask, point: Floats, hessians: Ranges
) -> Floats:
    """Towards the stationary point along the free sides, no further from the face than it is wide."""
    width, steps = face.hi - face.lo, [g, *map(table.gradient(g).__getitem__, sides)]
    inverse, moving = roughly(np.linalg.pinv, _middle(hessians).T), np.ones(point.shape[1], dtype=np.bool_)
    far = ~moving
    for _ in range(_NEWTON_STEPS):
        if (moving & far).any():
            inverse = roughly(
                np.linalg.pinv, _middle(_hessians(table, g, sides, Ranges(point, point), free[sides])).T
            )
        value, *slopes = _middle(as_arrays(table.ranges(as_sides(Ranges(point, point)), *steps), len(moving)))
        slope, aim = np.array(slopes) * free[sides], point.copy()
        aim[sides] -= (descent := (inverse @ slope.T[..., None])[..., 0].T)
        moved = np.where(free & np.isfinite(aim), np.clip(aim, face.lo - width, face.hi + width), point)
        point, step = np.where(moving, moved, point), abs(moved - point)
        gain, far = (slope * descent).sum(axis=0), (step > _NEAR * width).any(axis=0)
        astray = (abs(aim - moved) > width).any(axis=0)
        moving &= (step > 1e-11 * width).any(axis=0) & (gain >= _SMALL_GAIN * abs(value)) & ~astray
        if not moving.any():
            break
    return point


def second_order_bounds(table: Formulas, g: int, face: Ranges) -> tuple[Floats, Floats]:
    """Twice the bound of rule q on each face, and the point that gives it."""
    count, (centre, flags) = face.lo.shape[1], centred(as_sides(face))
    free = np.array([flags.get(k, np.zeros(count, dtype=np.bool_)) for k in range(len(centre))])
    bound, points = np.full(count, -np.inf), as_arrays(centre, count).lo
    if not (sides := sorted(flags.keys() & table.gradient(g))):
        return bound, points.T
    hessians = _hessians(table, g, sides, face, free[sides])
    if not (convex := _are_definite(hessians)).any():
        return bound, points.T
    face, free = columns(face, convex), free[:, convex]
    hessians = Ranges(hessians.lo[..., convex], hessians.hi[..., convex])
    point = _newton(table, g, sides, face, free, points[:, convex], hessians)
    # Thirteen digits are plenty, and they hit a minimizer such as 0 or 0.3 exactly.
    digits = 12 - np.log10(np.clip(np.maximum(-face.lo, face.hi), 1e-280, 1e280)).astype(int)
    short = np.reshape(list(map(round, point.ravel().tolist(), digits.ravel().tolist())), point.shape)
    point = points[:, convex] = np.where(free, short, 0.0) + 0.0
    bound[convex] = second_order(table, g, as_sides(face), as_sides(as_printed(point.T)))
    return bound, points.T
