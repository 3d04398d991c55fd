"""Constrained and mixed-integer minimization as a search for the engine."""

import math
from functools import partial

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.solvers.engine.boxes import Boxes, Floats, Mask
from veribox.solvers.engine.payoff import WhileItPays
from veribox.solvers.engine.search import Findings, Rule
from veribox.solvers.engine.splitting import widths
from veribox.solvers.optimize.constrained.branching import Blame, shares, smear
from veribox.solvers.optimize.constrained.feasible import FeasibleIncumbent
from veribox.solvers.optimize.constrained.rules import Narrowing, feasibility
from veribox.solvers.optimize.constrained.statement import Constraints
from veribox.solvers.optimize.proposals import roundest, scattered, slides_freely
from veribox.solvers.optimize.rules import cut_off
from veribox.solvers.optimize.search import MinimumSearch
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.uniqueness import widened

_LARGEST = float(np.finfo(np.float64).max)
_FILL, _BATCH = 8, 32
_SMEAR_SHARE = 0.2
_SHAVING_PAYS = 0.1


class ConstrainedSearch(MinimumSearch):
    best: FeasibleIncumbent

    def __init__(self, spec: MinimumSpec, constraints: Constraints | None = None) -> None:
        self.constraints = constraints or Constraints(spec)
        super().__init__(spec)
        self._pause = self._wait = 0
        self.fill, self.batch = _FILL, _BATCH

    def make_incumbent(self) -> FeasibleIncumbent:
        return FeasibleIncumbent(self.f, self.domain, self.constraints)

    def bounding_rules(self) -> list[Rule]:
        narrowing = Narrowing(self.constraints, self.counts)
        chain: list[Rule] = [self.set_ceiling, narrowing.propagation]
        chain.append(WhileItPays(narrowing.shaving, _SHAVING_PAYS))
        if narrowing.relaxation:
            self._blame = Blame(narrowing.lifting)
            chain.append(narrowing.linear_relaxation)
        chain.append(partial(feasibility, constraints=self.constraints))
        return [*chain, *self._first_order_rules(), self.local_search]

    def start(self) -> Boxes:
        if self.spec.x0 is not None:
            self.best.try_near(np.array(self.spec.x0))
        self.best.try_points(scattered(self.domain.outer, 16))
        boxes = Boxes.of(self.domain.outer)
        return boxes.noting(score=widths(boxes))

    def set_ceiling(self, boxes: Boxes) -> Boxes:
        """Note the ``ceiling`` above which the later rules may discard points.

        If only the value is wanted, it lies a tolerance below the best value. The hull of the batch is then
        settled with that bound, and stands for every point that is discarded.
        """
        ceiling = self.best.value
        if not self.spec.value_only or ceiling == math.inf:
            return boxes.noting(ceiling=np.full(len(boxes), ceiling))
        ceiling = max(ceiling - self.spec.tolerance(ceiling), -_LARGEST)
        ends = boxes.lo.min(axis=0, keepdims=True), boxes.hi.max(axis=0, keepdims=True)
        joined = Boxes.join([boxes, Boxes(*ends, np.array([ceiling]), boxes[:1].notes)])
        return joined.noting(ceiling=np.full(len(joined), ceiling)).settling(
            np.arange(len(joined)) == len(boxes)
        )

    def scores(self, boxes: Boxes) -> Floats:
        width = widths(boxes)
        score = smear(boxes, self.constraints) if self.constraints.has_jacobian else shares(width)
        if "prices" in boxes.notes:
            score = _SMEAR_SHARE * score + self._blame(boxes)
        return np.where(width > 0, score + 1e-6 * shares(width) + 1e-300, 0.0)

    def local_search(self, boxes: Boxes) -> Boxes:
        best, spec = self.best, self.spec
        relaxed = boxes.notes.get("relaxed")
        points = (
            boxes.sides.mid
            if relaxed is None
            else np.clip(relaxed[:, : len(self.domain)], boxes.lo, boxes.hi)
        )
        best.try_points(np.concatenate([points, roundest(boxes)]))
        lowest = int(boxes.lower_bound.argmin())
        if self._wait > 0:
            self._wait -= 1
        elif boxes.lower_bound[lowest] < self.threshold():
            accuracy = spec.tolerance(best.value if best.box is not None else 0.0) / 16 * spec.value_only
            improved = best.try_near(points[lowest], accuracy)
            if improved or best.box is None or self._searches % 4 == 0:
                start = best.box.mid if improved and best.box is not None else points[lowest]
                improved |= best.try_near(best.descend(start, accuracy), accuracy)
            self._searches += 1
            self._pause = 0 if improved else self._pause + 1
            self._wait = self._pause // 4
        return cut_off(boxes, best)

    def absorb(self, findings: Findings) -> None:
        super().absorb(findings)
        if "best" in findings:
            self.best.try_near(findings["best"])

    def prove_unique(self, cover: IntervalArray) -> tuple[IntervalArray, Mask]:
        """As without constraints, for the boxes that no constraint comes near."""
        clear = ~self.constraints.examine(widened(cover, self.domain))[1].any(axis=1)
        wider, unique = super().prove_unique(cover)
        keep = (clear & unique)[:, None]
        return IntervalArray.unchecked(
            np.where(keep, wider.lo, cover.lo), np.where(keep, wider.hi, cover.hi)
        ), clear & unique

    def looks_like_continuum(self, boxes: Boxes) -> bool:
        value = self.best.value
        return self.floor < value or slides_freely(self.best.slide, boxes, value + self.spec.tolerance(value))
