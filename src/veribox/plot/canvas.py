"""What all pictures share: axes, colours, boxes and sampled sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Floats, Mask
from veribox.errors import InputError, MissingExtraError
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.expression.regularity import truth
from veribox.frontends.bounds import Scope
from veribox.messages import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, YELLOW = "#0072b2", "#56b4e9", "#009e73", "#f0e442"
ORANGE, RED, PINK, GREY = "#e69f00", "#d55e00", "#cc79a7", "#dddddd"
_FAR = 1e150  # matplotlib overflows on ends near the largest double
_MAX_COLUMNS, _LEGEND_SHARE = 4, 0.3  # the share is of the axes' height
_LEGEND: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "frameon": False,
    "borderaxespad": 0,
    "columnspacing": 0.8,
    "handlelength": 1.2,
    "handletextpad": 0.4,
    "labelspacing": 0.2,
}


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise MissingExtraError("pictures need the extra 'plot': pip install matplotlib") from None


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def expect(result: object, kind: type, source: str) -> None:
    if not isinstance(result, kind):
        raise InputError(f"this picture needs a result of {source}, not {type(result).__name__}")


def shown(names: Sequence[str], variables: Any) -> list[int]:
    """The positions of the one or two variables to draw; by default the first."""
    indices = list(range(len(names)))[:2] if variables is None else Scope.of_result(names).indices(variables)
    if not 1 <= len(indices) <= 2:
        raise InputError("a picture shows one or two variables")
    return indices


def frame(ax: Axes, names: Sequence[str], window: IntervalArray | None = None) -> None:
    """Label and limit the axes. Names stay text: a $ in one starts no mathematics."""
    for name, axis in zip(names, (ax.xaxis, ax.yaxis), strict=False):
        axis.set_label_text(plain(name[:60]), parse_math=False, usetex=False)
    if window is not None:
        ax.set(**dict(zip(("xlim", "ylim"), zip(window.lo, window.hi, strict=True), strict=False)))
    if len(names) == 1:
        ax.set(ylim=(0, 1), yticks=[])


def legend(ax: Axes) -> None:
    """Above the axes and no wider than they are, in the largest type that leaves them most of their height."""
    count = len(ax.get_legend_handles_labels()[1])
    if not count:
        return
    room = ax.get_window_extent()
    for size in ("small", "x-small", "xx-small"):
        for columns in range(min(count, _MAX_COLUMNS), 0, -1):
            extent = ax.legend(ncols=columns, fontsize=size, **_LEGEND).get_window_extent()
            if extent.width <= room.width:
                if extent.height <= _LEGEND_SHARE * room.height:
                    return
                break


def window_around(lo: Floats, hi: Floats, margin: float = 0.0) -> IntervalArray:
    """A finite box with an interior that holds this one, as far as that is finite."""
    lo, hi = np.clip(lo, -_FAR, _FAR), np.clip(hi, -_FAR, _FAR)
    size = np.maximum(abs(lo), abs(hi))
    pad = np.where(hi - lo > 1e-12 * size, margin * (hi - lo), np.where(size > 0, 1e-3 * size, 1.0))
    return IntervalArray(lo - pad, hi + pad)


def draw_boxes(ax: Axes, boxes: IntervalArray, **style: Any) -> None:
    """Rectangles from rows of two sides, or strips of full height from rows of one."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba_array

    lo, hi = np.clip(boxes.lo, -_FAR, _FAR), np.clip(boxes.hi, -_FAR, _FAR)
    bottom, top = (lo[:, 1], hi[:, 1]) if lo.shape[1] == 2 else (np.zeros(len(lo)), np.ones(len(lo)))
    corners = np.array([(lo[:, 0], bottom), (hi[:, 0], bottom), (hi[:, 0], top), (lo[:, 0], top)])
    # A small box is nearly all edge, so edges are a darker shade of the face.
    edges = to_rgba_array(style["facecolors"]) * (0.8, 0.8, 0.8, 1)
    usual: dict[str, Any] = {"edgecolors": edges, "linewidths": 0.2, "rasterized": len(lo) > 20_000}
    ax.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), **usual | style), autolim=False)


def mark(ax: Axes, points: Floats, label: str, marker: str = "*") -> None:
    """Points in rows of one or two coordinates."""
    points = points[(abs(points) <= _FAR).all(axis=1)]
    heights = points[:, 1] if points.shape[1] == 2 else np.full(len(points), 0.5)
    size = 11 if marker == "*" and len(points) <= 30 else 4
    ax.plot(
        points[:, 0], heights, marker, color="black", markersize=size, label=label, clip_on=len(points) > 30
    )


def grid(window: IntervalArray, count: int) -> Floats:
    """The centres of `count` cells along each side, in rows; the first coordinate runs fastest."""
    ticks = [
        lo + (hi - lo) * (np.arange(count) + 0.5) / count for lo, hi in zip(window.lo, window.hi, strict=True)
    ]
    return np.column_stack([coordinate.ravel() for coordinate in np.meshgrid(*ticks)])


def tester(claim: Node) -> Callable[[Floats], Mask]:
    """From points in rows to where the claim is not seen to fail."""
    tape = Tape([truth(claim)])
    return lambda points: tape(IntervalArray(points)).hi[:, 0] == 1


def shade(ax: Axes, inside: Mask, window: IntervalArray, colour: str, label: str) -> None:
    """Tint the cells of a `grid` that are inside."""
    from matplotlib.colors import to_rgba

    rows = round(len(inside) ** 0.5) if len(window) == 2 else 1
    tint = to_rgba(colour, 0.3)
    # In bytes, since matplotlib is slow to check an image of floats.
    palette = np.rint(255 * np.array([(*tint[:3], 0), tint])).astype(np.uint8)
    image = palette.take(inside.reshape(rows, -1), axis=0)
    heights = (window.lo[1], window.hi[1]) if len(window) == 2 else (0, 1)
    ax.imshow(image, origin="lower", aspect="auto", extent=(window.lo[0], window.hi[0], *heights))
    ax.fill([], [], color=tint, linewidth=0, label=label)
