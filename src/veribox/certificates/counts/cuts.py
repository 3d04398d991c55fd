"""Tactics for a box that may hold solutions: what is worth trying, and where to cut."""

from collections.abc import Sequence

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.search.batch import Batch, Rows
from veribox.certificates.search.bounds import natural, use_derivatives
from veribox.certificates.search.krawczyk import first_meeting, listed_boxes, relative_widths
from veribox.checker.doubles import Ranges
from veribox.checker.rules import Reason
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats, Mask
from veribox.expression.evaluation.narrowing import narrowed
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node

_WORTH_SHAVING = 0.1  # the share of a side that goes; a side that is already narrow needs more
FAR = 1e30  # an infinite side that starts past this is not cut


def _short_between(start: Floats, stop: Floats) -> Floats:
    """Numbers with few digits, in either order of the ends."""
    digits = -np.floor(np.log10(abs(stop - start).clip(1e-290, 1e290))).astype(int)
    return np.array([*map(round, (start / 2 + stop / 2).tolist(), digits.tolist())]) + 0.0


def _cut(batch: Batch, rows: Rows, sides: Rows, start: Floats, stop: Floats) -> None:
    batch.merit[rows] = 0.0
    batch.merit[rows, sides], batch.cut_at[rows, sides] = 1.0, _short_between(start, stop)


def of_equations(batch: Batch) -> Mask:
    """Which atoms of the goal are halves of equations."""
    halves = {half for both in batch.statement.equations.values() for half in both}
    return np.array([comparison in halves for comparison, _ in batch.goal.atoms], dtype=np.bool_)


def natural_without_ties(batch: Batch) -> None:
    """Rule n. If the range of an equation ends at 0 within rounding, it seldom misses 0 in fractions."""
    is_equation = of_equations(batch)
    misses = (batch.values.lo > 0) & is_equation[:, None]
    first: Rows = (
        np.where(misses.any(axis=0), misses.argmax(axis=0), -1) if len(misses) else np.zeros(0, np.intp)
    )
    for atom in np.unique(first[first >= 0]).tolist():
        batch.give(Reason("n", *batch.goal.atoms[atom]), np.flatnonzero(first == atom))
    if not is_equation.all():
        margin, batch.margin = batch.margin, np.where(is_equation[:, None], -1e-300, batch.margin)
        natural(batch)
        batch.margin = margin


def unbounded(batch: Batch) -> None:
    """Rule m on boxes with an infinite side, where monotonicity may succeed though ranges fail."""
    is_infinite = (batch.hi - batch.lo).max(axis=1) == np.inf
    for atom, rows in batch.wanted() if is_infinite.any() else ():
        if is_infinite[rows].any():
            merit = batch.merit.copy()
            use_derivatives(batch, atom, rows[is_infinite[rows]])
            batch.merit[:] = merit


class Shaving:
    """Cuts off the slab that contraction by one equation removes. Rule n then closes it at once."""

    def __init__(self, equations: Sequence[Node]) -> None:
        pairs = [pair for f in equations for pair in narrowed(f, ZERO)[1].items()]
        self._sides, self._tape = [k for k, _ in pairs], Tape([ZERO, *(side for _, side in pairs)])

    def __call__(self, batch: Batch) -> None:
        rows = np.flatnonzero(batch.is_open)
        lo, hi = ends = np.array([batch.lo[rows], batch.hi[rows]])
        kept, found = ends.copy(), self._tape(IntervalArray.unchecked(lo, hi))
        for column, k in enumerate(self._sides, start=1):
            first, last = found.lo[:, column], found.hi[:, column]
            kept[0, :, k] = np.where(first <= last, np.maximum(kept[0, :, k], first), kept[0, :, k])
            kept[1, :, k] = np.where(first <= last, np.minimum(kept[1, :, k], last), kept[1, :, k])
        relative = relative_widths(batch)[rows]
        weight = np.nan_to_num(relative / relative.max(axis=1, keepdims=True)) ** 0.2
        gone = np.nan_to_num(abs(kept - ends), posinf=np.inf)
        share = np.where(gone == np.inf, 1.0, np.nan_to_num(gone / (hi - lo)))
        score = (share * np.where(kept[0] > kept[1], 4, weight)).transpose(1, 0, 2)
        score = score.reshape(len(rows), -1) * (abs(kept) < FAR).transpose(1, 0, 2).reshape(len(rows), -1)
        good = np.flatnonzero(score.max(axis=1) > _WORTH_SHAVING)
        end, sides = np.divmod(score[good].argmax(axis=1), lo.shape[1])
        edge, left = kept[end, good, sides], abs(kept[1] - kept[0])[good, sides]
        room = np.minimum(gone[end, good, sides], np.maximum(left, gone[end, good, sides] / 30))
        room = np.minimum(room, 1 + abs(edge)) * (2 * end - 1)
        _cut(batch, rows[good], sides, edge + room / 1000, edge + room / 10)


class AlongFaces:
    """Cuts along the faces of the boxes that perhaps have solutions."""

    def __init__(self, statement: Statement) -> None:
        places = [k for k in range(len(statement.listed)) if k not in statement.single]
        self._boxes = lo, hi, _ = listed_boxes(statement, places, inward=True)
        self._rim = np.where(hi - lo < np.inf, hi - lo, np.minimum(abs(lo), abs(hi)).clip(1e-9, 1e300)) / 50

    def __call__(self, batch: Batch) -> None:
        rows, (first, last, _) = np.flatnonzero(batch.is_open), self._boxes
        places = first_meeting(batch.lo[rows], batch.hi[rows], Ranges(first + self._rim, last - self._rim))
        rows, places = rows[places >= 0], places[places >= 0]
        lo, hi, faces = batch.lo[rows], batch.hi[rows], np.array([first[places], last[places]])
        outside = np.nan_to_num(
            [faces[0] - batch.box.lo.T[rows], batch.box.hi.T[rows] - faces[1]], posinf=np.inf
        )
        share = (
            np.nan_to_num(outside / (hi - lo), nan=1.0).transpose(1, 0, 2).reshape(len(rows), 2 * lo.shape[1])
        )
        # Far from its size, the faces of a small box would cut long, thin slabs.
        is_due = (outside.clip(min=0).sum(axis=0) <= 8 * (faces[1] - faces[0])).any(axis=1)
        good = np.flatnonzero(is_due & (share > 0).any(axis=1))
        end, sides = np.divmod(share[good].argmax(axis=1), lo.shape[1])
        face, rim = faces[end, good, sides], self._rim[places[good], sides] * (1 - 2 * end)
        _cut(batch, rows[good], sides, face + rim / 10, face + rim * 0.9)
