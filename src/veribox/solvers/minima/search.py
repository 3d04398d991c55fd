"""The search for local minimizers. Each rule keeps all of them, so none compares values."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.linear.matrices import roughly
from veribox.engine.boxes import Boxes, Mask, any_side
from veribox.engine.covers.cover import CUTS_LEFT, Cover, PausingSearch, too_wide
from veribox.engine.notes import SCORE
from veribox.engine.options import check_number
from veribox.engine.rules import Rule, uses
from veribox.engine.search import Counts
from veribox.engine.splitting import widths
from veribox.expression.domain import Domain
from veribox.expression.graph import ZERO, Node
from veribox.inclusion.enclosures import Enclosures
from veribox.solvers.minima.kinks import Kinks
from veribox.solvers.optimize.bounding import first_order, second_order
from veribox.solvers.optimize.bounding.notes import GRADIENT, HESSIAN
from veribox.solvers.roots.continuum import looks_like_continuum
from veribox.solvers.roots.system import RootsSpec, System
from veribox.stopwatch import setting_up

_FIRST_CUTS, _LATER_CUTS = 10, 3  # of a box before it pauses, so that a continuum can be seen
_MANY_BOXES = 20_000  # in one cluster along a kink or a jump


@dataclass(frozen=True)
class LocalMinimaSpec:
    objective: Node
    domain: Domain
    faces: Domain  # the same, without the open ends: they stop no descent
    xtol: float

    def __post_init__(self) -> None:
        check_number("xtol", self.xtol)


def _curves_down(hessians: IntervalArray, moving: Mask) -> Mask:
    """Whether vᵀHv < 0 for all H of a box, for one vector v that is zero but for the moving variables."""
    pairs = moving[:, :, None] & moving[:, None, :]
    hessians = IntervalArray.unchecked(np.where(pairs, hessians.lo, 0.0), np.where(pairs, hessians.hi, 0.0))
    direction = roughly(np.linalg.eigh, np.nan_to_num(hessians.mid).clip(-1e150, 1e150))[1][:, :, 0]
    curvature = ((hessians * direction[:, None, :]).sum(axis=2) * direction).sum(axis=1)
    return np.asarray((curvature.hi < 0) & (curvature.lo <= curvature.hi))


class LocalMinimaSearch(PausingSearch):
    spec: LocalMinimaSpec

    def __init__(self, spec: LocalMinimaSpec) -> None:
        super().__init__(spec)
        dimension = len(spec.domain)
        self.f, self._kinks = Enclosures(spec.objective, dimension), Kinks(spec.objective, dimension)
        self.cover = Cover(spec.xtol, self._looks_like_continuum)
        self.batch = int(np.clip(200_000 / dimension**2, 1, 512))
        first: list[Rule] = [self.natural_form, partial(first_order.monotonicity, domain=spec.faces)]
        second: list[Rule] = [
            partial(second_order.concavity, domain=spec.faces),
            self.negative_curvature,
            partial(second_order.newton, domain=spec.faces),
        ]
        everywhere, where_narrow = (
            second_order.with_expansion(self.f, self.counts, choose, second)
            for choose in (lambda boxes: np.ones(len(boxes), np.bool_), self._is_narrow)
        )
        # A box that has become narrow is not seen again, so it gets more steps now.
        rules = [everywhere, *first, where_narrow, where_narrow, self.thin_curvature, *first]
        rules *= dimension <= second_order.MAX_DIMENSION
        self.rules = [*first, *rules, *[self.kink_test] * bool(self._kinks.count), self.settle]

    def start(self) -> Boxes:
        return Boxes.of(self.spec.domain.outer).noting(CUTS_LEFT, np.array([float(_FIRST_CUTS)]))

    def _interior(self, boxes: Boxes) -> Mask:
        return (boxes.lo > self.spec.faces.inner_lo) & (boxes.hi < self.spec.faces.inner_hi)

    @uses(writes=[GRADIENT])
    def natural_form(self, boxes: Boxes) -> Boxes:
        """Drop the boxes where f is defined nowhere, or falls along a variable that no face stops."""
        self.counts.add("nfev", len(boxes))
        self.counts.add("njev", len(boxes))
        values, slopes = self.f.gradient(boxes.sides)
        faces = self.spec.faces.outer
        falls = ((slopes.lo > 0) & (faces.lo == -np.inf)) | ((slopes.hi < 0) & (faces.hi == np.inf))
        return boxes.noting(GRADIENT, slopes)[(values.lo <= values.hi) & ~any_side(falls)]

    def _is_narrow(self, boxes: Boxes) -> Mask:
        return ~any_side(too_wide(boxes, self.spec.xtol))

    @uses(reads=[HESSIAN])
    def negative_curvature(self, boxes: Boxes) -> Boxes:
        """Drop the boxes where f is strictly concave along a direction in which every point can move both ways."""
        return boxes[~_curves_down(boxes.note(HESSIAN), self._interior(boxes))]

    def thin_curvature(self, boxes: Boxes) -> Boxes:
        """The same for narrow boxes, also along sides of no width, which an expansion leaves out.

        One way is enough along a variable, if f does not rise that way: so a maximum on a face goes too.
        """
        narrow = self._is_narrow(boxes)
        if narrow.any():
            sides, faces = boxes.sides[narrow], self.spec.faces
            hessian, slopes = self.f.hessian(sides), self.f.gradient(sides)[1]
            smooth = np.isfinite(hessian.mag.diagonal(0, 1, 2))
            can_leave = (slopes.hi <= 0) & (sides.hi < faces.inner_hi)
            can_leave |= (slopes.lo >= 0) & (sides.lo > faces.inner_lo)
            falls = any_side(smooth & can_leave & (hessian.hi.diagonal(0, 1, 2) < 0))
            narrow[narrow] = falls | _curves_down(hessian, self._interior(boxes[narrow]) & smooth)
        return boxes[~narrow]

    def kink_test(self, boxes: Boxes) -> Boxes:
        """Drop the boxes on a kink from every point of which f descends."""
        return boxes[~self._kinks.have_no_minimizer(boxes.sides, self._interior(boxes))]

    @uses(reads=[GRADIENT, CUTS_LEFT], writes=[SCORE])
    def settle(self, boxes: Boxes) -> Boxes:
        """Score the sides that are too wide, unless f is constant along them; pause the boxes that are due."""
        width, slope = widths(boxes), boxes.note(GRADIENT).mag
        change = np.log2(width + 1e-300) + np.log2(slope.clip(1e-100, 1e100))
        share = width / np.maximum(width.max(axis=1, keepdims=True), 1e-300)
        score = np.exp2(change - change.max(axis=1, keepdims=True)) * np.isfinite(slope) + share + 1e-300
        score = np.where(too_wide(boxes, self.spec.xtol) & (slope > 0), score, 0.0)
        return boxes.noting(SCORE, score).settling(~score.any(axis=1) | (boxes.note(CUTS_LEFT) <= 0))

    def reopen(self, settled: Boxes) -> Boxes:
        boxes = self.cover.next_round(settled)
        return boxes.noting(CUTS_LEFT, np.full(len(boxes), float(_LATER_CUTS))).settling(boxes.settled)

    @cached_property
    @setting_up()
    def _stationarity(self) -> System:
        slopes = tuple(self.f.partials.values()) or (ZERO,)
        return System(RootsSpec(slopes, self.spec.domain), Counts())

    def _looks_like_continuum(self, boxes: Boxes) -> bool:
        if len(boxes) > _MANY_BOXES and len(self.spec.domain) <= second_order.MAX_DIMENSION:
            sample = boxes.sides[:: len(boxes) // 16]
            is_small = sample.width.max() < 0.01 * boxes.sides.hull(axis=0).width.max()
            if is_small and not np.isfinite(self.f.hessian(sample).mag).all(axis=(1, 2)).any():
                return True
        return looks_like_continuum(self._stationarity, boxes)
