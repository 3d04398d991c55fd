"""Counting the multipliers of a periodic orbit that lie outside the unit circle."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.arithmetic.linear.systems import inv
from veribox.chaos.cells import Indices, Step
from veribox.engine.boxes import Mask
from veribox.expression.build import all_of
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.expression.regularity import Level, Regularity
from veribox.solvers.roots.system import is_finite

_SQUARINGS = 6


def _norm(matrices: IntervalArray) -> IntervalArray:
    """Frobenius's, which is at least the spectral one."""
    return np.sqrt((matrices**2).sum(axis=(1, 2)))


def _by_jury(trace: IntervalArray, determinant: IntervalArray) -> Indices:
    """For two multipliers, by the signs of their polynomial at 1 and -1."""
    at_one, at_minus_one = 1 - trace + determinant, 1 + trace + determinant
    is_above, is_below = (at_one.lo > 0) & (at_minus_one.lo > 0), (at_one.hi < 0) & (at_minus_one.hi < 0)
    cases = [
        is_above & (determinant.hi < 1),
        (at_one * at_minus_one).hi < 0,
        is_below | is_above & (determinant.lo > 1),
    ]
    return np.select(cases, [0, 1, 2], -1)


def _by_bauer_fike(matrices: IntervalArray) -> Indices:
    """In a real basis of eigenvectors the matrix is N + E with N normal, and no eigenvalue moves by more than ‖E‖."""
    values, vectors = roughly(np.linalg.eig, matrices.mid)
    basis = np.nan_to_num(np.where(values.imag[:, None] < 0, vectors.imag, vectors.real))
    values, normal, k = np.nan_to_num(values), np.zeros(basis.shape), np.arange(basis.shape[1])
    # LAPACK lists a conjugate pair together, with the positive imaginary part first.
    turn = np.where(
        (values.imag[:, :-1] > 0) & (values[:, :-1] == values[:, 1:].conj()), values.imag[:, :-1], 0.0
    )
    normal[:, k, k], normal[:, k[1:], k[:-1]], normal[:, k[:-1], k[1:]] = values.real, turn, -turn
    imaginary = np.pad(turn, ((0, 0), (0, 1))) + np.pad(turn, ((0, 0), (1, 0)))
    moduli = np.sqrt(IntervalArray(values.real) ** 2 + IntervalArray(imaginary) ** 2)
    error = _norm(inv(basis) @ (matrices @ basis) - normal)[:, None]
    outside, inside = (moduli - error).lo > 1, (moduli + error).hi < 1
    counts = np.where((outside | inside).all(axis=1), outside.sum(axis=1), -1)
    # Where there is no basis of eigenvectors, powers may still show that all are inside, or all outside.
    for power, count in ((matrices, 0), (inv(matrices), len(k))):
        for _ in range(_SQUARINGS):
            power = power @ power
            counts[_norm(power).hi < 1] = count
    return counts


def unstable_counts(step: Step, formulas: tuple[Node, ...], orbits: IntervalArray) -> Indices:
    """For orbits of shape (count, period, dimension); -1 if a multiplier may have modulus 1, or the map a kink."""
    count, period, dimension = orbits.shape
    points = orbits.reshape(-1, dimension)
    smooth = (
        Tape([all_of(*map(Regularity(Level.SMOOTH).of, formulas))])(points).lo.reshape(count, period) == 1
    )
    jacobians = step.jacobian(points).reshape(count, period, dimension, dimension)
    product = jacobians[:, 0]
    for k in range(1, period):
        product = jacobians[:, k] @ product
    rows: Mask = smooth.all(axis=1) & is_finite(product)
    counts, product, jacobians = np.full(count, -1), product[rows], jacobians[rows]
    if dimension == 1:
        counts[rows] = np.select([product.mag.ravel() < 1, product.mig.ravel() > 1], [0, 1], -1)
    elif dimension == 2:
        areas = jacobians[..., 0, 0] * jacobians[..., 1, 1] - jacobians[..., 0, 1] * jacobians[..., 1, 0]
        counts[rows] = _by_jury(product[:, 0, 0] + product[:, 1, 1], areas.prod(axis=1))
    elif rows.any():
        with np.errstate(all="ignore"):
            counts[rows] = _by_bauer_fike(product)
    return counts
