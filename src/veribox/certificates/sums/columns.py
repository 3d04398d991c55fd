"""A formula with sums over columns of exact numbers, and its wording."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.feasible_set import FeasibleSet, Worded
from veribox.certificates.points import fraction_text
from veribox.expression import build
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import ZERO, Node, make, ordered, rational, variable
from veribox.expression.regularity import defined


def as_decimals(nodes: Sequence[Node], kept: Container[Node] = ()) -> list[Node]:
    """With the decimal that it prints as for each inexact double, which is one of the numbers that it stands for."""
    floats = (node for node in ordered(nodes) if node.op == "interval" and node.value.double is not None)
    decimals = {node: rational(Fraction(repr(node.value.double))) for node in floats if node not in kept}
    return build.substitute(nodes, decimals)


@dataclass
class ColumnSums:
    """The sum of each term over the rows of its columns, plus the rest; or the square root of all that.

    The columns are the variables after the first `dimension`.
    """

    dimension: int
    terms: list[Node] = field(default_factory=list)
    rest: Node = ZERO
    root: bool = False
    columns: list[tuple[str, Sequence[Fraction]]] = field(default_factory=list)

    def column(self, name: str, values: Sequence[Fraction]) -> Node:
        self.columns.append((name, values))
        return variable(self.dimension + len(self.columns) - 1)

    def _with_zeros_apart(self, term: Node, bounds: IntervalArray) -> Node:
        """A root or power that is 0 within the bounds where a column is, with that case written out.

        The checker would otherwise see no smooth function in such a row, as for a dose of 0 in Hill's model.
        """
        roots, cases = [node for node in ordered([term]) if node.op in ("sqrt", "pow")], {}
        for k, (_, values) in enumerate(self.columns, start=self.dimension):
            ends = np.outer([-1, 1], np.full(self.dimension + len(self.columns), np.inf))
            ends[:, : self.dimension], ends[:, k] = (bounds.lo, bounds.hi), 0.0
            for node in roots if roots and 0 in values else ():
                found = Tape([node, defined(node)])(IntervalArray.unchecked(*ends[:, None]))[0]
                if found.mag[0] == 0 and found.lo[1] == 1:
                    cases[node] = make("where", build.compare("eq", variable(k), ZERO), ZERO, node)
        return build.substitute([term], cases)[0]

    def worded(self, feasible: FeasibleSet) -> Worded:
        """The columns pass for variables, so that they are named as those are."""
        domain, names = feasible.domain, list(feasible.domain.names)
        for name, _ in self.columns:
            while name in names:
                name += "_"
            names.append(name)
        free = [None] * len(self.columns)
        extended = Domain(names, [*domain.lower, *free], [*domain.upper, *free])
        terms = [self._with_zeros_apart(term, domain.outer) for term in self.terms]
        worded = replace(feasible, domain=extended).worded(self.rest, terms)
        data = {
            f"variable {name} in [-inf, inf]": f"column {name} = {' '.join(map(fraction_text, values))}"
            for name, (_, values) in zip(worded.names[self.dimension :], self.columns, strict=True)
        }
        parts = [f"sum({term})" for term in worded.parts] + [worded.formula] * (self.rest is not ZERO)
        formula = " + ".join(parts)
        return Worded(
            [data.get(line, line) for line in worded.lines],
            f"sqrt({formula})" if self.root else formula,
            worded.names[: self.dimension],
            worded.renamed,
        )
