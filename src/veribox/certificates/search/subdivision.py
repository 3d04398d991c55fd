"""The search for a subdivision on whose leaves the checker's rules prove a statement."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates import CertificateError
from veribox.certificates.effort import Effort
from veribox.certificates.search.batch import Batch, Tactic, outer_ends
from veribox.certificates.search.bounds import derivatives, natural
from veribox.certificates.search.goal import Goal
from veribox.certificates.wording import numeral
from veribox.checker.leaves import MAX_OPEN, batch_size
from veribox.checker.statement import Statement
from veribox.engine.boxes import Boxes, Floats, Mask
from veribox.engine.loop import run
from veribox.engine.notes import SCORE, FloatNote, IndexNote, MaskNote
from veribox.engine.options import RunOptions
from veribox.engine.outcome import INTERRUPTED, Outcome
from veribox.engine.rules import uses
from veribox.engine.search import Search

_MAX_REFUSALS = 1_000  # by exact arithmetic, beyond one for each reason that was given
_WORTH_A_PROCESS = 512  # boxes

NODE = IndexNote("node")  # the box's number in the tree
ROOT = IndexNote("root")  # the number of its first ancestor
DEPTH = IndexNote("depth")  # its distance from the root
FACTS = MaskNote("facts")  # per atom of the goal: a reason for it is given at this node or above
CUT_AT = FloatNote("cut_at")  # per side, where a tactic wants a cut, or NaN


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


class _Findings(NamedTuple):
    words: dict[int, list[str]]  # by node
    refusals: int
    left: Boxes


def _examine(spec: SubdivisionSpec, boxes: Boxes) -> _Findings:
    with np.errstate(all="ignore"):  # infinite sides and slopes only spoil guesses
        batch = Batch(spec.statement, spec.goal, boxes.lo, boxes.hi, boxes.note(FACTS), boxes.note(DEPTH))
        for tactic in spec.tactics:
            if batch.is_open.any():
                tactic(batch)
    nodes = boxes.note(NODE).tolist()
    left = boxes.noting(FACTS, batch.facts).noting(SCORE, batch.merit).noting(CUT_AT, batch.cut_at)
    return _Findings(
        {nodes[row]: words for row, words in batch.words.items()}, batch.refusals, left[batch.is_open]
    )


class Subdivision(Search):
    """A box is a node of a tree. The roots are taken in their order; `failures` says why one was given up."""

    given = (NODE, ROOT, DEPTH, FACTS)
    lasting = (SCORE, CUT_AT, *given)

    def __init__(self, spec: SubdivisionSpec, effort: Effort) -> None:
        super().__init__(spec)
        self._statement, self._effort = spec.statement, effort
        self._max_depth = min(100 * (len(spec.statement.box) + 2), MAX_OPEN - 1)
        self._words: defaultdict[int, list[str]] = defaultdict(list)
        self._halves: dict[int, int] = {}  # the lower half of each node that is cut; the upper one is next
        self._refusals = 0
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
        options = RunOptions(max_boxes=self._effort.max_boxes, workers=1, progress=self._effort.progress)
        with np.errstate(all="ignore"):
            outcome = run(self, options)
        if outcome.limit == INTERRUPTED:
            raise KeyboardInterrupt
        return outcome

    def proof(self, root: int = 0) -> str:
        words, stack = [], [root]
        while stack:
            words += self._words[node := stack.pop()]
            if node in self._halves:
                stack += [self._halves[node] + 1, self._halves[node]]
        return " ".join(words)

    def _stuck(self, boxes: Boxes, row: int) -> CertificateError:
        near = ", ".join(f"{x:.6g}" for x in boxes.sides.mid[row, :8])
        return CertificateError(f"the checker's rules do not settle the statement near ({near})")

    @uses(reads=[NODE, DEPTH, FACTS], writes=[SCORE, CUT_AT, FACTS])
    def close(self, boxes: Boxes) -> Boxes:
        """Let the tactics give reasons, and drop the boxes on which the statement follows from them."""
        size, pool = self.spec.size or batch_size(self._statement), self._effort.pool
        if pool and len(boxes) >= min(2 * size, _WORTH_A_PROCESS):
            size, spread = min(size, -(-len(boxes) // self._effort.workers)), pool.map
        else:
            spread = map  # type: ignore[assignment]
        left = []
        for found in spread(
            partial(_examine, self.spec), [boxes[k : k + size] for k in range(0, len(boxes), size)]
        ):
            for node, words in found.words.items():
                self._words[node] += words
            self._refusals += found.refusals
            if self._refusals > _MAX_REFUSALS and len(found.left):
                raise self._stuck(found.left, 0)
            left.append(found.left)
        return Boxes.join(left) if left else boxes

    def split(self, boxes: Boxes) -> Boxes:
        """Two halves of each box, which inherit its facts."""
        score = boxes.note(SCORE) * (np.nextafter(boxes.lo, np.inf) < boxes.hi)
        rows, sides, first = (
            np.arange(len(boxes)),
            score.argmax(axis=1),
            len(self._spent) + 2 * len(self._halves),
        )
        whole = np.isin(sides, list(self._statement.integers))
        start, stop, at = boxes.lo[rows, sides], boxes.hi[rows, sides], boxes.note(CUT_AT)[rows, sides]
        unsaid = ~((start < at) & (at < stop))
        at[unsaid] = list(map(cut_point, start[unsaid].tolist(), stop[unsaid].tolist()))
        at = np.where(whole, np.floor(at), at)
        after: Floats = at + whole
        usable = (score[rows, sides] > 0) & (start < after) & (at < stop) & (~whole | (abs(at) < 1e15))
        np.add.at(self._spent, roots := boxes.note(ROOT), 2)
        usable &= (boxes.note(DEPTH) < self._max_depth) & (self._spent[roots] <= self.spec.boxes_for_each)
        for root, row in zip(*np.unique(roots[~usable], return_index=True), strict=True):
            self.failures.setdefault(int(root), self._stuck(boxes, int(rows[~usable][row])))
            self._spent[root] = math.inf
        at, after = np.where(usable, at, start), np.where(usable, after, start)
        lo, hi = boxes.lo.repeat(2, axis=0), boxes.hi.repeat(2, axis=0)
        hi[2 * rows, sides], lo[2 * rows + 1, sides] = at, after
        cuts = zip(boxes.note(NODE).tolist(), sides.tolist(), at.tolist(), strict=True)
        for row, (node, side, x) in enumerate(cuts):
            self._words[node].append(f"{side}:{numeral(x)}")
            self._halves[node] = first + 2 * row
        halves = Boxes.of(IntervalArray.unchecked(lo, hi)).noting(NODE, first + np.arange(len(lo)))
        halves = halves.noting(DEPTH, boxes.note(DEPTH).repeat(2) + 1)
        halves = halves.noting(FACTS, boxes.note(FACTS).repeat(2, axis=0)).noting(ROOT, roots.repeat(2))
        return self.review(halves)


def find_proofs(
    statement: Statement, effort: Effort, tactics: Sequence[Tactic], roots: IntervalArray | None = None
) -> list[str]:
    """The words of a proof on each of some boxes, or on the domain; `CertificateError` unless all are found."""
    if roots is None:
        roots = IntervalArray.unchecked(*(ends[None] for ends in outer_ends(statement)))
    if statement.follows_from({}):
        return [""] * len(roots)
    search = Subdivision(SubdivisionSpec(statement, Goal(statement), tactics, roots), effort)
    limit = search.complete().limit
    if search.failures:
        raise search.failures[min(search.failures)]
    if limit:
        raise CertificateError(f"the checker's few rules need too fine a subdivision: {limit}")
    return [*map(search.proof, range(len(roots)))]


def find_proof(
    statement: Statement, effort: Effort, tactics: Sequence[Tactic] = (natural, derivatives)
) -> str:
    return find_proofs(statement, effort, tactics)[0]
