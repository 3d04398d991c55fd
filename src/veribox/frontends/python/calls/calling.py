"""Calling a user's function on traced variables."""

import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError, VeriboxError
from veribox.expression import build
from veribox.expression.graph import FALSE, TRUE, ZERO, Node, flatten, variable, variables_of
from veribox.frontends.naming import PLAIN, Roles, counted, warn_of_labels
from veribox.frontends.python.calls.ambiguity import (
    Rival,
    Verdict,
    contrast,
    differ,
    flaw,
    last_doubt,
    rivals,
)
from veribox.frontends.python.calls.parameters import Call, warn_of_namesakes
from veribox.frontends.python.calls.readings import Readings
from veribox.frontends.python.calls.refusals import causes, place, refusal
from veribox.frontends.python.checks.intermediates.notes import Notes
from veribox.frontends.python.checks.samples import central_point
from veribox.frontends.python.checks.swallowed import Errors, errors_of, watching
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.control.failures import is_deliberate, is_marked
from veribox.frontends.python.control.paths import LimitError
from veribox.frontends.python.copies.effects import Footprint
from veribox.frontends.python.library.infinity import is_infinite
from veribox.frontends.python.nan import NAN
from veribox.frontends.python.operands import labels_of, leaves, node_of
from veribox.frontends.python.recording import ConversionError, Filling, Recording, current, recorded_in
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Traced, Unbounded
from veribox.messages import warn

Reader = Callable[[Any], list[Node]]  # from what a function returns to formulas or claims

_OF_TRACING = (VeriboxError, TypeError, ValueError, AttributeError, IndexError, RecursionError)
_OF_A_WRONG_CALL = (TypeError, IndexError, AttributeError)
_HOLDS_NAN = "a formula cannot hold nan"
_USED_UP = (
    "the function meets an iterator or a generator that has ended. veribox runs a function several times, and "
    "cannot copy one that outlives the call: make it in the function, or keep its state in an object"
)
_NESTED = (
    "gives veribox another function, which would take the variables of the two for each other: "
    "state one problem in all variables, as with for_all"
)


class _Request(NamedTuple):
    names: Sequence[str]
    box: IntervalArray | None
    read: Reader
    outside: float | None
    may_be_negated: bool = False
    values: int | None = None  # how many the job needs

    def fits(self, nodes: list[Node]) -> bool:
        return self.values in (None, len(nodes))


@dataclass(frozen=True)
class Trace:
    """The formulas or claims that one call recorded."""

    call: Call
    names: Sequence[str]
    nodes: list[Node]
    recording: Recording
    again: Callable[..., "Trace"]  # it takes `is_copied` and `exploring`
    values: list[Node]  # the nodes, before they are made undefined where `need` fails
    need: Node  # the function raises no error
    footprint: Footprint
    labels: Collection[Sequence[str]]  # of its results, on every path
    notes: Notes
    has_cache: bool = False  # it returns stored values if its point is that of the last call, or nearly

    def negatable(self) -> list[Node]:
        """The nodes, such that the negation of a plain True or False fails too where the function raises."""
        zero = build.where(self.need, ZERO, NAN)
        constants = {TRUE: build.compare("le", zero, ZERO), FALSE: build.compare("lt", zero, ZERO)}
        return [constants.get(value, node) for value, node in zip(self.values, self.nodes, strict=True)]

    def is_repeatable(self) -> bool:
        """Whether the function still gives these formulas: its data may have changed, or be random."""
        try:
            return flatten(self.again().nodes) == flatten(self.nodes)
        except Exception:
            return False


def _on_variables(call: Call, count: int, labels: set[tuple[str, ...]], source: tuple[Any, Any]) -> Any:
    variables = np.array([Traced(variable(index)) for index in range(count)], dtype=object)
    result = replace(call, function=source[0], args=source[1])(variables.view(TracedArray))
    if callable(result):
        raise InputError(f"the function returns {type(result).__name__}, not a value")
    labels.add(tuple(labels_of(result)))
    return result


def _finite(value: Any, outside: float | None) -> Any:
    if not isinstance(value, Unbounded) and not is_infinite(value):
        return NAN if isinstance(value, float) and value != value and outside else value
    if (infinity := value.infinity if isinstance(value, Unbounded) else value) != outside:
        raise InputError(
            f"the function may return {infinity}. An infinity can only mark points that do not count: "
            "inf in an objective that is minimized, and -inf in that of maximize"
        )
    return build.where(value.is_finite, value.value, NAN) if isinstance(value, Unbounded) else NAN


def _only_where(need: Node, node: Node) -> Node:
    if need is TRUE or not node.is_claim:
        return build.where(need, node, NAN)

    def restricted(comparison: Node) -> Node:
        return build.compare(comparison.op, build.where(need, comparison.args[0], NAN), comparison.args[1])

    return need if node is TRUE else build.map_comparisons(node, restricted)


def _refuse_swallowed(caught: Errors, call: Call, request: _Request) -> None:
    """An error that comes on numbers too is not due to the tracing."""
    with np.errstate(all="ignore"):
        usual = errors_of(lambda: call(central_point(request.box, len(request.names))))
    for key, error in caught.items():
        if key not in usual or any(isinstance(cause, ConversionError) for cause in causes(error)):
            raise InputError(
                "the function catches an error on traced variables, and so may take another path than on "
                f"numbers: remove the try to see why. It caught: {error}{place(error)}"
            ) from error


def _error_on_numbers(call: Call, count: int, box: IntervalArray | None) -> Exception | None:
    try:
        with np.errstate(all="ignore"):
            call(central_point(box, count))
    except Exception as error:
        return error
    return None


def _runs_on_numbers(call: Call, count: int, box: IntervalArray | None) -> bool:
    return _error_on_numbers(call, count, box) is None


def _attempt(
    call: Call,
    request: _Request,
    filling: Filling,
    *,
    is_copied: bool = True,
    exploring: Callable[[Recording, str], Explorer] = Explorer,
) -> Trace:
    count, recording = len(request.names), Recording(request.box, filling=filling)
    recording.may_be_negated = request.may_be_negated
    explorer = exploring(recording, call.package)
    labels: set[tuple[str, ...]] = set()
    source, on_variables = (call.function, call.args), partial(_on_variables, call, count, labels)
    if is_copied:
        recording.control = explorer

    def run() -> tuple[Any, Node]:
        with recorded_in(recording):
            return explorer.explore(source, on_variables) if is_copied else (on_variables(source), TRUE)

    def is_expected(error: BaseException) -> bool:
        return is_marked(error) or (explorer.has_tests and is_deliberate(error))

    is_debugged = sys.gettrace() is not None  # then this run is the debugger's, and a second one ours
    try:
        with nullcontext(None) if is_debugged else watching(is_expected, recording.coverage) as caught:
            result, need = run()
    except Exception as error:
        if isinstance(error, StopIteration):
            raise InputError(_USED_UP + place(error)) from error
        if not isinstance(error, _OF_TRACING) and not _runs_on_numbers(call, count, request.box):
            raise
        raise refusal(error, count, explorer.latest_test) from error
    if caught or is_debugged:  # an error that comes only once, as in filling a cache, does no harm
        with watching(is_expected, recording.coverage) as caught, suppress(Exception):
            run()
        _refuse_swallowed(caught, call, request)
    if recording.unchecked:
        raise InputError(recording.unchecked)
    with recorded_in(recording):
        values = [_finite(value, request.outside) for value in leaves(result)]
        if explorer.has_tests:
            values = [node_of(x) if isinstance(x, bool | np.bool_) else x for x in values]
        values = request.read(values)
        nodes = [_only_where(need, node) for node in values]
    if recording.has_nan_tests and any(node.is_claim for node in nodes):
        raise InputError(
            "this claim branches on a comparison that may meet NaN, and so could hold where it is undefined: "
            "join comparisons with &, | and ~, or narrow the bounds"
        )
    again = partial(_attempt, call, request, filling, is_copied=is_copied)
    return Trace(
        call, request.names, nodes, recording, again, values, need, explorer.footprint, labels, explorer.notes
    )


def _trace(call: Call, request: _Request) -> Trace:
    """A NaN may only mark a cache as empty, and be gone after a call on numbers."""
    try:
        return _trace_filling(call, request)
    except InputError as error:
        if _HOLDS_NAN in str(error) and _runs_on_numbers(call, len(request.names), request.box):
            with suppress(InputError):
                return _trace_filling(call, request)
        raise


def _trace_filling(call: Call, request: _Request) -> Trace:
    """Arrays of floats stay what they are, unless the function turns out to store or select formulas."""
    for filling in Filling:
        try:
            return _attempt(call, request, filling)
        except InputError as error:
            reasons = list(causes(error))
            if filling is Filling.NONE or not isinstance(reasons[-1], TypeError):
                failure = error
            if not any(isinstance(reason, ConversionError | IndexError) for reason in reasons):
                break
    if not any(isinstance(reason, VeriboxError) for reason in reasons[1:] or reasons):
        with suppress(Exception):  # the fault may lie in the copy, as with an object that compiled code knows
            return _attempt(call, request, Filling.NONE, is_copied=False)
    raise failure


def _with_numbers(readings: Readings, box: IntervalArray | None) -> Iterator[Call]:
    """A vector of one variable yields to the number for a bare pair of bounds, and where it must, as in math.sin."""
    names = readings.names
    for call in readings.listed():
        if len(call.vector(names)) == 1:
            number = call.on_numbers(names)
            if readings.roles.is_scalar or (
                isinstance(_error_on_numbers(call, len(names), box), TypeError)
                and not isinstance(_error_on_numbers(number, len(names), box), _OF_A_WRONG_CALL)
            ):
                yield number
        yield call


def _verdict(own: Trace, rival: Rival, request: _Request) -> tuple[Verdict | None, Trace]:
    """The rival runs only on a copy, and most often fails at the first index."""
    if rival.surplus < 0 and len(own.nodes) == 1:
        return None, own
    try:
        other = _attempt(rival.call, request, own.recording.filling)
    except Exception:
        return "warn" if rival.must_run else None, own
    ours, theirs = set(variables_of(*own.nodes)), set(variables_of(*other.nodes))
    is_broadcast = len(other.nodes) > len(own.nodes) + rival.surplus
    if is_broadcast or not other.nodes or (rival.stake and theirs.isdisjoint(rival.stake)):
        return None, own
    is_alike = ours == theirs and len(own.nodes) == len(other.nodes)
    if is_alike and not (
        differ(own.nodes, other.nodes, request.box, len(request.names)) and own.is_repeatable()
    ):
        return None, own
    return rival.verdict if ours.isdisjoint(rival.stake) else "warn", other


def _judged(own: Trace, readings: Readings, request: _Request, failed: list[Call]) -> Trace | InputError:
    """The trace to use, after one warning at most; or why the next reading is to be tried."""
    doubt = flaw(readings, own.call)
    for rival in rivals(readings, own.call):
        if rival.call == own.call or rival.call in failed:
            continue
        verdict, other = _verdict(own, rival, request)
        if verdict == "refuse":
            raise InputError(rival.text)
        if verdict == "next":
            return InputError(rival.text)
        if verdict == "take":
            warn(contrast(other.call, own.call, request.names))
            return other
        if verdict:
            doubt = doubt or rival.text or contrast(own.call, other.call, request.names)
    if request.fits(own.nodes) and (doubt := doubt or last_doubt(readings, own.call)):
        warn(doubt)
    return own


def _first_reading(readings: Readings, request: _Request) -> Trace:
    """One that runs on numbers is the function's, whether or not it can be traced.

    One that gives a wrong number of values yields to a later one. If none does better, the job reports it.
    """
    failed: list[Call] = []
    outcomes: list[Trace | Exception] = []
    for call in _with_numbers(readings, request.box):
        if call == readings.alone and any(isinstance(each, Trace) for each in outcomes):
            continue  # the function runs on a vector, and may only lack a sum
        try:
            own = _trace(call, request)
        except Exception as error:
            may_not_end = any(isinstance(cause, LimitError) for cause in causes(error))
            if may_not_end or _runs_on_numbers(call, len(request.names), request.box):
                raise
            outcomes.append(error)
        else:
            outcome = _judged(own, readings, request, failed)
            if isinstance(outcome, Trace) and request.fits(outcome.nodes):
                return outcome
            outcomes.append(outcome)
        failed.append(call)
    if isinstance(first := outcomes[0], Trace):
        return first
    raise first


def trace(
    function: Callable[..., Any],
    names: Sequence[str],
    args: tuple[Any, ...],
    box: IntervalArray | None,
    read: Reader,
    *,
    roles: Roles = PLAIN,
    outside: float | None = None,
    may_be_negated: bool = False,
) -> Trace:
    """Run `function` on the variables, followed by `args`, in the first of its readings that works.

    Where it returns the infinity `outside`, its formula is undefined.
    """
    current().doubts.add(_NESTED)  # nobody reads it, unless another function is being traced
    count = len(names) - roles.inner
    readings = Readings(Call(function, args, slopes=0 if outside is None else count), names, roles)
    values = roles.values if outside is None else 1
    chosen = _first_reading(readings, _Request(names, box, read, outside, may_be_negated, values))
    is_by_name = len(names) > 1 and any(name in names for name in readings.parameters[:1])
    missable = names[counted(names) :] if is_by_name else () if roles.is_map else readings.known[count:]
    warn_of_namesakes(function, missable)
    for labels in chosen.labels if roles.is_map else ():
        warn_of_labels(labels, names[:count], "the values of the map")
    return chosen
