"""Sensor-network localization by iterated multilateration (Pál 2010, section 3.4).

Each step is verified: a node is put at the global minimizer of its squared range errors, so it never falls
into a local minimum. The whole is not: a step takes the earlier estimates as exact.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from veribox.engine.boxes import Floats
from veribox.engine.options import check_number
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import Node, make, variable
from veribox.frontends.bounds import read_bounds
from veribox.messages import located, quoted
from veribox.solvers.optimize import OptimizeResult, minimize
from veribox.solvers.optimize.method import Method

__all__ = ["Localization", "Network", "locate", "random_network"]

_FEW_REFERENCES = 32  # up to here, setting up the bounds for sums over data takes longer than a plain search
_PLAIN = Method.named("default", structure=False)


@dataclass(frozen=True, eq=False, repr=False)
class Localization:
    """Where the nodes were put.

    Attributes
    ----------
    positions : dict
        A point for each anchor and each node that was located.
    fits : dict
        For each located node, in the order of the steps, the `OptimizeResult` of its multilateration.
    unlocated : tuple
        The nodes that never had enough located neighbours, or whose turn had not come at Ctrl-C.
    """

    positions: dict[Hashable, Floats]
    fits: dict[Hashable, OptimizeResult]
    unlocated: tuple[Hashable, ...]

    @property
    def ambiguous(self) -> tuple[Hashable, ...]:
        """The nodes whose best fit was not narrowed to one place, as when the references lie on a line."""
        return tuple(
            node
            for node, fit in self.fits.items()
            if not fit.success or len(fit.solutions) > 1 or not fit.solutions[0].unique
        )

    def __repr__(self) -> str:
        counts = f"{len(self.fits)} located, {len(self.ambiguous)} of them ambiguous"
        return f"<Localization: {counts}; {len(self.unlocated)} not located>"


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simulated network, whose nodes are the row numbers of `truth`.

    Attributes
    ----------
    truth : ndarray of shape (nodes, 2)
    anchors, distances : dict
        As `locate` takes them.
    radius : float
    """

    truth: Floats
    anchors: dict[int, Floats]
    distances: dict[tuple[int, int], float]
    radius: float

    def error(self, localization: Localization) -> float:
        """The mean squared error of the located nodes, in percent of the squared radius; NaN if none is."""
        errors = [
            math.dist(localization.positions[node], point) ** 2
            for node, point in enumerate(self.truth)
            if node in localization.fits
        ]
        return 100 * sum(errors) / len(errors) / self.radius**2 if errors else math.nan


def random_network(
    nodes: int = 200, anchors: int = 20, radius: float = 0.2, noise: float = 0.0, seed: int | None = None
) -> Network:
    """Scatter nodes over the unit square, and measure the distances of the pairs within `radius`.

    Each distance is multiplied by ``1 + noise * z``, with a standard normal z, and cut off at zero.

    Examples
    --------
    >>> len(random_network(50, anchors=5, seed=0).anchors)
    5
    """
    from scipy.spatial import KDTree

    check_number("nodes", nodes, least=1, most=10_000, whole=True)
    check_number("anchors", anchors, most=nodes, whole=True)
    check_number("radius", radius, least=1e-9)
    check_number("noise", noise, most=1)
    random = np.random.default_rng(seed)
    truth = random.random((nodes, 2))
    pairs = sorted(KDTree(truth).query_pairs(radius))
    factors = np.maximum(1 + noise * random.standard_normal(len(pairs)), 0).tolist()
    distances = {(i, j): math.dist(truth[i], truth[j]) * f for (i, j), f in zip(pairs, factors, strict=True)}
    return Network(truth, dict(enumerate(truth[:anchors].copy())), distances, radius)


def _neighbours(distances: Mapping[Any, float]) -> dict[Hashable, dict[Hashable, float]]:
    neighbours: dict[Hashable, dict[Hashable, float]] = {}
    for pair, distance in distances.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"a distance belongs to a pair of different nodes, not to {quoted(repr(pair))}")
        check_number(f"the distance {quoted(repr(pair))}", distance, most=1e150)
        for node, other in (pair, pair[::-1]):
            known = neighbours.setdefault(node, {})
            known[other] = (known.get(other, distance) + distance) / 2
    return neighbours


def _squared_errors(centres: list[Floats], ranges: list[float]) -> Node:
    """Built directly: tracing a function, and checking the trace, would take a third of each step."""

    def squared_gap(node: Node, number: float) -> Node:
        return make("sqr", build.sub(node, build.number(float(number))))

    squares = (build.total(squared_gap(variable(k), c) for k, c in enumerate(centre)) for centre in centres)
    return build.total(squared_gap(make("sqrt", s), r) for s, r in zip(squares, ranges, strict=True))


def _next_node(waiting: dict[Hashable, list[Hashable]], references: int | None) -> Hashable:
    """The node with the most usable neighbours. The others before it go to the back, so turns go round."""
    node = max(waiting, key=lambda node: len(waiting[node][:references]))
    while (first := next(iter(waiting))) != node:
        waiting[first] = waiting.pop(first)
    return node


def locate(
    anchors: Mapping[Any, Any],
    distances: Mapping[Any, float],
    bounds: Any = ((0, 1), (0, 1)),
    *,
    references: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Localization:
    """Locate one node after another, always one with the most usable neighbours that are located already.

    A node needs one such neighbour more than there are dimensions.

    Parameters
    ----------
    anchors : dict
        The known positions. Anything hashable names a node.
    distances : dict
        The measured distance for each pair of neighbours. If both orders are given, their mean counts.
    bounds : sequence of pairs
        The region that holds the nodes, in any dimension.
    references : int, optional
        Use at most this many of the located neighbours, drawn at random with `seed`. By default all count.
    **options
        Keywords of `veribox.minimize`, for each step.

    Examples
    --------
    >>> anchors = {"a": (0, 0), "b": (6, 0), "c": (0, 8)}
    >>> found = locate(anchors, {(name, "p"): 5 for name in anchors}, [(0, 10), (0, 10)])
    >>> found.positions["p"].round(6)
    array([3., 4.])
    """
    if not isinstance(anchors, Mapping) or not isinstance(distances, Mapping):
        raise InputError("give the anchors as a dict of positions, and the distances as a dict by pairs")
    domain, scope = read_bounds(bounds, open_ends=True)
    if references is not None:
        check_number("references", references, least=len(domain) + 1, whole=True)
    positions = {}
    for node, position in anchors.items():
        with located(f"the anchor {quoted(str(node))}"):
            positions[node] = scope.point(position)
    neighbours, random = _neighbours(distances), np.random.default_rng(seed)
    waiting = {
        node: [other for other in others if other in positions]
        for node, others in neighbours.items()
        if node not in positions
    }
    fits = {}
    while waiting:
        node = _next_node(waiting, references)
        if len(known := waiting[node]) <= len(domain):
            break
        chosen = [known[k] for k in random.permutation(len(known))[:references]] if references else known
        errors = _squared_errors([positions[k] for k in chosen], [neighbours[node][k] for k in chosen])
        defaults: dict[str, Any] = {"method": _PLAIN} if len(chosen) <= _FEW_REFERENCES else {}
        fit = minimize(errors, domain, **defaults | options)
        if fit._interrupted:  # the solver took the signal, but it is meant for the whole loop
            break
        if fit.x is None:
            raise InputError(f"no position was found for {quoted(str(node))}: {fit.message}")
        positions[node], fits[node] = fit.x, fit
        del waiting[node]
        for other in neighbours[node].keys() & waiting.keys():
            waiting[other].append(node)
    return Localization(positions, fits, tuple(waiting))
