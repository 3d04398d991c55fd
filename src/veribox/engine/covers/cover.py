"""Deciding which boxes of a cover to narrow further, so that a curve of solutions does not take for ever."""

from collections.abc import Callable

import numpy as np

from veribox.engine.boxes import Boxes, Floats, Mask, any_side
from veribox.engine.covers.bulk import where
from veribox.engine.covers.clusters import clusters
from veribox.engine.notes import SCORE, FloatNote
from veribox.engine.search import Search
from veribox.engine.splitting import widths

_CONTINUUM_BOXES = 1000  # a cluster that looks like a curve or a surface stops at about this many
_MAX_BOXES = 300_000  # no cover is refined past this many boxes at once,
_MAX_REFINED = 5_000_000  # or past this many in all

CUTS_LEFT = FloatNote("cuts_left")  # before the box pauses


def too_wide(boxes: Boxes, xtol: float) -> Mask:
    """Per side: whether it is wider than `xtol`, and than a few doubles, and is short of overflow."""
    size = np.maximum(boxes.lo, -boxes.hi)  # the distance from zero, if it is positive
    return (widths(boxes) > np.maximum(xtol, np.maximum(size * 2.0**-50, 1e-290))) & (size < 1e300)


class Cover:
    """Chooses, round by round, the boxes to cut again. Its guesses cost width only, never a solution.

    It reads `SCORE`: a box whose scores are all 0 is left as it is. If it is `capped`, it also
    stops when there are too many boxes, and is then `exhausted`.
    """

    def __init__(
        self, xtol: float, looks_like_continuum: Callable[[Boxes], bool], capped: bool = True
    ) -> None:
        self.exhausted = False
        self._capped = capped
        self._xtol = xtol
        self._looks_like_continuum = looks_like_continuum
        self._refined = 0
        self._next_look = _CONTINUUM_BOXES

    def next_round(self, boxes: Boxes) -> Boxes:
        """The boxes, marked as settled unless they are to be cut."""
        wide = where(boxes, lambda chunk: too_wide(chunk, self._xtol))
        score: Floats = np.where(wide, boxes.note(SCORE), 0.0)
        chosen = any_side(score > 0)
        if chosen.sum() > self._next_look:
            score[self._continua(boxes, chosen)] = 0.0
            chosen = any_side(score > 0)
            self._next_look = max(_CONTINUUM_BOXES, 2 * int(chosen.sum()))
        self._refined += int(chosen.sum())
        if self._capped and (chosen.sum() > _MAX_BOXES or self._refined > _MAX_REFINED):
            self.exhausted = True
            chosen[:] = False
        return boxes.noting(SCORE, score).settling(~chosen)

    def _continua(self, boxes: Boxes, chosen: Mask) -> np.ndarray:
        rows = np.flatnonzero(chosen)
        labels = clusters(boxes.sides[rows], self._xtol / 2, may_expire=True)
        sizes = np.bincount(labels)
        large = np.flatnonzero(sizes > min(_CONTINUUM_BOXES, sizes.max()) / 4)
        if sizes.max() < 32:
            return rows[:0]
        stopped = [label for label in large if self._looks_like_continuum(boxes[rows[labels == label]])]
        return rows[np.isin(labels, stopped)]


class PausingSearch(Search):
    """Counts down the cuts of each box, so that a rule can settle it until a `Cover` has had a look."""

    reopening_copies = 3
    given = (CUTS_LEFT,)
    lasting = (SCORE, CUTS_LEFT)

    def split(self, boxes: Boxes) -> Boxes:
        pieces = super().split(boxes.noting(CUTS_LEFT, boxes.note(CUTS_LEFT) - self.cuts(len(boxes))))
        if pieces.settled is None:
            return pieces
        score = np.where(pieces.settled[:, None], 0.0, pieces.note(SCORE))
        return pieces.noting(SCORE, score).settling(pieces.settled)
