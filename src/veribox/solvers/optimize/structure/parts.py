"""Minimizing the parts of a separable sum apart, each by a search of its own."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.engine.covers.clusters import hulls, merged
from veribox.engine.runtime.workers import Workers
from veribox.engine.search import Search
from veribox.engine.state import RunState
from veribox.expression.constants import constant_range
from veribox.expression.regularity import defined
from veribox.solvers.optimize.bounding.first_order import cut_off
from veribox.solvers.optimize.search import MinimumSearch
from veribox.solvers.optimize.spec import MinimumSpec
from veribox.solvers.optimize.structure.shape import Piece, Separable
from veribox.stopwatch import setting_up

_MAX_BOXES, _MAX_COARSE_BOXES = 4096, 256
_TURN = 30  # steps that a part takes before the next one
_STEP = 200  # the fixed cost of a step, in boxes


def sum_down(terms: list[float]) -> float:
    """The exact sum rounded down; a running sum would lose an ulp to each of many parts."""
    try:
        nearest = math.fsum(terms)
        return nearest if math.fsum([*terms, -nearest]) >= 0 else math.nextafter(nearest, -math.inf)
    except (OverflowError, ValueError):
        return -math.inf


class _Part:
    """The search for one part, and for all others of the same formula and bounds."""

    def __init__(self, spec: MinimumSpec, copies: list[Piece]) -> None:
        self.spec = spec
        self.columns = np.array([piece.variables for piece in copies])
        self.lower, self.upper = -math.inf, math.inf
        self.witness: IntervalArray | None = None
        self.cover = spec.domain.outer[None]
        self.state: RunState | None = None  # dropped at the end, as there may be thousands of parts
        self.search: MinimumSearch | None = None  # the plain search within that state
        self.counted, self.held_bytes = Counter[str](), 0.0  # as last told to the whole search
        self.done = self.unbounded = False

    def summarize(self, search: MinimumSearch, state: RunState) -> None:
        entries, best = state.entries(), search.context.best
        left = cut_off(Boxes.join([Boxes.of(self.cover)[:0], *entries.waiting, *entries.settled]), best)
        self.upper, self.witness, self.unbounded = best.value, best.box, search.unboundedness.proved
        self.lower = float(left.lower_bound.min(initial=self.upper))
        if self.done and not self.spec.value_only and not self.unbounded:
            self.cover = merged(left.sides, self.spec.xtol)
        else:
            self.cover = left.sides.hull(axis=0, keepdims=True)[: len(left)]


class Parts:
    """The infimum of a separable sum is the sum of the parts' infima; its minimizers are tuples of theirs."""

    def __init__(
        self,
        search: MinimumSearch,
        shape: Separable,
        lower: float,
        memory: float,
        make_search: Callable[[MinimumSpec, float, MinimumSearch], Search],
    ) -> None:
        self.search, self.hull, self.lower = search, search.context.domain.outer.copy(), lower
        self.held_bytes = 0.0
        self._shape, self._make_search = shape, make_search
        self._memory = memory / min(len(shape.parts), 4)  # few of many parts are ever large
        self._parts: list[_Part] = []

    def steps(self) -> Iterator[int]:
        """Give the parts turns until all are done, yielding now and then how much was done, in boxes."""
        yield from self._lay_parts()
        waiting, since_sum = self._parts, 0
        while waiting:
            for part in waiting:
                yield from self._turn(part)
                if not len(part.cover):
                    return
                self.hull[part.columns] = part.cover.hull(axis=0)
                since_sum += 1
                if 64 * since_sum >= len(self._parts) or part is waiting[-1]:
                    since_sum = 0
                    self._add_up()
                    if self.search.finished:
                        return
            waiting = [part for part in waiting if not part.done]

    def _lay_parts(self) -> Iterator[int]:
        spec, alike = self.search.context.spec, defaultdict(list)
        for piece in self._shape.parts:
            ends = tuple((spec.domain.lower[i], spec.domain.upper[i]) for i in piece.variables)
            alike[piece.formula(), ends].append(piece)
            yield 20
        for (formula, _), copies in alike.items():
            indices = copies[0].variables
            x0 = None if spec.x0 is None else tuple(spec.x0[i] for i in indices)
            domain = spec.domain.select(indices)
            own = replace(spec, objective=formula, domain=domain, constraints=(), rtol=0.0, x0=x0)
            self._parts.append(_Part(own, copies))
            yield 20

    def _share_of_tolerance(self) -> float:
        """It only grows as the enclosure narrows, so a part that has met it stays done."""
        spec, least = self.search.context.spec, max(self.lower, -self.search.context.best.value, 0.0)
        return 0.5 * spec.tolerance(least) / len(self._shape.parts)

    def _turn(self, part: _Part) -> Iterator[int]:
        spec, whole = replace(part.spec, tol=self._share_of_tolerance()), self.search
        if part.state is None:
            with setting_up():
                part.search = MinimumSearch(spec)
                part.state = RunState(self._make_search(spec, self._memory, part.search), self._memory)
            part.state.search.warm_up()
            part.state.add(part.state.examine(part.state.search.start()))
        state, search = part.state, part.search
        assert search is not None
        search.context.spec = spec
        for _ in range(_TURN):
            part.done = search.finished or not (len(state.work) or state.reopen())
            if not part.done:
                Workers(state).advance()
            news, part.counted = search.counts.values - part.counted, search.counts.values.copy()
            for name, amount in news.items():
                whole.counts.add(name, amount)
            held = 0.0 if part.done else state.nbytes
            self.held_bytes += held - part.held_bytes
            part.held_bytes = held
            yield _STEP + news["boxes"]
            if part.done:
                part.state = part.search = None
                break
        part.summarize(search, state)

    def _add_up(self) -> None:
        """Sum the parts' bounds. If all have a point, those make one of the whole."""
        best, constant = self.search.context.best, self._shape.constant
        lows, highs = ([end] for end in constant_range(constant))
        for part in self._parts:
            lows += [part.lower] * len(part.columns)
            highs += [part.upper] * len(part.columns)
        self.lower = max(self.lower, sum_down(lows))
        complete = all(part.witness is not None for part in self._parts)
        if not complete and best.box is None:
            return
        box = (best.domain.outer if best.box is None else best.box).copy()
        for part in self._parts:
            if part.witness is not None:
                box[part.columns] = part.witness
        best.accept(box[None])
        if complete and constant_range(defined(constant))[0] == 1:
            best.record(box, -sum_down([-high for high in highs]))
        if best.box is not None and any(part.unbounded for part in self._parts):
            self.search.unboundedness.proved = True

    def cover(self) -> IntervalArray:
        """The product of the parts' covers. Past a limit, the larger covers are made coarser."""
        dimension = len(self.hull)
        most, count = int(np.clip(2e6 / dimension, 1, _MAX_BOXES)), 1
        if math.prod(len(part.cover) ** len(part.columns) for part in self._parts) > most:
            most = min(most, _MAX_COARSE_BOXES)
        factors: list[tuple[Floats, IntervalArray, int]] = []
        for part in sorted(self._parts, key=lambda part: len(part.cover)):
            if not len(part.cover):
                return self.hull[None][:0]
            for columns in part.columns:
                size = min(len(part.cover), most // count)
                groups = np.arange(len(part.cover)) * size // len(part.cover)
                factors.append((columns, hulls(part.cover, groups), count))
                count *= size
        lo, hi = np.empty((2, count, dimension))
        for columns, boxes, stride in factors:
            rows = np.arange(count) // stride % len(boxes)
            lo[:, columns], hi[:, columns] = boxes.lo[rows], boxes.hi[rows]
        return IntervalArray.unchecked(lo, hi)
