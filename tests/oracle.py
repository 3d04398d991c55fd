"""The true value of a formula at a point, on exact fractions and MPFR. It shares no code with veribox.

It reads any tree whose nodes have `op`, `args` and `value`: those of `tests.formulas`, and veribox's own.
"""

import operator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce

import gmpy2
from gmpy2 import mpfr, mpq

_DOWN, _UP = (gmpy2.context(precision=700, round=mode) for mode in (gmpy2.RoundDown, gmpy2.RoundUp))
_ONE = mpfr(1)
_MAX_BITS = 5000  # of a magnitude, either way; far beyond overflow and underflow of doubles


class Undefined(Exception):
    """The formula certainly has no value at the point."""


class Unsure(Exception):
    """The oracle cannot tell, as for the sign of sin(pi)."""


@dataclass(slots=True, unsafe_hash=True)  # never changed, but a frozen one takes four times as long to make
class Real:
    """A real number between two fractions, which are equal if it is known exactly."""

    lo: mpq
    hi: mpq

    @staticmethod
    def of(number):
        if isinstance(number, Real):
            return number
        exact = mpq(*number.as_integer_ratio()) if isinstance(number, float) else mpq(number)  # it is quicker
        return Real(exact, exact)

    def _ends(self):
        return (self.lo,) if self.lo == self.hi else (self.lo, self.hi)

    def __neg__(self):
        return Real(opposite := -self.hi, opposite if self.lo is self.hi else -self.lo)

    def __abs__(self):
        return Real(max(self.lo, -self.hi, mpq(0)), max(self.hi, -self.lo))

    def __add__(self, other):
        other = Real.of(other)
        if self.lo is self.hi and other.lo is other.hi:
            return Real(total := self.lo + other.lo, total)
        return Real(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other):
        return self + -Real.of(other)

    def __mul__(self, other):
        other = Real.of(other)
        if self.lo is self.hi and other.lo is other.hi:
            return Real(product := self.lo * other.lo, product)
        products = [a * b for a in self._ends() for b in other._ends()]
        return Real(min(products), max(products))

    def __truediv__(self, other):
        other = Real.of(other)
        _require(other.sign() != 0)
        return self * Real(1 / other.hi, 1 / other.lo)

    def __float__(self):
        return float(mpfr(self.lo, 53))

    def __repr__(self):
        return f"{mpfr(self.lo, 100):.25g}"

    def doubles(self):
        """The nearest doubles below and above."""
        down, up = (gmpy2.context(gmpy2.ieee(64), round=mode) for mode in (gmpy2.RoundDown, gmpy2.RoundUp))
        return float(mpfr(self.lo, 0, down)), float(mpfr(self.hi, 0, up))

    def sign(self):
        if self.lo <= 0 <= self.hi and self.lo != self.hi:
            raise Unsure
        return gmpy2.sign(self.lo)

    def may_lie_in(self, lo, hi, slack=0):
        """False only if the number is certainly outside [lo, hi], by more than `slack`."""
        lo, hi = float(lo), float(hi)
        return lo <= hi and lo <= self.hi + mpq(slack) and self.lo - mpq(slack) <= hi


def _require(condition):
    if not condition:
        raise Undefined


def _converted(context, fraction):
    """As mpfr(fraction, 0, context), which takes many times as long."""
    return context.mul(_ONE, fraction)


@lru_cache(maxsize=2**14)  # points often have the same round coordinates
def _rounded(context, name, argument):
    result = getattr(context, name)(_converted(context, argument))
    if not gmpy2.is_finite(result) or (result != 0 and abs(gmpy2.get_exp(result)) > _MAX_BITS):
        raise Unsure
    return mpq(*result.as_integer_ratio())


def _rising(name, x):
    if name in ("exp", "exp2", "exp10", "expm1", "sinh", "cosh") and abs(x).hi > _MAX_BITS:
        raise Unsure
    return Real(_rounded(_DOWN, name, x.lo), _rounded(_UP, name, x.hi))


def _wave(name, x):
    """Sine or cosine, whose slopes are at most 1."""
    start = mpq(_converted(_DOWN, x.lo))
    reach = x.hi - start
    return Real(_rounded(_DOWN, name, start) - reach, _rounded(_UP, name, start) + reach)


_PI = Real(mpq(_DOWN.const_pi()), mpq(_UP.const_pi()))

# For each function, the numbers that must be positive, and whether zero is allowed as well.
_DOMAINS = {
    "sqrt": (lambda x: [x], True),
    **dict.fromkeys(("log", "log2", "log10"), (lambda x: [x], False)),
    **dict.fromkeys(("asin", "acos"), (lambda x: [x + 1, -x + 1], True)),
    "log1p": (lambda x: [x + 1], False),
    "atanh": (lambda x: [x + 1, -x + 1], False),
    "acosh": (lambda x: [x - 1], True),
}
_ARITHMETIC = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": operator.truediv}


@dataclass(slots=True)
class Outcome:
    """A value, and what was met on the way to it, in the parts that depend on a variable."""

    value: Real
    jumps: tuple = ()  # the piece of every operation that can jump; it is constant where f is continuous
    kinks: tuple = ()  # the side of every kink, pole and edge of a domain; 0 when exactly on it
    varies: bool = False

    @property
    def on_edge(self):
        return 0 in self.kinks


class _Evaluation:
    def __init__(self, point):
        self.point, self.known = [Real.of(x) for x in point], {}

    def outcome(self, node):
        if (found := self.known.get(id(node))) is None:
            found = self.known[id(node)] = self._outcome(node)
        return found

    def truth(self, claim):
        """True, False, or None where undefined; `and` and `or` are decided by either side alone."""
        if claim.op in ("true", "false"):
            return claim.op == "true"
        if claim.op in ("and", "or"):
            parts, decisive = [self.truth(arg) for arg in claim.args], claim.op == "or"
            return decisive if decisive in parts else None if None in parts else not decisive
        try:
            left, right = (self.outcome(arg).value for arg in claim.args)
        except Undefined:
            return None
        return getattr(operator, claim.op)((left - right).sign(), 0)

    def _outcome(self, node):
        match node.op:
            case "variable":
                return Outcome(self.point[node.value], varies=True)
            case "rational":
                return Outcome(Real.of(node.value))
            case "interval":  # any of its numbers will do
                return Outcome(Real.of(node.value[-1]))
            case "pi":
                return Outcome(_PI)
            case "guard":  # in derivatives
                _require(self.truth(node.args[0]))
                return self.outcome(node.args[1])
            case "where":
                holds = self.truth(node.args[0])
                _require(holds is not None)
                taken = self.outcome(node.args[1 if holds else 2])
                return Outcome(taken.value, (holds, *taken.jumps), taken.kinks, True)
        parts, varies = [self.outcome(arg) for arg in node.args], False
        value, jumps, kinks = _operate(node.op, *[part.value for part in parts])
        for end in value._ends():
            if end.numerator.bit_length() + end.denominator.bit_length() > 1e5:
                raise Unsure
        for part in parts:
            jumps, kinks, varies = (*jumps, *part.jumps), (*kinks, *part.kinks), varies or part.varies
        return Outcome(value, jumps, kinks, True) if varies else Outcome(value)


def _operate(op, x, y=None):
    """The value, the jumps and the kinks of one operation."""
    match op:
        case "add" | "sub" | "mul" | "div":
            return _ARITHMETIC[op](x, y), [y.sign()] if op == "div" else [], []
        case "neg" | "sqr":
            return (-x if op == "neg" else abs(x) * abs(x)), [], []
        case "abs":
            return abs(x), [], [x.sign()]
        case "min" | "max":
            side = (x - y).sign()
            return (x if (side > 0) == (op == "max") else y), [], [side]
        case "sign" | "slope":
            return Real.of(x.sign()), [x.sign()], [x.sign()]
        case "floor" | "ceil":
            whole = x.lo.__floor__() if op == "floor" else x.hi.__ceil__()
            if abs(x - whole).hi >= 1:
                raise Unsure
            return Real.of(whole), [whole], [(x - whole).sign()]
        case "pown":
            product = reduce(operator.mul, [x] * abs(int(y.lo)), Real.of(1))
            return (product, [], []) if y.lo >= 0 else (Real.of(1) / product, [x.sign()], [])
        case "pow":
            _require(x.sign() > 0 or (x.sign() == 0 and y.sign() > 0))
            return (_rising("exp", y * _rising("log", x)) if x.sign() else x), [], [x.sign()]
        case "xlogx":
            return x * _operate("log", x)[0], [], []
        case "expit":
            return Real.of(1) / (_rising("exp", -x) + 1), [], []
        case "logaddexp":
            return _rising("log", _rising("exp", x) + _rising("exp", y)), [], []
        case "erfc":
            return -_rising("erf", x) + 1, [], []
        case "sin" | "cos":
            return _wave(op, x), [], []
        case "tan":
            return _wave("sin", x) / _wave("cos", x), [_operate("floor", x / _PI + 0.5)[0].lo], []
        case "cosh":
            return _rising(op, abs(x)), [], []
        case "atan2":
            return _angle(x, y)
    margins, closed = _DOMAINS.get(op, (lambda x: [], True))
    signs = [margin.sign() for margin in margins(x)]
    _require(all(sign > 0 or (closed and sign == 0) for sign in signs))
    if op == "acos":
        return Real(_rounded(_DOWN, op, _outward(x).hi), _rounded(_UP, op, _outward(x).lo)), [], signs
    return _rising(op, x), [], signs


def _outward(x):
    return Real(mpq(mpfr(x.lo, 0, _DOWN)), mpq(mpfr(x.hi, 0, _UP)))


def _angle(y, x):
    """atan2. Its jump along the negative x axis is no piece of its own, since a path can go around it."""
    if y.sign() == 0:
        _require(x.sign() != 0)
        return (Real.of(0), [], [1]) if x.sign() > 0 else (_PI, [], [0])
    return _PI * mpq(y.sign(), 2) - _rising("atan", x / y), [], [1]


def outcome(formula, point):
    """The `Outcome` at a point of floats or fractions; None if undefined there. May raise `Unsure`."""
    try:
        return _Evaluation(point).outcome(formula)
    except Undefined:
        return None


def value(formula, point):
    """The `Real` at a point; None if the formula is undefined there or the oracle is unsure."""
    try:
        result = outcome(formula, point)
    except Unsure:
        return None
    return result and result.value


def truth(claim, point):
    """Whether a claim holds at a point; None where it is undefined. May raise `Unsure`."""
    return _Evaluation(point).truth(claim)


def unless_unsure():
    """A context that is left, without failing, when the oracle cannot tell."""
    return suppress(Unsure)
