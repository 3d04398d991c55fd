"""Open boxes of a subdivision, and what tactics find out about them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from veribox.certificates.search.goal import Goal
from veribox.certificates.wording import numeral
from veribox.checker.doubles import Ranges
from veribox.checker.exact import Number, number
from veribox.checker.leaves import holds_exactly
from veribox.checker.ranges import DEFINED
from veribox.checker.rules import Reason, centred, gap
from veribox.checker.statement import Statement, corners, read_number
from veribox.engine.boxes import Floats, Mask

Rows = NDArray[np.intp]
_FEW, _ASK_EVERY = 8, 12  # exact arithmetic sees so few open boxes at the root, and again after so many cuts


def _printed(x: float) -> Number:
    return number(x) if abs(x) == np.inf else read_number(numeral(x))


def as_printed(numbers: Floats) -> Ranges:
    """The checker's ranges for the decimals that these doubles print as, with one row for each column."""
    values, places = np.unique(numbers.T, return_inverse=True)
    ends = np.array([_printed(x)[:2] for x in values.tolist()]).reshape(-1, 2).T
    return Ranges(*ends[:, places.reshape(numbers.T.shape)])


def as_sides(u: Ranges) -> list[Any]:
    """A batch as the checker's rules take it, from arrays with one row for each side."""
    return [*map(Ranges, u.lo, u.hi)]


def as_arrays(parts: Sequence[Any], count: int) -> Ranges:
    """The ranges of several steps on so many boxes, with one row for each step."""
    fields = np.empty((3, len(parts), count))
    for k, part in enumerate(parts):
        fields[0, k], fields[1, k], fields[2, k] = part
    return Ranges(*fields)


def outer_ends(statement: Statement) -> tuple[Floats, Floats]:
    ends, n = corners(statement.box), len(statement.box)
    return np.array([x.down for x in ends[:n]]), np.array([x.up for x in ends[n:]])


class Batch:
    """Row k of `lo` and `hi` is box k. An end stands for the decimal that it prints as, or for an exact bound.

    `box` has them as the checker rounds them, with a row for each side. A tactic gives reasons, and says
    how good a cut along each side would be in `merit`; it may say where to cut in `cut_at`.
    """

    def __init__(
        self, statement: Statement, goal: Goal, lo: Floats, hi: Floats, facts: Mask, depth: Rows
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
        self.curious = (depth % _ASK_EVERY == 0) & (
            len(lo) <= _FEW
        )  # worth exact arithmetic on a mere chance
        self.refusals = 0  # by exact arithmetic, less one for each reason that was given
        self._places = {step: place for place, step in reversed(list(enumerate(self.table.comparisons)))}
        self._survey()

    def _survey(self) -> None:
        """Per atom of the goal and box: the range of its gap, that at the centre, and a guess at rounding errors."""
        gaps = [gap(self.table, Reason("n", *atom))[0] for atom in self.goal.atoms]
        sides, count = as_sides(self.box), len(self.lo)
        self.values = as_arrays(self.table.ranges(sides, *gaps), count)
        self.at_centre = as_arrays(self.table.ranges(centred(sides)[0], *gaps), count)
        self.defined = self.values.grade >= DEFINED
        noise, width = (np.nan_to_num(u.hi - u.lo, posinf=0, neginf=0) for u in (self.at_centre, self.values))
        self.margin = 4 * noise + 1e-14 * width + 1e-250
        truths = np.array([truth for _, truth in self.goal.atoms], dtype=np.bool_)[:, None]
        self._hopeless = ((self.values.hi < -self.margin) & (self.defined | truths)).T

    @property
    def is_open(self) -> Mask:
        return ~(self.closed | self.goal.is_met(self.facts))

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
        self.refusals += not holds
        return holds

    def give(self, reason: Reason, rows: Rows, sure: Mask | Any = True, hints: Floats | None = None) -> None:
        """Note a reason for these boxes; where it is not `sure`, only if exact arithmetic agrees."""
        places = (str(self._places[step]) for step in (reason.comparison, *reason.weighted))
        word = f"{reason.rule}{'+' if reason.truth else '-'}{','.join(places)}"
        atom = self.goal.atoms.index((reason.comparison, reason.truth))
        for k, (row, is_sure) in enumerate(
            zip(rows.tolist(), np.broadcast_to(sure, len(rows)).tolist(), strict=True)
        ):
            numbers = [] if hints is None else [*map(numeral, hints[k].tolist())]
            if is_sure or self.holds_exactly(reason, row, tuple(map(read_number, numbers))):
                self.words[row].append(f"{word}:{','.join(numbers)}" if numbers else word)
                self.facts[row, atom] = True
                self.refusals -= 1


Tactic = Callable[[Batch], None]  # it must pickle, to run in another process
