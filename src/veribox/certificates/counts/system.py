"""A system of equations as the opening lines of a statement, and the theorem that counts its solutions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.counts.boxes import Written, as_doubles, box_line, loose_boxes, single_boxes
from veribox.certificates.counts.cuts import LEFT, Shaving, Unproved, unbounded
from veribox.certificates.effort import Effort
from veribox.certificates.search.bounds import natural
from veribox.certificates.search.krawczyk import Krawczyk, first_meeting, poles
from veribox.certificates.search.subdivision import find_proof
from veribox.certificates.theorems import Theorem, read, theorem
from veribox.certificates.wording import Wording
from veribox.checker.doubles import Ranges
from veribox.checker.solutions import MAX_UNKNOWNS
from veribox.checker.statement import Statement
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
    """Each name is declared before it is used, and the variables keep their order."""
    named = {line.split(" ")[1]: line for line in lines}
    variables = [name for name, line in named.items() if line.startswith("variable ")]
    needs = {
        name: [w for w in re.findall(r"\w+\b(?!\()", line)[2:] if w in named] for name, line in named.items()
    }
    for before, name in pairwise(variables):
        needs[name].append(before)
    for name in (name for name, line in named.items() if line.startswith("define ")):
        needs[name] += variables[-1:] * any(other in variables for other in needs[name])
    return [named[name] for name in TopologicalSorter(needs).static_order()]


class Count(NamedTuple):
    theorem: Theorem
    is_weaker: bool  # than the result


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{('es' if thing.endswith('x') else 's') * (count != 1)}"


def _lines(system: System, single: list[Written], perhaps: list[Written] | None) -> list[str]:
    """Without `perhaps`, nothing is said of other solutions."""
    count = f"{len(single)} solution{'s' * (len(single) != 1)}"
    last = (
        f"exactly {count}"
        if perhaps == []
        else f"at least {count}" + ", and none outside these boxes" * bool(perhaps)
    )
    boxes = [box_line(_SINGLE, box) for box in single] + [box_line(_PERHAPS, box) for box in perhaps or []]
    return [*system.wording[0], *boxes, last]


def _with_leftovers(
    statement: Statement, proof: str, perhaps: list[Written]
) -> tuple[str, list[Written], bool]:
    """The proof and its unproved boxes, once those that were given up are among them; and if there were any."""
    words, n, first = proof.split(), len(statement.box), len(statement.single)
    left = [k for k, word in enumerate(words) if word.startswith(LEFT)]
    ends = np.array([words[k][1:].split(",") for k in left], dtype=np.float64).reshape(-1, 2, n)
    given_up = IntervalArray.unchecked(ends[:, 0].copy(), ends[:, 1].copy())
    more = loose_boxes(statement, merged(given_up, 1e-9))
    around, known = as_doubles(more, n), as_doubles(perhaps, n)
    for k, place in zip(
        left, first_meeting(given_up.hi, given_up.lo, Ranges(around.lo, around.hi)), strict=True
    ):
        words[k] = f"k{first + len(perhaps) + place}"
    wider = first_meeting(known.hi, known.lo, Ranges(around.lo, around.hi)).tolist()
    final = [len(perhaps) + place if place >= 0 else k for k, place in enumerate(wider)]
    final += range(len(perhaps), len(perhaps) + len(more))
    named = set(words)  # a box that no word names has been shown to have no solution
    kept = sorted({place for k, place in enumerate(final) if f"k{first + k}" in named})
    new_words = {place: f"k{first + k}" for k, place in enumerate(kept)}
    renamed = {f"k{first + k}": new_words.get(place, "") for k, place in enumerate(final)}
    boxes = [*perhaps, *more]
    return " ".join(renamed.get(word, word) for word in words), [boxes[place] for place in kept], bool(left)


def count_solutions(
    system: System,
    boxes: IntervalArray,
    unique: Mask,
    title: str,
    effort: Effort,
    *,
    cover_optional: bool = False,
) -> Count:
    """From boxes of the domain's variables that cover the solutions, of which the `unique` ones hold one each."""
    boxes, label = boxes[:, system.unknowns], [title]
    bare = read(_lines(system, [], None), effort)
    with np.errstate(all="ignore"):
        found = single_boxes(bare, boxes[unique])
        is_single = np.isin(np.arange(len(boxes)), np.flatnonzero(unique)[[*found]])
        others, single = boxes[~is_single], [*found.values()]
        perhaps: list[Written] | None
        perhaps = loose_boxes(bare, merged(others, 1e-9) if len(others) > _MAX_UNPROVED else others)
    less = (
        [f"{_counted(lost, 'unique box')} not confirmed"] if (lost := int(unique.sum()) - len(single)) else []
    )
    statement = read(_lines(system, single, perhaps), effort)
    tactics = natural, poles, unbounded, Krawczyk(statement), Shaving(system.residuals()), Unproved(statement)
    try:
        proof = find_proof(statement, effort, tactics)
    except CertificateError:
        if not (cover_optional and single):
            raise
        proof, perhaps, less = "", None, [*less, "nothing is said of other solutions"]
    else:
        with np.errstate(all="ignore"):
            proof, perhaps, has_more = _with_leftovers(statement, proof, perhaps)
        less += ["further or wider boxes are left open"] * has_more
        less += ["unproved boxes are merged"] * (len(others) > _MAX_UNPROVED)
    label += ["the boxes are the result's, widened for the checker's rounding"] * bool(len(boxes))
    label += [f"LESS than the result: {', and '.join(less)}"] * bool(less)
    return Count(theorem([*label, *system.wording[1]], _lines(system, single, perhaps), proof), bool(less))
