"""Minimization as a search for the engine. It holds the two phases; its `Strategy` does the rest."""

from functools import partial

import numpy as np

from veribox.engine.boxes import Boxes, Floats
from veribox.engine.covers.cover import Cover
from veribox.engine.notes import SCORE
from veribox.engine.rules import uses, uses_of
from veribox.engine.search import Counts, Findings, Search
from veribox.engine.splitting import OFF_CENTRE, split, trisect, widths
from veribox.expression.sums.linear import linear_parameters
from veribox.expression.sums.rolling import rolled_up
from veribox.expression.sums.terms import MAX_PARAMETERS, DataSum
from veribox.solvers.optimize.bounding.first_order import cut_off
from veribox.solvers.optimize.bounding.notes import UPPER
from veribox.solvers.optimize.method import Method
from veribox.solvers.optimize.points.exact import ExactPoints
from veribox.solvers.optimize.points.unbounded import Unboundedness
from veribox.solvers.optimize.spec import DataSpec, MinimumSpec
from veribox.solvers.optimize.strategy import Strategy, within_bounds


def _as_data(spec: MinimumSpec) -> DataSum | None:
    """The objective as a sum over data, if it is one and no other method was asked for."""
    if isinstance(spec, DataSpec):
        return spec.data
    if spec.method != Method.named("default") or len(spec.domain) > MAX_PARAMETERS:
        return None
    data = rolled_up(spec.objective, len(spec.domain))
    # The plain search knows more about far boxes, except in the parameters that are solved for.
    if data is None or spec.domain.outer.mag.max() <= 1e9:
        return data
    linear = linear_parameters([group.formula for group in data.groups], data.dimension)
    return (
        data
        if data.loss.kind == "squares" and (np.delete(spec.domain.outer.mag, linear) <= 1e9).all()
        else None
    )


def strategy_for(spec: MinimumSpec, counts: Counts) -> Strategy:
    if spec.constraints or spec.integer:
        from veribox.solvers.optimize.constrained.constraints import Constraints

        constraints = Constraints(spec)
        if constraints.parts or spec.integer:  # else they all hold on the whole box
            from veribox.solvers.optimize.constrained.strategy import under_constraints

            return under_constraints(spec, constraints, counts)
    if (data := _as_data(spec)) is not None:
        from veribox.solvers.optimize.sums.strategy import over_data

        return over_data(spec, data, counts)
    return within_bounds(spec, counts)


class MinimumSearch(Search):
    """First closes the gap, settling each box whose bound is good enough; then narrows the settled boxes."""

    given = (SCORE,)
    reopening_copies = 3

    def __init__(self, spec: MinimumSpec) -> None:
        super().__init__(spec)
        self.strategy = strategy = strategy_for(spec, self.counts)
        self.context = strategy.context
        self.unboundedness = Unboundedness(self.context)
        self.cover = Cover(spec.xtol, strategy.minimizers.looks_like_continuum)
        self._exact_points = ExactPoints(self.context)
        self.batch = strategy.branching.batch()
        self.hints = strategy.hints
        self.lasting = (SCORE, *self.hints, *[UPPER] * (spec.method.selection == "pf"))
        self.make_rules()

    def make_rules(self) -> None:
        settle = partial(self.settle)
        for step in (self.strategy.branching.scores, self.strategy.lower_floor):
            uses(*uses_of(step))(settle)
        context, best = self.context, self.context.best
        # Last, so that they see the best bounds, and every box that is kept has passed them.
        users_rules = context.spec.rules.for_engine(context.domain.names, best.reached)
        self.rules = [*self.strategy.bounding(), *users_rules, settle]

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self.unboundedness.proved

    @property
    def fill(self) -> int:  # type: ignore[override]
        return self.strategy.branching.fill

    def warm_up(self) -> None:
        self.strategy.schedule.start()

    def start(self) -> Boxes:
        boxes = Boxes.of(self.context.domain.outer)
        return boxes.noting(SCORE, widths(boxes))

    @uses(reads=[UPPER], writes=[SCORE])
    def settle(self, boxes: Boxes) -> Boxes:
        """Set aside the boxes that need no more cuts to close the gap, and score the sides of all."""
        context, branching = self.context, self.strategy.branching
        self.batch = branching.batch()
        self.revision = context.best.improvements + (context.floor < np.inf)
        boxes = boxes.noting(SCORE, branching.scores(boxes))
        if context.covering:
            return boxes.settling(np.ones(len(boxes), dtype=np.bool_))
        self.strategy.lower_floor(boxes, context)
        self.unboundedness.watch(boxes)
        if context.method.stop == "gap":
            return boxes.settling(boxes.lower_bound >= context.threshold())
        with np.errstate(all="ignore"):
            narrow = boxes.note(UPPER) - boxes.lower_bound < context.best.value - context.threshold()
        return boxes.settling(narrow & (boxes.lower_bound >= context.threshold()))

    def review(self, boxes: Boxes) -> Boxes:
        context = self.context
        boxes = cut_off(boxes, context.best)
        if context.covering:
            return boxes
        enough = context.threshold() if context.method.stop == "gap" else context.floor
        return boxes.settling(boxes.lower_bound >= enough)

    def split(self, boxes: Boxes) -> Boxes:
        method = self.context.method
        fraction = OFF_CENTRE if method.off_centre else 0.5
        if method.sections == "trisection":
            pieces = trisect(boxes, boxes.note(SCORE), fraction)
        else:
            cuts = self.cuts(len(boxes)) if method.sections == "multisection" else 1
            if self.strategy.split:
                pieces = self.strategy.split(boxes, cuts, fraction)
            else:
                pieces = split(boxes, boxes.note(SCORE), cuts, fraction, self.strategy.geometric_ratio)
        if pieces.settled is not None and pieces.settled.any():
            self.strategy.give_up(pieces[pieces.settled])
        return pieces

    def priority(self, boxes: Boxes) -> Floats:
        return self.strategy.branching.priority(boxes)

    def reopen(self, settled: Boxes) -> Boxes:
        context = self.context
        if context.covering:
            settled = self.strategy.minimizers.without_clusters(settled)
        if self.strategy.exact_points:
            self._exact_points.try_once(settled)
        settled = cut_off(settled, context.best)
        if not context.covering and settled.lower_bound.min(initial=0) == -np.inf:
            self.unboundedness.seek_ray()
        if self.finished or context.spec.value_only or context.method.stop == "width" or not len(settled):
            return super().reopen(settled)
        context.covering = True
        return self.cover.next_round(settled)

    def findings(self) -> Findings:
        context = self.context
        phase = {"floor": np.array(context.floor), "covering": np.array(context.covering)}
        phase["unbounded"] = np.array(self.unboundedness.proved)
        phase |= context.spec.rules.findings()
        return phase if context.best.box is None else phase | {"best": context.best.box.mid}

    def absorb(self, findings: Findings) -> None:
        context = self.context
        context.spec.rules.check_same(findings)
        context.floor = min(context.floor, float(findings["floor"]))
        context.covering |= bool(findings["covering"])
        self.unboundedness.proved |= bool(findings.get("unbounded"))
        if "best" in findings:
            self.strategy.schedule.adopt(findings["best"])

    def enclosure(self, lowest: float) -> tuple[float, float]:
        value = self.context.best.value
        return min(lowest, value), value
