"""Hurwitz stability, by Lyapunov's theorems on parts of the interval matrix."""

import warnings

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import ball, finite_or_identity, points, rough_inverse, roughly
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.notes import SCORE
from veribox.engine.rules import uses
from veribox.engine.splitting import widths
from veribox.expression.graph import FALSE, TRUE, rational
from veribox.solvers.matrices import criteria
from veribox.solvers.matrices.search import MatrixSearch, MatrixSpec, proved_definite, quadratic_form

_ASCENT_STEPS = 4
_ASCENTS = 8  # per batch
_SHIFT = 0.2763  # of the abscissa; so odd a share keeps the sum of any two eigenvalues from zero


def _lyapunov(matrices: Floats) -> Floats:
    """Finite symmetric P with A'P + PA near -I; they only propose."""
    from scipy.linalg import solve_continuous_lyapunov

    identity = np.eye(matrices.shape[1])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of eigenvalues whose sum is zero
        scaled = finite_or_identity(matrices / abs(matrices).max(axis=(1, 2), keepdims=True))
        solutions = np.array([roughly(solve_continuous_lyapunov, matrix.T, -identity) for matrix in scaled])
        return finite_or_identity(solutions + solutions.swapaxes(1, 2))


def _has_stable_majorant(matrices: IntervalArray) -> Mask:
    """Gershgorin's discs, after a scaling by some v > 0, lie left of the axis. Exact for Metzler matrices."""
    majorant = np.where(np.eye(matrices.shape[1], dtype=np.bool_), matrices.hi, matrices.mag)
    finite = np.isfinite(majorant).all(axis=(1, 2))
    majorant = finite_or_identity(majorant)
    with np.errstate(all="ignore"):
        v = np.nan_to_num(-rough_inverse(majorant).sum(axis=2, keepdims=True))
    return finite & ((v > 0) & ((majorant @ points(v)).hi < 0)).all(axis=(1, 2))


def _is_unstable(matrix: IntervalArray, shift: float) -> bool:
    """If B'P + PB < 0 and x'Px < 0 for some x, then B has an eigenvalue right of the axis; B = A - shift."""
    shifted = matrix[None] - shift * np.eye(len(matrix))
    p = _lyapunov(shifted.mid)
    least = np.nan_to_num(roughly(np.linalg.eigh, p)[1][:, :, 0])
    return bool(proved_definite(-(p @ shifted))[0] and quadratic_form(points(p), least).hi[0] < 0)


class StabilitySearch(MatrixSearch):
    """The sides of a box are the entries of the matrix."""

    def __init__(self, spec: MatrixSpec) -> None:
        from scipy.linalg import matrix_balance

        super().__init__(spec)
        with np.errstate(all="ignore"):  # scipy casts the scales to integers as well
            _, (scale, _) = matrix_balance(self.matrix.mag.clip(max=1e100), permute=False, separate=True)
        self._scale = scale
        self.rules = [self.lyapunov_test]

    def start(self) -> Boxes:
        return Boxes.of(self.matrix.ravel())

    def _balanced(self, matrices: IntervalArray) -> IntervalArray:
        """Similar matrices, whose rows and columns are of like sizes."""
        return matrices * self._scale / self._scale[:, None]

    @uses(writes=[SCORE])
    def lyapunov_test(self, boxes: Boxes) -> Boxes:
        """Drop the boxes where one P > 0 has A'P + PA < 0 for all A, or where a majorant is stable."""
        boxes = boxes[~_has_stable_majorant(boxes.sides.reshape(-1, *self.matrix.shape))]
        if not len(boxes):
            return boxes.noting(SCORE, widths(boxes))
        given = boxes.sides.reshape(-1, *self.matrix.shape)
        matrices = self._balanced(given)
        p = _lyapunov(matrices.mid)
        left = ~(proved_definite(points(p)) & proved_definite(-(p @ matrices)))
        if left.any() and self.witness is None:
            self._ascend(given.mid[left][:: 1 + int(left.sum()) // _ASCENTS])
        with np.errstate(all="ignore"):
            effect = (ball(abs(p).sum(axis=1)[:, :, None]) * matrices.width.clip(max=1e150)).hi
        score = np.where(boxes.lo < boxes.hi, effect.reshape(len(boxes), -1).clip(1e-300, 1e300), 0.0)
        return boxes.noting(SCORE, score)[left]

    def all_lack_it(self, matrices: IntervalArray) -> bool:
        with np.errstate(all="ignore"):
            abscissa = float(roughly(np.linalg.eigvals, matrices.mid.clip(-1e150, 1e150)).real.max())
        return abscissa > 0 and _is_unstable(self._balanced(matrices), _SHIFT * abscissa)

    def holds_exactly(self, matrix: NDArray[np.object_]) -> bool | None:
        if len(matrix) > criteria.MAX_ROWS:
            return None
        claim = criteria.lienard_chipart([list(map(rational, row)) for row in matrix])
        return {TRUE: True, FALSE: False}.get(claim)

    def _ascend(self, matrices: Floats) -> None:
        """Go to the vertex towards which the rightmost eigenvalue rises, and try the best on the way."""
        best, abscissa, rows = matrices[0], 0.0, np.arange(len(matrices))
        for _ in range(_ASCENT_STEPS):
            with np.errstate(all="ignore"):
                values, right = roughly(np.linalg.eig, matrices.clip(-1e150, 1e150))
                lead, reach = values.real.argmax(axis=1), values.real.max(axis=1)
                slopes = rough_inverse(right)[rows, lead, :, None] * right[rows, :, lead][:, None, :]
            if reach.max() > abscissa:
                best, abscissa = matrices[reach.argmax()], float(reach.max())
            matrices = self.vertices(slopes.real > 0)
        if abscissa > 0 and _is_unstable(self._balanced(points(best)), _SHIFT * abscissa):
            self.witness = best
