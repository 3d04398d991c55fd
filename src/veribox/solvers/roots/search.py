"""The search for roots: rules that keep every root, and pauses to look for curves of them."""

import math
from functools import cached_property, partial

import numpy as np

from veribox.engine.boxes import Boxes, Floats, Mask, any_side
from veribox.engine.covers.cover import CUTS_LEFT, Cover, PausingSearch, too_wide
from veribox.engine.notes import GAPS, SCORE, FloatNote, MaskNote
from veribox.engine.rules import Rule, uses
from veribox.engine.scheduling.payoff import WhileItPays
from veribox.engine.scheduling.schedule import PASS_WORK, Schedule, log_volumes
from veribox.engine.search import Findings
from veribox.engine.splitting import split_at_gaps, widths
from veribox.expression.build import neg
from veribox.inclusion.enclosures import centered_form
from veribox.inclusion.forms.series import SeriesBound, reaches_far
from veribox.solvers.roots.continuum import looks_like_continuum
from veribox.solvers.roots.narrowing import Narrowing
from veribox.solvers.roots.probing import Probes
from veribox.solvers.roots.system import Expansion, RootsSpec, System, holds_zero

_FIRST_CUTS, _LATER_CUTS = 10, 3  # of a box before it pauses
_LAST_PAUSE = 100_000  # boxes; with more, a square system goes on without pauses, since they cost memory
_MAX_REPEATS = 8
_SHARPENING_PAYS = 0.3
_BOXES_BEFORE_NETWORK = 1000  # a small system may be solved in less time than one takes to set up
_FINEST = 1e-4  # of xtol
_MAX_REFINED = 2000  # boxes at once
_BATCH_WORK = 3e7

BLURRED = MaskNote("blurred")  # rounding hides the sign of every equation on the box
WIDTHS_BEFORE = FloatNote("widths_before")  # per side: its width before a Newton step


def _smear(expansion: Expansion, width: Floats) -> Floats:
    """Per side, the sum of its shares in the variation of each equation; what is not linear counts twice."""
    slopes, pattern = expansion.slopes, expansion.pattern
    with np.errstate(all="ignore"):
        change = np.maximum(slopes.hi, -slopes.lo) * pattern.spread(width)
        bend = (slopes.hi - slopes.lo) * pattern.spread(width)
        shares = (change + bend) / change.sum(axis=2, keepdims=True)
    # An infinite slope says nothing of its side, and must not starve the others.
    return pattern.column_sums(np.where(np.isfinite(shares).all(axis=2, keepdims=True), shares, 0.0))


def _is_blurred(expansion: Expansion, width: Floats) -> Mask:
    """Whether rounding hides the sign of every equation at the centre, and far exceeds its variation."""
    values = expansion.at_centre
    blurred = ~any_side(np.minimum(values.hi, -values.lo) < 1e-290)
    if blurred.any():
        with np.errstate(all="ignore"):
            variation = (expansion.slopes.mag * expansion.pattern.spread(width)).sum(axis=2)
        blurred &= (variation < values.width / 8).all(axis=1)
    return blurred


class RootsSearch(PausingSearch):
    """A box is settled when it is narrow or `BLURRED`, or for a while when `CUTS_LEFT` has run out."""

    spec: RootsSpec

    def __init__(self, spec: RootsSpec) -> None:
        super().__init__(spec)
        self.system = system = System(spec, self.counts)
        self.cover = Cover(spec.xtol, partial(looks_like_continuum, system), capped=system.surplus < 0)
        entries = min(system.shape[0] * system.shape[1], 100 * system.value_tape.cost + 1)
        self.batch = int(np.clip(200_000 / entries, 1, 1024))
        self.fill = int(np.clip(30_000 / (4 * system.value_tape.cost + entries + 100), 2, 128))
        self._schedule = Schedule(system.shape[1])
        self._solving = self._schedule.account()
        self._narrowing = Narrowing(system, self._schedule, _FINEST * spec.xtol)
        self.probes = Probes(system, self._schedule)
        self.largest_batch, self.largest_fill = self.batch, self.fill
        self._sharp_newton = WhileItPays(partial(self.newton, sharp=True), _SHARPENING_PAYS)
        derivative_rules: list[Rule] = [self.newton, self.sharp_newton] if system.has_slopes else []
        rules: list[Rule] = [self.contraction, self.natural_form, *derivative_rules]
        rules += [] if system.is_large else [self.late_contraction]
        if any(reaches_far(equation, spec.domain.outer) for equation in system.equations):
            signed = [formula for equation in system.equations for formula in (equation, neg(equation))]
            self._far_bounds = [SeriesBound(formula, len(spec.domain)) for formula in signed]
            rules.insert(1, self.far_form)
        # Probes would find roots that the user's rules have ruled out.
        self.rules = [*rules, *(spec.rules.for_engine(spec.domain.names) or [self.probe]), self.settle]

    def start(self) -> Boxes:
        return Boxes.of(self.spec.domain.outer).noting(CUTS_LEFT, np.array([float(_FIRST_CUTS)]))

    def contraction(self, boxes: Boxes) -> Boxes:
        """Shrink each box to the points where every equation is defined and can be zero."""
        self._schedule.begin_pass(len(boxes), self._base_work)
        cost, batch, fill = self._schedule.work_per_box, self.largest_batch, self.largest_fill
        self.batch = int(np.clip(_BATCH_WORK / cost, min(2, batch), batch))
        self.fill = int(np.clip(PASS_WORK / cost, 2, fill))
        if self.system.is_large:
            self.counts.add("nfev", len(boxes))
            return self._narrowing(boxes)
        sides = self.system.contract(boxes.sides)
        return boxes.shrunk_to(sides.lo, sides.hi)

    @property
    def _is_long(self) -> bool:
        return self.counts["boxes"] > _BOXES_BEFORE_NETWORK

    def late_contraction(self, boxes: Boxes) -> Boxes:
        """For a small system, the network gets only what the cheaper rules have left."""
        if self.counts["refined"]:  # these are few, and the other rules have failed on them
            return self._narrowing(boxes)
        return self._narrowing.while_it_pays(boxes) if self._is_long else boxes

    @cached_property
    def _base_work(self) -> float:
        """For each box, of the rules that always run."""
        system = self.system
        slopes = 2 * system.jacobian_tape.cost + 30 * system.pattern.columns.size if system.has_slopes else 0
        return 600 + 60 * system.shape[1] + 4 * system.value_tape.cost + slopes

    def far_form(self, boxes: Boxes) -> Boxes:
        """Drop the boxes far from the origin where the leading terms give an equation one sign."""
        for bound in self._far_bounds:
            boxes = boxes[~(bound(boxes.sides) > 0)]
        return boxes

    @uses(writes=[SCORE, BLURRED])
    def natural_form(self, boxes: Boxes) -> Boxes:
        """Drop the boxes where an equation misses zero or is undefined, or a constraint fails, throughout.

        A box made of nothing but roots is settled for good.
        """
        values, defined, allowed = self.system.evaluate(boxes.sides)
        kept = holds_zero(values) & (defined.hi == 1) & (allowed.hi == 1)
        solid = ((values.lo == 0) & (values.hi == 0)).all(axis=1) & (defined.lo == 1) & (allowed.lo == 1)
        boxes = boxes.noting(SCORE, np.zeros_like(boxes.lo)).noting(BLURRED, np.zeros_like(kept))
        return boxes[kept].settling(solid[kept])

    @uses(writes=[SCORE, BLURRED])
    def newton(self, boxes: Boxes, sharp: bool = False) -> Boxes:
        """Apply the mean value theorem, and again to each box for as long as that shrinks it well."""
        parts = []
        count = len(boxes)
        for repeat in range(2 * _MAX_REPEATS):
            boxes = self._mean_value_step(boxes.noting(WIDTHS_BEFORE, widths(boxes)), sharp)
            shrunk, wide = widths(boxes) < 0.7 * boxes.note(WIDTHS_BEFORE), too_wide(boxes, self.spec.xtol)
            again = 2 * (shrunk & wide).sum(axis=1) > wide.sum(axis=1)
            again &= repeat < _MAX_REPEATS and len(boxes) <= count
            # A box that has become narrow is not cut again, so this is the last chance to rule it out.
            again |= ~wide.any(axis=1) & (widths(boxes) < 0.95 * boxes.note(WIDTHS_BEFORE)).any(axis=1)
            again &= len(boxes) <= 4 * count  # near a multiple root, gaps double the boxes at every step
            parts.append(boxes[~again])
            boxes = boxes[again]
            if not len(boxes):
                break
        return Boxes.join([*parts, boxes])

    @uses(may_write=[SCORE, BLURRED])
    def sharp_newton(self, boxes: Boxes) -> Boxes:
        """The same with the tighter slopes of polynomials."""
        return self._sharp_newton(boxes) if self.system.can_sharpen() else boxes

    def _mean_value_step(self, boxes: Boxes, sharp: bool) -> Boxes:
        """A root x has 0 in f(c) + J (x - c): test that, and with enough equations solve it for x."""
        expansion, applies = self.system.expand(boxes.sides, sharp)
        width = boxes.note(WIDTHS_BEFORE)
        boxes = boxes.noting(SCORE, _smear(expansion, width)).noting(BLURRED, _is_blurred(expansion, width))
        offsets = expansion.pattern.spread(boxes.sides - expansion.centre)
        # An equation that is not Lipschitz on the box gets all reals here, so the others can still speak.
        kept = holds_zero(centered_form(expansion.at_centre, expansion.slopes, offsets))
        due = applies & kept & (self.system.surplus >= 0)
        optional = self.system.is_large and not sharp
        if optional:  # a narrow box is not seen again
            due &= self._solving.chosen(len(boxes)) | ~any_side(too_wide(boxes, self.spec.xtol))
        if not due.any():
            return boxes[kept]
        step = expansion[due].newton()
        if optional:
            before, after = (log_volumes(sides, self.spec.xtol) for sides in (boxes.sides[due], step.boxes))
            n, length = self.system.shape[1], expansion.pattern.columns.shape[1]
            self._solving.record(
                before[before > 0],
                after[before > 0],
                (before > 0).sum() * (200 + n * n * (20 + 4 * length + n // 3)),
            )
        solved = boxes[due].noting(GAPS, step.gaps).shrunk_to(step.boxes.lo, step.boxes.hi)
        return Boxes.join([boxes[~due & kept], split_at_gaps(solved)])

    def probe(self, boxes: Boxes) -> Boxes:
        """Now and then, prove some roots near the boxes, which stay as they are."""
        if self.probes.is_due():
            self.probes.start_from(boxes.sides)
        return boxes

    @uses(reads=[SCORE, BLURRED, CUTS_LEFT], writes=[SCORE])
    def settle(self, boxes: Boxes) -> Boxes:
        """Score the sides that are too wide, and set aside the boxes that have none or are due to pause."""
        width = widths(boxes)
        share = width / np.maximum(width.max(axis=1, keepdims=True), 1e-300)
        due = too_wide(boxes, self.spec.xtol) & ~boxes.note(BLURRED)[:, None]
        score = np.where(due, boxes.note(SCORE) + 1e-6 * share + 1e-300, 0.0)
        return boxes.noting(SCORE, score).settling(~score.any(axis=1) | (boxes.note(CUTS_LEFT) <= 0))

    def reopen(self, settled: Boxes) -> Boxes:
        boxes = self.cover.next_round(settled)
        assert boxes.settled is not None
        count = max(1, int((~boxes.settled).sum()))
        if boxes.settled.all() and (self._is_long or self.system.is_large):
            boxes = self._below_tolerance(boxes)
        cuts: float = max(_LATER_CUTS, _FIRST_CUTS + 1 - count.bit_length())
        if count > _LAST_PAUSE and self.system.surplus >= 0:
            cuts = math.inf
        return boxes.noting(CUTS_LEFT, np.full(len(boxes), float(cuts))).settling(boxes.settled)

    def _below_tolerance(self, boxes: Boxes) -> Boxes:
        """Reopen the narrow boxes that no step has collapsed, for a small share of the work.

        They may hold roots that are close together, or one whose slopes are still overestimated.
        """
        sides = too_wide(boxes, _FINEST * self.spec.xtol) & (widths(boxes) > 1e-12 * boxes.sides.mag)
        chosen = any_side(sides) & ~any_side(too_wide(boxes, self.spec.xtol))
        count = int(chosen.sum())
        if (
            not 0 < count <= _MAX_REFINED
            or self.system.surplus
            or 4 * self.counts["refined"] > self.counts["boxes"]
        ):
            return boxes
        self.counts.add("refined", max(2 * count, self.fill, 64))
        share = widths(boxes) / np.maximum(widths(boxes).max(axis=1, keepdims=True), 1e-300)
        return boxes.noting(SCORE, np.where(sides & chosen[:, None], share, 0.0)).settling(~chosen)

    def findings(self) -> Findings:
        return {**self.spec.rules.findings(), **self.probes.findings()}

    def absorb(self, findings: Findings) -> None:
        self.spec.rules.check_same(findings)
        self.probes.absorb(findings)
