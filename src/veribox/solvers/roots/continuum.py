"""Guessing whether boxes cover a curve or a surface of roots. A wrong guess costs width or time, no root."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.splitting import widths
from veribox.solvers.roots.proofs import isolate
from veribox.solvers.roots.system import System, holds_zero

_SAMPLES = 16
_STEPS = 40
_STRIDES = np.array([0.0, 1.0, 0.5, 0.1, 2.0, 3.0, 4.0])  # the long ones are for multiple roots
_FLAT = 1e12  # times an equation's rounding error: a gradient below this counts for less
_MANY_BOXES = 20_000


def _at(points: Floats) -> IntervalArray:
    return IntervalArray.unchecked(points, points)


def _misses(values: IntervalArray) -> Floats:
    """The values, as 0 where they are mere rounding, which a vanishing gradient would blow up."""
    return np.where(values.mig == 0, 0.0, values.mid)


def _damped_step(jacobian: Floats, values: Floats, scale: Floats) -> Floats:
    """Levenberg and Marquardt's. Beside a curve the Jacobian is regular, and Newton's would run along it."""
    left, sizes, right = roughly(np.linalg.svd, jacobian, full_matrices=False)
    damping = np.minimum(np.abs(values).max(axis=1) / scale, 1.0)[:, None] + 1e-18
    shares = np.einsum("bej,be->bj", left, values) * sizes / (sizes**2 + damping)
    step: Floats = np.einsum("bjv,bj->bv", right, shares)
    return step


def _settle_on_roots(system: System, points: Floats) -> tuple[Floats, Mask]:
    """Steps from each point; and whether it ends where rounding cannot tell f from zero, and no constraint fails."""
    for _ in range(_STEPS):
        enclosed = system.evaluate(_at(points))[0]
        values = np.nan_to_num(_misses(enclosed)).clip(-1e100, 1e100)
        jacobian = np.nan_to_num(system.jacobian(_at(points)).mid).clip(-1e100, 1e100)
        scale = np.abs(points).max(axis=1) + 1
        # An equation that holds within rounding and has almost no gradient must not hold back the others.
        rounding = np.where(values == 0, np.nan_to_num(enclosed.width), 0.0)
        flat = np.maximum(_FLAT * rounding / scale[:, None], 1e-200)
        weight = 1 / np.maximum(np.abs(jacobian).max(axis=2), flat)
        step = _damped_step(jacobian * weight[:, :, None], values * weight, scale)
        trials = np.nan_to_num(points[:, None] - _STRIDES[:, None] * step[:, None])
        reached = _misses(system.evaluate(_at(trials.reshape(-1, points.shape[1])))[0])
        misfit = np.abs(reached.reshape(len(points), len(_STRIDES), -1) * weight[:, None]).sum(axis=2)
        stride = np.nan_to_num(misfit, nan=np.inf).argmin(axis=1)
        if not stride.any():
            break
        points = trials[np.arange(len(points)), stride]
    slack = 1e-13 * np.abs(points).max(axis=1, keepdims=True) + 1e-100
    near, _, allowed = system.evaluate(_at(points) + IntervalArray.unchecked(-slack, slack))
    return points, holds_zero(near) & (allowed.hi == 1)


def looks_like_continuum(system: System, boxes: Boxes) -> bool:
    """Whether most boxes lie near a root that is not isolated and can be pushed aside without coming back.

    Among very many boxes a few such will do.
    """
    if not system.has_jacobian:
        return system.surplus < 0
    sample = boxes[np.linspace(0, len(boxes) - 1, _SAMPLES).astype(int)]
    middles, size = sample.sides.mid, widths(sample).max(axis=1)
    with np.errstate(all="ignore"):
        points, found = _settle_on_roots(system, middles)
        push = 1e-2 * size[:, None] * np.cos(np.arange(1, points.shape[1] + 1))
        moved, found_again = _settle_on_roots(system, np.nan_to_num(points + push))
        distance = np.abs(moved - points).max(axis=1) / size
        slides = found & found_again & (distance > 1e-5) & (distance < 0.1)
        slides &= ~isolate(system, _at(points))[1]
        nearby = slides & (np.abs(points - middles).max(axis=1) <= 2 * size)
    return bool(nearby.sum() >= (_SAMPLES // 2 if len(boxes) < _MANY_BOXES else 1))
