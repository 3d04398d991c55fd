"""Parts of a formula that show in its value at none of the samples, and so have not been compared with anything.

Such are the far side of a `where`, `min` or `max`, a narrow peak in a sum, and a factor beside a mask.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import TRUE, Node, make, ordered, rational
from veribox.frontends.python.checks.samples import Floats

_SHARE = rational(Fraction(1, 2**20))  # of the other term, below which a term hardly shows
_TINY = rational(Fraction(1, 2**300))
_MAX_WITH_TERMS, _MAX_OPERATIONS = 2_000, 20_000
_OF_TERMS = ("add", "sub", "mul")
_OUTER = 8  # conditions on the way from the value to a part


def _conditions(node: Node, *, with_terms: bool) -> Sequence[Node]:
    """For each operand, the claim that it shows in the operation's result."""
    if node.op == "where":
        return TRUE, node.args[0], build.negate(node.args[0])
    if node.op in ("min", "max"):
        sides = [build.compare("lt", *node.args), build.compare("gt", *node.args)]
        return sides if node.op == "min" else sides[::-1]
    if with_terms and node.op in _OF_TERMS:
        a, b = (make("abs", arg) for arg in node.args)
        if node.op == "mul":
            return build.compare("lt", _TINY, b), build.compare("lt", _TINY, a)
        return [
            build.compare("lt", make("max", make("mul", _SHARE, y), _TINY), x) for x, y in ((a, b), (b, a))
        ]
    return [TRUE] * len(node.args)


def hidden_places(formulas: Sequence[Node], samples: Floats) -> Iterator[Node]:
    """For each hidden part that lies in no hidden branch, a claim that holds where it shows."""
    order = [node for node in ordered(formulas, lambda node: not node.is_constant) if not node.is_constant]
    if len(order) > _MAX_OPERATIONS:
        return
    conditions = {node: _conditions(node, with_terms=len(order) <= _MAX_WITH_TERMS) for node in order}
    claims = list(dict.fromkeys([TRUE, *(claim for own in conditions.values() for claim in own)]))
    holds = np.packbits(Tape(claims)(IntervalArray.unchecked(samples, samples)).lo == 1, axis=0)
    met = {claim: int.from_bytes(bits.tobytes()) for claim, bits in zip(claims, holds.T, strict=True)}
    shown = dict.fromkeys(formulas, met[TRUE])  # a bit for each sample
    ways: dict[Node, tuple[Node, ...]] = dict.fromkeys(formulas, ())
    for node in reversed(order):
        for arg, claim in zip(node.args, conditions[node], strict=True) if node in shown else ():
            way = ways[node] if met[claim] == met[TRUE] else (claim, *islice(ways[node], _OUTER))
            if not (both := shown[node] & met[claim]) and not claim.is_constant:
                yield build.all_of(*way)
            if (
                not both and node.op in _OF_TERMS
            ):  # by a fault of the tracing, it may be 0 in all its branches
                both, way = shown[node], ways[node]
            if both:
                shown[arg] = shown.get(arg, 0) | both
                ways.setdefault(arg, way)
