"""Whether each number that an expression gave on floats is the value of a formula that it gave in the tracing.

Any of its paths and rounds will do, so the two need not be aligned. All entries are matched in one sorting.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.frontends.python.checks.intermediates.notes import Entry, Notes, Place
from veribox.frontends.python.checks.rounding import Floats, Mask, in_floats

_CLOSE = 1e-9  # relative; for constants below 1, absolute

Channel = tuple[Place, tuple[int, ...], int, int]  # with a shape, the position of an entry, and its part


def _parts(notes: Notes, places: Collection[Place], complexes: set[Place]) -> Iterator[tuple[Channel, Entry]]:
    for place, results in notes.results.items():
        for shape, entries in results if place in places else ():
            for position, entry in enumerate(entries):
                parts = entry if isinstance(entry, tuple) else (entry, 0.0 if type(entry) is float else None)
                yield (place, shape, position, 0), parts[0]
                if place in complexes:
                    yield (place, shape, position, 1), parts[1]


def _are_covered(groups: Any, values: Floats, owners: Any, lo: Floats, hi: Floats) -> Mask:
    """Whether each value lies in an interval whose owner is its group. An empty one holds anything."""
    lo, hi = np.where(lo <= hi, lo, -np.inf), np.where(lo <= hi, hi, np.inf)
    steps = np.repeat([1, 0, -1], [len(lo), len(values), len(hi)])
    order = np.lexsort((np.concatenate([lo, values, hi]), np.concatenate([owners, groups, owners])))
    depths = np.empty_like(steps)
    depths[order] = np.cumsum(steps[order])
    return depths[len(lo) : len(lo) + len(values)] > 0


class Matcher:
    """For one tracing."""

    def __init__(self, notes: Notes, points: Floats, precision: "np.finfo[Any]") -> None:
        self._notes, self._points, self._precision = notes, points, precision
        parts = (part for place in notes.results for part in notes.parts(place))
        self._nodes = list(dict.fromkeys(part for part in parts if isinstance(part, Node)))
        self._columns = {node: column for column, node in enumerate(self._nodes)}
        self._exact = Tape(self._nodes)(IntervalArray.unchecked(points, points)) if self._nodes else None

    def telling_rows(self) -> list[int]:
        """The first point at which each comparison holds, and the first at which it fails."""
        if self._exact is None:
            return []
        truths = self._exact.lo[:, [column for node, column in self._columns.items() if node.is_claim]] == 1
        return list(dict.fromkeys([*truths.argmax(axis=0).tolist(), *truths.argmin(axis=0).tolist()]))

    def _ends(self, candidates: Sequence[Entry], rows: list[int], *, is_widened: bool) -> tuple[Any, Any]:
        """For each point and candidate. What is not a finite number may be anything."""
        numbers = np.array([x if type(x) is float and math.isfinite(x) else math.nan for x in candidates])
        slack = _CLOSE * np.maximum(1, abs(numbers))
        lo, hi = (np.tile(ends, (len(rows), 1)) for ends in (numbers - slack, numbers + slack))
        formulas = {k: x for k, x in enumerate(candidates) if isinstance(x, Node)}
        if formulas and is_widened:
            found = in_floats([*formulas.values()], self._points[rows], self._precision, whole_by_chance=True)
            lo[:, [*formulas]], hi[:, [*formulas]], _ = np.moveaxis(np.array(found), 0, -1)
        elif self._exact is not None:
            cells = np.ix_(rows, [self._columns[x] for x in formulas.values()])
            low, high = self._exact.lo[cells], self._exact.hi[cells]
            lo[:, [*formulas]], hi[:, [*formulas]] = low - _CLOSE * abs(low), high + _CLOSE * abs(high)
        return lo, hi

    def unmatched(self, runs: Mapping[int, Notes], places: Collection[Place]) -> list[tuple[Place, int]]:
        """Those among `places` where a run, by the row of its point, has another value; each with that row."""
        both = [self._notes, *runs.values()]
        complexes = {
            x for x in places if any(isinstance(e, tuple) for notes in both for e in notes.entries(x))
        }
        candidates = defaultdict[Channel, list[Entry]](list)
        for channel, entry in _parts(self._notes, places, complexes):
            candidates[channel].append(entry)

        def is_before_overflow(part: tuple[Channel, Entry]) -> bool:
            """Once a formula has become infinite on floats, they may go their own way."""
            return part[1] != math.inf or not all(
                isinstance(x, Node) for x in candidates.get(part[0], [None])
            )

        seen = [
            (channel, row, value)
            for row, notes in runs.items()
            for channel, value in takewhile(is_before_overflow, _parts(notes, places, complexes))
            if type(value) is float and channel in candidates  # a library may call back with other shapes
        ]
        for is_widened in (False, True):  # that is slow, and seldom needed
            if seen:
                seen = [seen[k] for k in np.flatnonzero(~self._are_matched(seen, candidates, is_widened))]
        return [(channel[0], row) for channel, row, _ in seen]

    def _are_matched(
        self, seen: list[tuple[Channel, int, float]], candidates: dict[Channel, list[Entry]], is_widened: bool
    ) -> Mask:
        channels: dict[Channel, int] = {}
        rows: dict[int, int] = {}
        cells = [
            (rows.setdefault(row, len(rows)), channels.setdefault(channel, len(channels)))
            for channel, row, _ in seen
        ]
        owners = np.repeat(np.arange(len(channels)), [len(candidates[x]) for x in channels])
        with np.errstate(all="ignore"):
            lo, hi = self._ends([x for c in channels for x in candidates[c]], [*rows], is_widened=is_widened)
        return _are_covered(
            np.array(cells) @ [len(channels), 1],
            np.array([value for _, _, value in seen]),
            (len(channels) * np.arange(len(rows))[:, None] + owners).ravel(),
            lo.ravel(),
            hi.ravel(),
        )
