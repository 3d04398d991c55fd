"""Periodic orbits, and the sets of a graph of covering relations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.chaos.coverings.graph import CoveringGraph, rounded_down
from veribox.chaos.coverings.result import CoveringResult, EntropyResult, FoundHorseshoe
from veribox.chaos.orbits.interface import OrbitsResult
from veribox.engine.boxes import Floats
from veribox.errors import InputError
from veribox.expression.evaluation.tape import Tape
from veribox.plot import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KINDS = {
    "saddle": (canvas.BLUE, "o"),
    "source": (canvas.RED, "^"),
    "sink": (canvas.GREEN, "s"),
    None: ("black", "D"),
}
_POINTS = 400_000  # on the outlines of all sets together
_FEW = 60  # sets, that can be told apart


def _image(result: OrbitsResult | CoveringResult, points: Floats, steps: int = 1) -> Floats:
    """On a last axis of coordinates, for the middle values of any parameters."""
    dynamics = result._dynamics
    step, rows = Tape(dynamics.step), points.reshape(-1, len(result.names))
    parameters = np.tile(dynamics.ranges.outer.mid, (len(rows), 1))
    for _ in range(steps):
        rows = step(IntervalArray(np.nan_to_num(np.hstack([rows, parameters])))).mid
    return rows.reshape(points.shape)


def _graph_of_map(ax: Axes, result: OrbitsResult | CoveringResult, lo: float, hi: float) -> None:
    """For a map of the line: the plane of x and f(x), with the graph and the diagonal."""
    window = canvas.window_around(np.full(2, lo), np.full(2, hi), 0.05)
    x = np.linspace(window.lo[0], window.hi[0], 2000)
    ax.plot(x, x, ":", color="grey", linewidth=0.8)
    ax.plot(x, _image(result, x), ".", color="grey", markersize=0.8, zorder=0)  # dots do not bridge a jump
    canvas.frame(ax, (result.names[0], f"f({result.names[0]})"), window)


def orbits(result: OrbitsResult, *, variables: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the points of the orbits by their stability, over the cells that hold all periodic orbits.

    Boxes without a proof are orange. The points of a map of the line are drawn on its graph.
    """
    canvas.expect(result, OrbitsResult, "chaos.periodic_orbits")
    is_line = len(result.names) == 1
    indices = [0, 1] if is_line else canvas.shown(result.names, variables)
    if len(indices) != 2:
        raise InputError("a picture of orbits shows two variables")

    def places(chosen: list[IntervalArray]) -> IntervalArray:
        ends = (np.vstack([getattr(orbit, end) for orbit in chosen]) for end in ("lo", "hi"))
        return IntervalArray.unchecked(*ends)[:, indices]

    def with_successors(points: IntervalArray) -> IntervalArray:
        order = np.arange(len(points))
        return points[np.column_stack([order, np.roll(order, -1)]), 0] if is_line else points

    ax = canvas.axes_or_new(ax)
    around = result.cells.hull(axis=0) if len(result.cells) else result._dynamics.domain.outer
    if is_line:
        whole = result._dynamics.domain.outer
        around = around if around.width[0] > 1e-3 * whole.width[0] else whole
        _graph_of_map(ax, result, around.lo[0], around.hi[0])
    else:
        canvas.draw_boxes(ax, result.cells[:, indices], facecolors=canvas.GREY, linewidths=0)
        window = canvas.window_around(around.lo[indices], around.hi[indices], 0.05)
        canvas.frame(ax, [result.names[k] for k in indices], window)
    if others := [with_successors(orbit.points) for orbit in result.orbits if not orbit.unique]:
        canvas.draw_boxes(ax, places(others), facecolors=canvas.ORANGE, linewidths=2)
        ax.fill([], [], color=canvas.ORANGE, label="not proved")
    for kind, (colour, marker) in _KINDS.items():
        if chosen := [with_successors(o.points) for o in result.orbits if o.unique and o.stability == kind]:
            points = places(chosen).mid
            label = f"{kind or 'unclassified'}: {len(chosen):,} orbit{'s' * (len(chosen) != 1)}"
            size = float(np.clip(40 / len(points) ** 0.4, 1, 6))
            ax.plot(*points.T, marker, color=colour, markersize=size, markeredgewidth=0, label=label)
    canvas.legend(ax)
    return ax


def _outlines(graph: CoveringGraph, sets: Any, start: Any, end: Any) -> Floats:
    """Points around the pieces of these sets between two values of u."""
    count = int(np.clip(_POINTS / 4 / len(sets), 3, 200))
    rising, ones = np.linspace(0, 1, count), np.ones(count)
    along, across = (
        np.hstack([rising, ones, 1 - rising, 0 * ones]),
        np.hstack([0 * ones, rising, ones, 1 - rising]),
    )
    return graph.points(sets[:, None], start[:, None] + (end - start)[:, None] * along, 2 * across - 1)


def _draw(ax: Axes, outlines: Floats, colours: Any, alpha: float, width: float) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba_array

    style: dict[str, Any] = {"edgecolors": colours, "linewidths": width, "rasterized": len(outlines) > 2000}
    ax.add_collection(
        PolyCollection(list(outlines), facecolors=to_rgba_array(colours, alpha), **style), False
    )


def coverings(result: EntropyResult | FoundHorseshoe, *, ax: Axes | None = None) -> Axes:
    """Draw the sets of the graph; for a horseshoe also Q0, Q1 and their images under the iterate.

    Most sets are far thinner than their outlines. For a map of the line, each relation is the rectangle of its
    piece and its target, which the graph of the map crosses.
    """
    canvas.expect(result, CoveringResult, "chaos.entropy or chaos.find_horseshoe")
    graph = result.graph
    if not result:
        raise InputError(f"there are no sets to draw: {result.message}")
    ax, count = canvas.axes_or_new(ax), len(graph.centre)
    sets = _outlines(graph, np.arange(count), -np.ones(count), np.ones(count))
    pieces, shown = _outlines(graph, graph.source, graph.start, graph.end), [sets]
    title = f"{count:,} set{'s' * (count != 1)}: entropy at least {rounded_down(result.lower_bound)}"
    if len(result.names) == 1:
        x, y = pieces[:, :, 0], sets[graph.target, :, 0]
        _graph_of_map(ax, result, sets[..., 0].min(), sets[..., 0].max())
        boxes = IntervalArray(np.stack([x.min(1), y.min(1)], 1), np.stack([x.max(1), y.max(1)], 1))
        canvas.draw_boxes(ax, boxes, facecolors=canvas.SKY, alpha=0.35, linewidths=0.6)
        ax.fill([], [], color=canvas.SKY, label=title)
    elif isinstance(result, FoundHorseshoe):
        _draw(ax, sets, "#888888", 0.15, 0.8)
        ax.fill([], [], color="#888888", alpha=0.4, label="sets")
        for number, (walks, colour) in enumerate(zip(result.walks, (canvas.BLUE, canvas.RED), strict=True)):
            own = pieces[sorted({walk[0] for walk in walks})]
            _draw(ax, own, colour, 0.4, 0.5)
            ax.fill([], [], color=colour, alpha=0.4, label=f"Q{number}")
            if result.steps == result.iterate:
                shown.append(_image(result, own, result.iterate))
                lines = ax.plot(*shown[-1].T, color=colour, linewidth=1.2)
                lines[0].set_label("its image")
    else:
        palette = np.array([canvas.BLUE, canvas.RED, canvas.GREEN, canvas.ORANGE, canvas.PINK, canvas.SKY])
        order = np.argsort(np.hypot(*graph.along.T))  # the long ones on top, since they carry most orbits
        _draw(ax, sets[order], palette[order % len(palette)], 0.3, 1.2 if count <= _FEW else 0.6)
        ax.plot([], [], color=canvas.BLUE, label=title)
    if len(result.names) == 2:
        points = np.vstack([outlines.reshape(-1, 2) for outlines in shown])
        canvas.frame(ax, result.names, canvas.window_around(points.min(axis=0), points.max(axis=0), 0.05))
    canvas.legend(ax)
    return ax
