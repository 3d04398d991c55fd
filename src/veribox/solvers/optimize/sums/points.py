"""When and where to look for good fits."""

import math

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.notes import FloatNote
from veribox.engine.rules import uses
from veribox.expression.sums.terms import DataSum
from veribox.heuristics.formulas.marquardt import Marquardt
from veribox.solvers.optimize.bounding.first_order import cut_off
from veribox.solvers.optimize.context import Context
from veribox.solvers.optimize.points.proposals import scattered

PROMISING = FloatNote("promising")  # a point of the box where the sum may be low

WIDE_RATIO = 8.0  # a range of one sign whose ends are further apart is sampled and cut by its logarithm

_SAMPLE = 2000  # rows that serve to find the right basin
_WORK = 500_000  # operations for one step of all starts


def _starts(box: IntervalArray, count: int) -> Floats:
    logarithmic = (box.mig > 0) & (box.mag / WIDE_RATIO > box.mig) & (box.mag < np.inf)
    with np.errstate(all="ignore"):
        lo, hi = (
            np.where(logarithmic, np.log(box.mig), box.lo),
            np.where(logarithmic, np.log(box.mag), box.hi),
        )
        points = scattered(IntervalArray.unchecked(lo, hi), count)
        return np.where(logarithmic, np.sign(box.lo) * np.exp(points), points)


class FitSchedule:
    """Levenberg-Marquardt from scattered points at first, and later from the most promising boxes."""

    def __init__(self, context: Context, data: DataSum) -> None:
        self._context, outer = context, context.domain.outer
        self.descent = Marquardt(data, outer.lo, outer.hi)
        sampled = len(data) > 2 * _SAMPLE
        self._rough = Marquardt(data.sample(_SAMPLE), outer.lo, outer.hi) if sampled else self.descent
        self._count = min(max(_WORK // (self._rough.cost + data.dimension**3), 2), 32)
        self._searches = self._pause = 0
        self._noise = (math.inf, 0.0)

    def noise(self) -> float:
        """The width of the objective's enclosure at the best point: no bound can be much sharper."""
        best = self._context.best
        value, box = best.value, best.box
        if box is not None and value < self._noise[0]:
            self._noise = value, max(float(self._context.f.value(box[None])[0].width[0]), 1e-190)
        return self._noise[1]

    def _search(self, starts: Floats) -> None:
        context, best = self._context, self._context.best
        before = best.value
        point = self._rough(starts, 20, keep=1)
        if best.try_points(point) or self._rough is not self.descent:
            is_news = best.value < before - context.spec.tolerance(before) or before == math.inf
            if is_news or self._searches < 2 or self._rough is self.descent:
                best.try_points(self.descent(point, 300))

    def start(self) -> None:
        context = self._context
        starts = _starts(context.domain.outer, self._count)
        if context.spec.x0 is not None:
            starts = np.vstack([context.spec.x0, starts])
        context.best.try_points(starts[:2])
        self._search(starts)

    @uses(may_read=[PROMISING])
    def local_search(self, boxes: Boxes) -> Boxes:
        """Try the points of the lowest boxes, and descend from them ever more seldom."""
        context, best = self._context, self._context.best
        lowest = boxes[np.argsort(boxes.lower_bound)[:: max(1, len(boxes) // self._count)][: self._count]]
        points = lowest.note(PROMISING) if boxes.has(PROMISING) else lowest.sides.mid
        points = np.where(np.isfinite(points), points, lowest.sides.mid)
        before = best.value
        context.counts.add("nfev", len(points))
        if best.try_points(points) and best.box is not None:
            if not best.value > before - self.noise():
                best.try_points(self.descent(best.box.mid[None], 300))
        elif self._pause > 0:
            self._pause -= 1
        elif boxes.lower_bound.min() < context.threshold():
            self._searches += 1
            self._pause = 1 + 2 * self._searches
            self._search(points)
        return cut_off(boxes, best)

    def adopt(self, point: Floats) -> None:
        self._context.best.try_points(point[None])
