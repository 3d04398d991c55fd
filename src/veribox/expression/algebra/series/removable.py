"""Finite enclosures of quotients such as sin(u)/u, whose two sides vanish together.

The factors that vanish at one place are paired, and their quotient is expanded there. It stays undefined
at that place.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

from veribox.expression import build
from veribox.expression.algebra.series.centres import about, approach
from veribox.expression.algebra.series.expansion import Expansion
from veribox.expression.algebra.series.taylor import ARGUMENT, on_set
from veribox.expression.constants import constant_range
from veribox.expression.graph import ONE, ZERO, Node, make, nodes_of, ordered

_MAX_ORDER = 7
_MAX_FACTORS = 8
_MAX_NODES = 40  # of a factor, above its argument


def _factors(product: Node) -> list[Node]:
    factors = [product]
    while len(factors) < _MAX_FACTORS and (node := next((f for f in factors if f.op == "mul"), None)):
        factors.remove(node)
        factors += node.args
    return factors


def _product(factors: list[Node]) -> Node:
    return reduce(build.mul, factors, ONE)


def _base(factor: Node) -> Node:
    while factor.op in ("neg", "sqr", "pown"):
        factor = factor.args[0]
    return factor


def _inputs(factor: Node, argument: Node | None = None) -> set[Node]:
    """What a factor depends on, if `argument` counts as a variable; nothing if the factor is too large."""
    entered = 0

    def enter(node: Node) -> bool:
        nonlocal entered
        entered += 1
        return entered <= _MAX_NODES and node is not argument and not node.is_constant

    inputs = {node for node in ordered([factor], enter) if node is argument or node.op == "variable"}
    return inputs if entered <= _MAX_NODES else set()


def _vanishes(function: Node, argument: Node, place: Node) -> bool:
    return constant_range(build.substitute([function], {argument: place})[0]) == (0.0, 0.0)


@lru_cache(maxsize=256)
def _order_of_zero(function: Node, place: Node) -> int:
    for order in (2, 4, _MAX_ORDER):
        if terms := Expansion(ARGUMENT, {ARGUMENT: approach(place, 1)}, order).of(function).terms:
            return min(max(math.ceil(terms[0][0].power), 1), _MAX_ORDER)
    return 1


@lru_cache(maxsize=256)
def _expanded(p: Node, q: Node, place: Node) -> Node:
    """Holds the values of p/q, in `ARGUMENT`. The lowest order that serves is the best on a wide box."""
    order = max(_order_of_zero(p, place), _order_of_zero(q, place))
    return about(make("div", p, q), ARGUMENT, place, [order])


def _regrouped(above: list[Node], below: list[Node]) -> Node | None:
    """The quotient of two products, with the factors that vanish together paired; None if there are none."""
    trials = [(_base(factor), ZERO) for factor in below + above if not factor.is_constant]
    trials += [(x, place) for xs in map(_inputs, below) if len(xs) == 1 for x in xs for place in (ZERO, ONE)]
    for argument, place in dict.fromkeys(trials):
        p = [factor for factor in above if _inputs(factor, argument) == {argument}]
        q = [factor for factor in below if p and _inputs(factor, argument) == {argument}]
        if q and all(_vanishes(_product(side), argument, place) for side in (q, p)):
            rest = [f for f in above if f not in p], [f for f in below if f not in q]
            others = _regrouped(*rest) or make("div", *map(_product, rest))
            top, bottom = _product(p), _product(q)
            series = _expanded(on_set(top, ARGUMENT, argument), on_set(bottom, ARGUMENT, argument), place)
            return make("mul", make("intersect", make("div", top, bottom), on_set(series, argument)), others)
    return None


def tightened(formula: Node) -> Node:
    """A node for the tape alone: its enclosures hold the formula's values, and are no wider."""
    return tightened_nodes(nodes_of(formula)).get(formula, formula)


def tightened_nodes(nodes: Sequence[Node]) -> dict[Node, Node]:
    """`tightened` for all these nodes, which have their operands before them; empty if none would change."""
    quotients = [n for n in nodes if n.op == "div" and not any(side.is_constant for side in n.args)]
    alternatives = {node: other for node in quotients if (other := _regrouped(*map(_factors, node.args)))}
    if not alternatives:
        return {}
    new: dict[Node, Node] = {}
    for node in nodes:
        new[node] = node if node.is_constant or not node.args else make(node.op, *(new[a] for a in node.args))
        if node in alternatives:
            new[node] = make("intersect", new[node], alternatives[node])
    return new
