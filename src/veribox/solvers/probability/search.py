"""Summing a probability over boxes, and cutting those that leave the most of it undecided."""

import math
from dataclasses import dataclass, field

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.interval import enclosure
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.notes import SCORE, IntervalNote
from veribox.engine.options import check_number
from veribox.engine.rules import uses
from veribox.engine.search import Search
from veribox.engine.splitting import widths
from veribox.expression.domain import Domain
from veribox.expression.graph import Node
from veribox.solvers.probability.shares import Shares
from veribox.solvers.probability.variables import Measure, RandomVariable

MASS = IntervalNote("mass")  # the probability that the variables lie in the box and the claim holds

_LARGEST = float(np.finfo(np.float64).max)
_SHARE_PER_ROUND = 0.6  # of the undecided mass
_LEAST_PER_ROUND = 32  # boxes
_ROUNDING = 1e-13  # of a box's mass: no cut decides it more closely


@dataclass(frozen=True)
class ProbabilitySpec:
    claim: Node
    domain: Domain
    variables: tuple[RandomVariable, ...]
    tol: float = field(compare=False)  # a saved run can go on to a finer tolerance
    rtol: float = field(compare=False)

    def __post_init__(self) -> None:
        check_number("tol", self.tol)
        check_number("rtol", self.rtol)

    def tolerance(self, probability: Interval) -> float:
        return max(self.tol, self.rtol * probability.lo if probability.lo > 0 else 0.0)


def total(boxes: Boxes) -> Interval:
    mass = boxes.note(MASS).sum()
    return enclosure(min(mass.lo, 1.0), min(mass.hi, 1.0))


class ProbabilitySearch(Search):
    """Each box is settled once it is measured, and `reopen` picks those of the next round.

    Boxes share faces only, which have no mass. Only those where the claim has probability 0 are dropped.
    """

    spec: ProbabilitySpec
    lasting = (SCORE, MASS)
    batch = 1024
    reopening_copies = 2.5
    budget = math.inf  # operations
    stalls = False  # whether to stop once the boxes have multiplied to no avail

    def __init__(self, spec: ProbabilitySpec) -> None:
        super().__init__(spec)
        self._measure, self._shares = (
            Measure(spec.variables, spec.domain),
            Shares(spec.claim, len(spec.domain)),
        )
        self._centre, self._spread = np.array([(each.centre, each.spread) for each in spec.variables]).T
        extent = widths(Boxes.of(spec.domain.outer))[0]
        self._scale = np.where(np.isfinite(spec.domain.outer.width), extent + 1e-300, 4 * self._spread)
        self._latest = Interval(0, 1)
        self._milestone = 100, 2.0  # a number of boxes, and the width that was reached by then
        self.rules = [self.measure]

    def start(self) -> Boxes:
        return Boxes.of(self.spec.domain.outer).noting(MASS, IntervalArray([0], [1]))

    def _cuts(self, boxes: Boxes) -> Floats:
        """Midpoints; towards an infinity, the distance from the centre doubles."""
        lo, hi, centre, spread = boxes.lo, boxes.hi, self._centre, self._spread
        with np.errstate(all="ignore"):
            above = np.where(lo < centre, centre, lo + np.maximum(2 * spread, lo - centre))
            below = np.where(hi > centre, centre, hi - np.maximum(2 * spread, centre - hi))
            cuts = np.where(hi == np.inf, above, np.where(lo == -np.inf, below, 0.5 * lo + 0.5 * hi))
        return cuts.clip(-_LARGEST, _LARGEST)

    def split(self, boxes: Boxes) -> Boxes:
        chosen = np.arange(boxes.lo.shape[1]) == boxes.note(SCORE).argmax(axis=1)[:, None]
        cuts, bare = self._cuts(boxes).clip(boxes.lo, boxes.hi), boxes.keeping(())
        lower = bare.shrunk_to(boxes.lo, np.where(chosen, cuts, boxes.hi))
        return Boxes.join([lower, bare.shrunk_to(np.where(chosen, cuts, boxes.lo), boxes.hi)])

    @uses(writes=[SCORE, MASS])
    def measure(self, boxes: Boxes) -> Boxes:
        """The mass of the box, times the share of it where the claim holds."""
        marginals = self._measure.marginals(boxes.sides)
        with np.errstate(over="ignore"):
            share, score, work = self._shares(boxes.sides, marginals, widths(boxes) / self._scale)
        self.counts.add("nfev", len(boxes))
        self.counts.add("operations", int(work + self._measure.cost * len(boxes)))
        mass, cuts = marginals.mass.prod(axis=1) * share, self._cuts(boxes)
        if mass.is_empty.any():
            raise AssertionError("two enclosures of one probability do not meet")
        is_worth_it = (share.width > _ROUNDING * share.hi) & (mass.hi > 1e-305)
        score = np.where((boxes.lo < cuts) & (cuts < boxes.hi) & is_worth_it[:, None], score, 0.0)
        boxes = boxes.noting(MASS, mass).noting(SCORE, score)[mass.hi > 0]
        return boxes.settling(np.ones(len(boxes), dtype=np.bool_))

    def _is_stalled(self, width: float) -> bool:
        boxes, earlier = self._milestone
        if not self.stalls or self.counts["boxes"] < 16 * boxes:
            return False
        self._milestone = self.counts["boxes"], width
        return width > 0.97 * earlier

    def reopen(self, settled: Boxes) -> Boxes:
        self._latest = known = total(settled)
        excess, chosen = known.width - self.spec.tolerance(known), np.zeros(len(settled), dtype=np.bool_)
        if excess > 0 and self.counts["operations"] < self.budget and not self._is_stalled(known.width):
            undecided = settled.note(MASS).width
            rows = np.flatnonzero(settled.note(SCORE).any(axis=1))
            rows = rows[(-undecided[rows]).argsort()]
            sums = undecided[rows].cumsum()
            if len(rows) and sums[-1] > 0.01 * known.width:
                count = int(sums.searchsorted(min(_SHARE_PER_ROUND * sums[-1], 5 * excess))) + 1
                is_notable = undecided[rows[:_LEAST_PER_ROUND]] > 0.01 * undecided[rows[0]]
                chosen[rows[: max(count, int(is_notable.sum()))]] = True
        return settled.settling(~chosen)

    def enclosure(self, lowest: float) -> tuple[float, float]:
        return self._latest.lo, self._latest.hi
