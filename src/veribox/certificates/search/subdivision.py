"""The search for a subdivision on whose leaves the checker's rules prove a statement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch, Rows, Tactic, outer_ends
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.goal import Goal
from veribox.certificates.search.tree import Tree
from veribox.certificates.wording import numeral
from veribox.certificates.work import SpentError, counting
from veribox.checker.leaves import MAX_OPEN, batch_size
from veribox.checker.statement import Statement
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.loop import run
from veribox.engine.notes import SCORE, FloatNote, IndexNote, MaskNote
from veribox.engine.options import RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.engine.rules import uses
from veribox.engine.search import Search
from veribox.stopwatch import check_deadline

_MAX_REFUSALS = 1_000  # by exact arithmetic, beyond one for each reason that was given
_WORTH_A_PROCESS = 512  # boxes
_MAX_WORK = 20_000_000  # where there is no time limit
_MANY, _STILL_OPEN = 16_000, 0.8  # if so many boxes wait and this share stays open, millions are to come
_FILL = 300  # so many boxes add little to the fixed cost of a pass

_TOO_FINE = "the checker's few rules need too fine a subdivision"
_GIVEN_UP = f"{_TOO_FINE}; narrower bounds help, and with a time_limit the search goes on until then"

NODE = IndexNote("node")  # the box's number in the tree
ROOT = IndexNote("root")  # the number of its first ancestor
DEPTH = IndexNote("depth")  # its distance from the root
FACTS = MaskNote("facts")  # per atom of the goal: a reason for it is given at this node or above
CUT_AT = FloatNote("cut_at")  # per side, where a tactic wants a cut, or NaN


class TooManyBoxesError(CertificateError):
    """A greater effort might find the proof."""


@lru_cache(maxsize=2**14)
def cut_point(lo: float, hi: float) -> float:
    """A short decimal near the middle. Claims often touch at such numbers, and they keep files small."""
    near, far = sorted((abs(lo), abs(hi)))
    if lo < 0 < hi and (far == math.inf or 3 * far <= 7 * near):
        return 0.0
    if near > 1e300:  # rounding could overflow
        return lo / 2 + hi / 2
    if far > 1e6 * max(near, 1.0):  # halve the range of exponents
        aim = (
            max(near, 2.0) * max(near, 2.0) if far == math.inf else math.sqrt(max(near, 1.0)) * math.sqrt(far)
        )
        return 0.0 if lo < 0 < hi else math.copysign(float(f"{min(aim, 1e301):.0e}"), lo + hi)
    middle, room = lo / 2 + hi / 2, 0.2 * hi - 0.2 * lo
    first = -math.floor(math.log10(room)) - 2 if room > 0 else 400
    candidates = (round(middle, digits) for digits in range(max(first, -307), first + 3))
    return next((short for short in candidates if abs(short - middle) <= room), middle) + 0.0


@dataclass(frozen=True)
class SubdivisionSpec:
    statement: Statement
    goal: Goal
    tactics: Sequence[Tactic]
    roots: IntervalArray  # a box in each row
    boxes_for_each: float = math.inf  # a root that takes more is given up
    size: int = 0  # of a batch, if not the checker's
    looks_ahead: bool = False  # few boxes are examined together with their halves, and the halves of those
    gives_up: bool = False  # once it promises to take long
    max_work: float = math.inf


class _Findings(NamedTuple):
    words: dict[int, list[str]]  # by node
    refusals: int
    work: float
    left: Boxes


class _Cuts(NamedTuple):
    sides: Rows
    at: Floats  # the end of the lower half
    usable: Mask


def _examine(spec: SubdivisionSpec, parent: Rows | None, boxes: Boxes) -> _Findings:
    # Infinite sides and slopes only spoil guesses.
    with np.errstate(all="ignore"), counting(spec.max_work) as tally:
        batch = Batch(
            spec.statement, spec.goal, boxes.lo, boxes.hi, boxes.note(FACTS), boxes.note(DEPTH), parent
        )
        for tactic in spec.tactics:
            if batch.is_open.any():
                tactic(batch)
                batch.hand_down()
    nodes = boxes.note(NODE).tolist()
    left = boxes.noting(FACTS, batch.facts).noting(SCORE, batch.merit).noting(CUT_AT, batch.cut_at)
    words = {nodes[row]: words for row, words in batch.words.items()}
    return _Findings(words, batch.refusals, tally.work, left[batch.is_open])


class Subdivision(Search):
    """A box is a node of a tree. The roots are taken in their order; `failures` says why one was given up."""

    given = (NODE, ROOT, DEPTH, FACTS)
    lasting = (SCORE, CUT_AT, *given)

    def __init__(self, spec: SubdivisionSpec, effort: Effort) -> None:
        super().__init__(spec)
        self._statement, self._effort = spec.statement, effort
        self._max_depth = min(100 * (len(spec.statement.box) + 2), MAX_OPEN - 1)
        self._tree, self._nodes = Tree(spec.statement), len(spec.roots)
        self._is_whole = np.isin(range(len(spec.statement.box)), list(spec.statement.integers))
        self._refusals, self._waiting, self._work = 0, 0, 0.0
        self._spent = np.zeros(len(spec.roots))  # boxes, or inf once the root is given up
        self.failures: dict[int, CertificateError] = {}
        self.batch, self.rules = 2048 * effort.workers, [self.close]

    def start(self) -> Boxes:
        nodes = np.arange(len(self._spent))
        facts: Mask = np.zeros((len(nodes), len(self.spec.goal.atoms)), dtype=np.bool_)
        roots = Boxes.of(self.spec.roots).noting(NODE, nodes).noting(ROOT, nodes)
        return roots.noting(DEPTH, 0 * nodes).noting(FACTS, facts)

    def priority(self, boxes: Boxes) -> Floats:
        return boxes.note(ROOT).astype(np.float64)

    def review(self, boxes: Boxes) -> Boxes:
        return boxes[self._spent[boxes.note(ROOT)] < math.inf] if self.failures else boxes

    def complete(self) -> Outcome:
        options = RunOptions(max_boxes=self._effort.max_boxes, workers=1)
        with np.errstate(all="ignore"):
            outcome = run(self, options)
        if outcome.limit == INTERRUPTED:
            raise KeyboardInterrupt
        return outcome

    def proof(self, root: int = 0) -> str:
        return self._tree.proof(root)

    def _stuck(self, boxes: Boxes, row: int) -> CertificateError:
        near = ", ".join(f"{x:.6g}" for x in boxes.sides.mid[row, :8])
        return CertificateError(f"the checker's rules do not settle the statement near ({near})")

    @uses(reads=[NODE, DEPTH, FACTS], writes=[SCORE, CUT_AT, FACTS])
    def close(self, boxes: Boxes) -> Boxes:
        """Let the tactics give reasons, and drop the boxes on which the statement follows from them."""
        self._effort.meter.boxes += len(boxes)
        try:
            left = self._left_of(boxes)
        except SpentError:
            raise TooManyBoxesError(_GIVEN_UP) from None
        self._waiting += len(left) - len(boxes) // 2
        if self.spec.gives_up and self._waiting > _MANY and len(left) > _STILL_OPEN * len(boxes):
            raise TooManyBoxesError(_GIVEN_UP)
        return left

    def _left_of(self, boxes: Boxes) -> Boxes:
        size, pool = self.spec.size or batch_size(self._statement), self._effort.pool
        if self.spec.looks_ahead and boxes.has(SCORE) and 3 * len(boxes) <= (fill := min(_FILL, size // 8)):
            return self._close_ahead(boxes, fill)
        if pool and len(boxes) >= min(2 * size, _WORTH_A_PROCESS):
            size, spread = min(size, -(-len(boxes) // self._effort.workers)), pool.map
        else:
            spread = map  # type: ignore[assignment]
        parts = [boxes[k : k + size] for k in range(0, len(boxes), size)]
        left = [*map(self._noted, spread(partial(_examine, self.spec, None), parts))]
        return Boxes.join(left) if left else boxes

    def _noted(self, found: _Findings) -> Boxes:
        check_deadline()  # for Ctrl-C
        self._tree.words.update(found.words)
        self._work += found.work
        if self._work > self.spec.max_work:
            raise SpentError
        self._refusals += found.refusals
        if self._refusals > _MAX_REFUSALS and len(found.left):
            raise self._stuck(found.left, 0)
        return found.left

    def _close_ahead(self, boxes: Boxes, fill: int) -> Boxes:
        """Examine several generations in one pass. A cut stands only if its box stays open."""
        generations, parent, count = [boxes], [np.arange(len(boxes))], len(boxes)
        guesses: list[tuple[Boxes, _Cuts, int]] = []
        # Early merits say little of later cuts, and a small proof is soon over.
        while count + 2 * len(last := generations[-1]) <= fill and len(guesses) < boxes.note(DEPTH).min() - 1:
            if not (cuts := self._cuts(last)).usable.all():
                break
            guesses.append((last, cuts, self._nodes))
            generations.append(self._halves(last, cuts))
            parent.append(np.arange(count - len(last), count).repeat(2))
            count += 2 * len(last)
        left = self._noted(_examine(self.spec, np.concatenate(parent), Boxes.join(generations)))
        for cut, cuts, first in guesses:
            rows = np.flatnonzero(np.isin(cut.note(NODE), left.note(NODE)))
            self._record(cut, cuts, first, rows)
            self.counts.add("boxes", 2 * len(rows))
        return left[np.isin(left.note(NODE), generations[-1].note(NODE))]

    def _cuts(self, boxes: Boxes) -> _Cuts:
        score = boxes.note(SCORE) * (np.nextafter(boxes.lo, np.inf) < boxes.hi)
        rows, sides = np.arange(len(boxes)), score.argmax(axis=1)
        whole = self._is_whole[sides]
        start, stop, at = boxes.lo[rows, sides], boxes.hi[rows, sides], boxes.note(CUT_AT)[rows, sides]
        unsaid = ~((start < at) & (at < stop))
        at[unsaid] = list(map(cut_point, start[unsaid].tolist(), stop[unsaid].tolist()))
        at = np.where(whole, np.floor(at), at)
        usable = (score[rows, sides] > 0) & (start < at + whole) & (at < stop) & (~whole | (abs(at) < 1e15))
        return _Cuts(sides, at, usable & (boxes.note(DEPTH) < self._max_depth))

    def _halves(self, boxes: Boxes, cuts: _Cuts) -> Boxes:
        """They inherit the facts of their box, and its merits, with half of that of the side that was cut."""
        lower, halves = 2 * np.arange(len(boxes)), boxes[np.arange(len(boxes)).repeat(2)]
        halves.hi[lower, cuts.sides] = cuts.at
        halves.lo[lower + 1, cuts.sides] = cuts.at + self._is_whole[cuts.sides]
        score = halves.note(SCORE) / np.where(
            np.arange(len(self._is_whole)) == cuts.sides.repeat(2)[:, None], 2, 1
        )
        nodes, self._nodes = self._nodes + np.arange(len(halves)), self._nodes + len(halves)
        return halves.noting(NODE, nodes).noting(DEPTH, halves.note(DEPTH) + 1).noting(SCORE, score)

    def _record(self, boxes: Boxes, cuts: _Cuts, first: int, rows: Rows) -> None:
        """Enter the cuts of these rows in the tree. The halves of all the boxes are numbered from `first`."""
        np.add.at(self._spent, boxes.note(ROOT)[rows], 2)
        fields = boxes.note(NODE)[rows], cuts.sides[rows], cuts.at[rows], first + 2 * rows
        for node, side, x, lower in zip(*(field.tolist() for field in fields), strict=True):
            self._tree.cuts[node] = f"{side}:{numeral(x)}", lower

    def split(self, boxes: Boxes) -> Boxes:
        cuts, roots = self._cuts(boxes), boxes.note(ROOT)
        self._record(boxes, cuts, self._nodes, np.arange(len(boxes)))
        stuck = np.flatnonzero(~cuts.usable | (self._spent[roots] > self.spec.boxes_for_each))
        for root, row in zip(*np.unique(roots[stuck], return_index=True), strict=True):
            self.failures.setdefault(int(root), self._stuck(boxes, int(stuck[row])))
            self._spent[root] = math.inf
        return self.review(self._halves(boxes, cuts))


def find_proofs(
    statement: Statement, effort: Effort, tactics: Sequence[Tactic], roots: IntervalArray | None = None
) -> list[str]:
    """The words of a proof on each of some boxes, or on the domain; `CertificateError` unless all are found."""
    if roots is None:
        roots = IntervalArray.unchecked(*(ends[None] for ends in outer_ends(statement)))
    if statement.follows_from({}):
        return [""] * len(roots)
    is_plain = all(tactic in (natural, derivatives) for tactic in tactics)
    ahead = is_plain or any(getattr(tactic, "has_a_high_fixed_cost", False) for tactic in tactics)
    gives_up = is_plain and effort.deadline == math.inf and not statement.table.columns
    work = min(effort.max_work, _MAX_WORK if gives_up else math.inf)
    spec = SubdivisionSpec(
        statement, Goal(statement), tactics, roots, looks_ahead=ahead, gives_up=gives_up, max_work=work
    )
    search = Subdivision(spec, effort)
    limit = search.complete().limit
    if search.failures:
        raise search.failures[min(search.failures)]
    if limit:
        raise TooManyBoxesError(f"{_TOO_FINE}: {limit}")
    return [*map(search.proof, range(len(roots)))]


def find_proof(
    statement: Statement, effort: Effort, tactics: Sequence[Tactic] = (natural, derivatives)
) -> str:
    return find_proofs(statement, effort, tactics)[0]
