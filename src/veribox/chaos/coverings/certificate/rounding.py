"""Cutting the numbers of a graph to the digits that its certificate needs."""

from itertools import islice, product

import numpy as np

from veribox.certificates.search.batch import as_arrays, as_sides, outer_ends
from veribox.chaos.coverings.graph import CoveringGraph, with_relations
from veribox.checker.doubles import Ranges
from veribox.checker.entropy import SIDES, Relation
from veribox.checker.rules import Reason, gap
from veribox.engine.boxes import Floats

_SAMPLE, _MAX_CORNERS = 300, 8  # relations, and corners of the parameters' box
_KEPT = 0.8  # of every margin


def root_boxes(statement: Relation, graph: CoveringGraph) -> tuple[Floats, Floats]:
    """For each relation, the two corners of the box on which the checker starts."""
    ends, charts, ones = (
        np.column_stack([graph.start, graph.end]),
        graph.charts,
        np.ones((len(graph.start), 1)),
    )
    fixed = np.hstack([ends, charts[graph.source], charts[graph.target]])
    first, last = (ones * corner[: -len(SIDES)] for corner in outer_ends(statement))
    return (
        np.column_stack([first, ends.min(axis=1), -ones, fixed]),
        np.column_stack([last, ends.max(axis=1), ones, fixed]),
    )


def _margins(statement: Relation, graph: CoveringGraph, dimension: int) -> Floats:
    """By how much each comparison holds, at some points of each piece."""
    (lo, hi), u, table = root_boxes(statement, graph), len(statement.box) - len(SIDES), statement.table
    corners = islice(product((0, 1), repeat=u - dimension), _MAX_CORNERS)
    shares = np.array([(*corner, *place) for corner in corners for place in product((0, 0.5, 1), (0, 1))])
    shares = np.pad(shares, ((0, 0), (dimension, lo.shape[1] - u - 2)))
    points = (lo + shares[:, None] * (hi - lo)).reshape(-1, lo.shape[1]).T.copy()
    gaps = [gap(table, Reason("n", comparison, True))[0] for comparison in table.comparisons[-4:]]
    return as_arrays(table.ranges(as_sides(Ranges(points, points)), *gaps), points.shape[1]).lo


def _to_decimals(numbers: Floats, places: Floats) -> Floats:
    rounded = map(round, numbers.ravel().tolist(), places.astype(np.int64).ravel().tolist())
    return np.reshape(list(rounded), numbers.shape) + 0.0


def _rounded(graph: CoveringGraph, scale: Floats, error: float) -> CoveringGraph:
    """No number moves a point by more than `error` times the scale. Pieces only shrink, so they stay disjoint."""
    length, thickness = (np.hypot(*(vector / scale).T)[:, None] for vector in (graph.along, graph.across))
    height, ones = 1 + abs(graph.bend).sum(axis=1, keepdims=True), np.ones_like(length)
    units = np.hstack([ones * scale, ones * scale, scale / height, np.ones_like(graph.bend) / thickness])
    charts = _to_decimals(graph.charts, np.ceil(-np.log10(np.clip(error * units, 1e-300, 1e300))))
    ends, inward = np.array([graph.start, graph.end]), np.sign(graph.end - graph.start) * [[1], [-1]]
    places = np.ceil(-np.log10(np.clip(error / length[graph.source, 0], 1e-300, 1))) * np.ones_like(ends)
    moved = _to_decimals(ends + inward * 10**-places / 2, places)
    ends = np.where((moved - ends) * inward > 0, moved, ends)
    return CoveringGraph.of(charts, np.column_stack([graph.source, graph.target, *ends]))


def with_few_digits(statement: Relation, graph: CoveringGraph, dimension: int) -> CoveringGraph:
    """Rounded as coarsely as a sample of the relations allows; the sets and relations keep their places."""
    scale = (abs(graph.along) + abs(graph.across)).max(axis=0)
    sample = with_relations(graph, np.arange(len(graph.start)) % (1 + len(graph.start) // _SAMPLE) == 0)
    with np.errstate(all="ignore"):
        wanted = _KEPT * _margins(statement, sample, dimension)
        for error in 10.0 ** -np.arange(2, 17):
            margins = _margins(statement, _rounded(sample, scale, error), dimension)
            if (margins >= wanted)[wanted > 0].all():
                return _rounded(graph, scale, error)
    return graph
