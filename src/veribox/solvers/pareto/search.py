"""The search for efficient points. Every rule keeps each of them."""

import threading
from dataclasses import dataclass

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.covers.cover import too_wide
from veribox.engine.notes import SCORE, IntervalNote, MaskNote
from veribox.engine.options import check_number
from veribox.engine.rules import uses
from veribox.engine.search import Findings, Search
from veribox.engine.splitting import widths
from veribox.expression.domain import Domain
from veribox.expression.graph import Node, variables_of
from veribox.inclusion.enclosures import Enclosures, centered_form
from veribox.solvers.optimize.bounding.first_order import monotonicity, unblocked
from veribox.solvers.optimize.bounding.notes import (
    BLOCKED,
    GRADIENT,
)
from veribox.solvers.optimize.constrained.bounding.narrowing import feasibility
from veribox.solvers.optimize.constrained.constraints import Constraints
from veribox.solvers.optimize.points.proposals import roundest, scattered
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.pareto.staircase import Staircase

_HOPELESS = 256  # a box whose values vary this many times less than the tolerance is not cut for a point
_SMALL = 1e-3  # of the search box: a box around a jump is not cut further for narrower values
_THIN = 1e-12  # of the search box: what is left around a singular face
_MAX_LOOKAHEAD = 1_000_000  # entries of the boxes that are tried for one batch
_STAIRCASE_COPIES = 2  # each new step makes another

VALUES = IntervalNote("values")  # per objective, over the box
SLOPES = IntervalNote("slopes")  # per objective and side: its gradient over the box
ROUGH = MaskNote("rough")  # the box is small, and perhaps around a jump


@dataclass(frozen=True)
class ParetoSpec:
    objectives: tuple[Node, Node]
    domain: Domain
    constraints: tuple[Node, ...]  # claims
    tol: float
    rtol: float

    def __post_init__(self) -> None:
        check_number("tol", self.tol)
        check_number("rtol", self.rtol)


def _stacked(first: IntervalArray, second: IntervalArray) -> IntervalArray:
    return IntervalArray.unchecked(np.stack([first.lo, second.lo], 1), np.stack([first.hi, second.hi], 1))


class ParetoSearch(Search):
    spec: ParetoSpec
    reopening_copies = 3
    given = (VALUES, ROUGH)
    lasting = (SCORE, *given)
    batch = 1024

    def __init__(self, spec: ParetoSpec) -> None:
        super().__init__(spec)
        dimension = len(spec.domain)
        self.constraints = Constraints(MinimumSpec(spec.objectives[0], spec.domain, spec.constraints))
        self.steps = Staircase(np.zeros((0, dimension)), np.zeros((0, 2)))
        self._objectives = [Enclosures(objective, dimension) for objective in spec.objectives]
        self._depends = np.array([np.isin(range(dimension), variables_of(f)) for f in spec.objectives])
        self._lock = threading.Lock()
        self.rules = [
            self.feasibility,
            self.natural_form,
            self.monotonicity,
            self.descent,
            self.centered,
            self.settle,
        ]

    def tolerance(self) -> Floats:
        return np.maximum(min(self.spec.tol, 1e300), min(self.spec.rtol, 1.0) * self.steps.extent())

    def is_matched(self, boxes: Boxes) -> Mask:
        """Whether a proved point is within the tolerance of beating all that each box may hold."""
        corners = boxes.note(VALUES).lo
        return self.steps.reaches((IntervalArray.unchecked(corners, corners) + self.tolerance()).lo)

    def start(self) -> Boxes:
        self.try_points(scattered(self.spec.domain.outer, 64))
        unknown = np.full((1, 2), np.inf)
        boxes = Boxes.of(self.spec.domain.outer).noting(ROUGH, np.zeros(1, bool))
        return boxes.noting(VALUES, IntervalArray.unchecked(-unknown, unknown))

    def try_points(self, points: Floats) -> None:
        witnesses = self.spec.domain.witness(points[np.isfinite(points).all(axis=1)])
        self.counts.add("nfev", len(points))
        (first, first_defined), (second, second_defined) = (f.value(witnesses) for f in self._objectives)
        values = np.column_stack([first.hi, second.hi])
        proved = first_defined & second_defined & (first.hi < np.inf) & (second.hi < np.inf)
        proved &= self.constraints.hold_on(witnesses)
        with self._lock:
            self.steps = self.steps.extended(witnesses.mid[proved], values[proved])
            self.held_bytes = _STAIRCASE_COPIES * (self.steps.points.nbytes + self.steps.values.nbytes)

    @uses(may_write=[BLOCKED])
    def feasibility(self, boxes: Boxes) -> Boxes:
        return feasibility(boxes, self.constraints) if self.constraints.parts else boxes

    def may_be_efficient(self, boxes: Boxes) -> Mask:
        """False where a proved point dominates every value, or an objective has none."""
        values = boxes.note(VALUES)
        lo, hi = values.lo, values.hi
        return (lo[:, 0] <= hi[:, 0]) & (lo[:, 1] <= hi[:, 1]) & ~self.steps.dominates(lo)

    def review(self, boxes: Boxes) -> Boxes:
        return boxes[self.may_be_efficient(boxes)]

    @uses(reads=[VALUES], writes=[VALUES, SLOPES])
    def natural_form(self, boxes: Boxes) -> Boxes:
        """Bound both objectives and cut off."""
        self.counts.add("nfev", len(boxes))
        self.counts.add("njev", len(boxes))
        values, slopes = map(_stacked, *(f.gradient(boxes.sides) for f in self._objectives))
        return self.review(boxes.noting(VALUES, values & boxes.note(VALUES)).noting(SLOPES, slopes))

    @uses(reads=[SLOPES], may_read=[BLOCKED])
    def monotonicity(self, boxes: Boxes) -> Boxes:
        """Where each objective that has a variable rises strictly along it, efficient points are on its face.

        Like `descent` it waits for a proved point, so that a run with none has ruled out all feasible points.
        """
        if not len(self.steps.values):
            return boxes
        used = self._depends | ~self._depends.any(axis=0)
        lo = np.where(used, boxes.note(SLOPES).lo, np.inf).min(axis=1)
        hi = np.where(used, boxes.note(SLOPES).hi, -np.inf).max(axis=1)
        return monotonicity(boxes.noting(GRADIENT, IntervalArray.unchecked(lo, hi)), self.spec.domain)

    @uses(reads=[SLOPES], may_read=[BLOCKED])
    def descent(self, boxes: Boxes) -> Boxes:
        """Drop the boxes from which all points can move in one direction that lowers both objectives."""
        if not len(self.steps.values):
            return boxes
        domain, slopes = self.spec.domain, boxes.note(SLOPES)
        free = unblocked(boxes, np.asarray(np.isfinite(slopes.mag).all(axis=1)))
        down, up = free & (boxes.lo > domain.inner_lo), free & (boxes.hi < domain.inner_hi)
        guess = np.nan_to_num(slopes.mid).clip(-1e100, 1e100)
        dropped = np.zeros(len(boxes), dtype=np.bool_)
        for sides in (down & up, down | up):  # the bisector of the two gradients on these sides
            along = guess * sides[:, None]
            direction = -(along / (np.linalg.norm(along, axis=2, keepdims=True) + 1e-150)).sum(axis=1)
            direction *= np.where(direction < 0, down, up)
            rates = (slopes * direction[:, None]).sum(axis=2)
            dropped |= ((rates.hi < 0) & ~rates.is_empty).all(axis=1)
        return boxes[~dropped]

    @uses(reads=[VALUES, SLOPES], writes=[VALUES])
    def centered(self, boxes: Boxes) -> Boxes:
        """Try points of each box, bound both objectives by the mean value theorem, and cut off."""
        centre, slopes = boxes.sides.mid, boxes.note(SLOPES)
        self.try_points(np.concatenate([centre, roundest(boxes)]))
        self.counts.add("nfev", len(boxes))
        at_centre = _stacked(*(f.value(IntervalArray.unchecked(centre, centre))[0] for f in self._objectives))
        form = centered_form(at_centre, slopes, (boxes.sides - centre)[:, None])
        return self.review(boxes.noting(VALUES, form & boxes.note(VALUES)))

    @uses(reads=[VALUES, SLOPES], may_read=[BLOCKED], writes=[SCORE, ROUGH])
    def settle(self, boxes: Boxes) -> Boxes:
        """Score each side by how much of a tolerance it moves the objectives, and set aside what is done."""
        width, scale = widths(boxes), np.minimum(widths(Boxes.of(self.spec.domain.outer)), 1e6) + 1e-300
        with np.errstate(all="ignore"):
            change = boxes.note(SLOPES).mag * width[:, None] / (self.tolerance()[:, None] + 1e-300)
            change = np.where(width[:, None] > 0, change, 0.0).sum(axis=1)
            known = np.isfinite(change).all(axis=1, keepdims=True)
            relative = np.minimum(width / scale, 1e300)
            score = np.where(known, change / (change.max(axis=1, keepdims=True) + 1e-300), 0.0)
        # A side that no objective feels may still decide a constraint.
        weight = np.where(boxes.note(BLOCKED) if boxes.has(BLOCKED) else False, 0.5, 1e-9)
        score += weight * relative / (relative.max(axis=1, keepdims=True) + 1e-300) + 1e-300
        rows = np.flatnonzero(~known)[: _MAX_LOOKAHEAD // width.shape[1] ** 2]
        score[rows] += 4.0 * (self._peels(boxes[rows]) & (relative[rows] > _THIN))
        rough = ~known[:, 0] & (relative <= _SMALL).all(axis=1)
        return self._marked(boxes.noting(SCORE, score * too_wide(boxes, 0.0)).noting(ROUGH, rough))

    def _peels(self, boxes: Boxes) -> Mask:
        """Per side: whether one of its halves has bounded slopes, as next to the edge of a square root."""
        count, dimension = boxes.lo.shape
        if not count:
            return np.zeros((0, dimension), dtype=np.bool_)
        lo, middle, hi = boxes.lo[:, None], boxes.sides.mid[:, None], boxes.hi[:, None]
        cut = np.eye(dimension, dtype=np.bool_)
        found = np.zeros((count, dimension), dtype=np.bool_)
        for ends in ((lo, np.where(cut, middle, hi)), (np.where(cut, middle, lo), hi)):
            halves = IntervalArray.unchecked(*ends).reshape(-1, dimension)
            self.counts.add("njev", len(halves))
            steepest = np.maximum(*(f.gradient(halves)[1].mag.max(axis=1) for f in self._objectives))
            found |= (steepest < np.inf).reshape(count, dimension)
        return found

    def _marked(self, boxes: Boxes) -> Boxes:
        spread, tolerance = boxes.note(VALUES).width, self.tolerance()
        done = self.is_matched(boxes) & ((spread <= tolerance).all(axis=1) | boxes.note(ROUGH))
        hopeless = (spread <= tolerance / _HOPELESS).all(axis=1) & (len(self.steps.values) > 0)
        return boxes.settling(done | hopeless | ~boxes.note(SCORE).any(axis=1))

    def reopen(self, settled: Boxes) -> Boxes:
        """The tolerance follows the extent of the front, which may have shrunk since a box was settled."""
        return self._marked(self.review(settled))

    def findings(self) -> Findings:
        return {"points": self.steps.points}

    def absorb(self, findings: Findings) -> None:
        self.try_points(findings["points"])
