"""Powers whose exponent is rounded, or made of integer variables: they allow a negative base, as x^3 does."""

import math
import warnings
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import (
    ONE,
    ZERO,
    Node,
    is_real_power,
    make,
    nodes_of,
    ordered,
    rational,
    real_power,
    variables_of,
)

_MAX_CASES = 32  # up to this many exponents, each gets a power of its own, whose range is exact
_KEEPING_WHOLE = frozenset({"add", "sub", "mul", "neg", "sqr", "abs", "min", "max"})
_HALF = Fraction(1, 2)
_MAYBE_WHOLE = (
    "a constant exponent may be an integer but is not exactly known, so points with a negative base do not "
    "count: if it is an integer, write that"
)
_NOT_WHOLE = (
    "an exponent of integer variables is not whole by its form, so 0^0 and points with a negative base do not "
    "count: if it is whole, put floor() around it, or divide with //"
)


def _whole_nodes(nodes: Sequence[Node], integer: Collection[int]) -> set[Node]:
    """Those that are integers wherever they are defined. Operands come first in `nodes`."""
    whole: set[Node] = set()
    for node in nodes:
        match node.op:
            case "variable":
                found = node.value in integer
            case "rational":
                found = node.value.denominator == 1
            case "pown":
                found = node.args[0] in whole and node.args[1].value >= 0
            case "where":
                found = whole.issuperset(node.args[1:])
            case op:
                found = op in ("floor", "ceil", "sign") or (
                    op in _KEEPING_WHOLE and whole.issuperset(node.args)
                )
        if found:
            whole.add(node)
    return whole


def _by_cases(base: Node, exponent: Node, first: int, last: int) -> Node:
    """The branches switch halfway between integers, so that the formula is smooth at each."""
    if first == last:  # the exponent stays an operand, as it may be undefined
        return build.add(build.power(base, rational(first)), build.mul(ZERO, exponent))
    middle = (first + last) // 2
    lower, upper = _by_cases(base, exponent, first, middle), _by_cases(base, exponent, middle + 1, last)
    return build.where(build.compare("lt", exponent, rational(middle + _HALF)), lower, upper)


def _by_parity(base: Node, exponent: Node) -> Node:
    halved = build.add(build.mul(rational(_HALF), exponent), rational(_HALF / 2))
    is_even = build.compare("lt", build.sub(halved, make("floor", halved)), rational(_HALF))
    size = real_power(make("abs", base), exponent)
    signed = build.mul(build.where(is_even, ONE, make("sign", base)), size)
    is_zero = build.compare("lt", make("abs", exponent), rational(_HALF))
    return build.where(is_zero, build.power(base, ZERO), signed)


def integer_power(base: Node, exponent: Node, least_base: float, least: float, most: float) -> Node:
    """The power for a whole exponent between `least` and `most`, and a base of at least `least_base`."""
    if least_base > 0 or (least_base == 0 and least > 0) or not least <= most:
        return make("pow", base, exponent)
    few = most - least < _MAX_CASES and max(-least, most) < 1e6
    first, last = (math.ceil(least), math.floor(most)) if few else (1, 0)
    return _by_cases(base, exponent, first, last) if first <= last else _by_parity(base, exponent)


def _warn_of_doubtful_exponents(powers: Collection[Node], box: IntervalArray) -> None:
    """Of a constant such as log(8)/log(2), which is not known to be an integer and yet may be one."""
    ends = {node.args: constant_range(node.args[1]) for node in powers if node.args[1].is_constant}
    bases = [base for (base, _), (lo, hi) in ends.items() if np.ceil(lo) <= hi]
    if bases and (Tape(bases)(box.reshape(1, -1)).lo < 0).any():
        warnings.warn(_MAYBE_WHOLE, stacklevel=6)


def with_rounded_exponents(root: Node, box: IntervalArray | None) -> Node:
    """With x^floor(y) defined for x <= 0, and x^n if `box` fixes n at an integer.

    Otherwise `box` only tells which bases need it, and the result holds anywhere.
    """
    powers = {node for node in nodes_of(root) if node.op == "pow" and node.args[1].op != "rational"}
    if box is not None:
        _warn_of_doubtful_exponents(powers, box)
    if not (powers := {node for node in powers if not node.args[1].is_constant}):
        return root
    nodes = ordered([root])
    whole = _whole_nodes(nodes, ())
    fixed = set() if box is None else set(np.flatnonzero(box.lo == box.hi).tolist())
    result: dict[Node, Node] = {}
    for node in nodes:
        args = tuple(result.get(arg, arg) for arg in node.args)
        if args != node.args:
            result[node] = real_power(*args) if is_real_power(node) else make(node.op, *args)
        if node not in powers or is_real_power(node):
            continue
        if box is not None and fixed and fixed.issuperset(variables_of(node.args[1])):
            ends = Tape(args)(box.reshape(1, -1))[0]
            least_base, least, most = float(ends.lo[0]), float(ends.lo[1]), float(ends.hi[1])
            if least == most and least.is_integer():
                result[node] = integer_power(args[0], args[1], least_base, least, most)
                continue
        if node.args[1] in whole:
            least_base, least = constant_range(args[0])[0] if args[0].is_constant else -math.inf, -math.inf
            if box is not None:
                least_base, least = Tape(args)(box.reshape(1, -1)).lo[0].tolist()
            result[node] = integer_power(args[0], args[1], least_base, least, math.inf)
    return result.get(root, root)


def with_integer_powers(roots: Sequence[Node], domain: Domain, integer: Collection[int]) -> list[Node]:
    """The roots, with each power of an integer exponent defined as it is for a constant one."""
    results = integer_powers_within(roots, domain.outer, integer)
    for node in ordered(results) if integer else ():
        if node.op != "pow" or is_real_power(node) or node.args[1].is_constant:
            continue
        if not {*variables_of(node.args[1])} <= {*integer}:
            continue
        ends = Tape(node.args)(domain.outer.reshape(1, -1))[0]
        if ends.lo[0] < 0 or (ends.lo[0] == 0 and ends.lo[1] <= 0 <= ends.hi[1]):
            warnings.warn(_NOT_WHOLE, stacklevel=4)
            break
    return results


def integer_powers_within(
    roots: Sequence[Node], outer: IntervalArray, integer: Collection[int]
) -> list[Node]:
    nodes = ordered(roots) if integer else []
    whole, box = _whole_nodes(nodes, set(integer)), outer.reshape(1, -1)

    def is_integer(exponent: Node) -> bool:
        return exponent in whole and not exponent.is_constant

    result: dict[Node, Node] = {}
    for node in nodes:
        args = tuple(result.get(arg, arg) for arg in node.args)
        if args != node.args:
            result[node] = real_power(*args) if is_real_power(node) else make(node.op, *args)
        if node.op == "pow" and not is_real_power(node) and is_integer(node.args[1]):
            ranges = Tape(args)(box)
            (least_base, least), most = ranges.lo[0].tolist(), float(ranges.hi[0, 1])
            result[node] = integer_power(args[0], args[1], least_base, least, most)
        elif node.op == "exp" and args[0].op == "xlogx" and is_integer(node.args[0].args[0]):
            least = Tape(args[0].args)(box).lo[0, 0]
            if least <= 0:  # both spellings are one node, so there is no telling which was written
                warnings.warn("n^n is read as exp(n*log(n)), which is defined only for n > 0", stacklevel=5)
    return [result.get(root, root) for root in roots]
