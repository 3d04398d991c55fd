"""Positive definiteness, by branching on the signs of x.

For x with the signs z, x'Ax is least at the vertex that has its lower ends where z_i = z_j (Rohn).
"""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import fixed, points, roughly
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.notes import SCORE
from veribox.engine.rules import uses
from veribox.solvers.matrices.search import MatrixSearch, MatrixSpec, proved_definite, quadratic_form
from veribox.stopwatch import check_deadline

_MAX_EXACT = 40  # rows of a matrix that is decided in fractions
_DESCENT_STEPS = 3


def _is_definite_exactly(matrix: Floats | NDArray[np.object_]) -> bool:
    rest = np.vectorize(Fraction, otypes=[object])(matrix)
    rest = rest + rest.T
    while len(rest) and rest[0, 0] > 0:
        check_deadline()
        rest = rest[1:, 1:] - np.outer(rest[0, 1:], rest[0, 1:] / rest[0, 0])
    return not len(rest)


class DefinitenessSearch(MatrixSearch):
    """A side is the sign -1, the sign 1, or [-1, 1] for either."""

    def __init__(self, spec: MatrixSpec) -> None:
        super().__init__(spec)
        width = self.matrix.width.clip(max=1e300) * ~np.eye(len(spec.lo), dtype=np.bool_)
        self._weights = width.sum(axis=0) + width.sum(axis=1)
        self.rules = [self.eigenvalue_test]

    def start(self) -> Boxes:
        lo = np.where(self._weights > 0, -1.0, 1.0)
        lo[self._weights.argmax()] = 1.0  # x and -x give the same value
        return Boxes(lo[None], np.ones((1, len(lo))), np.full(1, -np.inf))

    def split(self, boxes: Boxes) -> Boxes:
        chosen = np.arange(boxes.lo.shape[1]) == boxes.note(SCORE).argmax(axis=1)[:, None]
        negative = boxes.shrunk_to(boxes.lo, np.where(chosen, -1.0, boxes.hi))
        return Boxes.join([negative, boxes.shrunk_to(np.where(chosen, 1.0, boxes.lo), boxes.hi)])

    def priority(self, boxes: Boxes) -> Floats:
        return (boxes.hi - boxes.lo).sum(axis=1)  # depth first

    @uses(writes=[SCORE])
    def eigenvalue_test(self, boxes: Boxes) -> Boxes:
        """Drop the boxes whose matrices have positive eigenvalues only, and seek a witness from the others."""
        signs = (boxes.lo + boxes.hi) / 2
        products = signs[:, :, None] * signs[:, None, :] + np.eye(signs.shape[1])
        matrices = fixed(self.matrix, products > 0, products < 0)
        left, is_leaf = ~proved_definite(matrices), abs(signs).min(axis=1) > 0
        if left.any():
            self._descend(matrices.mid[left])
        if self.witness is None and signs.shape[1] <= _MAX_EXACT:
            for row in np.flatnonzero(left & (matrices.lo == matrices.hi).all(axis=(1, 2))).tolist():
                left[row] = not _is_definite_exactly(matrices.lo[row])
                if left[row]:
                    self.witness = matrices.lo[row]
                    break
        return boxes.noting(SCORE, (signs == 0) * self._weights)[left].settling(is_leaf[left])

    def all_lack_it(self, matrices: IntervalArray) -> bool:
        vector = np.nan_to_num(roughly(np.linalg.eigh, matrices.mid / 4 + matrices.mid.T / 4)[1][None, :, 0])
        return bool(vector.any() and quadratic_form(matrices[None], vector).hi[0] <= 0)

    def holds_exactly(self, matrix: NDArray[np.object_]) -> bool | None:
        return _is_definite_exactly(matrix) if len(matrix) <= _MAX_EXACT else None

    def _descend(self, matrices: Floats) -> None:
        """Alternate between the least eigenvector, and the vertex for its signs."""
        for _ in range(_DESCENT_STEPS):
            with np.errstate(all="ignore"):
                vectors = roughly(np.linalg.eigh, matrices / 4 + matrices.swapaxes(1, 2) / 4)[1][:, :, 0]
            vectors = np.nan_to_num(vectors)
            matrices = self.vertices((vectors[:, :, None] < 0) != (vectors[:, None, :] < 0))
        failing = (quadratic_form(points(matrices), vectors).hi <= 0) & vectors.any(axis=1)
        if failing.any():
            self.witness = matrices[failing.argmax()]
