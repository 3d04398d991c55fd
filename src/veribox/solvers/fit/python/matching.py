"""Whether a formula of a row, with that row's data put in, is the formula that was traced on those data.

They must have the same operations and tests, so that they agree for all parameters. Only their numbers may differ,
by rounding, since Python has computed in floats whatever depends on the data alone.
"""

import math
from collections.abc import Mapping

from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.graph import ZERO, Node, is_real_power, make, ordered, real_power
from veribox.frontends.python.ranges import Ends, Ranges

_ROUNDING = 1e-14
_MAX_FACTORS = 64
_PRODUCTS, _SUMS = ("mul", "neg"), ("add", "sub")


def _rebuilt(node: Node, args: tuple[Node, ...]) -> Node:
    if args == node.args:
        return node
    if node.op == "pow":  # an exponent that has become an integer must not widen the domain
        return real_power(*args) if is_real_power(node) else make("pow", *args)
    return build.operation(node.op, *args)


def _keeps_domain(ranges: Ranges, base: Node, exponent: Node) -> bool:
    """Whether Python's power has no more values within the bounds than one with a varying exponent."""
    if exponent.op != "rational" or exponent.value.denominator != 1:
        return True
    return (least := ranges.of(base)[0]) > 0 or (least == 0 and exponent.value > 0)


def specialized(formula: Node, data: Mapping[Node, Node], ranges: Ranges, whole: set[Node]) -> Node:
    """With constants for its parts in `data`. A whole exponent allows any base only if it is among `whole`."""
    result = dict(data)
    for node in ordered([formula], lambda node: node not in data):
        if node in result:
            continue
        args = tuple(result[arg] for arg in node.args)
        if node.op == "pow" and node.args[1] in data:
            is_free = (node.args[1] in whole and not is_real_power(node)) or _keeps_domain(ranges, *args)
            result[node] = build.power(*args) if is_free else real_power(*args)
        else:
            result[node] = _rebuilt(node, args)
    return result[formula]


def _without_zeros(formula: Node, ranges: Ranges) -> Node:
    """Where a datum is 0, floats may have dropped a term, as the imaginary part of a complex number."""
    result: dict[Node, Node] = {}
    for node in ordered([formula]):
        args = tuple(result[arg] for arg in node.args)
        is_zero = (node.op == "mul" and ZERO in args) or (node.op == "div" and args[0] is ZERO)
        is_zero |= node.is_constant and not node.is_claim and constant_range(node) == (0, 0)
        result[node] = ZERO if is_zero and ranges.is_defined(node) else _taken(_rebuilt(node, args), ranges)
    return result[formula]


def _taken(node: Node, ranges: Ranges) -> Node:
    """The branch that the bounds leave."""
    while node.op == "where" and not node.is_constant:
        if (verdict := ranges.verdict(test := node.args[0])) is None or not ranges.is_defined(test):
            break
        node = node.args[1 if verdict else 2]
    return node


def _factors(product: Node, ranges: Ranges) -> tuple[Ends, list[Node]]:
    """About the range of its numbers' product, and the other factors."""
    ends, found, stack = (1.0, 1.0), list[Node](), [product]
    while stack:
        node = _taken(stack.pop(), ranges)
        if node.is_constant:
            corners = [a * b for a in ends for b in constant_range(node)]
            ends = min(corners), max(corners)
        elif node.op in _PRODUCTS and len(found) < _MAX_FACTORS:
            ends = (-ends[1], -ends[0]) if node.op == "neg" else ends
            stack += node.args
        else:
            found.append(node)
    return ends, found


def _overlap(a: Ends, b: Ends) -> bool:
    slack = _ROUNDING * max(map(abs, a))
    return all(map(math.isfinite, a + b)) and a[0] - slack <= b[1] and b[0] <= a[1] + slack


def _terms(node: Node) -> tuple[Node, Node]:
    return node.args[0], node.args[1] if node.op == "add" else build.neg(node.args[1])


def _match(first: Node, second: Node, ranges: Ranges) -> bool:
    stack, seen = [(first, second)], set()
    while stack:
        a, b = (_taken(node, ranges) for node in stack.pop())
        if a is b or (a, b) in seen:
            continue
        seen.add((a, b))
        if a.is_constant or b.is_constant or a.op in _PRODUCTS or b.op in _PRODUCTS:
            (a_number, a_parts), (b_number, b_parts) = _factors(a, ranges), _factors(b, ranges)
            if not _overlap(a_number, b_number) or len(a_parts) != len(b_parts):
                return False
            stack += zip(a_parts, b_parts, strict=True)
        elif a.op in _SUMS and b.op in _SUMS:
            stack += zip(_terms(a), _terms(b), strict=True)
        elif (a.op, a.value, len(a.args)) == (b.op, b.value, len(b.args)):
            stack += zip(a.args, b.args, strict=True)
        else:
            return False
    return True


def are_alike(first: Node, second: Node, ranges: Ranges) -> bool:
    """True only if they are one function within the bounds, but for the rounding of their numbers."""
    return _match(first, second, ranges) or _match(
        _without_zeros(first, ranges), _without_zeros(second, ranges), ranges
    )
