"""A system of equations as the opening lines of a statement, and the theorem that counts its solutions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.counts.boxes import Written, box_line, loose_boxes, single_boxes
from veribox.certificates.counts.cuts import AlongFaces, Shaving, natural_without_ties, unbounded
from veribox.certificates.counts.leftovers import GivingUp, with_leftovers
from veribox.certificates.effort import Effort
from veribox.certificates.search.krawczyk import Krawczyk, poles
from veribox.certificates.search.subdivision import find_proof
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import Wording
from veribox.checker.solutions import MAX_UNKNOWNS
from veribox.engine.boxes import Mask
from veribox.engine.covers.clusters import merged
from veribox.expression.build import sub, substitute
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, interval, variable

_MAX_UNPROVED = 2_000  # boxes; more are merged
_SINGLE, _PERHAPS = "exactly one solution", "perhaps solutions"


@dataclass(frozen=True)
class System:
    """Of the domain's variables, some may be parameters, and some be `defined` by formulas of the unknowns."""

    domain: Domain
    equations: Sequence[tuple[Node, Node]]
    constraints: Sequence[Node] = ()
    parameters: int = 0  # so many of the last
    defined: Mapping[int, Node] = field(default_factory=dict)

    @cached_property
    def unknowns(self) -> list[int]:
        """The sides of the statement's boxes. A fixed variable is stated as a constant, unless all are fixed."""
        domain = self.domain
        sides = [k for k in range(len(domain) - self.parameters) if k not in self.defined]
        return [
            k for k in sides if domain.lower[k] is None or domain.lower[k] is not domain.upper[k]
        ] or sides

    @cached_property
    def wording(self) -> tuple[list[str], list[str]]:
        """The lines before the boxes, and notes on the names in them."""
        if max(len(self.unknowns), len(self.equations)) > MAX_UNKNOWNS:
            raise CertificateError(
                f"the checker counts the solutions of at most {MAX_UNKNOWNS} equations and unknowns"
            )
        sides = [side for pair in self.equations for side in pair]
        wording = Wording(self.domain, [*self.defined.values(), *sides, *self.constraints])
        places = [k for k, line in enumerate(wording.lines) if line.startswith("variable ")]
        lines, bounds = list(wording.lines), []
        for k, place in enumerate(places):
            name, first, last = re.split(r" in \[|, ", lines[place][len("variable ") : -1])
            if k in self.defined:
                lines[place] = f"define {name} = {wording.text(self.defined[k])}"
                bounds.append(f"assume {first} <= {name} and {name} <= {last}")
            elif k not in self.unknowns:
                lines[place] = f"constant {name} in [{first}, {last}]"
        assumed = [f"assume {wording.text(a)} == {wording.text(b)}" for a, b in self.equations]
        assumed += [f"assume {wording.text(claim)}" for claim in self.constraints]
        return [*(_in_order(lines) if self.defined else lines), *assumed, *bounds], wording.renamed

    def residuals(self) -> list[Node]:
        """In the variables of the statement."""
        ends = enumerate(zip(self.domain.outer.lo.tolist(), self.domain.outer.hi.tolist(), strict=True))
        values = {variable(k): interval(*pair, f"side {k}") for k, pair in ends if k not in self.unknowns}
        values |= {variable(k): variable(place) for place, k in enumerate(self.unknowns)}
        formulas = [sub(a, b) for a, b in self.equations]
        return substitute(substitute(formulas, {variable(k): f for k, f in self.defined.items()}), values)


def _in_order(lines: list[str]) -> list[str]:
    """Constants, variables and definitions, but each name before its use."""
    named, placed = {line.split(" ")[1]: line for line in lines}, dict[str, str]()

    def place(line: str) -> None:
        _, name, *words = re.findall(r"\w+\b(?!\()", line)
        for word in words:
            if word in named and word not in placed:
                place(named[word])
        placed[name] = line

    for kind in ("constant", "variable", "define"):
        for line in (line for line in lines if line.startswith(kind)):
            place(line)
    return [*placed.values()]


class Count(NamedTuple):
    theorem: Theorem
    is_weaker: bool  # than the result


def _lines(system: System, single: list[Written], perhaps: list[Written] | None) -> list[str]:
    """Without `perhaps`, nothing is said of other solutions."""
    kind, rest = "exactly" if perhaps == [] else "at least", ", and none outside these boxes" * bool(perhaps)
    boxes = [box_line(_SINGLE, box) for box in single] + [box_line(_PERHAPS, box) for box in perhaps or []]
    return [*system.wording[0], *boxes, f"{kind} {len(single)} solution{'s' * (len(single) != 1)}{rest}"]


def _cover(
    system: System, single: list[Written], perhaps: list[Written], effort: Effort
) -> tuple[str, list[Written], bool]:
    statement = read(_lines(system, single, perhaps))
    reasons = natural_without_ties, poles, unbounded
    cuts = Shaving(system.residuals()), Krawczyk(statement), AlongFaces(statement), GivingUp(statement)
    return with_leftovers(statement, find_proof(statement, effort, (*reasons, *cuts)), perhaps)


@np.errstate(all="ignore")
def count_solutions(
    system: System,
    boxes: IntervalArray,
    unique: Mask,
    title: str,
    effort: Effort,
    *,
    cover_optional: bool = False,
    needs_all: bool = False,
) -> Count:
    """From boxes of the domain's variables that cover the solutions, of which the `unique` ones hold one each.

    With `needs_all`, a unique box that the checker does not confirm is an error.
    """
    boxes, bare = boxes[:, system.unknowns], read(_lines(system, [], None))
    found = single_boxes(bare, boxes[unique])
    if (lost := int(unique.sum()) - len(found)) and needs_all:
        raise CertificateError("the checker does not confirm a unique box")
    others = boxes[~np.isin(np.arange(len(boxes)), np.flatnonzero(unique)[[*found]])]
    less = [f"{lost:,} of its unique boxes {'is' if lost == 1 else 'are'} not confirmed"] * bool(lost)
    if len(others) > _MAX_UNPROVED:
        others, less = merged(others, 1e-9), [*less, "its unproved boxes are merged"]
    single, perhaps = [*found.values()], None
    try:
        proof, perhaps, has_more = _cover(system, single, loose_boxes(bare, others), effort)
        less += ["more of the domain is left open"] * has_more
    except CertificateError:
        if not (cover_optional and single):
            raise
        proof, less = "", [*less, "nothing is said of other solutions"]
    label = [title, "the boxes are the result's, widened as the checker needs" * bool(len(boxes))]
    label += [f"this claims less than the result: {', and '.join(less)}"] * bool(less)
    return Count(theorem([*label, *system.wording[1]], _lines(system, single, perhaps), proof), bool(less))
