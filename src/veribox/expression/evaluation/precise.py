"""Enclosures of formulas and claims over one box, at any precision.

A value is None unless the node is proved to be defined, and bounded, on all of the box. A claim has the
values [0, 0], [0, 1] and [1, 1], as on a tape. Importing this module imports mpmath.
"""

import time
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from mpmath import libmp
from mpmath.libmp import fnone, fone, fzero

from veribox.arithmetic import IntervalArray
from veribox.arithmetic.multiprecision import Binary, PreciseInterval, exponent, greater, lesser, padded
from veribox.errors import InputError
from veribox.expression.domain import Domain
from veribox.expression.evaluation.tape import Tape
from veribox.expression.functions import PRIMITIVES, Level
from veribox.expression.graph import Node, make, ordered, variable
from veribox.expression.regularity import truth
from veribox.stopwatch import check_deadline, check_time_for

Value: TypeAlias = PreciseInterval | None

_MANY_BITS = 500  # with fewer, no value takes long
_MAX_EXPONENT = 2**12  # of an operand; beyond it mpmath needs too long for most functions
_LOGARITHMS = ("log", "log2", "log10")


def _truth(always: bool, never: bool, bits: int) -> PreciseInterval:
    return PreciseInterval(fone if always else fzero, fzero if never else fone, bits)


def decided(value: Value) -> bool | None:
    """Whether the claim with this value holds on all of the box, or on none of it; None if that is open."""
    return value.lo == fone if value is not None and value.is_point else None


def in_doubles(box: Sequence[PreciseInterval]) -> IntervalArray:
    return IntervalArray.unchecked(*np.array([side.doubles() for side in box]).T.copy())


def _equal(a: PreciseInterval, b: PreciseInterval) -> PreciseInterval:
    return _truth(a.is_at_most(b) and b.is_at_most(a), a.is_below(b) or b.is_below(a), a.bits)


def _monotone(function: Callable[..., Binary]) -> Callable[..., PreciseInterval]:
    return lambda *xs: PreciseInterval(
        function(*(x.lo for x in xs)), function(*(x.hi for x in xs)), xs[0].bits
    )


def _power(base: PreciseInterval, power: PreciseInterval) -> Value:
    if base.sign > 0:
        logarithm = _function("log", None).over([base])
        return logarithm and _function("exp", None).over([power * logarithm])
    if base.lo != fzero or power.sign <= 0:
        return None
    highest = base if base.is_point else _power(base.point(base.hi), power)
    return highest and highest | base.point(fzero)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "neg": PreciseInterval.__neg__,
    "add": PreciseInterval.__add__,
    "sub": PreciseInterval.__sub__,
    "mul": PreciseInterval.__mul__,
    "div": lambda a, b: a / b if b.sign else None,
    "sqr": lambda a: abs(a) * abs(a),
    "sqrt": lambda a: a.sqrt() if a.is_nonnegative else None,
    "pow": _power,
    "abs": PreciseInterval.__abs__,
    "min": _monotone(lesser),
    "max": _monotone(greater),
    "floor": _monotone(libmp.mpf_floor),
    "ceil": _monotone(libmp.mpf_ceil),
    "sign": _monotone(lambda end: libmp.from_int(libmp.mpf_sign(end))),
    "slope": lambda a: PreciseInterval(fone if a.sign > 0 else fnone, fnone if a.sign < 0 else fone, a.bits),
    "lt": lambda a, b: _truth(a.is_below(b), b.is_at_most(a), a.bits),
    "le": lambda a, b: _truth(a.is_at_most(b), b.is_below(a), a.bits),
    "eq": _equal,
    "ne": lambda a, b: a.point(fone) - _equal(a, b),
    "guard": lambda condition, value: value if decided(condition) else None,
    "hull": PreciseInterval.__or__,
    "intersect": PreciseInterval.__and__,
}


class _Function:
    """The range of an entry of the table of functions, from its values at points.

    Its slopes are enclosed in doubles: they only show it monotone, or multiply the widths of the operands.
    """

    def __init__(self, name: str, order: Node | None) -> None:
        self._entry = entry = PRIMITIVES[name]
        self._order = () if order is None else (libmp.from_int(int(order.value)),)
        self._constants = () if order is None else (order,)
        self._parts: dict[int, tuple[PreciseTape, Tape]] = {}
        self._slowest: dict[int, float] = {}  # seconds for one value, by bits
        self._limit = float("inf") if entry.name in _LOGARITHMS else _MAX_EXPONENT

    def _tapes(self, count: int) -> "tuple[PreciseTape, Tape]":
        if count not in self._parts:
            entry, operands = self._entry, (*map(variable, range(count)), *self._constants)
            node = make(entry.name, *operands)
            self._parts[count] = (
                PreciseTape([entry.domain(level, *operands) for level in (Level.DEFINED, Level.CONTINUOUS)]),
                Tape([node, *(entry.partial(node, position) for position in range(count))]),
            )
        return self._parts[count]

    def over(self, operands: Sequence[PreciseInterval]) -> Value:
        bits = operands[0].bits
        domain, coarse_tape = self._tapes(len(operands))
        defined, continuous = map(decided, domain(operands, bits))
        if not defined:
            return None
        found = coarse_tape(in_doubles(operands)[None])
        (least, most), *slopes = zip(found.lo[0].tolist(), found.hi[0].tolist(), strict=True)
        coarse = PreciseInterval.between(least, most, bits)
        if least == most or not continuous or max(exponent(x.mag) for x in operands) > self._limit:
            return coarse
        fine = self._from_points(operands, slopes)
        if fine is None or coarse is None:
            return fine or coarse
        return fine & coarse  # None if mpmath were wrong in the leading digits

    def _at(self, point: Sequence[PreciseInterval]) -> Value:
        """mpmath cannot be abandoned midway. Its time, with that for its tables, grows as the cube of the bits."""
        bits, began = point[0].bits, time.thread_time()
        earlier = [(bits / fewer, took) for fewer, took in self._slowest.items() if fewer < bits < 3 * fewer]
        check_time_for(max((took * ratio**3 for ratio, took in earlier), default=0.0))
        value = padded(self._entry.mpmath, [*(x.lo for x in point), *self._order], bits)
        if bits > _MANY_BITS and (took := time.thread_time() - began) > self._slowest.get(bits, 1e-3):
            self._slowest = self._slowest | {bits: took}  # a new dict, as threads share it
        return value

    def _from_points(self, operands: Sequence[PreciseInterval], slopes: list[tuple[float, float]]) -> Value:
        if all(x.is_point for x in operands):
            return self._at(operands)
        bounded = [PreciseInterval.between(lo, hi, operands[0].bits) for lo, hi in slopes]
        nearly_linear = all(slope and slope.sign and slope.correct_bits > 30 for slope in bounded)
        if not nearly_linear and all(lo <= hi and (lo >= 0 or hi <= 0) for lo, hi in slopes):
            rising = [lo >= 0 for lo, _ in slopes]
            first, last = (
                self._at(
                    [x.point(x.hi if up == top else x.lo) for x, up in zip(operands, rising, strict=True)]
                )
                for top in (False, True)
            )
            return first and last and first | last
        centre = [x.mid for x in operands]
        value = self._at(centre)
        for slope, x, middle in zip(bounded, operands, centre, strict=True):
            value = value and slope and value + slope * (x - middle)
        return value


_function = lru_cache(maxsize=256)(_Function)


@lru_cache(maxsize=32)
def _pi(bits: int) -> Value:
    return padded(lambda context: context.pi, [], bits)


def _leaf(node: Node, box: Sequence[Value], bits: int) -> Value:
    match node.op:
        case "variable":
            side: Value = box[node.value]
            return side and side.at(bits)
        case "rational":
            return PreciseInterval.of(node.value, bits)
        case "interval":
            return PreciseInterval.between(node.value[0], node.value[1], bits)
        case "pi":
            return _pi(bits)
    return _truth(node.op == "true", node.op == "false", bits)


def _applied(node: Node, operands: list[Value]) -> Value:
    op = node.op
    if op in ("and", "or"):  # one side may decide, even if the other is undefined
        for operand in operands:
            if decided(operand) == (op == "or"):
                return operand
        op = "min" if op == "and" else "max"
    if op == "where":
        condition, if_true, if_false = operands
        if (holds := decided(condition)) is not None:
            return if_true if holds else if_false
        return condition and if_true and if_false and if_true | if_false
    known = [operand for operand in operands if operand is not None]
    if len(known) < len(operands):
        return None
    if op == "pown":
        power = int(node.args[1].value)
        return known[0] ** power if power >= 0 or known[0].sign else None
    if op in _OPERATIONS:
        return _OPERATIONS[op](*known)
    if PRIMITIVES[op].order:
        return _function(op, node.args[-1]).over(known[:-1])
    return _function(op, None).over(known)


class PreciseTape:
    """Evaluates any number of formulas and claims, sharing their common parts.

    Examples
    --------
    >>> from veribox.expression.graph import PI
    >>> (value,) = PreciseTape([make("exp", PI)])([], 200)
    >>> value.correct_bits > 190
    True
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        self._outputs, self._order = list(outputs), ordered(outputs)

    @cached_property
    def cost(self) -> int:
        """Roughly in sums; a function takes as long as many."""
        return sum(
            30 if n.op == "pow" or (n.op in PRIMITIVES and n.op not in _OPERATIONS) else 1
            for n in self._order
        )

    def __call__(self, box: Sequence[Value], bits: int) -> list[Value]:
        check_deadline()
        values: dict[Node, Value] = {}
        for node in self._order:
            args = node.args
            values[node] = _applied(node, [values[arg] for arg in args]) if args else _leaf(node, box, bits)
        return [values[output] for output in self._outputs]


class _EndlessBoundError(InputError, OverflowError):
    """As for the largest float, which stands for one ulp to either side."""


def precise_ends(domain: Domain, bits: int) -> list[tuple[Value, Value]]:
    """Enclosures of the lower and upper end of each side; None is an infinite end."""
    finite = [end for end in (*domain.lower, *domain.upper) if end is not None]
    values: dict[Node | None, Value] = dict(zip(finite, PreciseTape(finite)([], bits), strict=True))
    if None in values.values():
        raise _EndlessBoundError("a bound has no finite enclosure: give an infinite one instead")
    return [(values.get(side.lower), values.get(side.upper)) for side in domain.sides]


def constant_truth(claim: Node, max_bits: int = 2048) -> bool | None:
    """A claim without variables, at rising precision. Inexact sides that are equal stay undecided."""
    tape, bits = PreciseTape([truth(claim)]), 128
    while (holds := decided(tape([], bits)[0])) is None and bits < max_bits:
        bits *= 4
    return holds
