"""Comparing traced formulas with their functions, run on plain numbers. It is a safeguard, and no proof."""

import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from veribox.arithmetic import Interval, IntervalArray
from veribox.arithmetic.literals import render
from veribox.errors import InputError
from veribox.expression.constants import constant_range
from veribox.expression.evaluation.tape import Tape
from veribox.expression.graph import Node, make, ordered
from veribox.expression.regularity import Level, Regularity
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.domains import (
    Run,
    formula_without_value,
    values_without_formula,
    with_real_powers,
)
from veribox.frontends.python.checks.limits import has_only_limits
from veribox.frontends.python.checks.places import critical_points
from veribox.frontends.python.checks.poles import lost_pole, meets_cut
from veribox.frontends.python.checks.rounding import Computed, Floats, Mask, in_floats
from veribox.frontends.python.checks.samples import INSIDE, central_point, sample_points
from veribox.frontends.python.checks.sides import gaps_of, tested, watched
from veribox.frontends.python.copies.copying import Copier
from veribox.frontends.python.copies.entries import Entries
from veribox.frontends.python.operands import elements, is_collection, node_of
from veribox.frontends.python.recording import Filling, Recording, recorded_in
from veribox.messages import listing, plain

_CLOSE = 1e-13  # a relative distance from the enclosure that needs no closer look
_NUDGE = 2.0**-24  # of the way to a point inside the bounds
_ON_TYPES = (
    "It acts otherwise on traced variables than on numbers: look for a test of type, a caught error, "
    "a library that converts its input, or a -0.0 on a complex cut"
)
_ON_NAN = (
    "It acts otherwise on NaN than a formula can: where NaN is compared, skipped or caught, "
    "test the operand instead, as in vb.where(x >= 0, np.sqrt(x), 0)"
)

_UNCOMPARED = (
    "{}, so veribox cannot compare it with the formula that it traced; "
    "the result is about that formula, which result.formula shows"
)
_PAST_POLES = (
    "has a value at {}, where its formula is undefined: it passes through an infinity there, through "
    "atan2(0, 0), or through a power of a negative number. Such points do not count; to give them a value, "
    "test the operand with an if"
)
_PAST_NAN = (
    "is true at {}, where its claim is undefined, as after a comparison with NaN. The claim counts as false "
    "at such points; to make it true there, test the operand first"
)
_RAISES = (
    "raises an error at {}, where its formula has a value ({}: {}). Such points count; "
    "to leave them out, test for them and raise the error yourself"
)
_AT_POLE = (
    "may have a value at single points where its formula is undefined: within the bounds, floats go on past "
    "{}. Such points do not count; to give them a value, test the operand with an if, or else narrow the bounds"
)
_OPERATIONS = {"div": "a division by zero", "atan2": "the angle of the origin"}
_OPERATIONS |= dict.fromkeys(("pow", "pown", "exp"), "a power of zero or of a negative number")
_ON_CUT = (
    "may meet a complex cut with an imaginary part of -0.0, where floats give the value from below, and its "
    "formula that from above: add 0.0 to that part, or 0j to the number"
)


class SinglePointWarning(UserWarning):
    """The formula is the function, except perhaps at a pole or on a cut."""


class _DisagreementError(InputError):
    """A function that has just been traced differs from its formula."""

    where = ""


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


def _warn(trace: Trace, reason: str, kind: type[Warning] = UserWarning) -> None:
    """The warning points at the first caller outside veribox."""
    ours, frame, level = f"{Path(__file__).parents[3]}{os.sep}", sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{_title(trace)} {reason}", kind, stacklevel=level)


def _title(trace: Trace) -> str:
    function = trace.call.function
    code = getattr(function, "__code__", None)
    place = f" ({Path(code.co_filename).name} line {code.co_firstlineno})" if code else ""
    return plain(f"the function {getattr(function, '__name__', type(function).__name__)}{place}")


def _shown(lo: float, hi: float, is_claim: bool) -> str:
    if is_claim and lo == hi and lo in (0, 1):
        return str(bool(lo))
    return repr(float(lo)) if not lo < hi else render(lo, hi)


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
        self.awaits_bounds = False  # it has a pole or a cut, of which no job has warned yet
        self._centre = central_point(trace.recording.box, len(trace.names))
        self._random: set[bytes] = set()  # points that lie on no edge by chance
        self._runs: list[Run] = []  # of the latest comparison

    def _is_random(self, points: Floats) -> Mask:
        return np.array([point.tobytes() in self._random for point in points], dtype=bool)

    def _in_floats(self, nodes: list[Node], points: Floats) -> list[Computed]:
        precision, is_random = self.trace.recording.precision, self._is_random(points)
        return in_floats(nodes, points, precision, whole_by_chance=True, is_random=is_random)

    def _named(self, point: Floats) -> str:
        return listing(f"{name} = {x!r}" for name, x in zip(self.trace.names, point.tolist(), strict=True))

    def _values(self, point: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([*_numbers(self.trace.call(point.copy()), self.trace)]).reshape(-1, 2)

    def _difference(self, points: Floats, values: list[Floats]) -> tuple[int, str] | None:
        """The first point where rounding cannot explain the function's values, and the two values there."""
        nodes = self._formulas
        for row, found in enumerate(values):
            if len(found) != len(nodes):
                return (
                    row,
                    f"returns {len(found)} values, but it returned {len(nodes)} when it was traced. {_ON_TYPES}",
                )
        lo, hi = np.moveaxis(np.array(values), 2, 0)
        enclosures = self.tape(IntervalArray.unchecked(points, points))
        exact, defined = enclosures[:, : len(nodes)], enclosures[:, len(nodes) :]
        with np.errstate(all="ignore"):
            close = (lo - _CLOSE * abs(lo) <= exact.hi) & (exact.lo <= hi + _CLOSE * abs(hi))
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
                own = _shown(exact.lo[row, column], exact.hi[row, column], is_claim)
                which = f" as value {column + 1} of {len(nodes)}" * (len(nodes) > 1)
                return row, (
                    f"gives {_shown(low[k], high[k], is_claim)}{which}, but the formula that veribox traced "
                    + (
                        f"is undefined there. {_ON_NAN}"
                        if computed.is_nan[k]
                        else f"gives {own}. {_ON_TYPES}"
                    )
                )
        return None

    def compare(self, points: Floats, *, is_first: bool = False) -> None:
        """Only the first comparison warns. Later the function may have been given other data on purpose."""
        kept, values, failure = [], [], None
        self._runs = []
        is_first &= self._warns
        for point in points if self.is_usable else ():
            try:
                values.append(self._values(point))
                kept.append(point)
                self._runs.append(Run(point, values[-1]))
            except Exception as error:  # at single points, as outside a domain, that is no disagreement
                failure = error
                self._runs.append(Run(point, error))
        if is_first and not kept:
            self.is_usable = False
            reason = f"cannot run on numbers ({type(failure).__name__}: {plain(str(failure))})"
            _warn(self.trace, _UNCOMPARED.format(reason))
        if not kept or not (difference := self._difference(np.array(kept), values)):
            return
        row, text = difference
        where = self._named(kept[row])
        if self._repeats(kept[row], values[row]) and (is_first or self._is_unchanged()):
            disagreement = _DisagreementError(f"at {where}, {_title(self.trace)} {text}")
            disagreement.where = where
            raise disagreement
        self.is_usable = False
        if is_first:
            _warn_of_two_values(self.trace, where)

    def _is_unchanged(self) -> bool:
        return self.trace.is_repeatable()

    def _repeats(self, point: Floats, values: Floats) -> bool:
        try:
            return all(np.array_equal(self._values(point), values, equal_nan=True) for _ in range(3))
        except Exception:
            return False

    def sample(self, box: IntervalArray | None, *, is_first: bool = False) -> None:
        if self.is_usable:
            nodes = [*self.nodes, *self.trace.recording.open_tests]
            points = sample_points(nodes, box, len(self.trace.names), self.tape.cost)
            random = points[:INSIDE]
            if any(map(_may_have_cut, ordered(self._formulas))):
                random = np.concatenate([random, points[INSIDE:] + _NUDGE * (points[0] - points[INSIDE:])])
            self._random = {point.tobytes() for point in random}
            state = replace(self.trace.recording, box=box)
            # They are for the differences of which nothing else warns.
            if self._warns and (is_first or self.awaits_bounds) and not (state.doubts or meets_cut(state)):
                points = np.concatenate([points, critical_points(state, points)])
            self.compare(np.concatenate([points, random[INSIDE:]]), is_first=is_first)
        if self.awaits_bounds and (reason := self.single_points(replace(self.trace.recording, box=box))):
            self.awaits_bounds = False
            _warn(self.trace, reason, SinglePointWarning)

    def sample_at_poles(self, boxes: IntervalArray) -> None:
        """For boxes in rows on which the formulas are evaluated without a job."""
        if self.awaits_bounds:
            boxes = boxes[(self.tape(boxes).lo[:, len(self._formulas) :] != 1).any(axis=1)]
            if len(boxes):
                self.sample(IntervalArray.unchecked(boxes.lo.min(axis=0), boxes.hi.max(axis=0)))

    def single_points(self, state: Recording, *, is_infimum: bool = False) -> str | None:
        """The warning of a pole, a cut or an error that matters within the bounds, after a sample of them."""
        nodes, runs = self._formulas, self._runs if self.is_usable else []
        with recorded_in(state):
            pole = lost_pole(nodes, state)
            lost = [] if pole or state.doubts else values_without_formula(nodes, runs, state)
            lost = with_real_powers(nodes, lost, state)
            if (pole or lost) and not (is_infimum and has_only_limits(nodes, state)):
                return _at_pole(pole) if pole else self._past(lost[0])
            if run := formula_without_value(nodes, runs, state):
                return _RAISES.format(
                    self._named(run.point), type(run.outcome).__name__, plain(str(run.outcome))
                )
            return _ON_CUT if meets_cut(state) else None

    def warn_of_compared_poles(self, claims: list[Node], box: IntervalArray | None) -> None:
        """The claims compare its values with numbers, and floats do that for an infinity too."""
        with recorded_in(state := replace(self.trace.recording, box=box)):
            if (pole := lost_pole(claims, state)) and not lost_pole(self._formulas, state):
                _warn(self.trace, _at_pole(pole), SinglePointWarning)

    def warn_of_lost_region(self) -> bool:
        """A small step leaves a single pole, but not a region."""
        runs, state = self._runs, self.trace.recording
        if not (self.is_usable and (lost := values_without_formula(self._formulas, runs, state))):
            return False
        points = np.array([run.point for run in lost])
        self.compare(points + _NUDGE * (self._centre - points))
        lost, self._runs = values_without_formula(self._formulas, self._runs, state), runs
        if lost:
            _warn(self.trace, self._past(lost[0]))
        return bool(lost)

    def _past(self, run: Run) -> str:
        return (_PAST_NAN if self._formulas[0].is_claim else _PAST_POLES).format(self._named(run.point))


def _warn_of_two_values(trace: Trace, where: str) -> None:
    _warn(trace, _UNCOMPARED.format(f"gives two values at one point ({where})"))


class _SidesComparison(Comparison):
    """The distances between the sides in a claim. Each must be that of some comparison that was traced."""

    _warns = False

    def __init__(self, trace: Trace) -> None:
        super().__init__(trace, [make("abs", make("sub", *sides)) for sides in trace.recording.compared])
        self._tries: float = INSIDE  # that are left, while no side has been in sight

    def _is_unchanged(self) -> bool:
        """A test against the last point, or the best value so far, may leave no mark on the claim."""
        with suppress(Exception):
            return self.trace.again().recording.compared == self.trace.recording.compared
        return False

    def _gaps(self, point: Floats, *, is_copied: bool) -> Floats:
        """Where a library has made plain floats of ours, a copy of the function keeps them."""
        tests: list[Any] = []
        call, token = self.trace.call, tested.set(tests if is_copied else None)
        try:
            if is_copied:
                entries = Entries(lambda _, function, args, keywords: function(*args, **keywords))
                function, args = Copier(entries, Filling.NONE, call.package)((call.function, call.args))
                call = replace(call, function=function, args=args)
            with np.errstate(all="ignore"):
                result = call(watched(point.copy()))
                # A function without a traced branch may still check its input when that is numbers.
                return gaps_of([result, tests] if self.trace.recording.has_tests else result)
        except Exception:
            return np.empty(0)
        finally:
            tested.reset(token)

    def _values(self, point: Floats) -> Floats:
        for is_copied in (True, False) if self._tries > 0 else ():
            if len(gaps := self._gaps(point, is_copied=is_copied)):
                self._tries = math.inf
                return gaps
        self._tries -= 1
        raise TypeError("the sides are out of sight")

    def _difference(self, points: Floats, values: list[Floats]) -> tuple[int, str] | None:
        exact = self.tape(IntervalArray.unchecked(points, points))[:, : len(self._formulas)]
        ends = zip(values, exact.lo * (1 - _CLOSE), exact.hi * (1 + _CLOSE), strict=True)
        if not (rows := [row for row, found in enumerate(ends) if len(_uncovered(*found))]):
            return None
        # Python decides a comparison of constants, so it is not traced. Only a distance that varies counts.
        steps = _NUDGE * (self._centre - points[rows])
        lo, hi, _ = np.moveaxis(np.array(self._in_floats(self._formulas, points[rows] + steps)), 0, -1)
        for row, step, *possible in zip(rows, steps, lo, hi, strict=True):
            with suppress(TypeError):
                gaps = _uncovered(self._values(points[row] + step), *possible)
                if len(gaps) and len(gaps := np.setdiff1d(gaps, self._values(points[row] + 2 * step))):
                    text = f"has {gaps[0]:.6g} between the sides of a comparison, but its formula has not"
                    return row, f"{text}. {_ON_TYPES}, or for a NaN that is skipped"
        return None


def _uncovered(values: Floats, lo: Floats, hi: Floats) -> Floats:
    """The values that lie in none of the intervals."""
    lo, hi = np.sort(lo[lo <= hi]), np.sort(hi[lo <= hi])
    return values[np.searchsorted(lo, values, "right") == np.searchsorted(hi, values, "left")]


def _comparisons(trace: Trace) -> list[Comparison]:
    has_sides = trace.recording.compared and any(node.is_claim for node in trace.nodes)
    return [Comparison(trace, trace.nodes), *([_SidesComparison(trace)] if has_sides else [])]


def _at_pole(pole: Node) -> str:
    return _AT_POLE.format(_OPERATIONS.get(pole.op, f"an undefined {pole.op}"))


def _sampled(trace: Trace, is_infimum: bool, awaits_bounds: bool) -> tuple[Trace, list[Comparison]]:
    if trace.recording.was_looked_up:
        raise InputError(
            f"{_title(trace)} has pandas match formulas by hashing, as isin, unique and value_counts do, "
            "which would miss the points where they are equal: compare with == or np.isin"
        )
    comparisons = _comparisons(trace) if trace.nodes and trace.names else []
    for comparison in comparisons:
        comparison.sample(trace.recording.box, is_first=True)
    for doubt in sorted(trace.recording.doubts):
        _warn(trace, doubt)
    if comparisons and (trace.recording.doubts or not comparisons[0].warn_of_lost_region()):
        reason = comparisons[0].single_points(trace.recording, is_infimum=is_infimum)
        if reason and awaits_bounds:
            comparisons[0].awaits_bounds = True
        elif reason:
            _warn(trace, reason, SinglePointWarning)
    return trace, comparisons


def compared(trace: Trace, *, is_infimum: bool, awaits_bounds: bool) -> tuple[Trace, list[Comparison]]:
    """A new trace, or a later one that agrees with its function, and their comparisons.

    The first call on numbers may have drawn or loaded data, and a library may tell an object from its copy.
    """
    try:
        return _sampled(trace, is_infimum, awaits_bounds)
    except _DisagreementError as error:
        for is_copied in (True, False):
            with suppress(Exception):
                if (other := trace.again(is_copied=is_copied)).nodes != trace.nodes:
                    return _sampled(other, is_infimum, awaits_bounds)
        if trace.is_repeatable():
            raise InputError(str(error)) from None
        _warn_of_two_values(trace, error.where)
        return trace, []
