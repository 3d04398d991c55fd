"""Proving that a box holds exactly one root of the problem, or none."""

from fractions import Fraction

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Mask
from veribox.expression.algebra.exact.fixed import is_zero
from veribox.expression.build import substitute
from veribox.expression.constants import constant_range
from veribox.expression.graph import Node, rational, variable
from veribox.solvers.prove.claims.logic import without_trivia
from veribox.solvers.roots.system import System, is_finite

_MARGINS = (0.0, 1e-13, 1e-10, 1e-7, 1e-5)  # tried in turn, after one that is relative to each side
_MAX_STEPS = 12
_MAX_EXACT_WORK = 200_000  # operations in exact arithmetic, over all boxes


def _inflated(boxes: IntervalArray, least: float) -> IntervalArray:
    width, size = boxes.width.clip(max=1e300), boxes.mag.clip(max=1e300)
    relative = width / 2 + 1e-13 * size + 1e-150
    margin = width.max(axis=1, keepdims=True) + least * (size + 1) if least else relative
    inflated: IntervalArray = boxes + IntervalArray.unchecked(-margin, margin)
    return inflated


def isolate(system: System, boxes: IntervalArray) -> tuple[IntervalArray, Mask]:
    """A region around each box, and whether the equations have at most one zero in it.

    If a Newton step maps a region into its interior, the square system has exactly one zero there (Hansen
    and Sengupta). The region may reach past a cut, and past the search box.
    """
    regions, proved = boxes.copy(), np.zeros(len(boxes), dtype=np.bool_)
    if system.surplus < 0 or not system.has_slopes:
        return regions, proved
    for least in _MARGINS:
        rows = np.flatnonzero(~proved)
        if not len(rows):
            break
        expansion, applies = system.expand(_inflated(boxes[rows], least), sharp=True)
        rows, expansion = rows[applies], expansion[applies]
        step = expansion.newton()
        inside = step.inside & is_finite(step.boxes)
        regions[rows[inside]], proved[rows[inside]] = expansion.boxes[inside], True
    return regions, proved


def _tightened(system: System, regions: IntervalArray) -> IntervalArray:
    """Boxes as narrow as rounding allows that hold every zero in the regions; empty if there is none."""
    boxes, rows = regions.copy(), np.arange(len(regions))
    for _ in range(_MAX_STEPS):
        expansion, applies = system.expand(boxes[rows], sharp=True)
        rows, expansion = rows[applies], expansion[applies]
        boxes[rows] = narrower = expansion.newton().boxes
        rows = rows[is_finite(narrower) & (narrower.width < 0.5 * expansion.boxes.width).any(axis=1)]
        if not len(rows):
            break
    return system.contract(boxes)


def _exact_zero_is_root(system: System, box: IntervalArray, region: IntervalArray) -> bool | None:
    """If a guessed point of the search box is an exact zero in the region, whether it meets the constraints.

    The guess is the bound itself along a side that reaches one, and a simple fraction along any other.
    """
    domain, point = system.domain, dict[Node, Node]()
    for i, middle in enumerate(box.mid.tolist()):
        guess = Fraction(middle).limit_denominator(10**6)
        place = rational(guess if box.lo[i] <= guess <= box.hi[i] else Fraction(middle))
        if box.lo[i] <= domain.inner_lo[i]:
            place = domain.lower[i] or place
        elif box.hi[i] >= domain.inner_hi[i]:
            place = domain.upper[i] or place
        lo, hi = constant_range(place)
        if not region.lo[i] <= lo <= hi <= region.hi[i]:
            return None
        point[variable(i)] = place
    defined, allowed, *values = substitute([system.defined, system.allowed, *system.equations], point)
    if constant_range(defined)[0] < 1 or not all(map(is_zero, values)):
        return None
    always, sometimes = constant_range(without_trivia(allowed))
    return bool(always) if always == sometimes else None


def certify(system: System, boxes: IntervalArray) -> tuple[IntervalArray, Mask]:
    """Boxes that cover the roots in the given ones, and for each whether it holds exactly one root."""
    boxes, unique, kept = examine(system, boxes)
    return boxes[kept], unique[kept]


def examine(system: System, boxes: IntervalArray) -> tuple[IntervalArray, Mask, Mask]:
    """For each box one that holds its roots, whether the two have exactly one between them, and if they may have any.

    A zero of the equations is a root of the problem only if it lies in the true search box and meets the
    constraints. Where its enclosure leaves that open, or where surplus equations do, it must be hit exactly.
    """
    regions, isolated = isolate(system, boxes)
    unique, kept = np.zeros(len(boxes), dtype=np.bool_), np.ones(len(boxes), dtype=np.bool_)
    if not isolated.any():
        return boxes, unique, kept
    domain, regions = system.domain, regions[isolated]
    tight = _tightened(system, regions)
    allowed = system.evaluate(tight)[2]
    possible = ~(tight & boxes[isolated]).is_empty.any(axis=1) & (allowed.hi == 1)
    within = (((tight.lo >= domain.inner_lo) & (tight.hi <= domain.inner_hi)) | system.fixed).all(axis=1)
    exists = possible & within & (allowed.lo == 1) & (system.surplus == 0)
    affordable = 1 + _MAX_EXACT_WORK // (system.value_tape.cost + 10 * len(domain))
    for row in np.flatnonzero(possible & ~exists)[:affordable]:
        is_root = _exact_zero_is_root(system, tight[row], regions[row])
        exists[row], possible[row] = is_root is True, is_root is not False
    boxes = boxes.copy()
    boxes[isolated], unique[isolated], kept[isolated] = tight & domain.outer, exists, possible
    return boxes, unique, kept
