"""Poles that cannot change an infimum, as that of exp(-t/tau) at the bound tau = 0.

There floats give the limit of the formula's values, so points inside the bounds do as well.
"""

from collections.abc import Sequence

from veribox.arithmetic import IntervalArray
from veribox.expression.graph import Node, ordered, variables_of
from veribox.frontends.python.checks.poles import may_skip_nan
from veribox.frontends.python.library.number_types import may_be_negative_zero
from veribox.frontends.python.ranges import Ranges
from veribox.frontends.python.recording import Recording

_CONTINUOUS = {"add", "sub", "mul", "neg", "abs", "sqr", "sqrt", "min", "max", "sin", "cos", "atan"}
_CONTINUOUS |= {"exp", "expm1", "log", "log1p", "log2", "log10", "sinh", "cosh", "tanh", "erf", "erfc"}
_INSIDE = 1e-20  # of the upper bound


def _keeps_limits(node: Node, state: Recording) -> bool:
    """A zero must have the sign of the values around it, and a power must not be 0**0 or 1**inf."""
    ranges, first, last = state.ranges, node.args[0], node.args[-1]

    def has_its_sign(x: Node) -> bool:
        lo, hi = ranges.of(x)
        return not lo <= 0 <= hi or (lo == 0 and not may_be_negative_zero(x))

    if node.op == "div":
        return has_its_sign(last)
    if node.op == "pown":
        return ranges.of(last)[0] > 0 or has_its_sign(first)
    if node.op == "pow":
        return ranges.is_defined(last) and (ranges.of(last)[0] > 0 or ranges.of(first)[0] > 0)
    return node.op in _CONTINUOUS and node not in state.divisors


def has_only_limits(roots: Sequence[Node], state: Recording) -> bool:
    """Whether the formulas are undefined only where a variable is at its lower bound 0, and floats give limits."""
    if state.box is None or may_skip_nan(roots, state):
        return False
    lo, hi = state.box.lo.copy(), state.box.hi
    for index in set(variables_of(*roots)).difference(state.integer):
        if lo[index] == 0:
            lo[index] = _INSIDE * min(hi[index], 1)
    inside = Ranges(IntervalArray.unchecked(lo, hi))
    operations = (node for node in ordered(roots) if not node.is_constant and node.args)
    return all(_keeps_limits(node, state) for node in operations) and all(map(inside.is_defined, roots))
