"""The feasible set of an optimization, as the lines of a statement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from veribox.certificates.wording import Wording
from veribox.expression.build import compare
from veribox.expression.constants import constant_range
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, rational, variable


class Worded(NamedTuple):
    lines: list[str]  # all but the last of a statement
    formula: str
    names: list[str]  # of the variables, as the lines have them
    renamed: list[str]
    parts: Sequence[str] = ()  # further formulas


def _whole_end(end: Node | None, sign: int) -> tuple[Node | None, bool]:
    """The first whole number that may lie within a lower (1) or upper (-1) end, and whether it surely does."""
    if end is None:
        return None, True
    values = [end.value] if end.op == "rational" else list(constant_range(end))
    if not all(-math.inf < x < math.inf for x in values):
        return None, False
    found = {math.ceil(sign * x) for x in values}
    return rational(Fraction(sign * min(found))), len(found) == 1


@dataclass(frozen=True)
class FeasibleSet:
    domain: Domain
    constraints: Sequence[Node] = ()
    integer: Sequence[int] = ()

    def worded(self, formula: Node, parts: Sequence[Node] = ()) -> Worded:
        """An integer needs whole bounds. Where its own do not round to such, they are assumed as well."""
        lower, upper, assumed = list(self.domain.lower), list(self.domain.upper), list(self.constraints)
        for k in self.integer:
            (first, sure), (last, surely) = _whole_end(lower[k], 1), _whole_end(upper[k], -1)
            if is_empty := bool(first and last and first.value > last.value):
                first, last = last, first
            if is_empty or not (sure and surely):
                pairs = (lower[k], variable(k)), (variable(k), upper[k])
                assumed += [compare("le", a, b) for a, b in pairs if a and b]
            lower[k], upper[k] = first, last
        wording = Wording(Domain(self.domain.names, lower, upper), [*assumed, formula, *parts])
        lines = [*wording.lines, *(f"assume {wording.text(claim)}" for claim in assumed)]
        places = [place for place, line in enumerate(lines) if line.startswith("variable ")]
        names = [lines[place].split()[1] for place in places]
        for k in self.integer:
            ends = [
                side if end is None else end.value for end, side in ((lower[k], "-inf"), (upper[k], "inf"))
            ]
            lines[places[k]] = f"integer {names[k]} in [{ends[0]}, {ends[1]}]"
        return Worded(lines, wording.text(formula), names, wording.renamed, [*map(wording.text, parts)])
