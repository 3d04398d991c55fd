"""Whether each number that an expression gave on floats is the value of a formula that it gave in the tracing.

Any of its paths and rounds will do, so the two need not be aligned. All entries are matched in one sorting.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node
from veribox.frontends.python.checks.intermediates.notes import NAN, Entry, Notes, Place
from veribox.frontends.python.checks.rounding import Floats, Mask, in_floats
from veribox.frontends.python.recording import Recording

_CLOSE = 1e-9  # relative; for constants below 1, absolute
_PERSISTENT = 3  # points. If a part differs at so many and agrees at none, a pole or an overflow is no excuse

Channel = tuple[Place, tuple[int, ...], int, int]  # with a shape, the position of an entry, and its part
Enclosing = Callable[[list[Node], list[int]], tuple[Floats, Floats]]  # formulas, at the points in these rows


class _Seen(NamedTuple):
    channel: Channel
    row: int  # of the point
    value: float
    is_late: bool  # a formula has become infinite before, so floats may have gone their own way


def _parts(notes: Notes, places: Collection[Place], complexes: set[Place]) -> Iterator[tuple[Channel, Entry]]:
    for place, results in notes.results.items():
        for shape, entries in results if place in places else ():
            for position, entry in enumerate(entries):
                real, imag = entry if isinstance(entry, tuple) else (entry, None if entry is None else 0.0)
                if place in complexes:
                    yield (place, shape, position, 1), imag
                # Where Python's power of a negative float is complex, its formula is undefined.
                yield (place, shape, position, 0), NAN if imag and place not in complexes else real


def _are_covered(groups: Any, values: Floats, owners: Any, lo: Floats, hi: Floats) -> Mask:
    """Whether each value lies in an interval whose owner is its group. An empty one holds NaN."""
    lo, hi = np.where(lo <= hi, lo, NAN), np.where(lo <= hi, hi, NAN)
    steps = np.repeat([1, 0, -1], [len(lo), len(values), len(hi)])
    order = np.lexsort((np.concatenate([lo, values, hi]), np.concatenate([owners, groups, owners])))
    depths = np.empty_like(steps)
    depths[order] = np.cumsum(steps[order])
    return depths[len(lo) : len(lo) + len(values)] > 0


def _ends(candidates: Sequence[Entry], rows: list[int], enclosing: Enclosing) -> tuple[Floats, Floats]:
    """For each point and candidate. What is neither a formula nor a finite number may be anything."""
    numbers = np.array([x if type(x) is float else math.inf for x in candidates])
    slack, is_finite = _CLOSE * np.maximum(1, abs(numbers)), np.isfinite(numbers)
    lo, hi = (np.tile(np.where(is_finite, numbers + k * slack, k * np.inf), (len(rows), 1)) for k in (-1, 1))
    if formulas := {k: x for k, x in enumerate(candidates) if isinstance(x, Node)}:
        lo[:, [*formulas]], hi[:, [*formulas]] = enclosing([*formulas.values()], rows)
    return lo, hi


def _unmatched(
    seen: list[_Seen], candidates: dict[Channel, list[Entry]], enclosing: Enclosing
) -> list[_Seen]:
    if not seen:
        return []
    channels: dict[Channel, int] = {}
    rows: dict[int, int] = {}
    cells = [(rows.setdefault(x.row, len(rows)), channels.setdefault(x.channel, len(channels))) for x in seen]
    owners = np.repeat(np.arange(len(channels)), [len(candidates[x]) for x in channels])
    with np.errstate(all="ignore"):
        lo, hi = _ends([x for channel in channels for x in candidates[channel]], [*rows], enclosing)
    are_matched = _are_covered(
        np.array(cells) @ [len(channels), 1],
        np.array([x.value for x in seen]),
        (len(channels) * np.arange(len(rows))[:, None] + owners).ravel(),
        lo.ravel(),
        hi.ravel(),
    )
    return [seen[k] for k in np.flatnonzero(~are_matched)]


class Matcher:
    """For one tracing."""

    def __init__(self, notes: Notes, points: Floats, state: Recording) -> None:
        self._notes, self._points, self._precision = notes, points, state.precision
        parts = (part for place in notes.results for part in notes.parts(place))
        nodes = list(dict.fromkeys(part for part in parts if isinstance(part, Node)) | state.open_tests)
        self._columns = {node: column for column, node in enumerate(nodes)}
        boxes = IntervalArray.unchecked(points, points)
        self._values = Tape(nodes)(boxes) if nodes else boxes

    def telling_rows(self) -> list[int]:
        """The first point at which each comparison holds, and fails; and at which each formula is undefined."""
        claims = [column for node, column in self._columns.items() if node.is_claim]
        truths = self._values.lo[:, claims] == 1
        events = np.hstack([truths, ~truths, self._values.is_empty])
        return list(dict.fromkeys(events.argmax(axis=0).tolist()))

    def _exact(self, formulas: list[Node], rows: list[int]) -> tuple[Floats, Floats]:
        cells = np.ix_(rows, [self._columns[x] for x in formulas])
        lo, hi = self._values.lo[cells], self._values.hi[cells]
        return lo - _CLOSE * abs(lo), hi + _CLOSE * abs(hi)

    def _rounded(self, formulas: list[Node], rows: list[int], *, excuses: bool) -> tuple[Floats, Floats]:
        """If it `excuses` them, anything may follow an overflow or a pole. So it may an undefined comparison."""
        found = in_floats(formulas, self._points[rows], self._precision, whole_by_chance=True)
        lo, hi, unknown = np.moveaxis(np.array(found), 0, -1)
        is_free = (lo > hi) & [x.is_claim for x in formulas]
        hi = np.where(unknown * (not excuses), NAN, hi)
        return np.where(is_free, -np.inf, lo), np.where(is_free, np.inf, hi)

    def unmatched(self, runs: Mapping[int, Notes], places: Collection[Place]) -> list[tuple[Place, int]]:
        """Those among `places` where a run, by the row of its point, has another value; each with that row."""
        complexes = {x for x in places if any(isinstance(entry, tuple) for entry in self._notes.entries(x))}
        candidates: dict[Channel, list[Entry]] = {}
        for channel, entry in _parts(self._notes, places, complexes):
            candidates.setdefault(channel, []).append(entry)
        seen = []
        for row, notes in runs.items():
            is_late = False
            for channel, value in _parts(notes, places, complexes):
                # A library may call back with other shapes than in the tracing.
                if type(value) is float and channel in candidates:
                    is_late |= value == math.inf and all(isinstance(x, Node) for x in candidates[channel])
                    seen.append(_Seen(channel, row, value, is_late))
        left = _unmatched(seen, candidates, self._exact)
        rows = defaultdict[Channel, set[int]](set)
        for x in (x for x in left if math.isfinite(x.value)):
            rows[x.channel].add(x.row)
        agreeing = {x.channel for x in set(seen).difference(left)} if rows else set()
        persistent = [x for x in left if x.channel not in agreeing and math.isfinite(x.value)]
        persistent = [x for x in persistent if x.is_late or len(rows[x.channel]) >= _PERSISTENT]
        found = _unmatched(
            [x for x in left if not x.is_late], candidates, partial(self._rounded, excuses=True)
        )
        found = found or _unmatched(persistent, candidates, partial(self._rounded, excuses=False))
        return [(x.channel[0], x.row) for x in found]
