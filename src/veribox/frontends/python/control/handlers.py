"""Where a function may catch an error of floats that a formula does not have, and so have other values."""

from collections.abc import Callable, Sequence
from sys import float_info

from veribox.expression import build
from veribox.expression.graph import ZERO, Node
from veribox.frontends.python.library.rounded import is_whole
from veribox.frontends.python.nan import not_nan
from veribox.frontends.python.recording import COMPLEX_PART, FINITE, Recording

_DIVISIONS = ("divide", "floor_divide", "remainder")
POWERS = ("power", "pow")
_MAY_OVERFLOW = (*POWERS, COMPLEX_PART, "exp", "exp2", "expm1", "sinh", "cosh", "gamma")
_TO_INT = ("floor", "ceil", "trunc", "rint")
# These neither overflow nor underflow.
_IN_RANGE = {"negative", "positive", "abs", "absolute", "fabs", "sign", "real", "imag", "conjugate", FINITE}
_IN_RANGE |= {"min", "max", "minimum", "maximum", "fmin", "fmax", "clip", *_TO_INT}
_IN_RANGE |= {"sqrt", "log", "log2", "log10", "cos"}
_BROAD = frozenset({"ArithmeticError", "Exception", "BaseException"})
_OF_NUMPY = frozenset({"FloatingPointError", "RuntimeWarning", "Warning"})
_MAKE_NUMPY_RAISE = frozenset({"errstate", "seterr", "simplefilter", "filterwarnings"})

Verdict = Callable[[Node], bool | None]


def may_divide_by_zero(name: str, operands: Sequence[Node], verdict: Verdict) -> bool:
    if name in POWERS and not verdict(build.compare("le", ZERO, operands[1])):
        divisor = operands[0]
    elif name in _DIVISIONS:
        divisor = operands[1]
    else:
        return False
    return not any(verdict(build.compare(op, divisor, ZERO)) for op in ("ne", "lt", "gt"))


def caught_failure(
    names: frozenset[str], name: str, operands: Sequence[Node], node: Node, state: Recording, verdict: Verdict
) -> str | None:
    """What an operation may meet that is caught by code with these `names`."""
    is_broad, ranges = bool(names & _BROAD), state.ranges
    of_numpy = bool(names & _OF_NUMPY) or (
        is_broad and (state.numpy_raises or bool(names & _MAKE_NUMPY_RAISE))
    )
    action = "divide" if name == "complex" else name  # the part of a complex quotient
    if (is_broad or "ZeroDivisionError" in names) and may_divide_by_zero(action, operands, verdict):
        return "a division by zero"
    may_overflow = name in _MAY_OVERFLOW and (is_broad or of_numpy or "OverflowError" in names)
    if may_overflow and not ranges.is_bounded(node):
        is_steep = name != COMPLEX_PART and (name not in POWERS or not operands[1].is_constant)
        is_bounded = state.moderate_ranges.is_bounded
        if is_steep or (not is_bounded(node) and all(map(is_bounded, operands))):
            return "an overflow"
    is_to_int = name in _TO_INT and (is_broad or "OverflowError" in names)
    if is_to_int and not ranges.is_bounded(operands[0]):
        return "the rounding of an infinity"
    if is_broad or "ValueError" in names:
        if name in _TO_INT and not verdict(not_nan(operands[0])):
            return "the rounding of NaN"
        if name == FINITE and not ranges.is_defined(node) and node not in state.never_nan:
            return "a library's test for NaN and infinities"
        is_whole_power = name in POWERS and not operands[1].is_constant and all(map(is_whole, operands))
        if is_whole_power and not verdict(build.compare("le", ZERO, operands[1])):
            return "a negative power of one of NumPy's integers"
    if of_numpy and not ranges.is_defined(node) and all(map(ranges.is_defined, operands)):
        return "an invalid operation"
    if of_numpy and not node.is_claim and name not in _IN_RANGE:
        is_bounded, (lo, hi) = state.moderate_ranges.is_bounded, ranges.of(node)
        if not is_bounded(node) and all(map(is_bounded, operands)):
            return "an overflow"
        is_sum = name in ("add", "subtract")  # it is exact if it is tiny
        if state.reports_underflow and not is_sum and lo < float_info.min and hi > -float_info.min:
            return "an underflow"
    return None
