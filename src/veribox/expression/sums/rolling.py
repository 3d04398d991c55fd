"""Finding the table in a sum that was written out term by term."""

from collections.abc import Sequence

import numpy as np

from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.functions import PRIMITIVES
from veribox.expression.graph import ONE, ZERO, Node, make, nodes_of, ordered, variable, variables_of
from veribox.expression.regularity import defined, has_kinks
from veribox.expression.sums.terms import DataSum, Group, Loss

_MAX_DEPTH = 200  # of one term
_MAX_REPEATS = 20  # how much larger the terms may be apart than together, as in a recurrence


def _is_number(node: Node) -> bool:
    """Whether it is a constant that is certainly defined."""
    return node.is_constant and not node.is_claim and (not node.args or constant_range(defined(node))[0] == 1)


def _sign(number: Node) -> int:
    lo, hi = constant_range(number)
    return (lo > 0) - (hi < 0)


def addends(formula: Node, most: int) -> list[tuple[Node, Node]] | None:
    """Pairs of a number and a term whose products add up to the formula; None if there are over `most`."""
    found, stack = [], [(ONE, formula)]
    while stack:
        factor, node = stack.pop()
        op, args = "constant" if node.is_constant else node.op, node.args
        if op in ("add", "sub"):
            stack += [(factor if op == "add" else build.neg(factor), args[1]), (factor, args[0])]
        elif op == "neg":
            stack.append((build.neg(factor), args[0]))
        elif op == "mul" and (_is_number(args[0]) or _is_number(args[1])):
            number, rest = args if _is_number(args[0]) else args[::-1]
            stack.append((build.mul(factor, number), rest))
        elif op == "div" and _is_number(args[1]) and _sign(args[1]):
            stack.append((build.div(factor, args[1]), args[0]))
        else:
            found.append((factor, node))
            if len(found) > most:
                return None
    return found


def _common_loss(terms: Sequence[tuple[Node, Node]]) -> tuple[Loss, Node, list[Node]]:
    """The loss, the scale, and the value of each row."""
    factors, ops = {factor for factor, _ in terms}, {term.op for _, term in terms}
    signs, first = set(map(_sign, factors)), terms[0][0]
    if ops in ({"sqr"}, {"abs"}) and signs == {1}:
        loss = Loss("squares" if ops == {"sqr"} else "absolute")
        if len(factors) == 1:
            return loss, first, [term.args[0] for _, term in terms]
        weights = {factor: make("sqrt", factor) if ops == {"sqr"} else factor for factor in factors}
        return loss, ONE, [make("mul", weights[factor], term.args[0]) for factor, term in terms]
    return Loss("plain"), ONE, [make("mul", factor, term) for factor, term in terms]


def written_order(node: Node) -> Node | None:
    """A degree, order or branch: derivatives and domains read it from the graph, so it cannot be a column."""
    has_one = node.op == "pown" or (node.op in PRIMITIVES and PRIMITIVES[node.op].order)
    return node.args[-1] if has_one else None


def by_shape(values: Sequence[Node], most: int) -> list[list[Node]] | None:
    """The values in groups that differ only in their numbers; None if that is no saving."""
    shapes: dict[object, int] = {}
    shape_of: dict[Node, int] = {}
    depth: dict[Node, int] = {}
    for node in ordered(values, lambda node: not node.is_constant):
        key: object = node
        depth[node] = 0
        if _is_number(node):
            key = "number"
        elif node.args and not node.is_constant:
            key = (node.op, written_order(node), *(shape_of[arg] for arg in node.args))
            depth[node] = 1 + max(depth[arg] for arg in node.args)
        shape_of[node] = shapes.setdefault(key, len(shapes))
    groups: dict[int, list[Node]] = {}
    for value in values:
        groups.setdefault(shape_of[value], []).append(value)
    if len(groups) > most or max(depth.values()) > _MAX_DEPTH:
        return None
    sizes = (
        len(rows) * len(ordered(rows[:1], lambda node: not node.is_constant)) for rows in groups.values()
    )
    return list(groups.values()) if sum(sizes) <= _MAX_REPEATS * len(shape_of) else None


def merged_rows(rows: Sequence[Node], dimension: int) -> tuple[Node, list[tuple[Node, ...]]]:
    """Walk rows of one shape in step; where their numbers differ there is a column."""
    columns: list[tuple[Node, ...]] = []
    known: dict[tuple[Node, ...], Node] = {}

    def merged(nodes: tuple[Node, ...]) -> Node:
        first = nodes[0]
        if nodes.count(first) == len(nodes):
            return first
        if nodes not in known:
            if first.is_constant:
                known[nodes] = variable(dimension + len(columns))
                columns.append(nodes)
            else:
                known[nodes] = make(first.op, *map(merged, zip(*(node.args for node in nodes), strict=True)))
        return known[nodes]

    return merged(tuple(rows)), columns


def _group(rows: Sequence[Node], dimension: int) -> Group:
    formula, columns = merged_rows(rows, dimension)
    ranges = [[*map(constant_range, nodes)] for nodes in columns]
    ends = np.array(ranges, dtype=np.float64).reshape(len(columns), len(rows), 2)
    return Group(formula, ends[:, :, 0].copy(), ends[:, :, 1].copy())


def grouped(values: Sequence[Node], dimension: int) -> tuple[Group, ...]:
    """Any formulas as the rows of groups, each of its own if they have too little in common."""
    groups = by_shape(values, len(values)) or [[value] for value in values]
    return tuple(_group(rows, dimension) for rows in groups)


def _falls_apart(terms: Sequence[Node]) -> bool:
    """Whether some of the terms share no variable with the others, and so are better solved on their own."""
    parts: list[set[int]] = []
    for term in terms:
        own = {*variables_of(term)}
        parts = [part for part in parts if not part & own] + [
            own.union(*(part for part in parts if part & own))
        ]
    return len(parts) > 1


def rolled_up(formula: Node, dimension: int) -> DataSum | None:
    """The formula as a sum over data, if it has many more terms than parameters and kinds of terms.

    It is the same function with the same domain: only sums are reordered, and numbers multiplied out.
    """
    root = formula.op == "sqrt"
    inner = formula.args[0] if root else formula
    if inner.op not in ("add", "sub", "neg", "mul", "div"):
        return None
    parts = addends(inner, most=2 * len(nodes_of(inner)))
    terms = [(factor, term) for factor, term in parts or () if not term.is_constant]
    if parts is None or len(terms) < max(12, 3 * dimension):
        return None
    offset = build.total(build.mul(factor, term) for factor, term in parts if term.is_constant)
    loss, scale, values = _common_loss(terms)
    if not _is_number(offset) or (root and (offset is not ZERO or loss.kind == "plain")):
        return None
    if loss.kind == "squares" and any(term.args[0].op in ("max", "min") for _, term in terms):
        return None  # a squared hinge has a gradient where its row has a kink, which the plain search uses
    if loss.kind != "plain" and has_kinks(values):  # the bounds over data linearize each residual
        return None
    # Squares gain from their own bounds, however they are grouped. Other sums need long columns to gain.
    most = max(100 * (loss.kind == "squares" and dimension <= 10), len(values) // 8)
    if loss.kind == "plain":
        most = min(len(values) // 25, 4 * dimension + 8)
    groups = by_shape(values, most)
    if groups is None or _falls_apart([rows[0] for rows in groups]):
        return None
    return DataSum(tuple(_group(rows, dimension) for rows in groups), dimension, loss, scale, offset, root)
