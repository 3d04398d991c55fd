"""Open boxes of a subdivision, and what tactics find out about them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.certificates.search.goal import Goal
from veribox.certificates.wording import numeral
from veribox.checker.doubles import Ranges
from veribox.checker.exact import Number, number
from veribox.checker.leaves import holds_exactly
from veribox.checker.ranges import DEFINED, SMOOTH
from veribox.checker.rules import Reason, centred, gap
from veribox.checker.statement import Statement, corners, read_number
from veribox.engine.boxes import Floats, Mask

Rows = NDArray[np.intp]
_FEW, _ASK_EVERY = 8, 12  # exact arithmetic sees so few open boxes at the root, and again after so many cuts
_PATIENCE = 2  # after so many refusals, it sees no more halves of the batch's boxes


def _printed(x: float) -> Number:
    return number(x) if abs(x) == np.inf else read_number(numeral(x))


@lru_cache(maxsize=2**16)
def _excess(x: float) -> int:
    """The sign of the decimal that x prints as, less x."""
    printed, held = Decimal(numeral(x)), Decimal.from_float(x)
    return (printed > held) - (printed < held)


def as_printed(numbers: Floats) -> Ranges:
    """The checker's ranges for the decimals that these doubles print as, with one row for each column."""
    values, places = np.unique(numbers.T, return_inverse=True)
    excess = np.array([*map(_excess, values.tolist())])
    lo, hi = (np.where(excess == way, np.nextafter(values, way * np.inf), values) for way in (-1, 1))
    return Ranges(*np.array([lo, hi])[:, places.reshape(numbers.T.shape)].copy())


def as_sides(u: Ranges) -> list[Any]:
    """A batch as the checker's rules take it, from arrays with one row for each side."""
    return [*map(Ranges, u.lo, u.hi)]


def as_arrays(parts: Sequence[Any], count: int) -> Ranges:
    """The ranges of several steps on so many boxes, with one row for each step."""
    fields = np.empty((3, len(parts), count))
    for k, part in enumerate(parts):
        fields[0, k], fields[1, k], fields[2, k] = part
    return Ranges(*fields)


def columns(u: Ranges, boxes: Rows | Mask) -> Ranges:
    return Ranges(np.ascontiguousarray(u.lo[:, boxes]), np.ascontiguousarray(u.hi[:, boxes]))


def outer_ends(statement: Statement) -> tuple[Floats, Floats]:
    ends, n = corners(statement.box), len(statement.box)
    return np.array([x.down for x in ends[:n]]), np.array([x.up for x in ends[n:]])


class Batch:
    """Row k of `lo` and `hi` is box k. An end stands for the decimal that it prints as, or for an exact bound.

    `box` has them as the checker rounds them, with a row for each side. A tactic gives reasons, and says
    how good a cut along each side would be in `merit`; it may say where to cut in `cut_at`.

    A box may be a half of another, whose row is its `parent`; what is shown for that one holds for it too.
    The others come first, and are their own parents.
    """

    def __init__(
        self,
        statement: Statement,
        goal: Goal,
        lo: Floats,
        hi: Floats,
        facts: Mask,
        depth: Rows,
        parent: Rows | None = None,
    ) -> None:
        self.statement, self.table, self.goal = statement, statement.table, goal
        self.lo, self.hi, self.facts, self.depth = lo, hi, facts.copy(), depth
        self.domain = first, last = outer_ends(statement)
        self.box = Ranges(
            np.where((lo == first).T, lo.T, as_printed(lo).lo),
            np.where((hi == last).T, hi.T, as_printed(hi).hi),
        )
        self.words: defaultdict[int, list[str]] = defaultdict(list)
        self.merit, self.cut_at = np.zeros(lo.shape), np.full(lo.shape, np.nan)
        self.closed = np.zeros(len(lo), dtype=np.bool_)  # by a word that needs no comparison
        self.parent = np.arange(len(lo)) if parent is None else parent
        self._is_top, self._levels, row = self.parent == np.arange(len(lo)), 1, len(lo) - 1
        while not self._is_top[row]:
            self._levels, row = self._levels + 1, self.parent[row]
        # Worth exact arithmetic on a mere chance.
        self.curious = self._is_top & (depth % _ASK_EVERY < self._levels) & (self._is_top.sum() <= _FEW)
        self.refusals = 0  # by exact arithmetic, less one for each reason that was given
        self._refused = 0
        self._places = {step: place for place, step in reversed(list(enumerate(self.table.comparisons)))}
        self._survey()

    def _survey(self) -> None:
        """Per atom of the goal and box: the range of its gap, that at the centre, and a guess at rounding errors."""
        gaps = [gap(self.table, Reason("n", *atom))[0] for atom in self.goal.atoms]
        sides, count = as_sides(self.box), len(self.lo)
        self.values = as_arrays(self.table.ranges(sides, *gaps), count)
        self.at_centre = as_arrays(self.table.ranges(centred(sides)[0], *gaps), count)
        self.defined = self.values.grade >= DEFINED
        # Elsewhere rounding errors stay small, so that exact arithmetic finds much the same.
        self.rough = (self.values.grade < SMOOTH) | ~np.isfinite(self.values.hi - self.values.lo)
        noise, width = (np.nan_to_num(u.hi - u.lo, posinf=0, neginf=0) for u in (self.at_centre, self.values))
        self.margin = 4 * noise + 1e-14 * width + 1e-250
        truths = np.array([truth for _, truth in self.goal.atoms], dtype=np.bool_)[:, None]
        self._hopeless = ((self.values.hi < -self.margin) & (self.defined | truths)).T

    @property
    def is_open(self) -> Mask:
        return ~(self.closed | self.goal.is_met(self.facts))

    def sides_of(self, step: int) -> Mask:
        """Per side, whether the formula or claim depends on it."""
        steps = map(self.table.steps.__getitem__, self.table.order(step))
        return np.isin(range(self.lo.shape[1]), [int(side) for op, _, side in steps if op == "variable"])

    def with_weights(self, rows: Rows, weights: Floats) -> Ranges:
        """These boxes, each with its row of weights as further sides."""
        box, more = columns(self.box, rows), as_printed(weights)
        return Ranges(np.vstack([box.lo, more.lo]), np.vstack([box.hi, more.hi]))

    def hand_down(self) -> None:
        """Let the halves inherit what was shown for their parents."""
        for _ in range(self._levels - 1):
            self.facts |= self.facts[self.parent]
            self.closed |= self.closed[self.parent]

    def wanted(self) -> Iterator[tuple[int, Rows]]:
        """Each atom of the goal with the boxes on which it would help, as reasons are given meanwhile."""
        for atom, rows in self.goal.wanted(self.facts, self._hopeless):
            if (rows := rows & ~self.closed).any():
                yield atom, np.flatnonzero(rows)

    def holds_exactly(self, reason: Reason, row: int, hints: tuple[Number, ...] = ()) -> bool:
        ends = np.concatenate([self.lo[row], self.hi[row]]).tolist()
        outermost = zip(ends, np.concatenate(self.domain), corners(self.statement.box), strict=True)
        box = tuple(exact if x == outer else _printed(x) for x, outer, exact in outermost)
        holds = holds_exactly(self.statement, reason, ("", box, hints))
        self.refusals, self._refused = self.refusals + (not holds), self._refused + (not holds)
        return holds

    def give(self, reason: Reason, rows: Rows, sure: Mask | Any = True, hints: Floats | None = None) -> None:
        """Note a reason for these boxes; where it is not `sure`, only if exact arithmetic agrees."""
        places = (str(self._places[step]) for step in (reason.comparison, *reason.weighted))
        word = f"{reason.rule}{'+' if reason.truth else '-'}{','.join(places)}"
        atom = self.goal.atoms.index((reason.comparison, reason.truth))
        sure = np.broadcast_to(sure, len(rows))

        def numbers(k: int) -> list[str]:
            return [] if hints is None else [*map(numeral, hints[k].tolist())]

        given = np.flatnonzero(sure).tolist()
        self.facts[rows[sure], atom] = True
        self.hand_down()
        for k in np.flatnonzero(~sure).tolist():
            # A half can wait: if its box stays open, then its own halves get their turn.
            if self.facts[rows[k], atom] or (self._refused >= _PATIENCE and not self._is_top[rows[k]]):
                continue
            if self.holds_exactly(reason, rows[k], tuple(map(read_number, numbers(k)))):
                given.append(k)
                self.facts[rows[k], atom] = True
                self.hand_down()
        is_news = (self._is_top | ~self.facts[self.parent, atom])[rows[given]].tolist()
        for k, row in compress(zip(given, rows[given].tolist(), strict=True), is_news):
            self.words[row].append(f"{word}:{text}" if (text := ",".join(numbers(k))) else word)
            self.refusals -= 1


Tactic = Callable[[Batch], None]  # it must pickle, to run in another process
