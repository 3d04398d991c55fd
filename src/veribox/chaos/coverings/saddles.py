"""Proposing a horseshoe of a low iterate, whose sets must be thicker than a tower's. Nothing here is verified.

Two of its fixed points each get a parallelogram along their eigenvectors. The two grow until each covers both.
"""

from collections.abc import Iterator

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.chaos.cells import Step
from veribox.chaos.coverings.fitting import DEGREE
from veribox.chaos.coverings.graph import CoveringGraph, pieces_are_disjoint
from veribox.chaos.coverings.setting import Setting
from veribox.engine.boxes import Floats
from veribox.inclusion.contractors.newton import approximate_inverse

_NEWTON_STEPS, _GROWING_STEPS = 20, 60
_MAX_POINTS, _MAX_PAIRS = 40, 60
_MARGIN = 0.02  # of a set's sides
_LINE = np.sinh(np.linspace(-6, 6, 1000)) / 300  # places on an unstable direction, in units of the scale


class _Iterate:
    def __init__(self, setting: Setting, steps: int) -> None:
        self._step, self._steps = Step(setting.dynamics.over_ranges()), steps
        self._setting, self._count = setting, self._step.dimension

    def __call__(self, points: Floats) -> Floats:
        """On a last axis of x and y. A new first axis has the ends of what the parameters allow."""
        boxes = IntervalArray(np.nan_to_num(points.reshape(-1, 2)[:, : self._count], nan=1e300))
        for _ in range(self._steps):
            boxes = self._step.values(boxes)
        images = np.pad([boxes.lo, boxes.hi], ((0, 0), (0, 0), (0, 2 - self._count)))
        return images.reshape(2, *points.shape)

    def saddles(self) -> tuple[Floats, Floats]:
        """Fixed points by Newton's method from the cells; for each a matrix of its unstable and stable direction."""
        step, points, unit = self._step, self._setting.cells.boxes.mid, np.eye(self._count)
        for _ in range(_NEWTON_STEPS):
            images, slopes = points, unit
            for _ in range(self._steps):
                at = IntervalArray(np.nan_to_num(images))
                images, slopes = step.values(at).mid, step.jacobian(at).mid @ slopes
            moves = (approximate_inverse(slopes - unit) @ (images - points)[:, :, None])[:, :, 0]
            points = points - moves
        scale, missing = self._setting.scale, (0, 2 - self._count)
        points, slopes = np.pad(points, ((0, 0), missing)), np.pad(slopes, ((0, 0), missing, missing))
        found = (abs(moves) < 1e-9 * scale[: self._count]).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        found &= self._setting.dynamics.domain.outer.contains(np.nan_to_num(points[:, : self._count])).all(
            axis=1
        )
        rows = np.flatnonzero(found)[
            np.unique((points[found] / scale).round(7), axis=0, return_index=True)[1]
        ]
        values, vectors = roughly(np.linalg.eig, slopes[rows])
        frames = np.take_along_axis(vectors.real, np.argsort(-abs(values))[:, None], axis=2)
        frames /= np.linalg.norm(frames / scale[:, None], axis=1, keepdims=True)
        kept = np.flatnonzero((abs(values).max(axis=1) > 1) & (abs(values).min(axis=1) < 1))[:_MAX_POINTS]
        return points[rows[kept]], frames[kept]


def _connections(iterate: _Iterate, points: Floats, frames: Floats) -> tuple[Floats, Floats]:
    """Entry (i, j): where the unstable line of i is taken to the stable one of j, and how far from both that is."""
    images = iterate(points[:, None] + _LINE[:, None] * frames[:, None, :, 0]).mean(axis=0)
    u, s = np.einsum("jab,ijnb->aijn", approximate_inverse(frames), images[:, None] - points[:, None])
    share = u[..., :-1] / (u[..., :-1] - u[..., 1:])
    places = _LINE[:-1] + share * np.diff(_LINE)
    costs = np.where((share >= 0) & (share <= 1), abs(places) + abs(s[..., :-1] + share * np.diff(s)), np.inf)
    best = np.nan_to_num(costs, nan=np.inf).argmin(axis=2)[..., None]
    return np.take_along_axis(places, best, 2)[..., 0], np.take_along_axis(costs, best, 2)[..., 0]


def _widened(lo: Floats, hi: Floats, share: float) -> Floats:
    margin = share * (hi - lo) + 1e-9
    return np.stack([lo - margin, hi + margin], axis=-1)


def covering_pairs(setting: Setting, steps: int) -> Iterator[CoveringGraph]:
    """Graphs of two parallelograms, with the relations 0 -> 0, 0 -> 1, 1 -> 0 and 1 -> 1 for the iterate."""
    with np.errstate(all="ignore"):
        iterate = _Iterate(setting, steps)
        points, frames = iterate.saddles()
        if len(points) < 2:
            return
        places, costs = _connections(iterate, points, frames)
        pairs = np.column_stack(np.triu_indices(len(points), 1))
        pairs = pairs[(costs + costs.T)[*pairs.T].argsort(kind="stable")[:_MAX_PAIRS]]
        # The axes are the pair, the source, the target, and then places along a piece and across it.
        points, frames, inverses = points[pairs], frames[pairs], approximate_inverse(frames)[pairs]
        ends = places[pairs[:, :, None], pairs[:, None, :]][..., None] + [-1e-8, 1e-8]
        heights = np.zeros((len(pairs), 2, 2))
        for _ in range(_GROWING_STEPS):
            lengths = _widened(ends.min(axis=(2, 3)), ends.max(axis=(2, 3)), _MARGIN / 8)
            along = np.linspace(ends[..., 0], ends[..., 1], 17, axis=-1)[..., None]
            across = np.linspace(heights[..., 0], heights[..., 1], 3, axis=-1)[:, :, None, None]
            grid = np.einsum("piab,bpijmn->pijmna", frames, np.array(np.broadcast_arrays(along, across)))
            offsets = iterate(grid + points[:, :, None, None, None]) - points[:, None, :, None, None]
            u, s = np.einsum("pjab,epijmnb->apijmne", inverses, offsets)
            heights = _widened(s.min(axis=(1, 3, 4, 5)), s.max(axis=(1, 3, 4, 5)), _MARGIN)
            rises = u[..., -1, 1, 0] - u[..., 0, 1, 0]
            slopes = rises / (ends[..., 1] - ends[..., 0])
            ends = np.where(rises[..., None] < 0, ends[..., ::-1], ends)
            u = np.where(rises[..., None, None, None] < 0, u[..., ::-1, :, :], u)
            reached = np.stack([u[..., 0, :, :].max(axis=(3, 4)), u[..., -1, :, :].min(axis=(3, 4))], axis=-1)
            misses = _widened(lengths[..., 0], lengths[..., 1], _MARGIN / 2)[:, None] - reached
            ends = ends + misses / slopes[..., None]
        settled = (abs(misses) < _MARGIN / 8 * np.diff(lengths)[:, None]).all(axis=(1, 2, 3))
    for k in np.flatnonzero(settled):
        box = np.stack([lengths[k], heights[k]], axis=1)
        middle, radius = box.mean(axis=2), np.diff(box)[..., 0] / 2
        centre, axes = points[k] + (frames[k] @ middle[..., None])[..., 0], frames[k] * radius[:, None]
        charts = np.hstack([centre, axes[..., 0], axes[..., 1], np.zeros((2, DEGREE + 1))])
        sides = (ends[k] - middle[:, :1, None]) / radius[:, :1, None]
        graph = CoveringGraph.of(charts, np.column_stack([[0, 0, 1, 1], [0, 1, 0, 1], sides.reshape(4, 2)]))
        if pieces_are_disjoint(graph):
            yield graph
