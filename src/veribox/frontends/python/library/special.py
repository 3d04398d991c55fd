"""The functions of scipy.special that need more than the vocabulary's entry of their name."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.special.formulas import COMPLEX_LAMBERT
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.evaluation.tape import Tape
from veribox.expression.functions import PRIMITIVES, Level
from veribox.expression.graph import MINUS_ONE, ONE, ZERO, Node, make, rational, variables_of
from veribox.frontends.python import recording
from veribox.frontends.vocabulary import VOCABULARY, whole_number

_MAX_HALVINGS = 12
_MAX_FACTORS = 100
_ONLY = "veribox has scipy's {} only for {}: narrow the bounds, or test that first"


def _holds_throughout(claim: Node) -> bool:
    """Whether the bounds, cut into a few thousand boxes at most, prove it."""
    state, used = recording.current(), variables_of(claim)
    if state.ranges.verdict(claim) or state.box is None or not used:
        return bool(state.ranges.verdict(claim))
    tape, boxes = Tape([claim]), state.box[None]
    for halving in range(_MAX_HALVINGS):
        side, count = used[halving % len(used)], len(boxes)
        lo, hi = np.tile(boxes.lo, (2, 1)), np.tile(boxes.hi, (2, 1))
        hi[:count, side] = lo[count:, side] = boxes[:, side].mid
        boxes = IntervalArray.unchecked(lo, hi)
        boxes = boxes[tape(boxes).lo[:, 0] < 1]
        if not len(boxes):
            return True
    return False


def _demand(claim: Node, message: str) -> None:
    """A test of the user's may have settled it. If not, the path on which it fails is followed too."""
    if not (_holds_throughout(claim) or recording.current().control.decide(claim)):
        raise InputError(message)


def factorial(n: Node) -> Node:
    """scipy's is 0 for a negative number."""
    value = make("gamma", build.add(n, ONE))
    is_negative = build.compare("lt", n, ZERO)
    return value if recording.current().ranges.of(n)[0] >= 0 else build.where(is_negative, ZERO, value)


def lambertw(x: Node, branch: Node, tolerance: Node) -> Node:
    """scipy's is complex, with a real part everywhere. Ours has the same value only on the real domain."""
    value = VOCABULARY["lambertw"].build(x, branch)
    is_real = PRIMITIVES["lambertw"].domain(Level.DEFINED, *value.args)
    _demand(is_real, COMPLEX_LAMBERT)
    return value


def _exprel(x: Node) -> Node:
    """It lies between 1 and exp(x), which bounds the quotient near 0."""
    lo, hi = recording.current().ranges.of(x)
    quotient = build.div(make("expm1", x), x)
    if lo > 0 or hi < 0:
        return quotient
    least, most = (make("exp", make(op, x, ZERO)) for op in ("min", "max"))
    bounded = make("min", make("max", quotient, least), most)
    return build.where(build.compare("eq", x, ZERO), build.add(ONE, x), bounded)


def _boxcox(x: Node, power: Node) -> Node:
    _demand(build.compare("lt", ZERO, x), _ONLY.format("boxcox(x, power)", "x > 0"))
    logarithm, (lo, hi) = make("log", x), recording.current().ranges.of(power)
    if lo > 0 or hi < 0:
        return build.div(make("expm1", build.mul(power, logarithm)), power)
    return logarithm if power is ZERO else build.mul(logarithm, _exprel(build.mul(power, logarithm)))


def _rel_entr(x: Node, y: Node) -> Node:
    for claim in (build.compare("le", ZERO, x), build.compare("lt", ZERO, y)):
        _demand(claim, _ONLY.format("rel_entr(x, y)", "x >= 0 and y > 0"))
    return build.sub(VOCABULARY["xlogy"].build(x, x), build.mul(x, make("log", y)))


def _huber(delta: Node, r: Node) -> Node:
    _demand(build.compare("le", ZERO, delta), _ONLY.format("huber(delta, r)", "delta >= 0"))
    size = make("abs", r)
    slope = make("min", size, delta)
    return build.mul(slope, build.sub(size, build.div(slope, rational(2))))


def _binom(n: Node, k: Node) -> Node:
    """At a negative whole n, scipy's is NaN."""
    message = _ONLY.format("binom(n, k)", "n > -1, and a fixed whole k or -1 < k < n + 1")
    _demand(build.compare("lt", MINUS_ONE, n), message)
    if (count := whole_number(k)) is not None and 0 < count <= _MAX_FACTORS:
        return reduce(
            build.mul, (build.div(build.sub(n, rational(j)), rational(j + 1)) for j in range(count))
        )
    total = build.add(n, ONE)
    for claim in (build.compare("lt", MINUS_ONE, k), build.compare("lt", k, total)):
        _demand(claim, message)
    return build.div(ONE, build.mul(total, make("beta", build.sub(total, k), build.add(k, ONE))))


COMPOSED: dict[str, Callable[..., Node]] = {
    "exprel": _exprel,
    "boxcox": _boxcox,
    "rel_entr": _rel_entr,
    "huber": _huber,
    "binom": _binom,
}
