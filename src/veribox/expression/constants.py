"""Enclosures of constant formulas."""

from collections.abc import Iterable
from fractions import Fraction
from math import inf, nextafter

import numpy as np

from veribox.arithmetic import PI, IntervalArray, apply, enclose
from veribox.expression.graph import Node, ordered

LANE_NAMES = {"and": "min", "or": "max"}  # truth values are the intervals [0, 0], [0, 1] and [1, 1]


def _around(value: Fraction) -> tuple[float, float]:
    """`enclose`, quicker for the numbers of most formulas: Python's division of integers rounds correctly."""
    numerator, denominator = value.as_integer_ratio()
    if (abs(numerator) | denominator).bit_length() > 500:
        return enclose(value)
    near = numerator / denominator
    top, bottom = near.as_integer_ratio()
    excess = top * denominator - numerator * bottom
    return nextafter(near, -inf) if excess > 0 else near, nextafter(near, inf) if excess < 0 else near


def _evaluate(node: Node) -> tuple[float, float]:
    match node.op:
        case "rational":
            return _around(node.value)
        case "interval":
            return node.value[0], node.value[1]
        case "pi":
            return PI.lo, PI.hi
        case "true" | "false":
            return (1.0, 1.0) if node.op == "true" else (0.0, 0.0)
    operands = (IntervalArray.unchecked(*np.array(arg.ends)[:, None]) for arg in node.args)
    result = apply(LANE_NAMES.get(node.op, node.op), *operands)
    return float(result.lo[0]), float(result.hi[0])


def constant_range(constant: Node) -> tuple[float, float]:
    """The ends of an enclosure; (inf, -inf) if the constant is certainly undefined."""
    if constant.ends is None:
        for node in ordered([constant], lambda node: node.ends is None)[:-1] if constant.args else ():
            node.ends = node.ends or _evaluate(node)
        constant.ends = _evaluate(constant)
    return constant.ends


def has_varying_constant(roots: Iterable[Node | None]) -> bool:
    """Whether an interval constant in them may be a range, however narrow: then no value of theirs is one number."""
    return any(node.op == "interval" and node.value.attained for node in ordered(filter(None, roots)))


def has_range(*roots: Node) -> bool:
    """Whether an interval constant in the formulas is wider than rounding explains."""
    ends = (node.value for node in ordered(roots) if node.op == "interval")
    return any(not hi - lo <= 1e-13 * min(abs(lo), abs(hi)) + 1e-300 for lo, hi in ends)
