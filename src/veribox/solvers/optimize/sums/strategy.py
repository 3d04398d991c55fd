"""The parts that minimize a sum over data, and the order of its rules."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from veribox.engine.boxes import Boxes, Floats, Mask, any_side
from veribox.engine.covers.cover import too_wide
from veribox.engine.rules import Rule, uses
from veribox.engine.scheduling.payoff import WhileItPays
from veribox.engine.search import Counts
from veribox.engine.splitting import widths
from veribox.expression.domain import Domain
from veribox.expression.sums.terms import DataSum
from veribox.inclusion.sums.enclosures import SumEnclosures
from veribox.solvers.optimize.bounding import first_order, second_order
from veribox.solvers.optimize.bounding.chain import first_order_rules
from veribox.solvers.optimize.bounding.floors import give_up
from veribox.solvers.optimize.bounding.notes import UPPER
from veribox.solvers.optimize.branching import rank
from veribox.solvers.optimize.context import Context
from veribox.solvers.optimize.points.incumbent import Incumbent
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.strategy import Strategy
from veribox.solvers.optimize.sums.minimizers import BestFits
from veribox.solvers.optimize.sums.points import WIDE_RATIO, FitSchedule
from veribox.solvers.optimize.sums.rules import COSTS, EXPECTED, DualRule, convex_boxes, convexity_tape

_PASS = 4_000_000  # operations that make the fixed cost of a pass negligible
_ROUNDING = 1000  # times the noise of one value: the dual bound's own rounding stays below that
_PATIENCE = 5000  # boxes whose gap is mere rounding, before that gap is taken as final
_FAR = 1e100  # a box that no bound has dropped on its way out to here is not followed further
_MAX_WRITTEN_OUT = 2000  # rows


def _derivative_rules(context: Context, always: bool) -> list[Rule]:
    """The rules of any smooth objective. They finish what the dual bound leaves to rounding."""
    rules = first_order_rules(context)
    if len(context.domain) > second_order.MAX_DIMENSION:
        return rules
    steps: list[Rule] = [partial(second_order.taylor, best=context.best)]
    steps += [partial(rule, domain=context.domain) for rule in (second_order.concavity, second_order.newton)]
    newton = second_order.with_expansion(context.f, context.counts, context.is_open, steps)
    return [*rules, newton if always else WhileItPays(newton, 0.1)]


def cut_scores(boxes: Boxes, costs: Floats, domain: Domain, exact_in: list[int]) -> Floats:
    """By the costs, which are guesses; and a little by relative width, so that none of the sides starves."""
    width = widths(boxes)
    with np.errstate(all="ignore"):
        relative = np.minimum(
            width / (np.minimum(boxes.sides.mag, widths(Boxes.of(domain.outer))) + 1e-300), 2.0
        )
        relative[:, exact_in] *= 1e-6
        by_cost, by_width = (part / (part.max(axis=1, keepdims=True) + 1e-300) for part in (costs, relative))
    return np.where(width > 0, by_cost + 0.1 * by_width + 1e-300, 0.0)


class DualBranching:
    """Cuts the side that costs the dual bound most, and knows when rounding is all that is left."""

    def __init__(self, context: Context, f: SumEnclosures, dual: DualRule, schedule: FitSchedule) -> None:
        self._context, self._f, self._noise = context, f, schedule.noise
        self.fill = min(max(_PASS // dual.cost, 2), 256)
        self._exact_in = dual.whole.plan.linear
        self._at_noise = 0

    def batch(self) -> int:
        return min(2 * self.fill, self._context.method.batch)

    def priority(self, boxes: Boxes) -> Floats:
        bounds = np.where(self._is_endless(boxes), -np.inf, boxes.lower_bound)  # these go depth-first
        return rank(Boxes(boxes.lo.clip(-_FAR, _FAR), boxes.hi.clip(-_FAR, _FAR), bounds), "lowest", np.inf)

    def _is_endless(self, boxes: Boxes) -> Mask:
        """Whether a linear parameter is still unbounded. Where basis functions coincide, it stays so."""
        return any_side(np.isinf(boxes.lo[:, self._exact_in]) | np.isinf(boxes.hi[:, self._exact_in]))

    def _is_hopeless(self, boxes: Boxes) -> Mask:
        """Per side: whether no cut along it could help, as at a jump, far out, or at coinciding basis functions."""
        cuttable, far = (
            any_side(np.delete(flags, self._exact_in, axis=1))
            for flags in (too_wide(boxes, 0.0), boxes.sides.mig > _FAR)
        )
        whole = np.minimum(widths(Boxes.of(self._context.domain.outer)), 1e3)
        narrow = widths(boxes) <= 1e-6 * np.where(boxes.sides.mig > 0, boxes.sides.mig, 1e-3 * whole)
        narrow[:, self._exact_in] = True
        stuck = far | (~cuttable & (len(self._exact_in) < boxes.lo.shape[1]))
        return stuck[:, None] | (self._is_endless(boxes)[:, None] & (narrow | self._context.covering))

    def _is_rounding(self, boxes: Boxes, factor: float = _ROUNDING) -> Mask:
        return boxes.lower_bound >= self._context.best.value - factor * self._noise()

    @uses(reads=[COSTS, UPPER])
    def scores(self, boxes: Boxes) -> Floats:
        context, costs = self._context, boxes.note(COSTS)
        scores = cut_scores(boxes, costs * ~self._is_endless(boxes)[:, None], context.domain, self._exact_in)
        # An amplitude is pressed this close to 0 by a basis too large for a model. Cuts let the natural form act.
        size, whole = (sides.mag[..., self._exact_in] for sides in (boxes.sides, context.domain.outer))
        pressed = (size < 1e-60 * np.minimum(whole, 1.0)) & (
            size / 1e3 > 1e-293 + boxes.sides.mig[:, self._exact_in]
        )
        scores[:, self._exact_in] += 2.0 * pressed
        scores[self._is_hopeless(boxes)] = 0.0
        with np.errstate(all="ignore"):
            if context.covering:
                value, noise = context.best.value, 100 * self._noise()
                done = boxes.note(UPPER) - boxes.lower_bound <= noise
                done |= context.floor < value - max(
                    noise * _ROUNDING, context.spec.tolerance(value)
                )  # it gave up
                if self._f.data.loss.kind != "plain":
                    done |= costs.sum(axis=1) <= self._f.total_at(value + noise) - self._f.total_at(value)
                scores[done] = scores[:, self._exact_in] = 0.0
        return scores

    def finishing(self, boxes: Boxes, rules: Sequence[Rule]) -> Boxes:
        """Apply `rules` to the boxes of the cover, and to those whose gap is mere rounding or that got no bound."""
        context = self._context
        chosen = context.is_open(boxes) & (
            self._is_rounding(boxes) | context.covering | (boxes.note(EXPECTED) == -np.inf)
        )
        if not chosen.any():
            return boxes
        part = boxes[chosen]
        for rule in rules:
            part = rule(part) if len(part) else part
        return Boxes.join([boxes[~chosen], part])

    def lower_floor(self, boxes: Boxes, context: Context) -> None:
        stuck = self._is_rounding(boxes) & context.is_open(boxes)
        self._at_noise += int(stuck.sum())
        if self._at_noise < _PATIENCE * self.fill // 256 + 20:
            stuck &= self._is_rounding(boxes, 2)
        context.floor = min(context.floor, float(boxes.lower_bound[stuck].min(initial=np.inf)))


def over_data(spec: MinimumSpec, data: DataSum, counts: Counts) -> Strategy:
    f = SumEnclosures(data, lambda: spec.objective)
    context = Context(spec, Incumbent(f, spec.domain), counts)
    schedule = FitSchedule(context, data)
    tape = convexity_tape(data) if data.loss.kind == "plain" else None
    convex = [] if tape is None else [WhileItPays(partial(convex_boxes, tape=tape, context=context), 0.1)]
    finishing = _derivative_rules(context, always=True)
    dual = DualRule(f, context)
    branching = DualBranching(context, f, dual, schedule)
    natural = partial(first_order.natural_form, f=f, best=context.best, counts=counts, gradient=False)
    rules: list[Rule] = [
        *convex,
        dual,
        WhileItPays(natural, 0.1),  # it drops the boxes where a row is undefined or overflows
        schedule.local_search,
        partial(branching.finishing, rules=_derivative_rules(context, always=False)),
    ]
    return Strategy(
        context,
        schedule=schedule,
        give_up=partial(give_up, context=context),
        bounding=lambda: rules,
        branching=branching,
        minimizers=BestFits(context, schedule.descent, [dual, *finishing]),
        lower_floor=branching.lower_floor,
        geometric_ratio=WIDE_RATIO,
        over_data=True,
        exact_points=len(data) <= _MAX_WRITTEN_OUT,
    )
