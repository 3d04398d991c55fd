"""Convex quadratics over a cube, many at once, in floats."""

import numpy as np

from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Floats

_RIDGE = 1e-14


def least_in_cube(matrix: Floats, vector: Floats) -> Floats:
    """For each M and v, the z in [-1, 1]^n that minimizes z·Mz/2 + v·z, by the primal active set method."""
    count, n = vector.shape
    size = np.sqrt(matrix.diagonal(0, 1, 2))
    size = np.maximum(size, 1e-30 * size.max(axis=1, keepdims=True) + 1e-140)
    matrix = matrix / size[:, None] / size[..., None] + _RIDGE * np.eye(n)
    vector, point, held = vector / size, np.zeros((count, n)), np.zeros((count, n), dtype=np.bool_)
    rows = np.arange(count)
    for _ in range(4 * n):
        m, z, end, free = matrix[rows], point[rows], size[rows], ~held[rows]
        slope = (m @ z[..., None])[..., 0] + vector[rows]
        system = np.where(free[:, None] & free[..., None], m, np.eye(n))
        try:
            step = -np.linalg.solve(system, (slope * free)[..., None])[..., 0]
        except np.linalg.LinAlgError:
            step = -(roughly(np.linalg.pinv, system) @ (slope * free)[..., None])[..., 0]
        room = np.where(free & (step != 0), (np.copysign(end, step) - z) / step, np.inf)
        blocked = room.min(axis=1) < 1
        point[rows] = z = np.clip(z + np.minimum(room.min(axis=1), 1)[:, None] * step, -end, end)
        pull = np.where(free, 0.0, ((m @ z[..., None])[..., 0] + vector[rows]) * np.sign(z))
        released = ~blocked & (pull.max(axis=1) > 0)
        held[rows[blocked], room.argmin(axis=1)[blocked]] = True
        held[rows[released], pull.argmax(axis=1)[released]] = False
        if not len(rows := rows[blocked | released]):
            break
    return np.asarray(np.nan_to_num(point / size))
