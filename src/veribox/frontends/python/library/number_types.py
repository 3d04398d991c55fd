"""What the types of NumPy's numbers add to an operation: integers, coarse floats, and the sign of a zero."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from veribox.expression.graph import MINUS_ONE, ZERO, Node
from veribox.frontends.python import recording, storage
from veribox.frontends.python.library.complexes import Pair
from veribox.frontends.python.operands import Recorded, is_table, node_of, objects
from veribox.frontends.python.storage import Integer
from veribox.frontends.vocabulary import whole_number

_DIVIDING = frozenset({"floor_divide", "remainder", "fmod"})
_GROWING = frozenset({"multiply", "power", "square"})
_KEEP_INTEGERS = {"add", "subtract", "negative", "positive", "abs", "absolute", "sign", "conjugate", "where"}
_KEEP_INTEGERS |= {"min", "max", "minimum", "maximum", "fmin", "fmax", "clip", "floor", "ceil", "trunc"}
_KEEP_INTEGERS |= {"reciprocal", *_DIVIDING, *_GROWING}
COARSE = frozenset({np.float16, np.float32})
SHORT = frozenset({np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32, np.uint64})
_MADE_COARSE = frozenset(
    {bool, np.bool_, np.int8, np.uint8, np.int16, np.uint16}
)  # np.exp(True) is a float16
_SPECIAL = frozenset({"atan2", "arctan2", "angle", "copysign", "remainder", "fmod"})
_SIGNING = frozenset({"negative", "fmod", "remainder", "copysign"})
_SCALING = frozenset({"multiply", "divide"})
_WITH_CUT = ("sqrt", "log", "log10", "angle", "power", "float_power")


def is_traced_claim(value: Any) -> bool:
    return isinstance(value, Recorded) and hasattr(value, "test") and value.node.is_claim


def integer_of(value: Any) -> Integer:
    """A truth value counts as an integer."""
    if isinstance(value, Recorded):
        is_claim = hasattr(value, "test") and value.node.is_claim
        return Integer.ALWAYS if is_claim else value.integer  # type: ignore[attr-defined]
    return Integer.ALWAYS if isinstance(value, int | np.integer | np.bool_) else Integer.NEVER


def may_be_negative_zero(node: Node, depth: int = 8) -> bool:
    if node in recording.current().signed_zeros:
        return True
    if node is ZERO:
        return recording.current().has_negative_zero
    if not node.args or not depth:
        return bool(node.args)
    if node.op in ("mul", "div") and all(recording.current().ranges.of(x)[0] >= 0 for x in node.args):
        return any(may_be_negative_zero(arg, depth - 1) for arg in node.args)
    if node.op in ("sin", "tan", "sinh", "tanh", "atan", "asin", "sqrt", "sub"):
        return may_be_negative_zero(node.args[0], depth - 1)
    if node.op in ("add", "where"):
        parts = (may_be_negative_zero(arg, depth - 1) for arg in node.args[-2:])
        return all(parts) if node.op == "add" else any(parts)
    return node.op not in ("abs", "sqr")


def note_weak(*operands: Any) -> None:
    """They meet a single formula. If that is a float of Python's, it takes on their precision."""
    for operand in operands:
        is_coarse = isinstance(operand, np.ndarray | np.generic) and operand.dtype.type in COARSE
        if is_coarse and recording.current().has_python_floats:
            storage.doubt(storage.COARSE)


def is_short(value: Any) -> bool:
    """Whether it is, or lists, NumPy's integers of another type than int64."""
    if isinstance(value, list | tuple):
        return any(map(is_short, value))
    is_numbers = type(value) is np.ndarray or isinstance(value, np.generic) or is_table(value)
    return is_numbers and np.asarray(value).dtype.type in SHORT


def note_short(operands: Any, result: Any) -> Any:
    """NumPy makes Python's ints of its own when it casts them to objects, and those do not wrap around."""
    if isinstance(result, np.ndarray | Recorded) and is_short(operands):
        entries = objects(result).ravel()
        is_counted = any(isinstance(x, Recorded) and not is_traced_claim(x) for x in entries)
        if is_counted and all(map(integer_of, entries)):
            storage.doubt(storage.INTEGERS)
    return result


def is_negative_zero(value: Any) -> bool:
    return isinstance(value, float) and not value and math.copysign(1, value) < 0


def _note_special(name: str, values: Sequence[Any], node: Node) -> None:
    """Operations that see the sign of a zero, or have a value for an infinite divisor."""
    state, last = recording.current(), values[-1]
    if node.op == "atan2":
        if is_negative_zero(values[0]) or may_be_negative_zero(node.args[0]):
            state.cuts[node.args[1], node.args[0]] = None
    elif name == "copysign":
        if is_negative_zero(last):
            storage.doubt("gives copysign the sign -0.0, which its formula takes as positive")
    elif isinstance(last, Recorded):
        if name != "angle":
            state.divisors[node] = (last.node,)
        elif may_be_negative_zero(last.node):
            state.cuts[MINUS_ONE, last.node] = None


def _is_negation_of(node: Node, value: Any) -> bool:
    return isinstance(value, Recorded) and value.node.op == "neg" and value.node.args[0] is node


def result_type(name: str, values: Sequence[Any], node: Node) -> Integer:
    """Whether a real operation gives an integer. Where its type may change its value, that is noted."""
    is_cancelled = name in _SCALING and any(_is_negation_of(node, x) for x in values)
    if is_cancelled or (name in _SIGNING and not integer_of(values[0])):
        recording.current().signed_zeros.add(node)
    if name in _SPECIAL:
        _note_special(name, values, node)
    if node.is_claim:
        return Integer.NEVER
    if not COARSE.isdisjoint(map(type, values)):
        has_double = any(isinstance(x, Recorded) and not integer_of(x) for x in values)
        if not (has_double or np.float64 in map(type, values)):
            storage.doubt(storage.COARSE)
    if not integer_of(values[0]) or not (integer := min(map(integer_of, values))):
        return Integer.NEVER
    if name not in _KEEP_INTEGERS:
        is_coarse = all(is_traced_claim(x) or type(x) in _MADE_COARSE for x in values)
        if is_coarse and any(map(is_traced_claim, values)) and name not in ("divide", "real"):
            storage.doubt(storage.COARSE)
        return Integer.NEVER
    if any(isinstance(x, Recorded) for x in values) or name == "where":
        ranges = recording.current().ranges
        overflows = name in _GROWING and 2.0**63 <= max(map(abs, ranges.of(node))) < math.inf
        has_pole = name in _DIVIDING and integer is Integer.ALWAYS
        has_pole = has_pole and (ends := ranges.of(node_of(values[1])))[0] <= 0 <= ends[1]
        if name == "reciprocal" or overflows or has_pole or not SHORT.isdisjoint(map(type, values)):
            storage.doubt(storage.INTEGERS)
    return integer


def _is_real(value: Any) -> bool:
    return not isinstance(value, complex | np.complexfloating) and not hasattr(value, "is_above")


def _is_above(value: Any) -> bool:
    if isinstance(value, complex | np.complexfloating):
        return bool(value.imag) or math.copysign(1, value.imag) > 0
    return _is_real(value) or value.is_above


def is_above(name: str, values: Sequence[Any], pairs: Sequence[Pair]) -> bool:
    """Whether a complex operation never gives -0.0 for an imaginary part. A sum needs two of them for that."""
    above = [*map(_is_above, values)]
    if name in ("add", "subtract"):
        return above[0] or (name == "add" and above[1])
    if name in ("multiply", "divide") and all(above):
        ranges = recording.current().ranges
        signs = [ranges.of(z.re)[0] >= 0 for z in pairs]
        is_flat = [z.im is ZERO for z in pairs]
        if name == "divide":
            return is_flat[1] and signs[1]
        return (is_flat[0] and signs[1]) or (is_flat[1] and signs[0])
    return name in ("positive", "where", "sqrt") and all(above)


def note_cut(name: str, values: Sequence[Any], pairs: Sequence[Pair]) -> None:
    is_whole_power = len(pairs) == 2 and pairs[1].im is ZERO and whole_number(pairs[1].re) is not None
    if name in _WITH_CUT and not is_whole_power and not _is_above(values[0]):
        recording.current().cuts[pairs[0]] = None
