"""A horseshoe: two parallelograms, their images, and the sets that those must hit or miss."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.chaos.region import PLANE, Geometry
from veribox.chaos.result import HorseshoeResult, LocateResult
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.plot import canvas
from veribox.sets.base import coordinates, enclosed
from veribox.solvers.prove.maps.mapping import Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_SIDE = 2000
_CELLS = 800
_MAX_REACH = 8  # of the window beyond the parallelograms, in their own size


def _outline(geometry: Geometry, left: int, right: int) -> Floats:
    """Points along the edge of a parallelogram: up its left side first, and down its right side third."""
    u0, u1, y0, y1 = enclosed(
        [geometry.corners[left], geometry.corners[right], geometry.bottom, geometry.top]
    ).mid
    corners = np.array([(u0, y0), (u0, y1), (u1, y1), (u1, y0), (u0, y0)])
    edge = np.linspace(corners[:-1], corners[1:], _PER_SIDE, axis=1).reshape(-1, 2)
    return Tape(geometry.point(*coordinates(2)))(IntervalArray(edge)).mid


def _image(mapping: Map, points: Floats) -> Floats:
    """For the middle values of any parameters; NaN where an orbit escapes or is undefined."""
    step = Tape(mapping.step)
    parameters = np.tile(mapping.parameters.outer.mid if mapping.parameters else [], (len(points), 1))
    lost = np.zeros(len(points), dtype=np.bool_)
    for _ in range(mapping.iterate):
        points = step(IntervalArray(np.hstack([points, parameters]))).mid
        lost |= ~(abs(points) < 1e100).all(axis=1)
        points = np.where(lost[:, None], 0.0, points)
    return np.where(lost[:, None], np.nan, points)


def horseshoe(result: HorseshoeResult | LocateResult, *, ax: Axes | None = None) -> Axes:
    """Draw Q0 and Q1, their images under the iterate, the sets E, O1 and O2, and any witness.

    The images of the sides a to d are drawn thick, and named.
    """
    if isinstance(result, LocateResult):
        if result.horseshoe is None:
            raise InputError(f"there is no horseshoe to draw: {result.message}")
        result = result.horseshoe
    canvas.expect(result, HorseshoeResult, "chaos.check or chaos.locate")
    geometry = Geometry(result.region)
    outlines = [_outline(geometry, 0, 1), _outline(geometry, 2, 3)]
    images = [_image(result._map, outline) for outline in outlines]
    own, everything = np.vstack(outlines), np.vstack([*outlines, *images])
    reach = _MAX_REACH * np.ptp(own, axis=0).max()
    lo = np.maximum(np.nanmin(everything, axis=0), own.min(axis=0) - reach)
    hi = np.minimum(np.nanmax(everything, axis=0), own.max(axis=0) + reach)
    window = canvas.window_around(lo, hi, 0.15)

    ax = canvas.axes_or_new(ax)
    cells = canvas.grid(window, _CELLS)
    for name, target, colour in (
        ("E, which the images avoid", geometry.e, "#555555"),
        ("O1, where b and c land", geometry.o1, canvas.YELLOW),
        ("O2, where a and d land", geometry.o2, canvas.GREEN),
    ):
        canvas.shade(ax, canvas.tester(target._member(coordinates(2)))(cells), window, colour, name)
    for number, (outline, image, colour) in enumerate(
        zip(outlines, images, (canvas.BLUE, canvas.RED), strict=True)
    ):
        ax.fill(*outline[::_PER_SIDE].T, color=colour, alpha=0.3, linewidth=0, label=f"Q{number}")
        ax.plot(*image.T, color=colour, linewidth=1, label=f"its image under iterate {result.iterate}")
        for name, start in zip(("ab", "cd")[number], (0, 2 * _PER_SIDE), strict=True):
            side, moved = outline[start : start + _PER_SIDE], image[start : start + _PER_SIDE]
            ax.plot(*side.T, color=colour, linewidth=1)
            ax.plot(*moved.T, color=colour, linewidth=3)
            # Q0 is named above and Q1 below, since b and c lie close together.
            end = side[side[:, 1].argmin() if number else side[:, 1].argmax()]
            for text, anchor, offset in (
                (name, end, (3 if start else -3, -12 if number else 4)),
                (f"{name}′", moved[_PER_SIDE // 2], (0, -14)),
            ):
                ax.annotate(text, anchor, offset, textcoords="offset points", color=colour, ha="center")
    if result.witness is not None:
        canvas.mark(ax, result.witness.mid[None, :2], "witness")
    if result.image is not None:
        canvas.mark(ax, result.image.mid[None], "its image", "o")
    canvas.frame(ax, PLANE, window)
    canvas.legend(ax)
    return ax
