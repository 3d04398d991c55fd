"""From the cycles that a search leaves to each orbit once, with its least period."""

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.chaos.cells import Indices
from veribox.chaos.orbits.search import BYTES_PER_ENTRY, OrbitsSearch
from veribox.engine.boxes import Mask, any_side
from veribox.engine.covers.clusters import clusters, hulls, merged
from veribox.engine.notes import SCORE
from veribox.engine.outcome import Outcome
from veribox.solvers.roots.proofs import certify, isolate
from veribox.workspace import at_once, workspace_for

_ENTRIES_AT_ONCE = 1_000_000  # of Jacobians
_MAX_UNFINISHED = 20_000  # boxes that a limit left wide


def _joined(*parts: IntervalArray) -> IntervalArray:
    return IntervalArray.unchecked(
        np.concatenate([p.lo for p in parts]), np.concatenate([p.hi for p in parts])
    )


class Report:
    """Cycles are rows, as in the search. A cycle and its rotations are one orbit, so any may stand for it."""

    def __init__(self, search: OrbitsSearch, outcome: Outcome) -> None:
        self._system, self._outcome, self._xtol = search.system, outcome, search.spec.xtol
        self._period, self._dimension = search.spec.period, len(search.spec.step)
        self._size = self._period * self._dimension
        with workspace_for(outcome.memory_limit):
            self._at_once = at_once(1 + _ENTRIES_AT_ONCE // self._size**2, BYTES_PER_ENTRY * self._size**2)
        # The heights of points along this direction seldom tie, even in a map with symmetries.
        self._direction = 0.618 ** (1.5 * np.arange(self._dimension)) / search.spec.scale

    def orbits(self) -> tuple[IntervalArray, Indices, IntervalArray]:
        """Cycles that each hold exactly one, of different orbits; their least periods; a cover of all other orbits."""
        outcome, left = self._outcome, self._outcome.left
        is_final = ~any_side(left.note(SCORE) > 0) if left.has(SCORE) else np.zeros(len(left), dtype=np.bool_)
        proved, others = self._proved(outcome.affordable(is_final))
        rest = _joined(others, outcome.affordable(~is_final, _MAX_UNFINISHED))
        more, others = self._proved(self._gathered(self._turned(rest)))
        proved = self._once(self._turned(_joined(proved, more)))
        periods = self._least_periods(proved)
        sure = (periods > 0) & self._alone(proved)
        return proved[sure], periods[sure], _joined(others, proved[~sure])

    def _rotated(self, cycles: IntervalArray, steps: Indices | int) -> IntervalArray:
        columns = (np.arange(self._size) + self._dimension * np.reshape(steps, (-1, 1))) % self._size
        return cycles[np.arange(len(cycles))[:, None], columns]

    def _heights(self, cycles: IntervalArray) -> IntervalArray:
        return (cycles.reshape(-1, self._period, self._dimension) * self._direction).sum(axis=2)

    def _turned(self, cycles: IntervalArray) -> IntervalArray:
        """Each from its lowest point on."""
        return self._rotated(cycles, self._heights(cycles).mid.argmin(axis=1))

    def _proved(self, cycles: IntervalArray) -> tuple[IntervalArray, IntervalArray]:
        """Boxes with exactly one cycle, and a cover of the other cycles in the given ones."""
        proved, others, done = [cycles[:0]], [], 0
        with self._outcome.while_time_lasts():
            while done < len(cycles):
                found, unique = certify(self._system, cycles[done : done + self._at_once])
                proved.append(found[unique])
                others.append(found[~unique])
                done += self._at_once
        return _joined(*proved), _joined(*others, cycles[done:])

    def _at_most_one(self, cycles: IntervalArray) -> Mask:
        single = np.zeros(len(cycles), dtype=np.bool_)
        with self._outcome.while_time_lasts():
            for start in range(0, len(cycles), self._at_once):
                rows = slice(start, start + self._at_once)
                single[rows] = isolate(self._system, cycles[rows])[1]
        return single

    def _gathered(self, cycles: IntervalArray) -> IntervalArray:
        """Fewer boxes with the same cycles: each cluster that has at most one is replaced by its hull."""
        if not len(cycles):
            return cycles
        labels = clusters(cycles, self._xtol)
        around = hulls(cycles, labels)
        single = self._at_most_one(around)
        return _joined(around[single], merged(cycles[~single[labels]], self._xtol))

    def _once(self, cycles: IntervalArray) -> IntervalArray:
        """Of boxes that meet and whose hull has at most one cycle, only the first."""
        if not len(cycles):
            return cycles
        labels = clusters(cycles, 0.0)
        same = np.bincount(labels) > 1
        same[same] = self._at_most_one(hulls(cycles, labels)[same])
        kept = ~same[labels]
        kept[np.unique(labels, return_index=True)[1]] = True
        return cycles[kept]

    def _least_periods(self, cycles: IntervalArray) -> Indices:
        """0 where it is not proved.

        A box that misses its rotation by p has no cycle of that period. If the hull of the two has at most one
        cycle, then the box's cycle is its own rotation.
        """
        periods, open_rows = np.full(len(cycles), self._period), np.arange(len(cycles))
        for divisor in (k for k in range(1, self._period) if self._period % k == 0):
            own = cycles[open_rows]
            rotated = self._rotated(own, divisor)
            meets = ~(own & rotated).is_empty.any(axis=1)
            periods[open_rows[meets]] = divisor * self._at_most_one((own | rotated)[meets])
            open_rows = open_rows[~meets]
        return periods

    def _alone(self, cycles: IntervalArray) -> Mask:
        """Whether no other box can hold the same orbit: both would have it among the rotations to a lowest point."""
        heights = self._heights(cycles)
        owners, steps = np.nonzero(heights.lo <= heights.hi.min(axis=1, keepdims=True))
        labels = clusters(self._rotated(cycles[owners], steps), 0.0)
        some_owner = np.zeros(len(labels), dtype=np.int64)
        some_owner[labels] = owners
        is_shared = np.bincount(labels, owners != some_owner[labels]) > 0
        return np.bincount(owners, is_shared[labels], minlength=len(cycles)) == 0
