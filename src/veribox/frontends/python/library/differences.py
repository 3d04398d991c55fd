"""np.gradient, whose own code stores its results in an array of floats."""

from typing import Any

import numpy as np

from veribox.expression.graph import TRUE
from veribox.frontends.python import storage
from veribox.frontends.python.nan import not_nan
from veribox.frontends.python.traced.arrays import array_of, as_numbers, elementwise
from veribox.frontends.python.traced.stores import is_complex
from veribox.frontends.python.traced.table_methods import holds_formulas
from veribox.frontends.python.traced.values import Traced


def _steps(spacing: Any, count: int) -> Any:
    """One number if the points are evenly spaced, and else the steps between them."""
    if not np.ndim(spacing):
        return spacing
    if np.shape(spacing) != (count,):
        raise ValueError("np.gradient needs one coordinate for each entry along an axis")
    if (points := np.asarray(as_numbers(spacing))).dtype == object:
        return np.diff(array_of(points))
    if points.dtype.kind in "bc":
        raise ValueError("np.gradient needs real numbers as coordinates")
    steps = np.diff(points.astype(np.float64))
    return steps[0] if (steps == steps[0]).all() else steps


def _along_last_axis(f: Any, spacing: Any, edge_order: int) -> Any:
    """The slopes of the parabolas through three neighbours."""
    if f.shape[-1] <= edge_order:
        raise ValueError("np.gradient needs more entries than edge_order")
    steps = _steps(spacing, f.shape[-1])
    if (
        holds_formulas(steps)
        and np.ndim(steps)
        and not all(not_nan(x.node) is TRUE for x in f.flat if type(x) is Traced)
    ):
        storage.doubt_nan()  # where the steps are even, NumPy passes over the middle entry
    h = array_of(np.broadcast_to(array_of(steps), f.shape[-1] - 1))
    slopes = np.diff(f) / h
    first, last = slopes[..., :1], slopes[..., -1:]
    if f.shape[-1] == 2:
        return np.concatenate([first, last], axis=-1)
    bends = np.diff(slopes) / (h[:-1] + h[1:])
    inner = slopes[..., :-1] + bends * h[:-1] if np.ndim(steps) else (f[..., 2:] - f[..., :-2]) / (2 * h[1:])
    if edge_order != 1:
        first, last = first - bends[..., :1] * h[:1], last + bends[..., -1:] * h[-1:]
    return np.concatenate([first, inner, last], axis=-1)


def gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: int = 1) -> Any:
    f = array_of(elementwise("positive", f))
    f = f if any(map(is_complex, f.flat)) else f.astype(float)
    axes = np.lib.array_utils.normalize_axis_tuple(range(f.ndim) if axis is None else axis, f.ndim)
    if not spacings or (len(spacings) == 1 and not np.ndim(spacings[0])):
        spacings = (spacings or (1,)) * len(axes)
    if len(spacings) != len(axes) or edge_order > 2:
        raise ValueError("np.gradient needs one spacing for each axis, and an edge_order of 1 or 2")
    parts = tuple(
        np.moveaxis(_along_last_axis(np.moveaxis(f, k, -1), spacing, edge_order), -1, k)
        for k, spacing in zip(axes, spacings, strict=True)
    )
    return parts[0] if len(parts) == 1 else parts
