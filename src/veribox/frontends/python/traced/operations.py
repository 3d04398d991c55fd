"""One ufunc, or one choice, on single values."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from types import FrameType
from typing import Any

from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import FALSE, ONE, TRUE, ZERO, Node
from veribox.frontends.python import nan, recording, storage
from veribox.frontends.python.library.actions import ACTIONS, LOGIC, ON_CLAIMS, RELATIONS, either
from veribox.frontends.python.library.complexes import COMPLEX, Pair
from veribox.frontends.python.library.infinity import is_infinite, with_infinity
from veribox.frontends.python.library.number_types import (
    integer_of,
    is_above,
    note_cut,
    result_type,
)
from veribox.frontends.python.operands import node_of
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced.builtin_numbers import may_be_builtin
from veribox.frontends.python.traced.values import (
    COMPLEX_NUMBERS,
    Complex,
    Traced,
    Unbounded,
    is_claim,
    lifted,
    number_of,
    pair_of,
    test_of,
    typed,
)

_KEEP_INFINITY = ("add", "subtract", "multiply", "negative", "positive")  # or give NaN
# SciPy gives these values of their own at infinities.
_WITH_CASES = ("xlogy", "xlog1py", "rel_entr", "entr", "boxcox", "huber", "exprel")


def _finite_part(value: Any) -> tuple[Node, Node | None, float]:
    """Where a value is finite, what it is there, and what it is elsewhere."""
    if isinstance(value, Unbounded):
        return value.is_finite, None if value.is_finite is FALSE else value.value, value.infinity
    if is_infinite(value):
        return FALSE, None, float(value)
    return TRUE, nan.NAN if isinstance(value, float) and math.isnan(value) else number_of(value), 0


def _absorbed(value: Any) -> Node:
    return value.absorbed if isinstance(value, Unbounded) else ZERO


def _absorbing(value: Any, formula: Node) -> Any:
    """For a value that is an infinity or NaN."""
    is_finite, rest, infinity = _finite_part(value)
    if formula is ZERO or not infinity:
        return value
    return Unbounded(is_finite, rest or nan.NAN, infinity, build.add(_absorbed(value), formula))


def choose(test: Node, a: Any, b: Any) -> Any:
    """`a` where the test holds, and `b` elsewhere."""
    integer, is_truth = min(integer_of(a), integer_of(b)), is_claim(a) and is_claim(b)
    if test is TRUE or test is FALSE:
        a = b = a if test is TRUE else b
    if is_truth:
        return Traced(either(test, node_of(a), node_of(b)), either(test, test_of(a), test_of(b)))
    if any(isinstance(value, (Complex, *COMPLEX_NUMBERS)) for value in (a, b)):
        parts = Pair(*map(partial(build.where, test), pair_of(a), pair_of(b)))
        return Complex(parts, is_above=is_above("where", (a, b), ()))
    (a_finite, x, a_infinity), (b_finite, y, b_infinity) = _finite_part(a), _finite_part(b)
    if a_infinity * b_infinity < 0:
        raise InputError("a value may be inf or -inf, but not each somewhere")
    value = build.where(test, x, y) if x and y else x or y
    first, second = _absorbed(a), _absorbed(b)
    absorbed = first if first is second else build.where(test, first, second)
    if value is None:
        return _absorbing(a_infinity, absorbed)
    infinity = a_infinity or b_infinity
    if infinity:
        return Unbounded(either(test, a_finite, b_finite), value, infinity, absorbed)
    return Traced(value, integer=integer)


def _on_complex(name: str, values: Sequence[Any]) -> Any:
    if name not in COMPLEX:
        raise InputError(f"veribox has no {name} of complex numbers: take .real, .imag or abs() first")
    pairs = [*map(pair_of, values)]
    result = COMPLEX[name](*pairs)
    note_cut(name, values, pairs)
    if isinstance(result, Pair):
        for quotient in (part for part in result if part.op == "div"):
            recording.current().divisors[quotient] = quotient.args[1:]
            recording.current().control.note("complex", quotient.args, quotient)
        for part in (part for part in result if part.op != "div"):
            if name == "exp":  # at -inf, it is 0 for any angle
                nan.note_absorbed(part, [pairs[0].re])
            recording.current().control.note(recording.COMPLEX_PART, [x for z in pairs for x in z], part)
    return (
        Complex(result, is_above=is_above(name, values, pairs))
        if isinstance(result, Pair)
        else Traced(result)
    )


def _by_cases(name: str, action: Callable[..., Any], values: Sequence[Any], k: int) -> Any:
    """Value k is unbounded. An absorbed pole shows only in a result that is finite, so other formulas stay short."""
    value = values[k]
    finite, other = (action(*values[:k], x, *values[k + 1 :]) for x in (Traced(value.value), value.infinity))
    if value.absorbed is not ZERO:
        is_regular = nan.is_finite(value.absorbed)
        if name in ("isnan", "not_equal"):
            nan.doubt_poles(value.absorbed)
        if is_infinite(other) or name in _KEEP_INFINITY:
            other = _absorbing(other, value.absorbed)
        elif is_claim(other):
            other = Traced(*(build.either(is_regular, x, x) for x in (node_of(other), test_of(other))))
        else:
            other = choose(is_regular, other, math.nan)
    return choose(value.is_finite, finite, other)


def _on_infinite(name: str, values: Sequence[Any]) -> Any:
    for k, value in enumerate(values):
        if isinstance(value, Unbounded):
            return _by_cases(name, partial(operate, name), values, k)
    if name == "clip":
        return operate("min", operate("max", *values[:2]), values[2])
    operands = [float(value) if is_infinite(value) else number_of(value) for value in values]
    result, formula = with_infinity(name, operands), next((x for x in operands if isinstance(x, Node)), ONE)
    if isinstance(result, Node):
        return Traced(result)
    is_number, is_finite = nan.not_nan(formula), nan.is_finite(formula)
    if name in ("equal", "not_equal"):
        nan.doubt_poles(formula)
    if isinstance(result, bool):
        claim = is_finite if result else build.negate(is_finite)
        test = TRUE if name == "not_equal" and result else is_number if result else FALSE
        if name not in ("equal", "not_equal") and nan.has_poles(formula):  # there it may be infinite itself
            test = build.all_of(is_number, claim)
        return Traced(claim, test)
    if math.isfinite(result):
        return Traced(build.add(node_of(result), build.mul(ZERO, formula)))
    return _absorbing(choose(is_number, result, math.nan), formula if nan.has_poles(formula) else ZERO)


def is_close(a: Any, b: Any, within_tolerance: Callable[[Any, Any], Any]) -> Any:
    """An infinity is close only to itself, although its tolerance is infinite."""
    for k, value in enumerate(pair := (a, b)):
        if isinstance(value, Unbounded):
            return _by_cases("isclose", partial(is_close, within_tolerance=within_tolerance), pair, k)
    return lifted(a == b) if is_infinite(a) or is_infinite(b) else within_tolerance(a, b)


def _is_in_reduction(frame: FrameType | None) -> bool:
    """Whether NumPy sums a plain array of objects, as for pandas. Then truth values are counted."""
    is_numpy = frame is not None and str(frame.f_globals.get("__name__")).startswith("numpy.")
    return (
        is_numpy
        and frame is not None
        and frame.f_code.co_name in ("_sum", "_mean", "_wrapfunc", "_wrapreduction")
    )


def _note_whole_power(base: Node, exponent: Node) -> None:
    """For a negative exponent, Python's integers give a float, but NumPy's an error."""
    are_builtin = all(x.is_constant or may_be_builtin(x) for x in (base, exponent))
    if recording.current().ranges.of(exponent)[0] < 0 and not are_builtin:
        storage.doubt(storage.INTEGERS)


def operate(name: str, *values: Any) -> Any:
    """One ufunc, by name, on single traced values or numbers."""
    if name == "where":
        chosen = choose(test_of(values[0]), *values[1:])
        if type(chosen) is Traced:
            result_type(name, values[1:], chosen.node)
        return chosen
    if name in LOGIC or ((name == "add" or name in ON_CLAIMS) and all(map(is_claim, values))):
        if name == "add" and _is_in_reduction(sys._getframe(1).f_back):
            return operate(name, *(typed(lifted(value), Integer.ALWAYS) for value in values))
        if name == "add":
            raise InputError(
                "the sum of two comparisons is ambiguous: write | for 'or', or 1*(x > 0) to count"
            )
        action, tests = LOGIC.get(name) or ON_CLAIMS[name], [*map(test_of, values)]
        nodes = [*map(node_of, values)]
        return Traced(action(*nodes), None if nodes == tests else action(*tests))
    for value in values:
        if type(value) is not Traced:
            if isinstance(value, (Complex, *COMPLEX_NUMBERS)):
                return _on_complex(name, values)
            if isinstance(value, Unbounded) or is_infinite(value):
                return _on_infinite(name, values)
    nodes = [*map(number_of, values)]
    node = ACTIONS[name](*nodes)
    state = recording.current()
    if state.has_missing_data and nan.NAN in nodes and not node.is_claim and nan.not_nan(node) is FALSE:
        return Traced(nan.NAN)
    state.control.note(name, nodes, node)
    if name == "power" and min(map(integer_of, values)) is Integer.ALWAYS:
        _note_whole_power(*nodes)
    if name in _WITH_CASES:
        nan.note_absorbed(node, nodes)
    if name in RELATIONS:
        state.compared[tuple(nodes)] = None
    if name == "entr" and state.ranges.of(nodes[0])[0] < 0:
        return choose((Traced(nodes[0]) < 0).test, -math.inf, Traced(node))
    if name == "not_equal" and nodes[0] is nodes[1]:  # a test for NaN
        return Traced(node, build.negate(nan.is_number(nodes[0])))
    if name in RELATIONS:
        return Traced(node, nan.in_floats(node, *nodes))
    return Traced(node, integer=result_type(name, values, node))
