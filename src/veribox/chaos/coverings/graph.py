"""Sets and their covering relations as plain data, and an exact bound on the number of paths.

docs/internals/entropy.md has the theorem.
"""

import math
from dataclasses import dataclass, fields
from decimal import ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.chaos.cells import Indices, adjacency, components
from veribox.engine.boxes import Floats, Mask
from veribox.stopwatch import check_deadline

_MAX_POWER_STEPS, _STEPS_AT_ONCE = 3000, 50


@dataclass(frozen=True, eq=False, repr=False)
class CoveringGraph:
    """Curved strips in the plane, and pieces of them that the map stretches across others.

    Every number is exactly the double that it is. A map f of the line is taken as (x, y) -> (f(x), 0).

    Attributes
    ----------
    centre, along, across, bend : arrays with a row for each set
        Set i is the image of the square -1 <= u, s <= 1 under the chart
        ``centre[i] + u*along[i] + (s + bend[i, 0] + bend[i, 1]*u + bend[i, 2]*u**2 + ...)*across[i]``.
    source, target, start, end : arrays with an entry for each relation
        The piece of the set `source` with u between `start` and `end` covers the set `target`. In the
        chart of that, its image has -1 <= s <= 1, with u <= -1 on the side `start` and u >= 1 on the side `end`.
    """

    centre: Floats
    along: Floats
    across: Floats
    bend: Floats
    source: Indices
    target: Indices
    start: Floats
    end: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            getattr(self, field.name).setflags(write=False)

    def __repr__(self) -> str:
        sets, relations = len(self.centre), len(self.source)
        return f"{sets:,} set{'s' * (sets != 1)} with {relations:,} covering relation{'s' * (relations != 1)}"

    @classmethod
    def of(cls, charts: Floats, relations: Floats) -> "CoveringGraph":
        """From rows of (centre, along, across, bend) and of (source, target, start, end)."""
        source, target, start, end = relations.T.copy()
        centre, along, across, bend = np.split(charts.copy(), [2, 4, 6], axis=1)
        return cls(centre, along, across, bend, source.astype(np.int64), target.astype(np.int64), start, end)

    @property
    def charts(self) -> Floats:
        """`centre`, `along`, `across` and `bend`, side by side."""
        return np.hstack([self.centre, self.along, self.across, self.bend])

    def points(self, sets: Any, u: Any, s: Any) -> Floats:
        """The charts in floating point. The arguments are broadcast, and a last axis has x and y."""
        sets, u, s = np.broadcast_arrays(sets, u, s)
        height = s + np.polynomial.polynomial.polyval(u, np.moveaxis(self.bend[sets], -1, 0), tensor=False)
        return self.centre[sets] + u[..., None] * self.along[sets] + height[..., None] * self.across[sets]

    def to_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).tolist() for field in fields(self)}


def with_relations(graph: CoveringGraph, kept: Mask) -> CoveringGraph:
    """Only these relations, and the sets that they name, in the same order."""
    sets, renamed = np.unique([graph.source[kept], graph.target[kept]], return_inverse=True)
    relations = np.column_stack([*renamed.reshape(2, -1), graph.start[kept], graph.end[kept]])
    return CoveringGraph.of(graph.charts[sets], relations)


def pieces_are_disjoint(graph: CoveringGraph) -> bool:
    """Whether the pieces are closed ranges within [-1, 1], of which no two in one set meet."""
    lo, hi = np.minimum(graph.start, graph.end), np.maximum(graph.start, graph.end)
    order = np.lexsort((lo, graph.source))
    apart = (np.diff(graph.source[order]) > 0) | (hi[order][:-1] < lo[order][1:])
    return bool(apart.all() and ((lo >= -1) & (lo < hi) & (hi <= 1)).all())


def parallelograms_are_disjoint(graph: CoveringGraph) -> bool:
    """Whether the graph has two straight sets, which a line parallel to one of their sides separates."""
    if len(graph.centre) != 2 or graph.bend.any() or not np.isfinite(graph.charts).all():
        return False
    normals = IntervalArray(np.vstack([graph.along, graph.across])[:, ::-1] * [-1, 1])
    unit = IntervalArray(-1, 1)
    shadows = normals @ graph.centre.T + unit * (normals @ graph.along.T) + unit * (normals @ graph.across.T)
    return bool((shadows[:, 0] & shadows[:, 1]).is_empty.any())


def dominant_part(graph: CoveringGraph) -> tuple[CoveringGraph, Floats, float]:
    """The strongly connected part whose paths multiply fastest; its Perron vector and root, approximately."""
    labels = components(graph.source, graph.target, len(graph.centre))
    graph = with_relations(
        graph, (labels[graph.source] >= 0) & (labels[graph.source] == labels[graph.target])
    )
    labels = np.unique(labels[labels >= 0], return_inverse=True)[1]
    if not len(labels):
        return graph, np.empty(0), 0.0
    matrix, vector = adjacency(graph.source, graph.target, len(labels)), np.ones(len(labels))
    for _ in range(_MAX_POWER_STEPS // _STEPS_AT_ONCE):
        check_deadline()
        for _ in range(_STEPS_AT_ONCE):
            vector = matrix @ vector + vector / 2  # the shift makes a periodic part converge too
            vector = vector / np.bincount(labels, vector)[labels] + 1e-300
        ratios, least = matrix @ vector / vector, np.full(labels.max() + 1, np.inf)
        np.minimum.at(least, labels, ratios)
        if ratios.max() <= least.max() * (1 + 1e-10):
            break
    best = labels == least.argmax()
    return with_relations(graph, best[graph.source]), vector[best], float(least.max())


def growth(graph: CoveringGraph, weights: Floats) -> float:
    """The greatest double r with A w >= r w, in exact arithmetic, for the matrix A of the relations and w > 0."""
    ratios = [weight.as_integer_ratio() for weight in weights.tolist()]
    common = max(denominator for _, denominator in ratios)  # all are powers of 2
    whole = [numerator * (common // denominator) for numerator, denominator in ratios]
    assert min(whole) > 0
    sums = [0] * len(whole)
    for source, target in zip(graph.source.tolist(), graph.target.tolist(), strict=True):
        sums[source] += whole[target]
    least = min(map(Fraction, sums, whole))
    return float(least) if float(least) <= least else math.nextafter(float(least), 0)


def log_down(number: float, divisor: int = 1) -> float:
    return max(0.0, (np.log(Interval(number)) / divisor).lo)


def rounded_down(bound: float) -> str:
    return str(Decimal(bound).quantize(Decimal("1e-6"), ROUND_FLOOR)) if bound else "0"
