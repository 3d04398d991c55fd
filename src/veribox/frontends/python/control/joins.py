"""One value for the outcomes on both sides of a test."""

import numbers
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

from veribox.arithmetic import Interval
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import ZERO, Node, make
from veribox.frontends.python import recording
from veribox.frontends.python.control.state import Contents, State, UnjoinableError, contents_of, store
from veribox.frontends.python.copies.copying import owner, slots
from veribox.frontends.python.nan import note_skipped
from veribox.frontends.python.operands import objects
from veribox.frontends.python.traced.arrays import TracedArray
from veribox.frontends.python.traced.operations import choose
from veribox.frontends.python.traced.stores import are_claims
from veribox.frontends.python.traced.values import COMPLEX_NUMBERS, Complex, Traced, one_of

_NUMBERS = (Traced, numbers.Number, np.bool_, Interval)
_PLAIN = (bool, int, float, complex, np.float64, np.complex128, np.int64)
_COMPLEX = (Complex, *COMPLEX_NUMBERS)


def _where(test: Node, a: Node, b: Node) -> Node:
    """In a form with tighter enclosures if there is one, and with the same domain."""
    if test.op in ("lt", "le"):
        low, high = test.args
        if {a, b} == {low, high}:
            extreme = make("min" if a is low else "max", low, high)
            note_skipped([extreme], [a])  # with NaN, the test fails
            return extreme
        if ZERO in test.args and a is build.neg(b) and (x := low if high is ZERO else high) in (a, b):
            recording.current().signed_zeros.add(make("abs", x))  # at 0, the branch may be that of -x
            return make("abs", x) if (b is x) == (high is ZERO) else build.neg(make("abs", x))
    for (sum_a, term_a), (sum_b, term_b) in product(_as_sum(a), _as_sum(b)):
        if sum_a is sum_b:  # a running total stays a sum
            return build.add(sum_a, build.where(test, term_a, term_b))
    return build.where(test, a, b)


def _as_sum(x: Node) -> list[tuple[Node, Node]]:
    if x.op not in ("add", "sub"):
        return [(x, ZERO)]
    return [(x, ZERO), (x.args[0], x.args[1] if x.op == "add" else build.neg(x.args[1]))]


def join_numbers(test: Node, a: Any, b: Any) -> Any:
    if type(a) is type(b) and not isinstance(a, Traced | Interval) and a == b and repr(a) == repr(b):  # -0.0
        return a
    result = choose(test, a, b)
    if type(result) is not Traced or result.node.op != "where" or result.node.args[0] is not test:
        return one_of(result, a, b)
    _, x, y = result.node.args
    return one_of(Traced(x if x is y else _where(test, x, y)), a, b)


class Join:
    """Numbers are joined by `where`, and containers that the call has made entry by entry.

    Which objects are the same must not depend on the test, since a later change in place would show it.
    """

    def __init__(self, test: Node, state: State, own: set[int], *, keeps_bools: bool) -> None:
        self._test, self._state, self._own, self._keeps_bools = test, state, own, keeps_bools
        self._made: dict[int, tuple[Any, Any, Any]] = {}  # by the id of either side's object or memory

    def contents(self, a: Contents, b: Contents) -> Contents:
        is_keyed_alike = a.keys == b.keys and [*map(type, a.keys or ())] == [*map(type, b.keys or ())]
        if not is_keyed_alike or len(a.values) != len(b.values):
            raise UnjoinableError
        return Contents(a.keys, [*map(self, a.values, b.values)])

    def __call__(self, a: Any, b: Any) -> Any:
        if a is b:
            return a
        if isinstance(a, _NUMBERS) and isinstance(b, _NUMBERS):
            return self._numbers(a, b)
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
            return self._mutable(a, b, owner(a), owner(b))
        if type(a) is not type(b):
            raise UnjoinableError
        if type(a) in (str, np.str_, bytes, range) and repr(a) == repr(b):  # all empty ranges are equal
            return a
        if isinstance(a, tuple) and not hasattr(a, "__dict__"):
            return tuple.__new__(type(a), self.contents(contents_of(a), contents_of(b)).values)
        return self._mutable(a, b, a, b)

    def _numbers(self, a: Any, b: Any) -> Any:
        if are_claims(a) != are_claims(b):  # + and ~ would act on them in different ways
            raise UnjoinableError
        if any(isinstance(x, (*_PLAIN, np.number, Decimal)) and type(x) not in _PLAIN for x in (a, b)):
            raise UnjoinableError  # a formula would lose its members, or how it rounds or wraps around
        if self._keeps_bools and bool in (type(a), type(b)):
            raise UnjoinableError
        if isinstance(a, _COMPLEX) != isinstance(b, _COMPLEX) and self._may_be_negative(a, b):
            raise UnjoinableError  # a root or a logarithm would act on them in different ways
        try:
            return join_numbers(self._test, a, b)
        except InputError:
            raise UnjoinableError from None

    def _may_be_negative(self, *values: Any) -> bool:
        [real] = (x for x in values if not isinstance(x, _COMPLEX))
        return type(real) is Traced and recording.current().ranges.of(real.node)[0] < 0

    def _mutable(self, a: Any, b: Any, *memories: Any) -> Any:
        for memory in memories:
            if id(memory) in self._state.reached:
                raise UnjoinableError
            if made := self._made.get(id(memory)):
                if made[0] is not a or made[1] is not b:
                    raise UnjoinableError
                return made[2]
        result: Any = a
        if isinstance(a, np.ndarray):
            if (a.shape, a.flags.writeable) != (b.shape, b.flags.writeable) or not {type(a), type(b)} <= {
                np.ndarray,
                TracedArray,
            }:
                raise UnjoinableError
            if (a.flags["C"], a.flags["F"]) != (b.flags["C"], b.flags["F"]):
                raise UnjoinableError  # the layout decides whether a later ravel is a view or a copy
            if a.dtype != b.dtype or a.dtype == object or a.tobytes() != b.tobytes():
                if not a.flags.forc or any(
                    x.dtype not in (np.float64, np.complex128, object) for x in (a, b)
                ):
                    raise UnjoinableError
                result = objects(a).copy("K").view(TracedArray)
        self._made |= dict.fromkeys(map(id, memories), (a, b, result))
        if isinstance(a, np.ndarray):
            holders = [(result, objects(b))] if result is not a else []
        elif type(a) in (list, dict):
            holders = [(a, b)]
        elif (id(type(a)) in self._own or type(a).__name__ == "SimpleNamespace") and not slots(a):
            holders = [(vars(a), vars(b))] + [(a, b)] * isinstance(a, list | dict)
            if isinstance(a, tuple):
                raise UnjoinableError
        else:
            raise UnjoinableError
        for mine, other in holders:
            store(mine, self.contents(contents_of(mine), contents_of(other)))
        return result
