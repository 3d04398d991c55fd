"""`float`, `int`, `complex`, `type` and NumPy's like of them, as classes that take formulas."""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python import recording
from veribox.frontends.python.checks.sides import Number, Numbers, new_result
from veribox.frontends.python.copies.functions import as_traced, holds_traced
from veribox.frontends.python.library.number_types import integer_of, is_negative_zero, may_be_negative_zero
from veribox.frontends.python.library.scalars import BUILTINS, real_number
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced.arrays import (
    TracedArray,
    array_of,
)
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.tables import holding_types
from veribox.frontends.python.traced.values import (
    Complex,
    Traced,
    is_claim,
    python_float,
    python_number,
    typed,
)


def _whole(x: Any) -> Any:
    return python_number(typed(operate("trunc", real_number(x)), Integer.ALWAYS))


def _complex(real: Any = 0, imag: Any = 0) -> Any:
    """Unlike a sum, it keeps the sign of a zero."""
    if isinstance(real, Complex) and type(imag) is int and not imag:
        return real
    result = operate("add", real, operate("multiply", 1j, imag))
    if isinstance(result, Complex):
        result.is_above = not (is_negative_zero(imag) or may_be_negative_zero(result.parts.im))
    return result


def _type_of(value: Any) -> Any:
    if isinstance(value, Traced):
        names = set(sys._getframe(2).f_code.co_names)
        is_unclear = recording.current().has_python_floats or value.integer
        if is_unclear and names & {
            "bool",
            "bool_",
            "complex",
            "float",
            "float64",
            "int",
            "int64",
            "__name__",
        }:
            raise InputError(
                "the type of a formula may be Python's float or NumPy's: test it with isinstance"
            )
        kind = array_of(typed(value, Integer.NEVER) if value.integer else value).dtype_on_numbers().type
        return TYPES.get(kind, kind)
    return np.ndarray if type(value) is TracedArray else TYPES.get(type(value), type(value))


class StandinType(type):
    """A class that converts traced values, and is otherwise taken for its original."""

    original: Any
    convert: Callable[..., Any]

    def __call__(cls, /, *args: Any, **options: Any) -> Any:
        if cls.original in (float, complex) and {Number, Numbers} & set(map(type, args)):
            return new_result(cls.original(*args, **options))
        is_ours = len(args) == 1 if cls.original is type else holds_traced([*args, *options.values()])
        is_ours |= cls.__name__ == "DataFrame"  # it may be given a column of formulas later
        return (cls.convert if is_ours else cls.original)(*args, **options)

    def __instancecheck__(cls, value: object) -> bool:
        """As in ``case float():``."""
        return bool(BUILTINS["isinstance"](value, cls.original))

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(getattr(kind, "original", kind) if type(kind) is type(cls) else kind, cls.original)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.original

    def __hash__(cls) -> int:
        return hash(cls.original)


def _standin_type(original: type, convert: Any) -> Any:
    members = {"original": original, "convert": staticmethod(convert), "dtype": np.dtype(original)}
    return StandinType(original.__name__, (), members)


def _column(entries: Any) -> Any:
    """On numbers, pandas gives truth values or real numbers one type of NumPy's, with other rules than Python's."""
    if type(entries) not in (list, tuple) or not holds_traced(entries):
        return entries
    if all(map(is_claim, entries)):
        return [np.bool_(x) if type(x) is bool else x for x in entries]
    are_real = all(type(x) in (Traced, int, float, np.float64) and not is_claim(x) for x in entries)
    are_floats = are_real and not all(map(integer_of, entries))
    return [x if type(x) is Traced else np.float64(x) for x in entries] if are_floats else entries


def _new_table(kind: type, /, data: Any = None, *args: Any, **options: Any) -> Any:
    if len(args) < 2 and options.get("dtype") is None:
        if type(data) is not dict:
            data = _column(data)
        elif kind.__name__ == "Series":
            data = dict(zip(data, _column([*data.values()]), strict=True))
        else:
            data = {label: _column(entries) for label, entries in data.items()}
    return kind(data, *args, **options)


@cache
def table_type(original: type) -> Any:
    """For pandas' Series or DataFrame."""
    kind = next(kind for kind in holding_types(TracedArray) if issubclass(kind, original))
    return StandinType(original.__name__, (), {"original": original, "convert": partial(_new_table, kind)})


TYPES = {
    kind: _standin_type(kind, convert)
    for kind, convert in {
        float: lambda x: python_float(real_number(x)),
        int: _whole,
        complex: _complex,
        type: _type_of,
        np.float64: lambda x: array_of(as_traced(x)).astype(float, copy=False)[()],
        np.complex128: lambda x: array_of(as_traced(x)).astype(complex, copy=False)[()],
    }.items()
}
