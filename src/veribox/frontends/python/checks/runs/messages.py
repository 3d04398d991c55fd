"""The words in which the comparison with a function warns and refuses."""

from pathlib import Path

from veribox import messages
from veribox.arithmetic.literals import render
from veribox.expression.graph import Node
from veribox.frontends.python.calls.calling import Trace
from veribox.frontends.python.checks.rounding import Floats

ON_TYPES = (
    "It acts otherwise on traced variables than on numbers: look for a test of type, a caught error, "
    "a library that converts its input, or a -0.0 on a complex cut"
)
ON_NAN = (
    "It acts otherwise on NaN than a formula can: where NaN is compared, skipped or caught, "
    "test the operand instead, as in vb.where(x >= 0, np.sqrt(x), 0)"
)

UNCOMPARED = (
    "{}, so veribox cannot compare it with the formula that it traced; "
    "the result is about that formula, which result.formula shows"
)
PAST_POLES = (
    "has a value at {}, where its formula is undefined: it passes through an infinity there, through "
    "atan2(0, 0), or through a power of a negative number. Such points do not count; to give them a value, "
    "test the operand with an if"
)
PAST_NAN = (
    "is true at {}, where its claim is undefined, as after a comparison with NaN. The claim counts as false "
    "at such points; to make it true there, test the operand first"
)
RAISES = (
    "raises an error at {}, where its formula has a value ({}: {}). Such points count; "
    "to leave them out, test for them and raise the error yourself"
)
_AT_POLE = (
    "may have a value at single points where its formula is undefined: within the bounds, floats go on past "
    "{}. Such points do not count; to give them a value, test the operand with an if, or else narrow the bounds"
)
_OPERATIONS = {"div": "a division by zero", "atan2": "the angle of the origin"}
_OPERATIONS |= dict.fromkeys(("pow", "pown", "exp"), "a power of zero or of a negative number")
ON_CUT = (
    "may meet a complex cut with an imaginary part of -0.0, where floats give the value from below, and its "
    "formula that from above: add 0.0 to that part, or 0j to the number"
)


class SinglePointWarning(UserWarning):
    """The formula is the function, except perhaps at a pole or on a cut."""


def warn(trace: Trace, reason: str, kind: type[Warning] = UserWarning) -> None:
    messages.warn(f"{title(trace)} {reason}", kind)


def title(trace: Trace) -> str:
    function = trace.call.function
    code = getattr(function, "__code__", None)
    place = f" ({Path(code.co_filename).name} line {code.co_firstlineno})" if code else ""
    return messages.plain(f"the function {getattr(function, '__name__', type(function).__name__)}{place}")


def named(trace: Trace, point: Floats) -> str:
    return messages.listing(f"{name} = {x!r}" for name, x in zip(trace.names, point.tolist(), strict=True))


def shown(lo: float, hi: float, is_claim: bool) -> str:
    if is_claim and lo == hi and lo in (0, 1):
        return str(bool(lo))
    return repr(float(lo)) if not lo < hi else render(lo, hi)


def warn_of_two_values(trace: Trace, where: str) -> None:
    warn(trace, UNCOMPARED.format(f"gives two values at one point ({where})"))


def at_pole(pole: Node) -> str:
    return _AT_POLE.format(_OPERATIONS.get(pole.op, f"an undefined {pole.op}"))
