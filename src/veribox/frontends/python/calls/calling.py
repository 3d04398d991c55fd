"""Calling a user's function on traced variables."""

import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError, VeriboxError
from veribox.expression import build
from veribox.expression.graph import FALSE, TRUE, ZERO, Node, flatten, variable
from veribox.frontends.naming import counted
from veribox.frontends.python.calls import ambiguity
from veribox.frontends.python.calls.parameters import Call, ways_to_call
from veribox.frontends.python.calls.refusals import causes, place, refusal
from veribox.frontends.python.checks.samples import central_point
from veribox.frontends.python.checks.swallowed import Errors, errors_of, watching
from veribox.frontends.python.control.explorer import Explorer
from veribox.frontends.python.control.failures import is_deliberate, is_marked
from veribox.frontends.python.copies.effects import Footprint
from veribox.frontends.python.library.infinity import is_infinite
from veribox.frontends.python.nan import NAN
from veribox.frontends.python.operands import labels_of, leaves, node_of
from veribox.frontends.python.recording import ConversionError, Filling, Recording, current, recorded_in
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.values import Traced, Unbounded
from veribox.messages import listing, plain, warn

Reader = Callable[[Any], list[Node]]  # from what a function returns to formulas or claims

_OF_TRACING = (VeriboxError, TypeError, ValueError, AttributeError, IndexError, RecursionError)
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
    is_map: bool = False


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


def _on_variables(call: Call, request: _Request, source: tuple[Any, Any]) -> Any:
    variables = np.array([Traced(variable(index)) for index in range(len(request.names))], dtype=object)
    result = replace(call, function=source[0], args=source[1])(variables.view(TracedArray))
    if callable(result):
        raise InputError(f"the function returns {type(result).__name__}, not a value")
    labels = labels_of(result) if request.is_map else []
    if labels != (own := list(request.names[: len(labels)])) and sorted(labels) == sorted(own):
        current().doubts.add(
            f"labels its values ({listing(labels)}), but they are read as ({listing(own)}): reorder them"
        )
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
    source, on_variables = (call.function, call.args), partial(_on_variables, call, request)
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
    return Trace(call, request.names, nodes, recording, again, values, need, explorer.footprint)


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


def tried(
    call: Call,
    names: Sequence[str],
    box: IntervalArray | None,
    read: Reader,
    outside: float | None,
) -> list[Node] | None:
    """The formulas of a copy, if it can be called in this way."""
    with suppress(Exception):
        return _attempt(call, _Request(names, box, read, outside), Filling.NONE).nodes
    return None


def _trace_both_ways(call: Call, request: _Request) -> Trace:
    """The other way runs only on a copy, and most often fails at the first index."""
    names, own = request.names, _trace(call, request)
    if (way := ambiguity.other_way(call, names, len(own.nodes), is_map=request.is_map)) is None:
        return own
    try:
        other = _attempt(way, request, own.recording.filling)
    except Exception:
        return own
    if not ambiguity.is_in_doubt(call, names, own.nodes, other.nodes, request.box) or not own.is_repeatable():
        return own
    chosen = other if ambiguity.names_the_variable(call, names) else own
    chosen.recording.doubts.add(ambiguity.doubt(chosen.call, names))
    return chosen


def trace(
    function: Callable[..., Any],
    names: Sequence[str],
    args: tuple[Any, ...],
    box: IntervalArray | None,
    read: Reader,
    *,
    is_map: bool = False,
    is_scalar: bool = False,
    outside: float | None = None,
    may_be_negated: bool = False,
) -> Trace:
    """Run `function` on the variables, followed by `args`. The one parameter of a map is always the vector.

    Where it returns the infinity `outside`, its formula is undefined.
    """
    current().doubts.add(_NESTED)  # nobody reads it, unless another function is being traced
    request = _Request(names, box, read, outside, may_be_negated, is_map)
    calls = [replace(call, is_objective=outside is not None) for call in ways_to_call(function, names, args)]
    are_named = (is_map or not is_scalar) and not counted(names)
    gets_numbers = calls[0].positions is not None or len(names) == 1
    if (
        args
        and are_named
        and gets_numbers
        and (taken := [p for p in calls[0].constants(names) if p in names])
    ):
        warn(
            f"args= fills the parameter {plain(taken[0])}, which has the name of a variable: a function takes "
            "the variables first"
        )
    if is_scalar and calls[0].positions is None:
        on_number = replace(calls[0], positions=(0,))
        try:
            return _trace(on_number, request)
        except InputError:
            if _runs_on_numbers(on_number, 1, box):
                raise
    if len(names) == 1 and calls[0].positions is None:  # math.sin(x) takes no vector, however short
        on_number = replace(calls[0], positions=(0,))
        if isinstance(_error_on_numbers(calls[0], 1, box), TypeError) and not isinstance(
            _error_on_numbers(on_number, 1, box), TypeError | IndexError | AttributeError
        ):
            return _trace(on_number, request)
    if len(calls) == 1 or is_map:
        return _trace_both_ways(calls[0], request)
    traces, errors = [], []
    for call in calls:
        try:
            traces.append(_trace(call, request))
        except Exception as error:
            errors.append(error)
    if not traces or (traces[0].call is not calls[0] and _runs_on_numbers(calls[0], len(names), box)):
        raise errors[0]
    first, last = traces[0], traces[-1]
    [position] = calls[1].positions or ()
    # In lambda x: np.sum(x**2), a vector that is named after its first variable is reduced to one value.
    is_reduced = position == 0 and len(first.nodes) == len(last.nodes)
    if first is last or is_reduced or flatten(first.nodes) == flatten(last.nodes):
        return first
    raise InputError(
        f"a function with one parameter gets all variables as a vector, but {plain(names[position])} also "
        f"names one of them: take ({listing(names)}) to use that one, or give the vector another name"
    )
