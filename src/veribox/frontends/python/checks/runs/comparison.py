"""Comparing traced formulas with their functions, run on plain numbers. It is a safeguard, and no proof."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.errors import InputError
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, ordered
from veribox.expression.regularity import Level, Regularity
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.domains import (
    Run,
    formula_without_value,
    values_without_formula,
)
from veribox.frontends.python.checks.limits import has_only_limits
from veribox.frontends.python.checks.places import critical_points, revealing_points
from veribox.frontends.python.checks.poles import lost_pole, meets_cut
from veribox.frontends.python.checks.rounding import Computed, Floats, Mask, in_floats
from veribox.frontends.python.checks.runs.direct import DirectCalls
from veribox.frontends.python.checks.runs.messages import (
    ON_CUT,
    ON_NAN,
    ON_TYPES,
    PAST_NAN,
    PAST_POLES,
    RAISES,
    UNCOMPARED,
    SinglePointWarning,
    at_pole,
    named,
    shown,
    title,
    warn,
    warn_of_two_values,
)
from veribox.frontends.python.checks.samples import INSIDE, central_point, sample_points
from veribox.frontends.python.operands import elements, is_collection, node_of
from veribox.frontends.python.recording import Recording, recorded_in
from veribox.messages import plain

CLOSE = 1e-13  # a relative distance from the enclosure that needs no closer look
NUDGE = 2.0**-24  # of the way to a point inside the bounds


class DisagreementError(InputError):
    """A function that has just been traced differs from its formula."""

    where = ""
    point: Floats | None = None


def _numbers(result: Any, trace: Trace) -> Iterator[tuple[float, float]]:
    """The ends of each value that a function returned; NaN where it is undefined."""
    if isinstance(result, np.ndarray) and hasattr(result, "mask"):
        result = np.ma.filled(result.astype(float), np.nan)
    if isinstance(result, np.floating):
        trace.recording.meet(result.dtype)
    if isinstance(result, float | np.floating | np.bool_):
        yield float(result), float(result)
    elif isinstance(result, complex | np.complexfloating):
        yield from _numbers(math.nan if result.imag else result.real, trace)
    elif isinstance(result, Interval):
        yield (result.lo, result.hi) if result.lo <= result.hi else (math.nan, math.nan)
    elif is_collection(result):
        for element in result.ravel() if isinstance(result, IntervalArray) else elements(result):
            yield from _numbers(element, trace)
    elif (node := node_of(result)).is_constant:
        yield constant_range(node)
    else:
        raise InputError("it returns a traced variable that it has kept")


def _may_have_cut(node: Node) -> bool:
    return node.op == "atan2" or (node.op == "sqrt" and node.args[0].op == "max")


class Comparison:
    """One function and its formulas."""

    _warns = True

    def __init__(self, trace: Trace, formulas: list[Node]) -> None:
        self._formulas = formulas
        self.nodes = [*formulas, *map(Regularity(Level.DEFINED).of, formulas)]  # and where each is defined
        self.trace, self.tape = trace, Tape(self.nodes)
        self.is_usable = True
        self.awaits_bounds = False  # it was traced without bounds, and nothing has warned of it yet
        self.direct = DirectCalls(formulas, trace.recording)
        self._centre = central_point(trace.recording.box, len(trace.names))
        self._random: set[bytes] = set()  # points that lie on no edge by chance
        self._runs: list[Run] = []  # of the latest comparison
        self.regular_points: list[Floats] = []  # of the first comparison, at which the function has run

    @property
    def points(self) -> list[Floats]:
        """Those of the latest comparison, the ones in narrow places first."""
        return [run.point for run in reversed(self._runs)]

    def _is_random(self, points: Floats) -> Mask:
        return np.array([point.tobytes() in self._random for point in points], dtype=bool)

    def _in_floats(self, nodes: list[Node], points: Floats) -> list[Computed]:
        precision, is_random = self.trace.recording.precision, self._is_random(points)
        return in_floats(nodes, points, precision, whole_by_chance=True, is_random=is_random)

    def values(self, point: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([*_numbers(self.trace.call(point.copy()), self.trace)]).reshape(-1, 2)

    def _empty_cache(self, point: Floats) -> None:
        """One with a tolerance would give the values of a neighbouring point."""
        if self.trace.has_cache:
            others = sample_points([], self.trace.recording.box, len(point), 0)[:2]
            with suppress(Exception), np.errstate(all="ignore"):
                self.trace.call(others[np.argmax(abs(others - point).max(axis=1))].copy())

    def _difference(self, points: Floats, values: list[Floats]) -> tuple[int, str] | None:
        """The first point where rounding cannot explain the function's values, and the two values there."""
        nodes = self._formulas
        for row, found in enumerate(values):
            if len(found) != len(nodes):
                return (
                    row,
                    f"returns {len(found)} values, but it returned {len(nodes)} when it was traced. {ON_TYPES}",
                )
        lo, hi = np.moveaxis(np.array(values), 2, 0)
        enclosures = self.tape(IntervalArray.unchecked(points, points))
        exact, defined = enclosures[:, : len(nodes)], enclosures[:, len(nodes) :]
        with np.errstate(all="ignore"):
            close = (lo - CLOSE * abs(lo) <= exact.hi) & (exact.lo <= hi + CLOSE * abs(hi))
        close = (close & (defined.lo == 1)) | ((defined.hi == 0) & ~np.isfinite(lo))
        rows, columns = np.flatnonzero(~close.all(axis=1)), np.flatnonzero(~close.all(axis=0))
        possible = self._in_floats([nodes[k] for k in columns], points[rows])
        for column, computed in zip(columns, possible, strict=True):
            low, high, is_claim = lo[rows, column], hi[rows, column], nodes[column].is_claim
            explained = computed.unknown | ((low <= computed.hi) & (computed.lo <= high))
            # An undefined claim is false by definition, whatever a comparison with NaN gives.
            explained |= computed.is_nan & (~np.isfinite(low) | is_claim)
            for k in np.flatnonzero(~explained & ~close[rows, column])[:1]:
                row = int(rows[k])
                own = shown(exact.lo[row, column], exact.hi[row, column], is_claim)
                which = f" as value {column + 1} of {len(nodes)}" * (len(nodes) > 1)
                return row, (
                    f"gives {shown(low[k], high[k], is_claim)}{which}, but the formula that veribox traced "
                    + (f"is undefined there. {ON_NAN}" if computed.is_nan[k] else f"gives {own}. {ON_TYPES}")
                )
        return None

    def compare(self, points: Floats, *, is_first: bool = False) -> None:
        """Only the first comparison warns. Later the function may have been given other data on purpose."""
        kept, values, failure = [], [], None
        self._runs = []
        is_first &= self._warns
        for point in points if self.is_usable else ():
            try:
                self._empty_cache(point)
                values.append(self.values(point))
                kept.append(point)
                self._runs.append(Run(point, values[-1]))
            except Exception as error:  # at single points, as outside a domain, that is no disagreement
                failure = error
                self._runs.append(Run(point, error))
        if is_first:
            self.regular_points = kept
        if is_first and not kept:
            self.is_usable = False
            reason = f"cannot run on numbers ({type(failure).__name__}: {plain(str(failure))})"
            warn(self.trace, UNCOMPARED.format(reason))
        if not kept or not (difference := self._difference(np.array(kept), values)):
            return
        row, text = difference
        where = named(self.trace, kept[row])
        if self._repeats(kept[row], values[row]) and (is_first or self._is_unchanged()):
            disagreement = DisagreementError(f"at {where}, {title(self.trace)} {text}")
            disagreement.where, disagreement.point = where, kept[row]
            raise disagreement
        self.is_usable = False
        if is_first:
            warn_of_two_values(self.trace, where)

    def _is_unchanged(self) -> bool:
        return self.trace.is_repeatable()

    def _repeats(self, point: Floats, values: Floats) -> bool:
        try:
            return all(np.array_equal(self.values(point), values, equal_nan=True) for _ in range(3))
        except Exception:
            return False

    def sample(self, box: IntervalArray | None, *, is_first: bool = False) -> None:
        if self.is_usable:
            nodes = [*self.nodes, *self.trace.recording.open_tests]
            points = sample_points(nodes, box, len(self.trace.names), self.tape.cost)
            random = points[:INSIDE]
            if any(map(_may_have_cut, ordered(self._formulas))):
                random = np.concatenate([random, points[INSIDE:] + NUDGE * (points[0] - points[INSIDE:])])
            self._random = {point.tobytes() for point in random}
            state = replace(self.trace.recording, box=box)
            # They are for the differences of which nothing else warns.
            if self._warns and (is_first or self.awaits_bounds) and not (state.doubts or meets_cut(state)):
                points = np.concatenate([points, critical_points(state, points)])
            if not state.doubts:
                points = np.concatenate([points, revealing_points(self._formulas, state, points)])
            self.compare(np.concatenate([points, random[INSIDE:]]), is_first=is_first)
        if self.awaits_bounds and (reason := self.single_points(replace(self.trace.recording, box=box))):
            self.awaits_bounds = False
            warn(self.trace, reason, SinglePointWarning)

    def sample_at_poles(self, boxes: IntervalArray) -> None:
        """For boxes in rows on which the formulas are evaluated without a job."""
        if self.awaits_bounds and (box := self.direct.to_sample(boxes)) is not None:
            self.sample(box)

    def single_points(self, state: Recording, *, is_infimum: bool = False) -> str | None:
        """The warning of a pole, a cut or an error that matters within the bounds, after a sample of them."""
        nodes, runs = self._formulas, self._runs if self.is_usable else []
        with recorded_in(state):
            pole = lost_pole(nodes, state)
            lost = [] if pole or state.doubts else values_without_formula(nodes, runs, state)
            if (pole or lost) and not (is_infimum and has_only_limits(nodes, state)):
                return at_pole(pole) if pole else self._past(lost[0])
            if run := formula_without_value(nodes, runs, state):
                return RAISES.format(
                    named(self.trace, run.point), type(run.outcome).__name__, plain(str(run.outcome))
                )
            return ON_CUT if meets_cut(state) else None

    def warn_of_compared_poles(self, claims: list[Node], box: IntervalArray | None) -> None:
        """The claims compare its values with numbers, and floats do that for an infinity too."""
        with recorded_in(state := replace(self.trace.recording, box=box)):
            if (pole := lost_pole(claims, state)) and not lost_pole(self._formulas, state):
                warn(self.trace, at_pole(pole), SinglePointWarning)

    def warn_of_lost_region(self) -> bool:
        """A small step leaves a single pole, but not a region."""
        runs, state = self._runs, self.trace.recording
        if not (self.is_usable and (lost := values_without_formula(self._formulas, runs, state))):
            return False
        points = np.array([run.point for run in lost])
        self.compare(points + NUDGE * (self._centre - points))
        lost, self._runs = values_without_formula(self._formulas, self._runs, state), runs
        if lost:
            warn(self.trace, self._past(lost[0]))
        return bool(lost)

    def _past(self, run: Run) -> str:
        return (PAST_NAN if self._formulas[0].is_claim else PAST_POLES).format(named(self.trace, run.point))
