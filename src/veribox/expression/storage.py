"""Graphs as flat lists of plain data, for JSON and for other processes; depth is no obstacle."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from veribox.expression.graph import Node, interval, make, ordered, rational, variable


def flatten(roots: Sequence[Node]) -> tuple[list[list[Any]], list[int]]:
    """One row per node, operands first, and the rows of the roots. Equal graphs give equal rows."""
    position: dict[Node, int] = {}
    rows: list[list[Any]] = []
    for node in ordered(roots):
        position[node] = len(rows)
        if node.op == "variable":
            rows.append([node.op, node.value])
        elif node.op == "rational":
            rows.append([node.op, hex(node.value.numerator), hex(node.value.denominator)])
        elif node.op == "interval":
            rows.append([node.op, *(float(end).hex() for end in node.value)])
        else:
            rows.append([node.op, *(position[arg] for arg in node.args)])
    return rows, [position[root] for root in roots]


def restore(rows: Sequence[Sequence[Any]]) -> Node:
    """The last node of rows that `flatten` made."""
    nodes: list[Node] = []
    for op, *fields in rows:
        if op == "variable":
            nodes.append(variable(*fields))
        elif op == "rational":
            nodes.append(rational(Fraction(*(int(field, 16) for field in fields))))
        elif op == "interval":
            nodes.append(interval(*map(float.fromhex, fields)))
        else:
            nodes.append(make(op, *(nodes[field] for field in fields)))
    return nodes[-1]
