"""Simple polygons, cut into triangles by tests whose signs are certain."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ZERO, Node
from veribox.sets.base import Patch, Point, Set, coordinates, enclosed, read_point
from veribox.sets.shapes import cross, minus, spanned

MAX_VERTICES = 100

Edge = tuple[int, int]
Turns = NDArray[np.int64]  # [i, j, k]: 1 if k is certainly left of the line from i to j, -1 if right, else 0


def _turns(x: IntervalArray, y: IntervalArray) -> Turns:
    dx, dy = x[None, :] - x[:, None], y[None, :] - y[:, None]
    area = dx[:, :, None] * dy[:, None, :] - dy[:, :, None] * dx[:, None, :]
    return np.asarray(1 * (area.lo > 0) - (area.hi < 0))


def _edges(ring: list[int]) -> list[Edge]:
    return list(zip(ring, ring[1:] + ring[:1], strict=True))


def _check_simple(x: IntervalArray, y: IntervalArray, turns: Turns) -> None:
    for (a, b), (c, d) in combinations(_edges(list(range(len(x)))), 2):
        if b == c or d == a or turns[a, b, c] * turns[a, b, d] > 0 or turns[c, d, a] * turns[c, d, b] > 0:
            continue
        pairs = (([a, b], [c, d]), ([c, d], [a, b]))
        if not any(axis.hi[one].max() < axis.lo[other].min() for axis in (x, y) for one, other in pairs):
            raise InputError(
                f"the edges of the polygon that start at vertices {a} and {c} meet, or nearly so; "
                "list each vertex once, in order around the polygon"
            )


def _triangles(ring: list[int], turns: Turns) -> list[list[int]]:
    """Clip ears off a counter-clockwise ring: left turns whose triangle holds no other vertex."""
    triangles = []
    while len(ring) > 2:
        for place, b in enumerate(ring):
            a, c = ring[place - 1], ring[(place + 1) % len(ring)]
            others = [k for k in ring if k not in (a, b, c)]
            outside = (turns[a, b, others] < 0) | (turns[b, c, others] < 0) | (turns[c, a, others] < 0)
            if turns[a, b, c] > 0 and outside.all():
                triangles.append([a, b, c])
                ring = [k for k in ring if k != b]
                break
        else:
            raise InputError("the polygon is too nearly flat somewhere to be cut into triangles")
    return triangles


class Polygon(Set):
    """A closed polygon that does not cross or touch itself. It need not be convex.

    Parameters
    ----------
    vertices : sequence of (x, y)
        From 3 to 100 of them, in order around the polygon, either way.

    Examples
    --------
    >>> Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    <Polygon in 2 dimensions>
    """

    dimension = 2

    def __init__(self, vertices: Any) -> None:
        vertices = list(vertices) if isinstance(vertices, Iterable) else []
        if not 3 <= len(vertices) <= MAX_VERTICES:
            raise InputError(f"a polygon needs 3 to {MAX_VERTICES} vertices, not {len(vertices)}")
        self._vertices = [read_point(f"vertex {k}", vertex, 2) for k, vertex in enumerate(vertices)]
        self._note_labels(*vertices)
        x, y = (enclosed(axis) for axis in zip(*self._vertices, strict=True))
        turns, ring = _turns(x, y), list(range(len(vertices)))
        _check_simple(x, y, turns)
        dx, dy, following = x - x[0], y - y[0], np.roll(ring, -1)
        area = (dx * dy[following] - dx[following] * dy).sum()
        if area.lo <= 0 <= area.hi:
            raise InputError("the polygon has no area")
        ring = ring if area.lo > 0 else ring[::-1]
        self._triangles = _triangles(ring, turns)
        if all(turns[ring[k - 2], ring[k - 1], ring[k]] > 0 for k in range(len(ring))):
            self._convex_parts = [_edges(ring)]
            return
        # No box across a diagonal lies in one triangle. So add what is within the four outer edges of the two
        # triangles at each diagonal: it lies in their union, and holds the diagonal in its interior.
        self._convex_parts = [_edges(triangle) for triangle in self._triangles]
        for first, second in combinations(list(self._convex_parts), 2):
            outer = [edge for edge in first + second if edge[::-1] not in first + second]
            if len(outer) == 4:
                self._convex_parts.append(outer)

    def _member(self, point: Point) -> Node:
        def left_of(edge: Edge) -> Node:
            start, end = (self._vertices[k] for k in edge)
            return build.compare("le", ZERO, cross(minus(end, start), start, point))

        return build.any_of(*(build.all_of(*map(left_of, part)) for part in self._convex_parts))

    def _patches(self) -> list[Patch]:
        s, t = coordinates(2)
        corners = ([self._vertices[k] for k in triangle] for triangle in self._triangles)
        return [spanned(a, [minus(b, a), minus(c, b)], [s, build.mul(s, t)]) for a, b, c in corners]
