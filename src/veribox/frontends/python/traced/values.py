"""Single traced values, real, complex or infinite, as Python sees them."""

import math
import operator
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import count
from typing import Any, ClassVar, NoReturn
from weakref import WeakKeyDictionary

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.errors import InputError
from veribox.expression import build
from veribox.expression.graph import FALSE, ONE, TRUE, ZERO, Node, rational
from veribox.frontends.python import nan, recording, storage
from veribox.frontends.python.checks.probes import check_truth_as_index
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.library import rounded
from veribox.frontends.python.library.actions import ACTIONS
from veribox.frontends.python.library.complexes import Pair
from veribox.frontends.python.library.infinity import is_infinite
from veribox.frontends.python.library.number_types import (
    integer_of,
    is_negative_zero,
    note_weak,
)
from veribox.frontends.python.operands import Recorded, is_labelled, node_of
from veribox.frontends.python.recording import ConversionError
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced import tables, zero_dimensional
from veribox.frontends.python.traced.builtin_numbers import has_own_operators, is_no_number, may_be_builtin

COMPLEX_NUMBERS = (complex, np.complexfloating)
_serials: WeakKeyDictionary[Node, int] = WeakKeyDictionary()
_counter = count(1)
_AS_OF_ARRAYS = ("all", "any", "astype", "clip", "max", "mean", "min", "prod", "round", "squeeze", "sum")


def lifted(value: object) -> Any:
    if isinstance(value, COMPLEX_NUMBERS):
        return Complex(pair_of(value), is_above=math.copysign(1, value.imag) > 0)
    if isinstance(value, Traced) or is_infinite(value):
        return value
    return Traced(node_of(value), integer=integer_of(value))


def typed(value: Any, integer: Integer) -> Any:
    """The same real number in another type. A truth value becomes 1 or 0."""
    return Traced(number_of(value), integer=integer) if type(value) is Traced else value


def one_of(value: Any, *choices: Any) -> Any:
    """The value, which has the type of whichever choice Python made."""
    kinds = set(map(integer_of, choices))
    state = recording.current()
    state.has_fractions |= Fraction in map(type, choices)
    state.has_real_or_complex |= len({isinstance(x, (Complex, *COMPLEX_NUMBERS)) for x in choices}) > 1
    if not {bool, int, float}.isdisjoint(map(type, choices)):
        python_number(value)
    if type(value) is not Traced or value.node.is_claim:
        return value
    return typed(value, kinds.pop() if len(kinds) == 1 else Integer.ON_SOME_PATHS)


def is_claim(value: object) -> bool:
    return value.node.is_claim if type(value) is Traced else isinstance(value, bool | np.bool_)


def test_of(value: object) -> Node:
    if not is_claim(value):
        raise InputError("&, |, ~ and where need comparisons; bracket each one, as in (x > 0) & (y < 1)")
    return value.test if isinstance(value, Traced) else node_of(value)


def number_of(value: object) -> Node:
    """As in NumPy, a truth value counts as 1 or 0."""
    if isinstance(value, float) and value != value and recording.current().has_missing_data:
        return nan.NAN
    node = value.node if type(value) is Traced else node_of(value)
    if node is ZERO and is_negative_zero(value):
        recording.current().has_negative_zero = True
    return build.where(test_of(value), ONE, ZERO) if node.is_claim else node


def pair_of(value: Any) -> Pair:
    if isinstance(value, Complex):
        return value.parts
    if isinstance(value, COMPLEX_NUMBERS):
        return Pair(node_of(value.real), node_of(value.imag))
    return Pair(number_of(value), ZERO)


def _meets_list(name: str, value: Any) -> bool:
    """Whether it repeats the list, as an int or a bool of Python's does. NumPy's numbers take it for an array."""
    if type(value) is not Traced or zero_dimensional.is_array(value):
        return False
    if name in ("equal", "not_equal") and may_be_builtin(value.node):
        storage.doubt("may compare a list with a number of Python's, which never equals it: use np.array")
    if name != "multiply":
        return False
    return may_be_builtin(value.node) if is_claim(value) else value.integer is Integer.ALWAYS


def _method(name: str, *, reflected: bool = False) -> Callable[..., Any]:
    def method(*values: object) -> Any:
        other = values[-1]
        is_array = False
        if type(other) not in _SINGLE:
            if isinstance(other, list | tuple) and _meets_list(name, values[0]):
                return other * operator.index(values[0])  # type: ignore[arg-type, operator]
            if is_no_number(other):
                if name == "power" and isinstance(other, float):  # a gap, though 1**nan and nan**0 are 1
                    storage.doubt_nan()
                return NotImplemented
            if has_own_operators(other):
                storage.doubt("uses a subclass of float or int with operators of its own: convert it first")
            note_weak(other)
            is_array = isinstance(other, np.ndarray | IntervalArray | list | range) or is_labelled(other)
        return (Traced.on_arrays if is_array else Traced.operate)(
            name, *(values[::-1] if reflected else values)
        )

    return method


def python_number(value: Any) -> Any:
    """Note that on numbers it may be a bool, an int or a float of Python's, and not of NumPy's."""
    if type(value) is Traced:
        recording.current().python_floats.add(value.node)
    return value


def python_float(value: Any) -> Any:
    recording.current().has_python_floats = True
    return python_number(value)


def _to_int(name: str) -> Callable[..., Any]:
    return lambda value: python_number(typed(Traced.operate(name, value), Integer.ALWAYS))


def _pair(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _method(name), _method(name, reflected=True)


class Traced(Recorded):
    """A formula or a claim that Python's operators and NumPy's functions extend.

    A claim is false where it is undefined, negated or not. Its `test` is what floats give, NaN included.
    """

    __slots__ = ("integer", "node", "test")
    operate: ClassVar[Callable[..., Any]]  # the package sets these, which themselves make traced values
    on_arrays: ClassVar[Callable[..., Any]]
    as_array: ClassVar[Callable[..., Any]]
    __pandas_priority__ = tables.priority(5000)  # so that a Series leaves an operator to us
    shape, ndim, size = (), 0, 1

    def __init__(self, node: Node, test: Node | None = None, *, integer: Integer = Integer.NEVER) -> None:
        self.node, self.test, self.integer = node, test or node, integer

    __add__, __radd__ = _pair("add")
    __sub__, __rsub__ = _pair("subtract")
    __mul__, __rmul__ = _pair("multiply")
    __truediv__, __rtruediv__ = _pair("divide")
    __floordiv__, __rfloordiv__ = _pair("floor_divide")
    __mod__, __rmod__ = _pair("remainder")
    __pow__, __rpow__ = _pair("power")
    __and__, __rand__ = _pair("logical_and")
    __or__, __ror__ = _pair("logical_or")
    __xor__, __rxor__ = _pair("logical_xor")
    __iadd__, __isub__, __imul__, __itruediv__, __ifloordiv__, __imod__, __ipow__ = map(
        zero_dimensional.in_place, (__add__, __sub__, __mul__, __truediv__, __floordiv__, __mod__, __pow__)
    )
    __iand__, __ior__, __ixor__ = map(zero_dimensional.in_place, (__and__, __or__, __xor__))
    __lt__, __gt__ = _pair("less")
    __le__, __ge__ = _pair("less_equal")
    __eq__, __ne__ = _method("equal"), _method("not_equal")
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("abs")
    __floor__, __ceil__ = _to_int("floor"), _to_int("ceil")
    __trunc__, conjugate, conj = _to_int("trunc"), _method("conjugate"), _method("conjugate")

    def __invert__(self) -> Any:
        if is_claim(self) and may_be_builtin(self.node):
            storage.doubt("may apply ~ to a bool of Python's, which gives -1 or -2 on numbers: write not")
        return Traced.operate("invert", self)

    def __hash__(self) -> int:
        caller = str(sys._getframe(1).f_globals.get("__name__"))
        if caller.startswith(("pandas.core.algorithms", "pandas.core.indexes")):
            recording.current().was_looked_up = True
        raise TypeError(f"unhashable type: '{type(self).__name__}'")

    @property
    def real(self) -> "Traced":
        if type(self) is Traced:
            recording.current().control.note("real", [self.node], self.node)
        return self

    @property
    def imag(self) -> Any:
        """That of NaN is 0 too."""
        recording.current().control.note("imag", [number_of(self)], ZERO)
        return Traced(ZERO)

    def __getattr__(self, name: str) -> Any:
        """NumPy's numbers have the members of arrays. On a plain object array, np.sin calls each entry's `sin`."""
        if name == "node":
            return zero_dimensional.stale_node(self)
        if name[0] != "_" and hasattr(np.float64, name) and storage.is_copied(sys._getframe(1)):
            array = Traced.as_array(self)
            if name == "dtype":
                return array.dtype_on_numbers()
            if name not in _AS_OF_ARRAYS:
                raise InputError(f"veribox has no version of .{name} for a formula")
            return lambda *args, **options: np.asanyarray(getattr(array, name)(*args, **options))[()]
        if name == "__array_struct__" and not runs_library(sys._getframe(1)):
            recording.current().has_plain_arrays = True
            recording.current().has_plain_integers |= bool(integer_of(self))
        if name not in ACTIONS:
            raise AttributeError(f"a traced variable has no attribute {name!r}")
        caller = sys._getframe(1)
        if storage.is_copied(caller) and {"getattr", "AttributeError"} & {*caller.f_code.co_names}:
            storage.doubt(storage.PROBED.format(f"the attribute {name}"))
        return partial(Traced.operate, name, self)

    def is_integer(self) -> Any:
        return self == Traced.operate("floor", self)

    def item(self) -> "Traced":
        return python_float(self)

    def __deepcopy__(self, memo: object = None) -> "Traced":
        """A copy of an interval constant would be another number."""
        return as_own_array(self) if zero_dimensional.is_array(self) else self

    copy = __copy__ = __deepcopy__

    def __reduce_ex__(self, protocol: Any) -> Any:
        storage.doubt(storage.PROBED.format("pickle"))
        return super().__reduce_ex__(protocol)

    def _sympy_(self) -> NoReturn:
        """Decline, so that a product with sympy.pi is left to this class."""
        import sympy

        raise sympy.SympifyError("a traced variable; use vb.sin for sympy.sin and its kin")

    def __bool__(self) -> bool:
        claim = self if is_claim(self) else self != 0
        if claim.test is not claim.node and claim is self:
            storage.note_nan_test(sys._getframe(1))
        if claim.test is TRUE or claim.test is FALSE:
            return claim.test is TRUE
        storage.note_plain_argsort(sys._getframe(1))
        state = recording.current()
        state.has_tests = True
        state.has_nan_tests |= claim.test is not claim.node
        return state.control.decide(claim.test)

    def __float__(self) -> float:
        node = self.node if type(self) is Traced else nan.NAN
        if node.op == "rational":
            return float(node.value)
        if node.op == "interval" and node.value.double is not None:
            return float(node.value.double)
        raise ConversionError("a variable stands for many numbers and cannot become one float")

    def __index__(self) -> int:
        """One path for each whole number that it may be."""
        if is_claim(self):
            check_truth_as_index(sys._getframe(1))
        node = number_of(self)
        if not rounded.is_whole(node):
            raise InputError("an index or a count must be a whole number: use int() or round()")
        while node.op == "where":
            node = node.args[1 if Traced(node.args[0]) else 2]
        lo, hi = recording.current().ranges.of(node)
        if not hi - lo < 2**53:
            raise InputError("an index or a count must lie within known bounds")
        least, most = math.ceil(lo), math.floor(hi)
        while least < most:
            middle = (least + most) // 2
            is_low = Traced(build.compare("lt", node, rational(Fraction(2 * middle + 1, 2))))
            least, most = (least, middle) if is_low else (middle + 1, most)
        return least

    def __int__(self) -> int:
        return operator.index(Traced.operate("trunc", self))

    def __round__(self, digits: int | None = None) -> Any:
        if zero_dimensional.is_array(self) and storage.is_copied(sys._getframe(1)):
            storage.doubt(
                "gives round() an array, as np.where returns, which is an error on numbers: use np.round"
            )
        scale = Fraction(10) ** operator.index(digits or 0)
        result = Traced.operate("rint", self * scale) / scale
        if digits is None:
            return python_number(typed(result, Integer.ALWAYS))
        return typed(result, integer_of(self))

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __repr__(self) -> str:
        """Different formulas print differently, since a function may use the text as a key."""
        return storage.text(f"<traced {self.node.op} {_serials.setdefault(self.node, next(_counter))}>")

    def __format__(self, _: str) -> str:
        return repr(self)


def as_own_array(value: Any) -> Any:
    """What NumPy returns as an array even if it has no dimensions."""
    if type(value) is not Traced:
        return value
    return zero_dimensional.noted(Traced(value.node, value.test, integer=value.integer))


_SINGLE = frozenset({Traced, int, float, np.float64})


class Complex(Traced):
    __slots__ = ("is_above", "parts")

    def __init__(self, parts: Pair, *, is_above: bool = False) -> None:
        self.parts, self.integer = parts, Integer.NEVER
        self.is_above = is_above  # on numbers, its imaginary part is never -0.0
        recording.current().has_complex = True

    @property
    def node(self) -> NoReturn:  # type: ignore[override]
        raise InputError("a formula is real, but this value is complex: take its .real, .imag or abs()")

    def _part(self, own: Node, other: Node) -> Traced:
        """It is undefined wherever the number is."""
        regularity = recording.current().ranges.regularity
        domain = regularity.of(other)
        is_implied = set(build.conjuncts(domain)) <= set(build.conjuncts(regularity.of(own)))
        return Traced(
            own if is_implied else nan.note_absorbed(build.add(own, build.mul(ZERO, other)), [other])
        )

    @property
    def real(self) -> Traced:
        return self._part(*self.parts)

    @property
    def imag(self) -> Traced:
        if not self.is_above:
            recording.current().signed_zeros.add(self.parts.im)
        return self._part(*self.parts[::-1])

    def __repr__(self) -> str:
        return f"complex({Traced(self.parts.re)}, {Traced(self.parts.im)})"


class Unbounded(Traced):
    """A formula where `is_finite` holds, and one infinity elsewhere.

    That has `absorbed` a formula, at whose poles floats may give NaN instead, as in inf + 0/0.
    """

    __slots__ = ("absorbed", "infinity", "is_finite", "value")

    def __init__(self, is_finite: Node, value: Node, infinity: float, absorbed: Node = ZERO) -> None:
        self.is_finite, self.value, self.infinity, self.absorbed = is_finite, value, infinity, absorbed
        self.integer = Integer.NEVER

    @property
    def node(self) -> NoReturn:  # type: ignore[override]
        raise InputError(f"a formula cannot hold {self.infinity} here: its values are real numbers")

    def __repr__(self) -> str:
        return f"where({Traced(self.is_finite)}, {Traced(self.value)}, {self.infinity})"
