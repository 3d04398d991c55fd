"""Natural enclosures of a sum over data and of its derivatives."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from veribox.arithmetic import IntervalArray, apply
from veribox.expression import build, derivatives
from veribox.expression.algebra.series.removable import tightened
from veribox.expression.constants import constant_range
from veribox.expression.graph import ONE, ZERO, Node
from veribox.expression.regularity import defined
from veribox.expression.sums.data_tape import DataTape
from veribox.expression.sums.terms import DataSum, Group
from veribox.inclusion.enclosures import Enclosures, Mask
from veribox.stopwatch import setting_up

_ROWS = 1 << 14  # of a group, at a time
_ENTRIES = 1 << 16  # intervals at a time, so that they stay in the cache


def number(constant: Node) -> IntervalArray:
    return IntervalArray.unchecked(*np.array(constant_range(constant))[:, None])


class SumTape:
    """Column k is the sum over all rows of the formula that `outputs` gives under the key k, if any."""

    @setting_up()
    def __init__(
        self, groups: Sequence[Group], dimension: int, outputs: Sequence[dict[int, Node]], width: int
    ):
        self._width = width
        self._tapes = [
            (list(nodes), DataTape(list(nodes.values()), group.rows(slice(row, row + _ROWS)), dimension))
            for group, nodes in zip(groups, outputs, strict=True)
            for row in range(0, len(group) if nodes else 0, _ROWS)
        ]
        self.cost = sum(tape.cost for _, tape in self._tapes)

    def __call__(self, boxes: IntervalArray) -> IntervalArray:
        total = IntervalArray.unchecked(*np.zeros((2, len(boxes), self._width)))
        for columns, tape in self._tapes:
            step = max(1, _ENTRIES // (tape.outputs * tape.rows))
            for start in range(0, len(boxes), step):
                part = slice(start, start + step)
                total[part, columns] = total[part, columns] + tape(boxes[part]).sum(axis=2)
        return total


def violations(claim: Node) -> Node:
    """Counts the rows where a claim fails: the sum is [0, 0] if it holds for all."""
    return build.sub(ONE, claim)


class SumEnclosures(Enclosures):
    """The enclosures of `data.written_out()`, without writing it out."""

    def __init__(self, data: DataSum, formula: Callable[[], Node]) -> None:
        self.data, self.dimension, self._formula = data, data.dimension, formula
        self._bundles = data.bundles()
        self._terms = [build.total(data.loss.of(x.formula) for x in bundle) for bundle in self._bundles]
        self.scale, self._offset = number(data.scale), number(data.offset)

    @cached_property
    def formula(self) -> Node:  # type: ignore[override]
        return self._formula()

    def _tape(self, outputs: Sequence[dict[int, Node]], width: int) -> SumTape:
        needed = [{key: node for key, node in nodes.items() if node is not ZERO} for nodes in outputs]
        return SumTape([bundle[0] for bundle in self._bundles], self.dimension, needed, width)

    @cached_property
    @setting_up()
    def _value_outputs(self) -> list[dict[int, Node]]:
        claims = map(defined, self._terms)
        return [
            {0: tightened(term), 1: violations(claim) if claim.args or claim.op == "false" else ZERO}
            for term, claim in zip(self._terms, claims, strict=True)
        ]

    @cached_property
    def value_tape(self) -> SumTape:  # type: ignore[override]
        return self._tape(self._value_outputs, 2)

    @cached_property
    @setting_up()
    def gradient_tape(self) -> SumTape:  # type: ignore[override]
        outputs = [
            values | dict(enumerate(derivatives.gradient(term, self.dimension), start=2))
            for term, values in zip(self._terms, self._value_outputs, strict=True)
        ]
        return self._tape(outputs, 2 + self.dimension)

    @cached_property
    @setting_up()
    def hessian_tape(self) -> SumTape:  # type: ignore[override]
        n = self.dimension
        outputs = [
            {i * n + j: entry for (i, j), entry in derivatives.hessian(term).items() if j < n}
            for term in self._terms
        ]
        return self._tape(outputs, n * n)

    @cached_property
    def _hessian_columns(self) -> NDArray[np.int64]:
        i, j = np.indices((self.dimension, self.dimension))
        return np.minimum(i, j) * self.dimension + np.maximum(i, j)

    def of_total(self, total: IntervalArray) -> IntervalArray:
        """The values of the function, from those of the bare sum of losses."""
        values: IntervalArray = total * self.scale + self._offset
        return apply("sqrt", values) if self.data.root else values

    def total_at(self, value: float) -> float:
        """A bound on the bare sum wherever the function is at most `value`."""
        if not abs(value) < np.inf:
            return value
        level = IntervalArray([value])
        return float((((level * level if self.data.root else level) - self._offset) / self.scale).hi[0])

    def _values(self, sums: IntervalArray) -> IntervalArray:
        values, nowhere = self.of_total(sums[:, 0]), sums.lo[:, 1] > 0
        return IntervalArray.unchecked(
            np.where(nowhere, np.inf, values.lo), np.where(nowhere, -np.inf, values.hi)
        )

    def value(self, boxes: IntervalArray) -> tuple[IntervalArray, Mask]:
        sums = self.value_tape(boxes)
        return self._values(sums), (sums.lo[:, 1] == 0) & (sums.hi[:, 1] == 0)

    def gradient(self, boxes: IntervalArray) -> tuple[IntervalArray, IntervalArray]:
        sums = self.gradient_tape(boxes)
        values, slopes = self._values(sums), sums[:, 2:] * self.scale
        if self.data.root:
            slopes = _unless_zero(values, slopes / (values[:, None] * 2.0))
        return values, slopes

    def hessian(self, boxes: IntervalArray) -> IntervalArray:
        matrices: IntervalArray = super().hessian(boxes) * self.scale
        if not self.data.root:
            return matrices
        values, slopes = self.gradient(boxes)
        matrices = (matrices * 0.5 - slopes[:, :, None] * slopes[:, None, :]) / values[:, None, None]
        return _unless_zero(values, matrices)


def _unless_zero(roots: IntervalArray, derivatives: IntervalArray) -> IntervalArray:
    """All reals for each box where the square root may have no derivative."""
    rough = ~(roots.lo > 0) | roots.is_empty
    derivatives.lo[rough], derivatives.hi[rough] = -np.inf, np.inf
    return derivatives
