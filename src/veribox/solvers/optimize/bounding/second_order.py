"""The rules that use the Hessian. They act only on bounded boxes where f is smooth along every wide side."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from veribox.engine.boxes import Boxes, Mask
from veribox.engine.notes import GAPS
from veribox.engine.rules import Rule, check_order, uses, uses_of
from veribox.engine.search import Counts
from veribox.engine.splitting import split_at_gaps
from veribox.expression.domain import Domain
from veribox.inclusion.contractors.newton import newton_step
from veribox.inclusion.enclosures import Enclosures
from veribox.inclusion.forms.taylor import expansion, finite, taylor_lower_bound
from veribox.solvers.optimize.bounding.first_order import cut_off, unblocked
from veribox.solvers.optimize.bounding.notes import (
    AT_MIDPOINT,
    BLOCKED,
    HESSIAN,
    MIDPOINT,
    SLOPE,
)
from veribox.solvers.optimize.points.incumbent import Incumbent
from veribox.workspace import at_once

MAX_DIMENSION = 100  # the matrices are dense
_ENTRIES_AT_ONCE = 500_000  # of the Hessians; it bounds a pass's memory, and its time between evaluations
_BYTES_PER_ENTRY = 150  # at the peak of the Taylor form


def with_expansion(
    f: Enclosures, counts: Counts, choose: Callable[[Boxes], Mask], rules: Sequence[Rule]
) -> Rule:
    """One rule that applies `rules`, which may read the notes of the expansion and those of each other."""
    check_order(rules, given=[MIDPOINT, AT_MIDPOINT, SLOPE, HESSIAN])
    optional = [note for step in (choose, *rules) for note in uses_of(step).may_read]
    return uses(may_read=optional)(partial(second_order, f=f, counts=counts, choose=choose, rules=rules))


def second_order(
    boxes: Boxes, f: Enclosures, counts: Counts, choose: Callable[[Boxes], Mask], rules: Sequence[Rule]
) -> Boxes:
    """Apply `rules` to the chosen boxes that have a Taylor expansion; pass the others on as they are."""
    chosen = finite(boxes.sides) & choose(boxes)
    if not chosen.any():
        return boxes
    entries = boxes.lo.shape[1] ** 2
    size = at_once(1 + _ENTRIES_AT_ONCE // entries, _BYTES_PER_ENTRY * entries)
    if np.count_nonzero(chosen) > size:
        parts, picked = [boxes[~chosen]], boxes[chosen]
        for start in range(0, len(picked), size):
            left = second_order(picked[start : start + size], f, counts, _all, rules)
            parts.append(
                Boxes(
                    left.lo,
                    left.hi,
                    left.lower_bound,
                    {key: left.notes[key] for key in boxes.notes if key in left.notes},
                )
            )
        return Boxes.join(parts)
    part = boxes[chosen]
    for name in ("nfev", "njev", "nhev"):
        counts.add(name, len(part))
    midpoint, (value, slope, hessian), usable = expansion(f, part.sides)
    chosen[chosen] = usable
    part = part.noting(MIDPOINT, midpoint).noting(AT_MIDPOINT, value)
    part = part.noting(SLOPE, slope).noting(HESSIAN, hessian)[usable]
    for rule in rules:
        if len(part):
            part = rule(part)
    return part if chosen.all() else Boxes.join([boxes[~chosen], part])


def _all(boxes: Boxes) -> Mask:
    return np.ones(len(boxes), dtype=np.bool_)


def _interior(boxes: Boxes, domain: Domain) -> Mask:
    return unblocked(boxes, (boxes.lo > domain.inner_lo) & (boxes.hi < domain.inner_hi))


@uses(reads=[MIDPOINT, AT_MIDPOINT, SLOPE, HESSIAN])
def taylor(boxes: Boxes, best: Incumbent) -> Boxes:
    """Bound f by Taylor's theorem of second order and cut off."""
    radius = (boxes.sides - boxes.note(MIDPOINT)).mag
    value, slope, hessian = boxes.note(AT_MIDPOINT), boxes.note(SLOPE), boxes.note(HESSIAN)
    return cut_off(boxes.bounded_by(taylor_lower_bound(value, slope, hessian, radius)), best)


@uses(reads=[HESSIAN], may_read=[BLOCKED])
def concavity(boxes: Boxes, domain: Domain) -> Boxes:
    """Where f is strictly concave along a variable, a minimizer lies on one of its faces of the search box."""
    concave = unblocked(boxes, boxes.note(HESSIAN).hi.diagonal(0, 1, 2) < 0)
    if not concave.any():
        return boxes
    return boxes.shrunk_to(
        np.where(concave & (boxes.lo > domain.inner_lo), np.maximum(boxes.lo, domain.inner_hi), boxes.lo),
        np.where(concave & (boxes.hi < domain.inner_hi), np.minimum(boxes.hi, domain.inner_lo), boxes.hi),
    )


@uses(reads=[MIDPOINT, SLOPE, HESSIAN], may_read=[BLOCKED])
def newton(boxes: Boxes, domain: Domain) -> Boxes:
    """At a minimizer the derivative is zero along each variable that is off the boundary: solve for those.

    A side that reaches the boundary of the search box gives no equation and is kept whole. The theorem needs
    only that the Hessian holds on the box that was expanded, which contains this one and the midpoint.
    """
    rows = _interior(boxes, domain) & (boxes.lo < boxes.hi)
    step = newton_step(boxes.sides, boxes.note(MIDPOINT), boxes.note(SLOPE), boxes.note(HESSIAN), rows)
    return split_at_gaps(boxes.noting(GAPS, step.gaps).shrunk_to(step.boxes.lo, step.boxes.hi))
