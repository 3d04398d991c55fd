"""Recognising the test of a cache: whether the present point is the one that was stored."""

import math
from collections.abc import Callable

from veribox.expression import build
from veribox.expression.graph import Node, ordered
from veribox.frontends.python.ranges import Ranges

_TOLERANCE = 1e-4  # for numbers of size 1 or more. That of np.allclose is a tenth of it


def _keeps_close(claim: Node, differences: list[Node], ranges: Ranges) -> bool:
    """Whether the claim fails if any one of the differences is more than tiny."""
    sizes = {x: min(1, *(max(map(abs, ranges.of(side))) for side in x.args)) for x in differences}
    sides = {side: (-size, size) for x, size in sizes.items() for side in x.args}
    return all(
        Ranges(None, sides | {x: ends}).verdict(claim) is False
        for x, size in sizes.items()
        for ends in ((_TOLERANCE * size, math.inf), (-math.inf, -_TOLERANCE * size))
    )


def equated(claim: Node, is_pair: Callable[[Node, Node], bool], ranges: Ranges) -> list[tuple[Node, Node]]:
    """The stored and the present values of which the claim says that they are equal, if it says nothing else."""
    pairs: list[tuple[Node, Node]] = []
    for part in build.conjuncts(claim):
        candidates = [part] if part.op == "eq" and part.args[1].op != "rational" else []
        candidates = candidates or [node for node in ordered([part]) if node.op == "sub"]
        found = {x: (a, b) for x in candidates for a, b in (x.args, x.args[::-1]) if is_pair(a, b)}
        if not found or not (part in found or _keeps_close(part, list(found), ranges)):
            return []
        pairs += found.values()
    return pairs
