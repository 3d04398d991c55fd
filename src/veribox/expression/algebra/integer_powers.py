"""Powers whose exponent is rounded, or made of integer variables: they allow a negative base, as x^3 does."""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from itertools import compress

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
from veribox.messages import warn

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


def _fixed_integers(nodes: Sequence[Node], box: IntervalArray | None) -> set[Node]:
    """Those that are made of variables with equal bounds, and so are one integer. Operands come first."""
    if box is None or not (is_fixed := box.lo == box.hi).any():
        return set()
    fixed: dict[Node, None] = {}
    for node in nodes:
        if not node.is_constant and (
            is_fixed[node.value]
            if node.op == "variable"
            else all(arg.is_constant or arg in fixed for arg in node.args)
        ):
            fixed[node] = None
    if not (numbers := [node for node in fixed if not node.is_claim]):
        return set()
    ends = Tape(numbers)(box.reshape(1, -1))[0]
    return set(compress(numbers, (ends.lo == ends.hi) & (ends.lo == np.floor(ends.lo))))


def _whole_nodes(nodes: Sequence[Node], integer: Collection[int], fixed: set[Node]) -> set[Node]:
    """Those that are integers wherever they are defined, as the `fixed` are. Operands come first in `nodes`."""
    whole = set(fixed)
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


def is_whole_within(exponent: Node, box: IntervalArray | None) -> bool:
    """Whether it is whole by its form, once the variables that `box` fixes count as numbers."""
    nodes = ordered([exponent])
    return exponent in _whole_nodes(nodes, (), _fixed_integers(nodes, box))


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
        warn(_MAYBE_WHOLE)


def _warn_of_self_powers(nodes: Sequence[Node], whole: set[Node], box: IntervalArray) -> None:
    """n^n and exp(n*log(n)) are one node, so there is no telling which was written."""
    logarithms = [node.args[0] for node in nodes if node.op == "exp" and node.args[0].op == "xlogx"]
    bases = [node.args[0] for node in logarithms if node.args[0] in whole and not node.is_constant]
    if bases and (Tape(bases)(box.reshape(1, -1)).lo <= 0).any():
        warn("n^n is read as exp(n*log(n)), which is defined only for n > 0")


def with_rounded_exponents(root: Node, box: IntervalArray | None) -> Node:
    """With x^floor(y) defined for x <= 0, and x^n if `box` fixes n at an integer.

    Otherwise `box` only tells which bases need it, and the result holds anywhere.
    """
    powers = {node for node in nodes_of(root) if node.op == "pow" and node.args[1].op != "rational"}
    fixed: set[Node] = set()
    if box is not None:
        _warn_of_doubtful_exponents(powers, box)
        if (box.lo == box.hi).any():
            exponents = [node.args[-1] for node in nodes_of(root) if node.op in ("pow", "xlogx")]
            fixed = _fixed_integers(ordered(exponents), box)
            _warn_of_self_powers(ordered([root]), fixed, box)
    if not (powers := {node for node in powers if not node.args[1].is_constant}):
        return root
    nodes = ordered([root])
    whole = _whole_nodes(nodes, (), fixed)
    result: dict[Node, Node] = {}
    for node in nodes:
        args = tuple(result.get(arg, arg) for arg in node.args)
        if args != node.args:
            result[node] = real_power(*args) if is_real_power(node) else make(node.op, *args)
        if node in powers and node.args[1] in whole and not is_real_power(node):
            least_base, least = constant_range(args[0])[0] if args[0].is_constant else -math.inf, -math.inf
            most = math.inf
            if box is not None:
                ends = Tape(args)(box.reshape(1, -1))[0]
                least_base, least = ends.lo.tolist()
                most = float(ends.hi[1]) if node.args[1] in fixed else most
            result[node] = integer_power(args[0], args[1], least_base, least, most)
    return result.get(root, root)


def with_integer_powers(roots: Sequence[Node], domain: Domain, integer: Collection[int]) -> list[Node]:
    """The roots, with each power of an integer exponent defined as it is for a constant one."""
    results = integer_powers_within(roots, domain.outer, integer)
    discrete = {*integer, *np.flatnonzero(domain.outer.lo == domain.outer.hi).tolist()}
    for node in ordered(results) if integer else ():
        if node.op != "pow" or is_real_power(node) or node.args[1].is_constant:
            continue
        if (used := {*variables_of(node.args[1])}).isdisjoint(integer) or not used <= discrete:
            continue
        ends = Tape(node.args)(domain.outer.reshape(1, -1))[0]
        if ends.lo[0] < 0 or (ends.lo[0] == 0 and ends.lo[1] <= 0 <= ends.hi[1]):
            warn(_NOT_WHOLE)
            break
    return results


def integer_powers_within(
    roots: Sequence[Node], outer: IntervalArray, integer: Collection[int]
) -> list[Node]:
    nodes = ordered(roots) if integer else []
    whole, box = _whole_nodes(nodes, set(integer), _fixed_integers(nodes, outer)), outer.reshape(1, -1)
    _warn_of_self_powers(nodes, whole, outer)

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
    return [result.get(root, root) for root in roots]
