"""What the bounds say of a formula or a claim while it is being built. Each node is enclosed once."""

import math

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.conversion import evaluate
from veribox.expression.constants import LANE_NAMES, constant_range
from veribox.expression.graph import Node, ordered
from veribox.expression.regularity import Level, Regularity

Ends = tuple[float, float]
_MODERATE = 1e9


def with_unknowns(box: IntervalArray | None, count: int) -> IntervalArray | None:
    """With so many endless sides after its own."""
    if box is None:
        return None
    far = np.full(count, np.inf)
    return IntervalArray.unchecked(np.append(box.lo, -far), np.append(box.hi, far))


class Ranges:
    def __init__(self, box: IntervalArray | None, assumed: dict[Node, Ends] | None = None) -> None:
        self._box = box
        self._known: dict[Node, Ends] = dict(assumed or {})
        self.regularity = Regularity(Level.DEFINED)

    def _evaluate(self, node: Node) -> Ends:
        if not node.args:
            if node.op != "variable":
                return constant_range(node)
            if self._box is None:
                return -math.inf, math.inf
            return float(self._box.lo[node.value]), float(self._box.hi[node.value])
        lo, hi = evaluate(LANE_NAMES.get(node.op, node.op), *(self._known[arg] for arg in node.args))
        return (0.0, 1.0) if node.is_claim and not lo <= hi else (lo, hi)

    def of(self, root: Node) -> Ends:
        """The ends of an enclosure of the values, at the points of the box where there are any."""
        known = self._known
        if root in known:
            return known[root]
        for node in ordered([root], lambda node: node not in known):
            if node not in known:
                known[node] = self._evaluate(node)
        np.add(1.0, 1.0)  # clears the processor's flags, which a ufunc that called us would report
        return known[root]

    def verdict(self, claim: Node) -> bool | None:
        """Its truth value, if that is the same wherever it has one."""
        lo, hi = self.of(claim)
        return bool(lo) if lo == hi else None

    def is_bounded(self, formula: Node) -> bool:
        """Whether no value overflows a double."""
        lo, hi = self.of(formula)
        return lo != -math.inf and hi != math.inf

    def is_defined(self, node: Node) -> bool:
        """Whether it is proved to be defined on all of the box."""
        return self.verdict(self.regularity.of(node)) is True


class ModerateRanges(Ranges):
    """The same for variables of ordinary size, where they have no bounds."""

    def __init__(self, whole: Ranges) -> None:
        super().__init__(None)
        self._whole = whole

    def _evaluate(self, node: Node) -> Ends:
        if node.op != "variable":
            return super()._evaluate(node)
        lo, hi = self._whole.of(node)
        return min(-_MODERATE, hi) if lo == -math.inf else lo, max(_MODERATE, lo) if hi == math.inf else hi
