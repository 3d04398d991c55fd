"""The parameters whose sum of squares is within a limit, as a paving."""

import time
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.engine.boxes import Boxes, Mask
from veribox.engine.covers.clusters import clusters, hulls
from veribox.engine.loop import run as run_search
from veribox.engine.notes import SCORE
from veribox.engine.options import RunKeywords, RunOptions, check_number
from veribox.engine.rules import uses
from veribox.engine.search import Search
from veribox.engine.splitting import split, widths
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.graph import rational
from veribox.expression.sums.terms import DataSum
from veribox.inclusion.forms.taylor import expansion
from veribox.inclusion.sums.duality import DualBound, without_denominators
from veribox.inclusion.sums.enclosures import SumEnclosures
from veribox.solvers.optimize.spec import DataSpec
from veribox.solvers.optimize.sums.points import WIDE_RATIO
from veribox.solvers.optimize.sums.strategy import cut_scores
from veribox.solvers.pave import PavingResult, TilingSearch, free_sides, paving_of, resolution

_BUDGET = 500_000  # boxes in each stage, unless the user sets a limit


@dataclass(frozen=True)
class RegionSpec:
    """The points of `domain` where the sum is at most some number between the two `limits`."""

    data: DataSum
    domain: Domain
    limits: tuple[float, float]
    least: float  # at most the least sum
    xtol: tuple[float, ...] = ()


class _Outline(Search):
    """A coarse cover of the region, which tells where to pave."""

    spec: RegionSpec

    def __init__(self, spec: RegionSpec) -> None:
        super().__init__(spec)
        self._bounds = [*filter(None, [without_denominators(spec.data)]), DualBound(spec.data)]
        self.rules = [self.dual_bound]

    def start(self) -> Boxes:
        return Boxes.of(self.spec.domain.outer)

    def split(self, boxes: Boxes) -> Boxes:
        return split(boxes, boxes.note(SCORE), self.cuts(len(boxes)), ratio=WIDE_RATIO)

    @uses(writes=[SCORE])
    def dual_bound(self, boxes: Boxes) -> Boxes:
        """Keep the points where the sum may be within the limit; settle the boxes whose bound is sharp enough."""
        limit = self.spec.limits[1]
        for bound in self._bounds:
            if len(boxes):
                found = bound(boxes.sides, limit)
                boxes = boxes.noting(SCORE, found.costs).bounded_by(found.lower).shrunk_to(found.lo, found.hi)
                boxes = boxes[boxes.lower_bound <= limit]
        sharp = boxes.note(SCORE).sum(axis=1) <= 0.1 * (limit - self.spec.least)
        scores = cut_scores(boxes, boxes.note(SCORE), self.spec.domain, self._bounds[-1].plan.linear)
        return boxes.noting(SCORE, scores).settling(sharp)


class _Paving(TilingSearch):
    spec: RegionSpec

    def __init__(self, spec: RegionSpec) -> None:
        super().__init__(spec)
        self._f, self._bound = SumEnclosures(spec.data, spec.data.written_out), DualBound(spec.data)

    def truth(self, boxes: IntervalArray) -> tuple[Mask, Mask]:
        """Outside by the dual bound, and inside by Taylor's theorem or the natural enclosure."""
        low, high = self.spec.limits
        values, defined = self._f.value(boxes)
        middle, (value, slope, hessian), smooth = expansion(self._f, boxes)
        offsets = boxes - middle
        change = (slope + (hessian * offsets[:, None, :]).sum(axis=2) * 0.5) * offsets
        upper = np.where(smooth, np.minimum((value + change.sum(axis=1)).hi, values.hi), values.hi)
        inside, outside = defined & (upper <= low), values.lo > high
        if len(rows := np.flatnonzero(~inside & ~outside)):
            outside[rows] = self._bound(boxes[rows], high).lower > high
        return inside, outside


def _limit(optimum: Interval, rows: int, free: int, absolute_sigma: bool, level: float) -> Interval:
    from scipy import special

    if absolute_sigma:
        return optimum + float(special.chdtri(free, 1 - level))
    if rows <= free:
        raise InputError("a confidence region needs more rows than parameters, or absolute_sigma=True")
    return optimum * (1 + free / (rows - free) * float(special.fdtri(free, rows - free, level)))


def confidence_region(
    fitted: DataSpec,
    optimum: Interval,
    absolute_sigma: bool,
    level: float,
    xtol: float | None,
    run: RunKeywords,
) -> PavingResult:
    called, options, domain = time.perf_counter(), RunOptions.read(run), fitted.domain
    check_number("level", level, least=1e-9, most=1 - 1e-12)
    if xtol is not None:
        check_number("xtol", xtol)
    if options.max_boxes is None and options.time_limit is None:
        options = replace(options, max_boxes=_BUDGET)
    free = int(free_sides(domain).sum())
    limit = _limit(optimum, len(fitted.data), max(free, 1), absolute_sigma, level)
    spec = RegionSpec(fitted.data, domain, (limit.lo, limit.hi), optimum.lo)

    # One worker gives the same outline each time, so that a checkpoint of the paving can be resumed.
    half = options.time_limit and options.time_limit / 2
    first = run_search(_Outline(spec), RunOptions(half, options.max_boxes, options.memory_limit, workers=1))
    cover = first.left.sides
    whole = cover.hull(axis=0)
    if not np.isfinite(whole.mag).all():
        raise InputError("the data leave the confidence region unbounded: give finite bounds")
    lower, upper = (
        [
            rational(Fraction(x)) if inside else own
            for x, inside, own in zip(ends.tolist(), within, given, strict=True)
        ]
        for ends, within, given in (
            (whole.lo, (whole.lo > domain.inner_lo) & (whole.lo < domain.inner_hi), domain.lower),
            (whole.hi, (whole.hi < domain.inner_hi) & (whole.hi > domain.inner_lo), domain.upper),
        )
    )
    domain = Domain(domain.names, lower, upper)
    parts = hulls(cover, clusters(cover, 0.0))
    extent = widths(Boxes.of(parts)).max(axis=0)
    spec = replace(spec, domain=domain, xtol=resolution(domain, xtol, extent))
    if options.time_limit is not None:
        options = replace(options, time_limit=max(options.time_limit - first.deadline.elapsed, 0.0))
    return paving_of(spec, run_search(_Paving(spec), options), called, varies=spec.data.varies)
