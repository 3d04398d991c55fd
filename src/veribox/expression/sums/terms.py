"""A sum of one formula over the rows of a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from veribox.expression import build
from veribox.expression.constants import has_varying_constant
from veribox.expression.graph import ONE, ZERO, Node, interval, make, rational, variable

Floats = NDArray[np.float64]

MAX_PARAMETERS = 500  # the matrices of a fit are dense


def datum(lo: float, hi: float) -> Node:
    return rational(Fraction(lo)) if lo == hi else interval(lo, hi)


@dataclass(frozen=True)
class Loss:
    """What is summed of each row's value r: r², |r|, Huber's loss, or r itself."""

    kind: Literal["squares", "absolute", "huber", "plain"]
    threshold: Node = ONE  # Huber's loss is r² up to |r| = threshold, and goes on along its tangent

    def of(self, value: Node) -> Node:
        match self.kind:
            case "squares":
                return make("sqr", value)
            case "absolute":
                return make("abs", value)
            case "huber":
                size = make("abs", value)
                excess = make("max", build.sub(size, self.threshold), ZERO)
                slope = build.mul(rational(2), self.threshold)
                return build.add(make("sqr", make("min", size, self.threshold)), build.mul(slope, excess))
        return value


@dataclass(frozen=True, eq=False)
class Group:
    """Rows that share a formula. Its variables are the parameters, and after them the columns."""

    formula: Node
    lo: Floats  # (columns, rows): each datum is one number between its two ends
    hi: Floats

    def __len__(self) -> int:
        return int(self.lo.shape[1])

    def rows(self, chosen: slice | NDArray[np.int64]) -> "Group":
        return Group(self.formula, self.lo[:, chosen].copy(), self.hi[:, chosen].copy())


@dataclass(frozen=True, eq=False)
class DataSum:
    """offset + scale · Σ loss(value of a row), or its square root. The scale is positive."""

    groups: tuple[Group, ...]
    dimension: int  # the number of parameters
    loss: Loss
    scale: Node = ONE
    offset: Node = ZERO
    root: bool = False

    def __len__(self) -> int:
        return sum(map(len, self.groups))

    @property
    def varies(self) -> bool:
        """Whether a constant may be a range, or a datum is wider than rounding explains."""
        formulas = (group.formula for group in self.groups)
        return has_varying_constant([self.scale, self.offset, self.loss.threshold, *formulas]) or any(
            (group.hi / 2 - group.lo / 2 > 1e-14 * abs(group.lo)).any() for group in self.groups
        )

    def bundles(self) -> list[list[Group]]:
        """The groups in order, with each run of lone rows that have no columns in one list.

        Such rows may be built on each other, as in a recurrence. To set them up apart would take quadratic time.
        """
        runs = groupby(self.groups, lambda group: group.lo.shape == (0, 1) or object())
        return [list(run) for _, run in runs]

    def with_formulas(self, formulas: Sequence[Node]) -> "DataSum":
        groups = (replace(group, formula=node) for group, node in zip(self.groups, formulas, strict=True))
        return replace(self, groups=tuple(groups))

    def sample(self, count: int) -> "DataSum":
        """About `count` of the rows, spread over each group without a period that the data could share."""
        share, random = count / len(self), np.random.default_rng(0)
        if share >= 1:
            return self

        def thinned(group: Group) -> Group:
            edges = np.linspace(0, len(group), math.ceil(share * len(group)) + 1).astype(np.int64)
            return group.rows(random.integers(edges[:-1], edges[1:]))

        return replace(self, groups=tuple(map(thinned, self.groups)))

    def written_out(self) -> Node:
        """The same function with a node for each term, for whatever knows nothing of tables."""
        terms = []
        for group in self.groups:
            term = self.loss.of(group.formula)
            for lows, highs in zip(group.lo.T.tolist(), group.hi.T.tolist(), strict=True):
                data = {
                    variable(self.dimension + column): datum(lo, hi)
                    for column, (lo, hi) in enumerate(zip(lows, highs, strict=True))
                }
                terms += build.substitute([term], data) if data else [term]
        total = build.add(self.offset, build.mul(self.scale, build.total(terms)))
        return make("sqrt", total) if self.root else total
