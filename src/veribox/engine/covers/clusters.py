"""Grouping boxes that touch, and replacing groups by boxes that cover them."""

from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.compiler.kernels import inline, kernel
from veribox.engine.boxes import Floats
from veribox.stopwatch import check_deadline

Labels = NDArray[np.int64]

_MAX_PAIRS = 1e8  # beyond this many comparisons, all boxes count as one cluster
_PAIRS_AT_ONCE = 4_000_000  # between two looks at the deadline
_REACH = 1e300  # stands in for infinity where only sizes are compared


@inline
def _root(leader: Labels, box: int) -> int:
    while leader[box] != box:
        leader[box] = leader[leader[box]]
        box = leader[box]
    return box


@kernel("i8(f8[:,::1], f8[:,::1], i8[::1], i8[::1], i8)")
def _link(lo: Floats, hi: Floats, stops: Labels, leader: Labels, first: int) -> int:
    """Union-find over the pairs that overlap; box a can only meet the boxes before `stops[a]`.

    It does a share of the work, from the box `first`, and returns the box with which to go on.
    """
    pairs = 0
    for a in range(first, len(lo)):
        if pairs > _PAIRS_AT_ONCE:
            return a
        pairs += stops[a] - a
        own = _root(leader, a)
        for b in range(a + 1, stops[a]):
            if leader[b] == own:
                continue
            for j in range(lo.shape[1]):
                if lo[b, j] > hi[a, j] or lo[a, j] > hi[b, j]:
                    break
            else:
                leader[_root(leader, b)] = own
    for a in range(len(lo)):
        leader[a] = _root(leader, a)
    return len(lo)


def _sweep(lo: Floats, hi: Floats) -> tuple[int, Labels, Labels]:
    """Along one axis: how many pairs overlap, the order of the lower ends, and the `stops` in that order."""
    order = lo.argsort(kind="stable")
    stops = lo[order].searchsorted(hi[order], side="right")
    return int(stops.sum()) - len(lo) * (len(lo) + 1) // 2, order, stops


def clusters(boxes: IntervalArray, gap: float | Floats, *, may_expire: bool = False) -> Labels:
    """Labels 0, 1, ... shared by the boxes that are chained together once each is widened by `gap`.

    With `may_expire`, an enforced deadline abandons the work.
    """
    poll = check_deadline if may_expire else lambda: None
    count = len(boxes)
    if count <= 1:
        return np.zeros(count, dtype=np.int64)
    with np.errstate(over="ignore"):
        lo, hi = boxes.lo - gap, boxes.hi + gap
    pairs, order, stops = _sweep(lo[:, 0], hi[:, 0])
    for axis in range(1, min(lo.shape[1], 32)):
        if pairs < 1e5:
            break
        poll()
        pairs, order, stops = min((pairs, order, stops), _sweep(lo[:, axis], hi[:, axis]), key=itemgetter(0))
    if pairs > _MAX_PAIRS:
        return np.zeros(count, dtype=np.int64)
    lo = lo[order]  # one at a time, as these are the largest arrays
    hi = hi[order]
    leader, done = np.arange(count), 0
    while (done := _link(lo, hi, stops, leader, done)) < count:
        poll()
    del lo, hi, stops
    labels = np.empty(count, dtype=np.int64)
    labels[order] = (leader == np.arange(count)).cumsum()[leader] - 1
    return labels


def hulls(boxes: IntervalArray, labels: Labels) -> IntervalArray:
    """Row k is the smallest box around the boxes labelled k."""
    order = labels.argsort(kind="stable")
    starts = np.flatnonzero(np.diff(labels[order], prepend=-1))
    return IntervalArray.unchecked(
        np.minimum.reduceat(boxes.lo[order], starts), np.maximum.reduceat(boxes.hi[order], starts)
    )


def _coarse_groups(boxes: IntervalArray, labels: Labels, xtol: float, depth: int) -> Labels:
    """Halve each cluster at medians, up to `depth` times, until each group mostly fills its hull."""
    lo, hi = boxes.lo.clip(-_REACH, _REACH), boxes.hi.clip(-_REACH, _REACH)
    labels = np.unique(labels, return_inverse=True)[1]
    for _ in range(depth):
        around = hulls(IntervalArray.unchecked(lo, hi), labels)
        extent = around.hi - around.lo + xtol
        filled = np.bincount(labels, ((hi - lo + xtol) / extent[labels]).prod(axis=1))
        position = np.take_along_axis(lo + hi, extent.argmax(axis=1)[labels, None], axis=1)[:, 0]
        sizes = np.bincount(labels)
        rank = np.empty_like(labels)
        rank[np.lexsort((position, labels))] = np.arange(len(lo))
        upper = (2 * (rank - (sizes.cumsum() - sizes)[labels]) >= sizes[labels]) & (filled[labels] < 0.5)
        if not upper.any():
            break
        labels = np.unique(2 * labels + upper, return_inverse=True)[1]
    return labels


def merged(boxes: IntervalArray, xtol: float) -> IntervalArray:
    """Fewer boxes that cover the given ones, in lexicographic order.

    A cluster up to 1000 `xtol` wide becomes one box, and joins its near neighbours. A wider one, such as
    the cover of a curve, becomes at most 256.
    """
    if len(boxes) <= 1:
        return boxes
    xtol = max(xtol, 1e-300)
    labels = clusters(boxes, xtol / 2)
    around = hulls(boxes, labels)
    wide = (around.width.max(axis=1) > 1000 * xtol) & (np.bincount(labels) > 1)
    compact = around[~wide]
    while len(compact) > 1:
        # Rounding leaves a flat solution as scattered boxes, about as far apart as they are wide.
        near = clusters(compact, compact.width.clip(xtol / 2, 1000 * xtol))
        if near.max() + 1 == len(compact):
            break
        compact = hulls(compact, near)
    parts = [compact]
    if wide.any():
        members = boxes[wide[labels]]
        parts.append(hulls(members, _coarse_groups(members, labels[wide[labels]], xtol, 8)))
    lo, hi = np.concatenate([part.lo for part in parts]), np.concatenate([part.hi for part in parts])
    order = np.lexsort(lo.T[::-1])
    return IntervalArray.unchecked(lo[order], hi[order])
