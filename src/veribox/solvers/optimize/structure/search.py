"""Minimization that turns to the structure of its objective if the plain search does not finish at once."""

import math
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import Protocol

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.notes import SCORE
from veribox.engine.search import Findings, Search
from veribox.engine.splitting import widths
from veribox.solvers.optimize.bounding.first_order import cut_off
from veribox.solvers.optimize.bounding.notes import (
    UPPER,
)
from veribox.solvers.optimize.bounding.second_order import MAX_DIMENSION
from veribox.solvers.optimize.search import MinimumSearch
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.structure.composite import composite_bound
from veribox.solvers.optimize.structure.parts import Parts
from veribox.solvers.optimize.structure.shape import Separable, Tree, shape_of
from veribox.stopwatch import setting_up

_MAX_TRIAL = 8000  # boxes
_SLICE = 4000  # boxes' worth of work before the engine looks at its limits again


class Stage(IntEnum):
    TRIAL = 0  # the plain search, for a few boxes
    HOLDING = 1  # one box stands for all, while the structure is at work
    PLAIN = 2  # the plain search, to the end
    DONE = 3


class _Solver(Protocol):
    hull: IntervalArray  # holds every minimizer, at any time
    lower: float  # bounds the minimum, at any time
    held_bytes: float

    def steps(self) -> Iterator[int]: ...
    def cover(self) -> IntervalArray: ...


class StructuredSearch(Search):
    """A plain search that hands over to the structure.

    The structure works a slice at a time in `reopen`, and then shows the engine one box around what is left.

    So limits, callbacks and checkpoints see a valid state throughout. Its own state is not saved: a run that is
    resumed while holding starts that stage again, from the saved box and best point.
    """

    reopening_copies = MinimumSearch.reopening_copies

    def __init__(
        self, spec: MinimumSpec, memory_limit: float = 2**30, plain: MinimumSearch | None = None
    ) -> None:
        super().__init__(spec)
        self._plain = plain = plain or MinimumSearch(spec)
        self._context, self.counts = plain.context, plain.counts
        self.given, self.lasting, self.batch = plain.given, plain.lasting, plain.batch
        self.rules = plain.rules
        self.stage, self._memory_limit = Stage.TRIAL, memory_limit
        self._trial = min(_MAX_TRIAL, 50 * _MAX_TRIAL // len(spec.domain) ** 2)
        self._at_work: tuple[_Solver, Iterator[int]] | None = None

    @property
    def finished(self) -> bool:  # type: ignore[override]
        return self._plain.finished

    @property
    def revision(self) -> int:  # type: ignore[override]
        return self._plain.revision

    def warm_up(self) -> None:
        self._plain.warm_up()

    def start(self) -> Boxes:
        return self._plain.start()

    def priority(self, boxes: Boxes) -> Floats:
        return self._plain.priority(boxes)

    def enclosure(self, lowest: float) -> tuple[float, float]:
        return self._plain.enclosure(lowest)

    @cached_property
    @setting_up()
    def _shape(self) -> Separable | Tree | None:
        return shape_of(self._context.spec.objective, len(self._context.domain))

    @cached_property
    def _composite_bound(self) -> float:
        value = self._context.best.value
        return composite_bound(
            self._context.spec, self._context.spec.tolerance(value if value < math.inf else 0.0), self.counts
        )

    def split(self, boxes: Boxes) -> Boxes:
        if self.stage == Stage.TRIAL and self.counts["boxes"] > self._trial:
            self.stage = Stage.PLAIN if self._shape is None else Stage.HOLDING
        if self.stage == Stage.HOLDING:
            return boxes.settling(np.ones(len(boxes), dtype=np.bool_))
        return self._plain.split(boxes)

    def review(self, boxes: Boxes) -> Boxes:
        # A bound that leaves the gap open would only level the order of the boxes.
        if self.stage != Stage.TRIAL and self._composite_bound >= self._context.threshold():
            boxes = boxes.bounded_by(np.full(len(boxes), self._composite_bound))
        return (
            cut_off(boxes, self._context.best) if self.stage == Stage.HOLDING else self._plain.review(boxes)
        )

    def reopen(self, settled: Boxes) -> Boxes:
        if self.stage == Stage.DONE:
            return settled.settling(np.ones(len(settled), dtype=np.bool_))
        if self.stage != Stage.HOLDING or not len(settled := cut_off(settled, self._context.best)):
            return self._plain.reopen(settled)
        if self._at_work is None:
            solver = self._solver(settled)
            if solver is None:
                return self._resume_plain(settled)
            self._at_work = solver, solver.steps()
        solver, steps = self._at_work
        work = 0
        for amount in steps:
            work += amount
            if work >= _SLICE + len(self._context.domain):
                self.held_bytes = solver.held_bytes
                return self._boxes(solver.hull[None], solver.lower)
        self._at_work, self.held_bytes = None, 0.0
        return self._conclude(solver)

    def _solver(self, left: Boxes) -> _Solver | None:
        shape, lower, hull = self._shape, float(left.lower_bound.min()), left.sides.hull(axis=0)
        lower = max(lower, self._composite_bound)
        if isinstance(shape, Separable):
            return Parts(self._plain, shape, lower, self._memory_limit, StructuredSearch)
        if shape is None or not hull.mag.max() < 1e100:
            return None
        from veribox.solvers.optimize.structure.minsum import MinSum  # most runs never need it

        return MinSum(self._context, shape, hull, lower, self._memory_limit)

    def _boxes(self, sides: IntervalArray, lower: float) -> Boxes:
        boxes = Boxes(
            sides.lo.copy(), sides.hi.copy(), np.full(len(sides), min(lower, self._context.best.value))
        )
        boxes = boxes.noting(SCORE, widths(boxes)).noting(UPPER, np.full(len(boxes), math.inf))
        return boxes.keeping(self.lasting)

    def _conclude(self, solver: _Solver) -> Boxes:
        boxes = self._boxes(solver.cover(), solver.lower)
        # Without the Newton step, cutting cannot narrow a box in so many variables.
        beyond_engine = (
            len(self._context.domain) > MAX_DIMENSION and solver.lower >= self._context.threshold()
        )
        if not (isinstance(solver, Parts) or beyond_engine):
            return self._resume_plain(boxes)
        self.stage = Stage.DONE
        return boxes.settling(np.ones(len(boxes), dtype=np.bool_))

    def _resume_plain(self, boxes: Boxes) -> Boxes:
        self.stage = Stage.PLAIN
        with setting_up():  # the rules that did not pay on wide boxes get a fresh start
            self._plain.make_rules()
        self.rules = self._plain.rules
        return boxes if (boxes.lower_bound < self._context.threshold()).any() else self._plain.reopen(boxes)

    def findings(self) -> Findings:
        return {**self._plain.findings(), "stage": np.array(int(self.stage))}

    def absorb(self, findings: Findings) -> None:
        self._plain.absorb(findings)
        self.stage = max(self.stage, Stage(int(findings.get("stage", 0))))
