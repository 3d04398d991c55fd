"""What must be known of a function before a formula may hold it."""

from collections.abc import Callable
from enum import IntEnum
from math import inf
from typing import Any, Literal, NamedTuple

from veribox.expression.build import compare
from veribox.expression.graph import TRUE, ZERO, Node, interval, unshared

NONNEGATIVE = interval(0.0, inf)


class Level(IntEnum):
    DEFINED = 0
    CONTINUOUS = 1  # as a function on the box
    LIPSCHITZ = 2  # on a neighbourhood of the box, so that kinks on its faces count
    SMOOTH = 3  # infinitely differentiable on a neighbourhood of the box


class Primitive(NamedTuple):
    """One function. Every callable here takes the operands in the order of the node's `args`.

    Its enclosure is the lane operation of the same name, and its value in floats is that enclosure's middle.
    """

    name: str
    domain: Callable[..., Node]  # (level, *operands): the claim under which it has that level
    derivative: Callable[..., Any]  # (node, *operands): a node, or a pair if both operands can vary
    inverse: Callable[[Node, Node], Node] | None  # (set of values, set of an operand): that set, narrowed
    mpmath: Callable[..., Any]  # (context, *numbers): the value, at points of the domain only
    sympy: Callable[..., Any]  # (the sympy module, *expressions): the same function, not evaluated
    has_poles: bool = False  # its domain is not convex
    has_kinks: bool = False  # or jumps: it is defined everywhere, but not smooth everywhere
    # Whether a last operand is a whole constant; and if so, whether text puts it first or may leave out a 0.
    order: Literal["first", "optional"] | None = None
    elementary: Callable[..., Node] | None = None  # the same by elementary functions, with the same domain

    def partial(self, node: Node, position: int) -> Node:
        """The derivative of `node`, an application of this function, by one operand."""
        found = self.derivative(node, *node.args)
        return found[position] if isinstance(found, tuple) else found


def everywhere(level: Level, *operands: Node) -> Node:
    """The domain of a function that is smooth at all real numbers."""
    return TRUE


def positive(level: Level, u: Node, *order: Node) -> Node:
    return compare("lt", ZERO, u)


def up_to_edge(level: Level, lower: Node, upper: Node) -> Node:
    """lower <= upper, for a function that is continuous at equality but has no bounded slope there."""
    return compare("lt" if level >= Level.LIPSCHITZ else "le", lower, upper)


def preimage(of: str | Callable[[Node], Node]) -> Callable[[Node, Node], Node]:
    """The `inverse` of a function whose operand lies in `of(value)`; `of` may name a lane operation."""
    return lambda value, operand: unshared(
        "intersect", operand, unshared(of, value) if isinstance(of, str) else of(value)
    )


def in_mpmath(name: str) -> Callable[..., Any]:
    return lambda context, *numbers: getattr(context, name)(*numbers)


def in_sympy(name: str) -> Callable[..., Any]:
    return lambda sympy, *operands: getattr(sympy, name)(*operands, evaluate=False)
