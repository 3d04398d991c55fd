"""Min-sum passes over the cells of a tree of variables; docs/internals/searches/structure.md has the argument."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.engine.boxes import Boxes, Floats
from veribox.inclusion.enclosures import Enclosures
from veribox.solvers.optimize.context import Context
from veribox.solvers.optimize.points.proposals import roundest, scattered
from veribox.solvers.optimize.structure.links import HUGE, PAIR_BYTES, Cells, Indices, Link
from veribox.solvers.optimize.structure.shape import Tree

_REACH = 1.5  # a pair is cut if its bound is within this many of its own errors of the lowest
_MAX_REACH, _FEW_PAIRS = 8.0, 6000
_MAX_ROUNDS = 500
_MAX_ROUNDS_WITHOUT_BOUND = 20
_MAX_LINK_PAIRS = 400_000
_MAX_DOUBTFUL_PAIRS = 30_000  # on a link: more suggest a continuum if the gap is closed, poles if infinite
_MAX_BOXES = 256
_CALL = 30  # the fixed cost of a step on a link, in boxes


class MinSum:
    """Keeps every point of a bounded box where the objective is defined and at most the best value."""

    def __init__(self, context: Context, tree: Tree, box: IntervalArray, lower: float, memory: float) -> None:
        self._context, self.hull, self.lower = context, box, lower
        self.held_bytes = 0.0
        self._tree, self._max_pairs = tree, 0.8 * memory / PAIR_BYTES
        count = int(np.clip(math.sqrt(min(self._max_pairs, 2e7) / 16 / len(tree.links)), 2, 24))
        share = np.linspace(0.0, 1.0, count + 1)[1:-1] ** 1.01  # so that no cut is at a round number
        self.cells: list[Cells] = []
        for lo, hi in zip(box.lo.tolist(), box.hi.tolist(), strict=True):
            ends = np.unique([lo, *((1 - share) * lo + share * hi).clip(lo, hi), hi])
            self.cells.append(Cells(ends[:-1], ends[1:]) if lo < hi else Cells(ends, ends))
        self.links: list[Link] = []

    def steps(self) -> Iterator[int]:
        """Work until the cells can do no more, yielding now and then how much was done, in boxes."""
        yield from self._lay_links()
        rounds_without_bound = 0
        for _ in range(_MAX_ROUNDS):
            if not all(len(link.pairs) for link in self.links):
                return
            if any(link.minorants[:, 0].min() < -HUGE for link in self.links):
                rounds_without_bound += 1
                needs = self._needs_of_poles()
            else:
                needs = yield from self._pass()
            pieces = self._pieces(needs)
            if pieces is None or rounds_without_bound > _MAX_ROUNDS_WITHOUT_BOUND or self._too_large(pieces):
                return
            yield from self._divide(pieces)
            self.held_bytes = PAIR_BYTES * sum(len(link.pairs) for link in self.links)

    def _closed(self) -> bool:
        return self.lower >= self._context.threshold()

    def _lay_links(self) -> Iterator[int]:
        terms: dict[object, Enclosures] = {}
        for piece in self._tree.links:
            formula, (child, parent) = piece.formula(), piece.variables
            term = terms.setdefault(formula, Enclosures(formula, 2))
            self.links.append(Link(term, child, parent))
            grid = np.indices((len(self.cells[child]), len(self.cells[parent])))
            yield self._add(self.links[-1], grid.reshape(2, -1).T)

    def _add(self, link: Link, pairs: Indices) -> int:
        link.add(pairs, self.cells[link.child], self.cells[link.parent])
        for name, times in (("boxes", 1), ("nfev", 2), ("njev", 1)):
            self._context.counts.add(name, times * len(pairs))
        return _CALL + len(pairs) // 4

    def _pass(self) -> Generator[int, None, list[Floats]]:
        """Bound the sum from the leaves up, then each pair from the root down, and cut off.

        Returns for each cell the error that cutting it would take from a promising pair.
        """
        cells = self.cells
        sums = [own.zero() for own in cells]  # of the messages that have come to each variable
        upward: list[tuple[IntervalArray, Indices]] = []
        for link in reversed(self.links):
            upward.append(link.message(cells[link.child].table(sums[link.child]), cells[link.parent], 1))
            sums[link.parent] = sums[link.parent] + upward[-1][0]
            yield _CALL + len(link.pairs) // 32
        upward.reverse()
        self._bound_and_propose(sums[0], [chosen for _, chosen in upward])

        needs = [np.zeros(len(own)) for own in cells]
        for link, (message, _) in zip(self.links, upward, strict=True):
            below = cells[link.child].table(sums[link.child])
            above = cells[link.parent].table(sums[link.parent] - message)
            sums[link.child] = sums[link.child] + link.message(above, cells[link.child], 0)[0]
            bounds = link.bounds((below, above), 0)[0]
            # Where pairs are few, cutting more of them costs less than another round would.
            reach = min(max(_FEW_PAIRS / len(bounds), _REACH), _MAX_REACH) * (
                link.errors[:, 0] + link.errors[:, 1]
            )
            promising = np.flatnonzero(bounds <= np.minimum(bounds.min() + reach, self._context.best.value))
            errors = link.errors[promising]
            errors[errors < errors[:, ::-1] / 4] = 0.0
            for side, index in enumerate((link.child, link.parent)):
                np.maximum.at(needs[index], link.pairs[promising, side], errors[:, side])
            link.keep(bounds <= self._context.best.value)
            yield _CALL + len(bounds) // 16
        return needs

    def _bound_and_propose(self, at_root: IntervalArray, choices: list[Indices]) -> None:
        """The lowest value at the root bounds the sum; the cells that lead to it propose a point."""
        radius = self.cells[0].radius
        line = at_root[:, 1] + at_root[:, 2] * IntervalArray.unchecked(-radius, radius)
        bounds = np.maximum(at_root.lo[:, 0], line.lo)
        self.lower = max(self.lower, float(bounds.min()))
        path = {0: int(bounds.argmin())}
        for link, chosen in zip(self.links, choices, strict=True):
            path[link.child] = int(link.pairs[chosen[path[link.parent]], 0])
        ends = np.array([(own.lo[path[i]], own.hi[path[i]]) for i, own in enumerate(self.cells)])
        box = IntervalArray.unchecked(*ends.T)
        self._context.descend(box.mid)
        # The middle may lie past a jump, or past the edge of where the objective is defined.
        self._context.best.try_points(np.concatenate([scattered(box, 16), roundest(Boxes.of(box)), ends.T]))

    def _needs_of_poles(self) -> list[Floats]:
        needs = [np.zeros(len(own)) for own in self.cells]
        for link in self.links:
            unbounded = link.pairs[link.minorants[:, 0] < -HUGE]
            needs[link.child][unbounded[:, 0]] = needs[link.parent][unbounded[:, 1]] = HUGE
        return needs

    def _pieces(self, needs: list[Floats]) -> list[Indices] | None:
        """For each cell 0 if it has lost its pairs on some link, 2 if it is to be cut; None if none is."""
        spec, closed = self._context.spec, self._closed()
        alive = [np.ones(len(own), dtype=np.bool_) for own in self.cells]
        for link in self.links:
            for side, index in enumerate((link.child, link.parent)):
                alive[index] &= np.bincount(link.pairs[:, side], minlength=len(alive[index])) > 0
        for own, need, kept in zip(self.cells, needs, alive, strict=True):
            need *= kept & own.can_be_cut() & (own.radius > closed * spec.xtol / 8)
            if not closed:  # the error at a jump never shrinks, and must not outrank all others for ever
                need.clip(max=self._context.best.value - self.lower, out=need)
        total = sum(float(need.max()) for need in needs)
        rounding = 1e-17 * abs(self.lower) if self.lower > -math.inf else 0.0
        if total <= rounding or (closed and spec.value_only) or not all(kept.any() for kept in alive):
            return None
        enough = total / len(needs) / 16
        return [kept * (1 + (need > enough)) for kept, need in zip(alive, needs, strict=True)]

    def _too_large(self, pieces: list[Indices]) -> bool:
        sizes = [int(pieces[k.child][k.pairs[:, 0]] @ pieces[k.parent][k.pairs[:, 1]]) for k in self.links]
        most = _MAX_DOUBTFUL_PAIRS if self._closed() or self.lower == -math.inf else _MAX_LINK_PAIRS
        return max(sizes) > most or sum(sizes) > self._max_pairs

    def _divide(self, pieces: list[Indices]) -> Iterator[int]:
        self.cells = [own.divided(count) for own, count in zip(self.cells, pieces, strict=True)]
        self.hull = IntervalArray.unchecked([c.lo[0] for c in self.cells], [c.hi[-1] for c in self.cells])
        for link in self.links:
            yield self._add(link, link.divide((pieces[link.child], pieces[link.parent])))

    def _runs(self) -> list[tuple[Indices, IntervalArray]]:
        """For each variable, the runs of neighbouring cells that are in use: each cell's run, and their hulls."""
        used = {link.child: link.pairs[:, 0] for link in self.links} | {0: self.links[0].pairs[:, 1]}
        runs = []
        for index, own in enumerate(self.cells):
            rows = np.unique(used[index])
            starts = np.append(True, own.lo[rows[1:]] > own.hi[rows[:-1]])
            labels = np.full(len(own), -1)
            labels[rows] = starts.cumsum() - 1
            runs.append(
                (labels, IntervalArray.unchecked(own.lo[rows[starts]], own.hi[rows[np.roll(starts, -1)]]))
            )
        return runs

    def cover(self) -> IntervalArray:
        """A box for each way through the runs that the pairs allow; past a limit, a variable's runs are one."""
        dimension = len(self.cells)
        if not all(len(link.pairs) for link in self.links):
            return IntervalArray.unchecked(np.zeros((0, dimension)), np.zeros((0, dimension)))
        most, runs = int(np.clip(1e6 / dimension, 1, _MAX_BOXES)), self._runs()

        def unite(index: int) -> None:
            runs[index] = np.minimum(runs[index][0], 0), runs[index][1].hull(axis=0, keepdims=True)

        if len(runs[0][1]) > most:
            unite(0)
        ways = np.zeros((len(runs[0][1]), dimension), dtype=np.int64)
        ways[:, 0] = np.arange(len(ways))
        for link in self.links:
            child, parent = runs[link.child][0][link.pairs[:, 0]], runs[link.parent][0][link.pairs[:, 1]]
            joined = np.zeros((len(runs[link.parent][1]), len(runs[link.child][1])), dtype=np.bool_)
            joined[parent[parent >= 0], child[parent >= 0]] = True
            rows, onward = joined[ways[:, link.parent]].nonzero()
            if len(rows) > most:
                unite(link.child)
                continue
            ways = ways if np.array_equal(rows, np.arange(len(ways))) else ways[rows]
            ways[:, link.child] = onward
        sides = [hulls[ways[:, index]] for index, (_, hulls) in enumerate(runs)]
        return IntervalArray.unchecked(
            *(np.column_stack([getattr(s, e) for s in sides]) for e in ("lo", "hi"))
        )
