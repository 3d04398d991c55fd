"""The expression graph: immutable nodes, shared wherever they are equal.

A node is a *formula* (a real number at each point where it is defined) or a *claim* (a truth value).
Build them with `veribox.expression.build`; `make` itself never simplifies.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import ref

from veribox.stopwatch import check_deadline

COMPARISONS = frozenset({"lt", "le", "eq", "ne"})
CLAIMS = COMPARISONS | {"and", "or", "true", "false"}

ROUNDED = "rounded"  # how the identity of a constant starts if it stands for a rounded number
NONE_CERTAIN = (math.inf, -math.inf)  # the `attained` of a range that may be wider than its values


class Ends(tuple[float, float]):
    """The `value` of an interval constant: the doubles around it, with what else is known of the number."""

    identity: str  # equal for one number, in every process
    attained: tuple[float, float] | None  # it is a parameter that takes all these values; None: one number

    @property
    def double(self) -> float | None:
        """The float that it was made of, if it stands for the numbers that round to one."""
        return math.nextafter(self[0], math.inf) if self.identity == ROUNDED else None


class _Mark(NamedTuple):
    """What the rows of `flatten` leave out of a node."""

    identity: str
    attained: tuple[float, float] | None


class Node:
    """One operation and its operands. Equal nodes are the same object, so `is` compares formulas.

    Leaves are ``variable`` (`value` is its index), ``rational`` (a Fraction), ``pi``, ``interval`` (one
    unknown number between two doubles), ``true`` and ``false``. Every other `op` is ``and``, ``or`` or
    the name of a lane operation. A claim has no ``not``: negation is pushed into its comparisons.
    """

    __slots__ = ("__weakref__", "args", "below", "ends", "is_constant", "last_variable", "op", "value")

    def __init__(self, op: str, args: "tuple[Node, ...]" = (), value: Any = None) -> None:
        self.op = op
        self.args = args
        self.value = value
        last = value if op == "variable" else -1
        for arg in args:
            if arg.last_variable > last:
                last = arg.last_variable
        self.last_variable: int = last  # the highest index that it depends on; -1 for a constant
        self.is_constant: bool = last < 0
        self.ends: tuple[float, float] | None = None  # of a constant, once `constant_range` has enclosed it
        self.below: tuple[Node, ...] | None = None  # its order, once `nodes_of` has found it

    @property
    def is_claim(self) -> bool:
        return self.op in CLAIMS

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle flat, so that depth is no obstacle and sharing is restored, also with other pickles."""
        nodes = enumerate(ordered([self]))
        marks = {k: _Mark(n.value.identity, n.value.attained) for k, n in nodes if n.op == "interval"}
        return restore, (flatten([self])[0], marks)

    def __repr__(self) -> str:
        return f"<Node {self.op}>" if self.value is None else f"<Node {self.op} {self.value}>"


class _Entry(ref[Node]):
    __slots__ = ("key",)
    key: tuple[object, ...]


# A WeakValueDictionary would do, at three times the cost; and making nodes is most of every set-up.
_shared: dict[tuple[object, ...], _Entry] = {}
_dead: list[_Entry] = []  # entries whose node is gone; they leave the table only under the lock
_bury = _dead.append
_sharing = threading.Lock()  # two nodes for one variable would each get only a part of its derivative


def _share(key: tuple[object, ...], node: Node) -> Node:
    check_deadline()  # every long set-up makes nodes
    entry = _Entry(node, _bury)
    entry.key = key
    with _sharing:
        known = _shared.setdefault(key, entry)
        if known is not entry:
            if (other := known()) is not None:
                return other
            _shared[key] = entry
    if len(_dead) > 64:
        _tidy()
    return node


def _tidy() -> None:
    with _sharing:
        while _dead:
            entry = _dead.pop()
            if _shared.get(entry.key) is entry:
                del _shared[entry.key]


def make(op: str, *args: Node) -> Node:
    """The node for exactly this operation on these operands."""
    # Keys hold ids, not nodes: while the node of an entry lives, it keeps its operands alive.
    key = (op, id(args[0]), id(args[1])) if len(args) == 2 else (op, *map(id, args))
    entry = _shared.get(key)
    return (entry and entry()) or _share(key, Node(op, args))


def unshared(op: str, *args: Node) -> Node:
    """Quicker than `make`, for a node that goes straight onto a tape and is never compared with another."""
    return Node(op, args)


def _known(key: tuple[object, ...]) -> Node | None:
    entry = _shared.get(key)
    return entry() if entry else None


def _leaf(op: str, value: object, *identity: object) -> Node:
    key = (op, *identity)
    return _known(key) or _share(key, Node(op, (), value))


def variable(index: int) -> Node:
    key = ("variable", index)
    return _known(key) or _share(key, Node("variable", (), index))


def ratio(numerator: int, denominator: int) -> Node:
    """The rational of two integers, the second positive."""
    if denominator != 1 and (common := math.gcd(numerator, denominator)) != 1:
        numerator, denominator = numerator // common, denominator // common
    key = ("rational", numerator, denominator)
    return _known(key) or _share(key, Node("rational", (), Fraction(numerator, denominator)))


def rational(value: Fraction | int) -> Node:
    if type(value) is int:
        return ratio(value, 1)
    exact = value if type(value) is Fraction else Fraction(value)
    key = ("rational", *exact.as_integer_ratio())
    return _known(key) or _share(key, Node("rational", (), exact))


def interval(
    lo: float, hi: float, identity: str = "", attained: tuple[float, float] | None = NONE_CERTAIN
) -> Node:
    """One unknown number in [lo, hi]. Without an `identity`, each call gives another number."""
    ends = Ends((lo, hi))
    ends.identity, ends.attained = identity or os.urandom(16).hex(), attained
    return _leaf("interval", ends, lo, hi, ends.identity)


def rounded(lo: float, hi: float) -> Node:
    """The number that the float between `lo` and `hi` was meant to be; equal floats mean the same number."""
    return interval(lo, hi, ROUNDED, None)


def real_power(base: Node, exponent: Node) -> Node:
    """A ``pow`` that stays undefined for a negative base even if its exponent has integer variables."""
    if exponent.is_constant:
        return make("pow", base, exponent)
    key = ("realpow", id(base), id(exponent))
    return _known(key) or _share(key, Node("pow", (base, exponent), "real"))


def is_real_power(node: Node) -> bool:
    return node.op == "pow" and node.value is not None


ZERO, ONE, MINUS_ONE = rational(0), rational(1), rational(-1)
PI, TRUE, FALSE = make("pi"), make("true"), make("false")


def ordered(roots: Iterable[Node], enter: Callable[[Node], bool] | None = None) -> list[Node]:
    """Every node under `roots` once, operands first; a node that `enter` refuses is listed as a leaf."""
    order: list[Node] = []
    stack: list[Any] = list(roots)[::-1]
    if enter is varies and stack and stack[-1].below:
        order += stack[-1].below
    seen = set(order)
    while stack:
        node = stack.pop()
        if node is None:  # the operands of the node below are done
            order.append(stack.pop())
            continue
        while node not in seen:  # down the first operands; the others wait on the stack
            seen.add(node)
            args = node.args
            if not (args and (enter is None or (not node.is_constant if enter is varies else enter(node)))):
                order.append(node)
                break
            stack.append(node)
            stack.append(None)
            if len(args) == 2:
                stack.append(args[1])
            elif len(args) > 2:
                stack += args[:0:-1]
            node = args[0]
    return order


def varies(node: Node) -> bool:
    """As `enter`, it makes leaves of the constants."""
    return not node.is_constant


def nodes_of(formula: Node) -> tuple[Node, ...]:
    """`ordered([formula], varies)`, kept for the next caller. For whole formulas: it would be large on every part."""
    if formula.below is None:
        formula.below = tuple(
            ordered([formula], varies)[:-1]
        )  # without itself, so that graphs have no cycles
    return (*formula.below, formula)


def variables_of(*roots: Node) -> list[int]:
    """The indices of the variables that occur, ascending."""
    return sorted([node.value for node in ordered(roots, varies) if node.op == "variable"])


def flatten(roots: Sequence[Node]) -> tuple[list[list[Any]], list[int]]:
    """One row per node, operands first, and the rows of the roots. Equal graphs give equal rows.

    They tell interval constants apart only within these roots.
    """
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
            op = "realpow" if is_real_power(node) else node.op
            rows.append([op, *(position[arg] for arg in node.args)])
    return rows, [position[root] for root in roots]


def restore(rows: Sequence[Sequence[Any]], marks: Mapping[int, _Mark] | None = None) -> Node:
    """The last node of rows that `flatten` made."""
    nodes: list[Node] = []
    for op, *fields in rows:
        if op == "variable":
            nodes.append(variable(*fields))
        elif op == "rational":
            nodes.append(rational(Fraction(*(int(field, 16) for field in fields))))
        elif op == "interval":
            lo, hi = map(float.fromhex, fields)
            nodes.append(interval(lo, hi, *(marks[len(nodes)] if marks else _Mark("", NONE_CERTAIN))))
        elif op == "realpow":
            nodes.append(real_power(*(nodes[field] for field in fields)))
        else:
            nodes.append(make(op, *(nodes[field] for field in fields)))
    return nodes[-1]
