"""Theorems that count the roots of a system."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.counts.system import Count, System, count_solutions
from veribox.certificates.effort import Effort
from veribox.certificates.search.subdivision import cut_point
from veribox.certificates.theorems import Theorem
from veribox.engine.boxes import Mask
from veribox.expression.domain import Domain
from veribox.expression.graph import ZERO, Node, rational

Solve = Callable[[Domain], tuple[IntervalArray, Mask]]  # gives the boxes and which are unique

_FOR_ALL = "the roots, for every value of the constants"
_MAX_PARTS, _MAX_DEPTH = 400, 12  # of the parameters' ranges: that are tried, and that wait
_BOXES_PER_PART = 30_000


@dataclass(frozen=True)
class Roots:
    """What a search has found. The domain ends with the parameters, of which the boxes have no sides."""

    equations: Sequence[Node]
    constraints: Sequence[Node]
    domain: Domain
    boxes: IntervalArray
    unique: Mask
    stopped_after: int | None = None  # boxes, if it ended at a limit


def _count(roots: Roots, title: str, effort: Effort, *, needs_all: bool = False) -> Count:
    sides = [(f.args[0], f.args[1]) if f.op == "sub" else (f, ZERO) for f in roots.equations]
    system = System(roots.domain, sides, roots.constraints, len(roots.domain) - roots.boxes.shape[1])
    stopped = roots.stopped_after is not None
    effort = effort.at_most(50_000 + 10 * (roots.stopped_after or 0)) if stopped else effort
    return count_solutions(
        system, roots.boxes, roots.unique, title, effort, cover_optional=stopped, needs_all=needs_all
    )


def root_theorems(roots: Roots, effort: Effort) -> list[Theorem]:
    return [_count(roots, "the roots", effort).theorem]


def _halves(part: Domain, whole: Domain, first: int) -> list[Domain]:
    """Across the parameter that has been cut least."""
    k = first + int((part.outer.width[first:] / whole.outer.width[first:].clip(min=1e-300)).argmax())
    if (
        not part.inner_lo[k]
        < (middle := cut_point(float(part.outer.lo[k]), float(part.outer.hi[k])))
        < part.inner_hi[k]
    ):
        return []
    at = rational(Fraction(repr(middle)))
    lower, upper = ([*ends[:k], at, *ends[k + 1 :]] for ends in (part.lower, part.upper))
    return [Domain(part.names, part.lower, upper), Domain(part.names, lower, part.upper)]


def _by_parts(roots: Roots, solve: Solve, effort: Effort) -> list[Theorem] | None:
    """A theorem for each of some parts of the ranges, if each says as much as the result."""
    waiting, theorems = [(roots.domain, roots.boxes, roots.unique)], []
    for tried in range(_MAX_PARTS):
        (part, boxes, unique), count = waiting.pop(), None
        if unique.sum() >= roots.unique.sum() and unique.all() >= roots.unique.all():
            with suppress(CertificateError):
                found = replace(roots, domain=part, boxes=boxes, unique=unique)
                count = _count(
                    found, _FOR_ALL + " in this part of their ranges" * bool(tried), effort, needs_all=True
                )
        if count and not count.is_weaker:
            theorems.append(count.theorem)
        elif len(waiting) < _MAX_DEPTH and (halves := _halves(part, roots.domain, boxes.shape[1])):
            waiting += [(half, *solve(half)) for half in reversed(halves)]
        else:
            return None
        if not waiting:
            return theorems
    return None


def branch_theorems(roots: Roots, solve: Solve, effort: Effort) -> list[Theorem]:
    """The checker cannot cut a constant, so wide parameters take a theorem for each part of their ranges."""
    if roots.stopped_after is None and (parts := _by_parts(roots, solve, effort.at_most(_BOXES_PER_PART))):
        return parts
    return [_count(roots, _FOR_ALL, effort).theorem]
