"""Joining, testing and thinning more boxes than there is room to copy."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.compiler.kernels import kernel
from veribox.compiler.layout import contiguous
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.runtime.allocator import return_free_memory
from veribox.workspace import at_once

MAX_HULLS = 1024
_CHUNK = 2**20  # bytes of boxes that are worked on at once
_MAX_ENTRIES = 32_768  # sides of all hulls together
_SAMPLES_PER_HULL = 4


def drained(parts: list[Boxes]) -> Boxes:
    """`Boxes.join`, which empties the list as it goes, so that the boxes are never held twice."""
    if (total := sum(part.nbytes for part in parts)) <= at_once(8 * _CHUNK, 1):
        joined = Boxes.join(parts)
        parts.clear()
        return joined
    end, moved = sum(map(len, parts)), 0
    joined = Boxes.join([part[:1] for part in parts if len(part)])
    lo, hi, bound, *notes = (np.empty((end, *a.shape[1:]), a.dtype) for a in _arrays(joined, joined))
    joined = Boxes(lo, hi, bound, dict(zip(joined.notes, notes, strict=True)))
    while parts:
        if count := len(parts[-1]):
            for target, source in zip(_arrays(joined, joined), _arrays(parts[-1], joined), strict=True):
                target[end - count : end] = source
        end, moved = end - count, moved + parts.pop().nbytes
        if moved > total / 8 or not parts:
            moved = 0
            return_free_memory()
    return joined


def narrow_to(boxes: Boxes, rows: NDArray[np.int64]) -> None:
    """Let `boxes` become ``boxes[rows]``, one array at a time, so that they are never held twice."""
    boxes.lower_bound, boxes.settled = boxes.lower_bound.take(rows), None
    for name in boxes.notes:
        boxes.notes[name] = boxes.notes[name].take(rows, 0)
    boxes.lo = boxes.lo.take(rows, 0)
    boxes.hi = boxes.hi.take(rows, 0)


def _arrays(boxes: Boxes, like: Boxes) -> list[np.ndarray]:
    return [boxes.lo, boxes.hi, boxes.lower_bound, *(boxes.notes[name] for name in like.notes)]


def in_chunks(boxes: Boxes) -> Iterator[Boxes]:
    """At least one slice, and each so small that temporary arrays do not matter."""
    size = 1 + _CHUNK * len(boxes) // max(boxes.nbytes, 1)
    return (boxes[start : start + size] for start in range(0, max(len(boxes), 1), size))


def where(boxes: Boxes, test: Callable[[Boxes], Mask]) -> Mask:
    return np.concatenate([test(chunk) for chunk in in_chunks(boxes)])


@kernel("void(f8[:,::1], f8[:,::1], b1[::1], i8[::1], f8[::1], f8[:,::1], f8[:,::1])")
def _gather(
    lo: Floats,
    hi: Floats,
    chosen: Mask,
    axes: NDArray[np.int64],
    cuts: Floats,
    out_lo: Floats,
    out_hi: Floats,
) -> None:
    """Send each chosen box down the tree, whose node k has the children 2k and 2k + 1, and widen its leaf."""
    for box in range(len(lo)):
        if chosen[box]:
            node = 1
            while node < len(axes):
                node = 2 * node + (lo[box, axes[node]] >= cuts[node])
            leaf = node - len(axes)
            for side in range(lo.shape[1]):
                out_lo[leaf, side] = min(out_lo[leaf, side], lo[box, side])
                out_hi[leaf, side] = max(out_hi[leaf, side], hi[box, side])


def _tree(corners: Floats, leaves: int) -> tuple[NDArray[np.int64], Floats]:
    """A k-d tree that halves the points along their widest spread; their count is a multiple of `leaves`."""
    axes, cuts, nodes = np.zeros(leaves, dtype=np.int64), np.zeros(leaves), 1
    while nodes < leaves:
        groups = corners.reshape(nodes, -1, corners.shape[-1])
        axes[nodes : 2 * nodes] = widest = np.ptp(groups, axis=1).argmax(axis=1)
        rows = np.arange(nodes)
        corners = groups[rows[:, None], groups[rows, :, widest].argsort(axis=1)]
        cuts[nodes : 2 * nodes] = corners[rows, groups.shape[1] // 2, widest]
        nodes *= 2
    return axes, cuts


def thinned(boxes: IntervalArray, chosen: Mask, most: float) -> IntervalArray:
    """The chosen boxes; or, if there are more than `most`, up to `MAX_HULLS` hulls of neighbouring ones."""
    count, dimension = int(np.count_nonzero(chosen)), boxes.shape[1]
    leaves = min(MAX_HULLS, 1 << (_MAX_ENTRIES // dimension // 2).bit_length())
    if count <= max(most, leaves):
        return boxes if count == len(boxes) else boxes[chosen]
    samples = _SAMPLES_PER_HULL * leaves
    rows = np.flatnonzero(chosen)[np.arange(samples) * count // samples]
    axes, cuts = _tree(boxes.lo[rows].clip(-1e300, 1e300), leaves)
    lo, hi = np.full((leaves, dimension), np.inf), np.full((leaves, dimension), -np.inf)
    _gather(contiguous(boxes.lo), contiguous(boxes.hi), chosen, axes, cuts, lo, hi)
    used = lo[:, 0] <= hi[:, 0]
    return IntervalArray.unchecked(lo[used], hi[used])
