"""The search for periodic orbits. A box has the sides of all points of a cycle, one point after another."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.chaos.cells import Step
from veribox.chaos.orbits.lohner import contracted
from veribox.engine.boxes import Boxes, Floats, any_side
from veribox.engine.covers.cover import Cover, too_wide
from veribox.engine.notes import SCORE, FloatNote, MaskNote
from veribox.engine.rules import uses
from veribox.engine.search import Search
from veribox.engine.splitting import widths
from veribox.expression.build import sub, substitute
from veribox.expression.domain import Domain
from veribox.expression.evaluation.narrowing import sweep
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, make, variable
from veribox.expression.regularity import defined
from veribox.solvers.roots.continuum import looks_like_continuum
from veribox.solvers.roots.system import RootsSpec, System, is_finite
from veribox.stopwatch import setting_up
from veribox.workspace import at_once

ISOLATED = MaskNote("isolated")  # the box holds at most one cycle, and Newton steps converge on it
PAUSE = FloatNote(
    "pause"
)  # the size at which the box waits, until the others have shown if cycles fill a curve

_SMALL, _CONVERGED = 0.01, 1e-7  # in units of the scale
_MAX_SWEEPS = 6
_ENTRIES_AT_ONCE = 2_000_000  # of Jacobians of whole cycles
BYTES_PER_ENTRY = 64  # at the peak of a Newton step


@dataclass(frozen=True)
class OrbitsSpec:
    step: tuple[Node, ...]
    domain: Domain
    period: int
    xtol: float
    scale: Floats = field(compare=False)  # a unit for each coordinate
    blur: float = field(compare=False)  # in those units: the width of a point's image, over the parameters


def _cyclic(spec: OrbitsSpec) -> RootsSpec:
    count, period, domain = len(spec.step), spec.period, spec.domain
    cycle = [[variable(k * count + i) for i in range(count)] for k in range(period)]
    equations = [
        sub(formula, coordinate)
        for point, successor in zip(cycle, cycle[1:] + cycle[:1], strict=True)
        for formula, coordinate in zip(
            substitute(spec.step, dict(zip(cycle[0], point, strict=True))), successor, strict=True
        )
    ]
    names = [f"{name}[{k}]" for k in range(period) for name in domain.names]
    return RootsSpec(tuple(equations), Domain(names, domain.lower * period, domain.upper * period))


def _stage_tape(step: tuple[Node, ...]) -> Tape:
    """From boxes of x and y, side by side, to narrower ones that keep every solution of f(x) = y."""
    count, targets = len(step), dict[Node, Node]()
    for k, formula in enumerate(step, start=count):
        targets[formula] = (
            make("intersect", targets[formula], variable(k)) if formula in targets else variable(k)
        )
    sets = sweep({formula: target for formula, target in targets.items() if not formula.is_constant})
    images = [make("intersect", sets.get(formula, formula), targets[formula]) for formula in step]
    starts = [sets.get(variable(k), variable(k)) for k in range(count)]
    return Tape([*starts, *images, *map(defined, step)])


class OrbitsSearch(Search):
    """It keeps, of each orbit, every rotation that starts at a point of least first coordinate."""

    spec: OrbitsSpec
    batch = 1024
    fill = 256
    reopening_copies = 3
    given = (PAUSE,)
    lasting = (SCORE, PAUSE)

    def __init__(self, spec: OrbitsSpec, first: IntervalArray | None = None) -> None:
        """The `first` cycles hold all orbits. A worker that is handed its boxes needs none."""
        super().__init__(spec)
        self._shape = (-1, spec.period, len(spec.step))
        with setting_up():
            self.step, self._stage = Step(spec.step), _stage_tape(spec.step)
            self.system = System(_cyclic(spec), self.counts)
        self.cover = Cover(spec.xtol, partial(looks_like_continuum, self.system), capped=False)
        self._scale, self._small = np.tile(spec.scale, spec.period), max(_SMALL, 8 * spec.blur)
        self._first = first
        self.rules = [self.propagation, self.lohner, self.newton_on_cycles, self.settle]

    def start(self) -> Boxes:
        assert self._first is not None
        cycles, self._first = self._first.reshape(-1, len(self._scale)), None
        boxes = Boxes.of(cycles[~any_side(cycles.is_empty)])
        return boxes.noting(PAUSE, np.full(len(boxes), self._small / 2))

    def priority(self, boxes: Boxes) -> Floats:
        """The smallest first, which keeps the list short and proves orbits early."""
        return np.minimum(widths(boxes) / self._scale, self._small).sum(axis=1)

    def propagation(self, boxes: Boxes) -> Boxes:
        """Contract each point with the next, around the cycle and back, and again while that shrinks a box well."""
        parts = []
        for _ in range(_MAX_SWEEPS):
            before = boxes.sides
            lo, hi = self._swept(before)
            with np.errstate(all="ignore"):
                shrunk = (hi - lo < 0.7 * (before.hi - before.lo)) & (hi - lo > self._small / 8 * self._scale)
            again, after = any_side(shrunk), Boxes(lo, hi, boxes.lower_bound, boxes.notes)
            is_left = ~any_side(lo > hi)
            parts.append(after[is_left & ~again])
            if not len(boxes := after[is_left & again]):
                break
        return Boxes.join([*parts, boxes])

    def _swept(self, cycles: IntervalArray) -> tuple[Floats, Floats]:
        """New ends. If a side is empty then the box holds no cycle, and its other sides mean nothing."""
        period, count = self._shape[1:]
        self.counts.add("nfev", len(cycles))
        lo, hi = (end.reshape(self._shape).swapaxes(0, 1).copy() for end in (cycles.lo, cycles.hi))
        lost = np.zeros(len(cycles), dtype=np.bool_)
        for k in (*range(period), *range(period - 2, -1, -1)):
            after = (k + 1) % period
            pair = self._stage(
                IntervalArray.unchecked(np.hstack([lo[k], lo[after]]), np.hstack([hi[k], hi[after]]))
            )
            lo[k], hi[k] = pair.lo[:, :count], pair.hi[:, :count]
            lo[after] = np.maximum(lo[after], pair.lo[:, count : 2 * count])
            hi[after] = np.minimum(hi[after], pair.hi[:, count : 2 * count])
            lost |= any_side(pair.hi[:, 2 * count :] < 1) | any_side(
                (lo[after] > hi[after]) | (lo[k] > hi[k])
            )
        lo[:, :, 0], hi[0, :, 0] = np.maximum(lo[:, :, 0], lo[0, :, 0]), hi[:, :, 0].min(axis=0)
        lo[0, lost], hi[0, lost] = np.inf, -np.inf
        return lo.swapaxes(0, 1).reshape(cycles.shape), hi.swapaxes(0, 1).reshape(cycles.shape)

    def lohner(self, boxes: Boxes) -> Boxes:
        """Contract by the mean value theorem along the cycle, wherever the map is Lipschitz."""
        self.counts.add("njev", len(boxes))
        sides = contracted(self.step, boxes.sides.reshape(self._shape)).reshape(boxes.lo.shape)
        return boxes.shrunk_to(sides.lo, sides.hi)

    @uses(writes=[ISOLATED])
    def newton_on_cycles(self, boxes: Boxes) -> Boxes:
        """A Newton step for the cyclic system, from a little around each small box, keeps all its cycles."""
        sides, isolated = boxes.sides.copy(), np.zeros(len(boxes), dtype=np.bool_)
        sizes = (widths(boxes) / self._scale).max(axis=1)
        small, entries = np.flatnonzero(sizes < self._small), len(self._scale) ** 2
        size = at_once(1 + _ENTRIES_AT_ONCE // entries, BYTES_PER_ENTRY * entries)
        for rows in np.split(small, range(size, len(small), size)) if len(small) else ():
            margin = widths(boxes[rows]) / 8 + (sizes[rows, None] / 16 + 1e-13) * self._scale
            expansion, applies = self.system.expand(sides[rows] + IntervalArray.unchecked(-margin, margin))
            step, rows = expansion[applies].newton(), rows[applies]
            sides[rows], isolated[rows] = sides[rows] & step.boxes, step.inside
            rows = rows[step.inside & is_finite(sides[rows])]
            sides[rows] = self._converged(sides[rows])
        return boxes.noting(ISOLATED, isolated).shrunk_to(sides.lo, sides.hi)

    def _converged(self, cycles: IntervalArray) -> IntervalArray:
        rows = np.arange(len(cycles))
        while len(rows := rows[(cycles[rows].width / self._scale).max(axis=1) > _CONVERGED]):
            expansion, applies = self.system.expand(cycles[rows])
            rows, expansion = rows[applies], expansion[applies]
            cycles[rows] = narrower = expansion.newton().boxes
            before, after = ((part.width / self._scale).max(axis=1) for part in (expansion.boxes, narrower))
            rows = rows[is_finite(narrower) & (after < 0.95 * before)]
        return cycles

    @uses(reads=[ISOLATED, PAUSE], writes=[SCORE])
    def settle(self, boxes: Boxes) -> Boxes:
        """Score the sides that are too wide, and set aside the boxes that have none or are due to pause."""
        width = widths(boxes) / self._scale
        due = too_wide(boxes, self.spec.xtol) & (width > self.spec.blur) & ~boxes.note(ISOLATED)[:, None]
        # The points are made small in their order: cuts far apart in the cycle would multiply the boxes.
        is_coarse = (width > self._small).reshape(self._shape).any(axis=2)
        later = (is_coarse.cumsum(axis=1) - is_coarse > 0).repeat(self._shape[2], axis=1)
        score = np.where(due, np.where(later, np.minimum(width, self._small / 4), width), 0.0)
        return boxes.noting(SCORE, score).settling(
            ~score.any(axis=1) | (width.max(axis=1) < boxes.note(PAUSE))
        )

    def reopen(self, settled: Boxes) -> Boxes:
        boxes = self.cover.next_round(settled)
        pause = (widths(boxes) / self._scale).max(axis=1) / 2
        return boxes.noting(PAUSE, pause).settling(boxes.settled)
