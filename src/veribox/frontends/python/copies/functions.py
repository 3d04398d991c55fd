"""Calls of a library's functions that would not hand formulas back to us by themselves."""

import inspect
import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends import special_functions
from veribox.frontends.python import recording, storage
from veribox.frontends.python.checks.sides import new_result
from veribox.frontends.python.control.failures import on_numbers
from veribox.frontends.python.library import linear
from veribox.frontends.python.library.arrays import note_type_of_first
from veribox.frontends.python.library.number_types import integer_of, note_short
from veribox.frontends.python.library.scalars import MATH
from veribox.frontends.python.operands import is_table, leaves, objects
from veribox.frontends.python.recording import FINITE, ConversionError, Filling
from veribox.frontends.python.traced import zero_dimensional
from veribox.frontends.python.traced.arrays import (
    TracedArray,
    array_of,
    as_numbers,
    each,
    elementwise,
    fillable,
    wrapped,
)
from veribox.frontends.python.traced.stores import as_new, of_one_type
from veribox.frontends.python.traced.tables import recorded
from veribox.frontends.python.traced.values import Traced

_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
_OF_SEQUENCES = (np.block, np.select, np.piecewise, np.einsum, np.linalg.multi_dot)
_SEQUENCES = (list, tuple)
_PASSING_ON = (np.apply_along_axis, np.fromfunction, np.piecewise)  # arguments, to a function of the user


def holds_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray) or is_table(value):
        return np.asarray(value).dtype == object and any(isinstance(x, Traced) for x in objects(value).flat)
    value = list(value.values()) if type(value) is dict else list(value) if type(value) is deque else value
    return any(map(holds_traced, value)) if isinstance(value, _SEQUENCES) else isinstance(value, Traced)


def call_math(function: Any, /, *args: Any, **options: Any) -> Any:
    args = tuple(list(arg) if isinstance(arg, Iterator) else arg for arg in args)
    if holds_traced(args):
        if function in MATH:
            return MATH[function](*args, **options)
        if function not in (math.floor, math.ceil, math.trunc, math.prod, math.factorial, math.comb):
            raise InputError(f"veribox has no interval version of {function.__module__}.{function.__name__}")
        return function(*args, **options)
    try:
        result = function(*args, **options)
        return new_result(result)
    except (ValueError, OverflowError) as error:
        on_numbers(error)
        raise


def as_traced(value: Any, *, is_array: bool = True) -> Any:
    """Traced values in a list or a plain array, as the array that NumPy will hand back to us."""
    if type(value) is np.ndarray and holds_traced(value):
        return of_one_type(value.view(TracedArray))
    if type(value) not in _SEQUENCES or not holds_traced(value):
        return value
    parts = type(value)(as_traced(part, is_array=is_array) for part in value)
    if is_array and len({getattr(part, "shape", None) or np.shape(objects(part)) for part in parts}) == 1:
        stacked = np.array([objects(part)[()] for part in parts], dtype=object)
        return note_short(parts, as_new(wrapped(stacked)))
    return parts


def handed_back(result: Any) -> Any:
    """What a library returns, with arrays that follow the rules of floats in place of plain ones of objects."""
    if type(result) in _SEQUENCES and any(type(part) is np.ndarray and holds_traced(part) for part in result):
        return type(result)(map(handed_back, result))
    return as_new(result.view(TracedArray)) if type(result) is np.ndarray and holds_traced(result) else result


def adopted(array: Any) -> Any:
    """A plain array as one of ours, if it holds only formulas and numbers."""
    kinds = set(map(type, array.flat)) if array.dtype == object else ()
    is_ours = any(issubclass(kind, Traced) for kind in kinds)
    is_ours = is_ours and all(issubclass(kind, Traced | int | float | complex | np.generic) for kind in kinds)
    return as_new(array.view(TracedArray)) if is_ours else array


def _check_strides(array: Any) -> None:
    if array_of(array).dtype_on_numbers().itemsize != np.dtype(object).itemsize:
        raise InputError("as_strided counts bytes, so it takes no comparisons or complex formulas")


def call_library(function: Any, /, *args: Any, **options: Any) -> Any:
    has_strides = function.__name__ == "as_strided" and (len(args) > 2 or "strides" in options)
    if has_strides and holds_traced(array := args[0] if args else options["x"]):
        _check_strides(array)
    return handed_back(function(*map(as_traced, args), **{key: as_traced(x) for key, x in options.items()}))


def _as_list(function: Any, value: Any) -> Any:
    """Of a deque or a named tuple, NumPy would make a plain array of objects, and run its own code on that."""
    if type(value) is np.poly1d and function in (np.real, np.imag):
        return value.coeffs
    if type(value) in _SEQUENCES or not isinstance(value, (*_SEQUENCES, deque)) or function in _PASSING_ON:
        return value
    has_own_way = hasattr(value, "__array__") or hasattr(value, function.__name__)
    return list(value) if not has_own_way and holds_traced(value) else value


def _converted(function: Any, value: Any, dtype: Any = None, **options: Any) -> Any:
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.complex128, object):
        return function(value, dtype, **options)
    value = value if dtype is None else objects(value).view(TracedArray).astype(dtype, copy=False)
    return function(value, object, **options).view(TracedArray)


def _keeps_types(value: Any = None, dtype: Any = None, *_: Any, **__: Any) -> bool:
    """Whether a conversion asks for objects, of which some would be changed in an array of floats.

    A plain array cannot become one of floats, as by `.astype`. The tracing then starts again, with ours.
    """
    if recording.current().filling is not Filling.NONE:
        return False
    is_of_objects = dtype is not None and np.dtype(dtype) == object and type(value) in _SEQUENCES
    return is_of_objects and any(type(x) is not Traced or integer_of(x) for x in objects(value).flat)


def _note_finite(values: Any) -> None:
    for entry in leaves(values):
        if type(entry) is Traced:
            recording.current().control.note(FINITE, [entry.node], entry.node)


def call_numpy(function: Any, /, *args: Any, **options: Any) -> Any:
    if function in _CONVERTERS and _keeps_types(*args, **options):
        return function(*args, **options)
    args = tuple(as_traced(_as_list(function, x), is_array=function not in _OF_SEQUENCES) for x in args)
    options = {name: as_traced(_as_list(function, value)) for name, value in options.items()}
    if args and isinstance(args[0], Traced | TracedArray):
        if function in _CONVERTERS:
            return _converted(function, *args, **options)
        if function is np.isscalar:
            return isinstance(args[0], Traced) and not zero_dimensional.is_array(args[0])
    is_logical = getattr(getattr(function, "__self__", function), "__name__", "").startswith("logical_")
    if is_logical or hasattr(function, "_implementation"):  # pandas' own tables would not hand these to us
        args = tuple(recorded(x, TracedArray) if is_table(x) and holds_traced(x) else x for x in args)
    if function is np.asarray_chkfinite:
        _note_finite(args)
    if function is np.result_type:
        args = tuple(
            array_of(x).dtype_on_numbers() if isinstance(x, Traced | TracedArray) else x for x in args
        )
    if function is np.full and holds_traced([*args[1:], *options.values()]):
        fill = options.pop("fill_value") if len(args) < 2 else args[1]
        return _converted(np.array, np.broadcast_to(objects(fill), args[0]), *args[2:], **options)
    result = handed_back(function(*args, **options))
    if type(result) is not np.ndarray or result.dtype == object:
        return new_result(result)
    if function in (np.empty, np.empty_like):
        result[...] = np.zeros((), result.dtype)  # so that two runs can be compared
    is_new = not any(isinstance(arg, np.ndarray) and np.may_share_memory(result, arg) for arg in args)
    return new_result(fillable(result) if is_new else result)


def call_scipy(function: Any, /, *args: Any, **options: Any) -> Any:
    """A function of scipy.linalg. Only options that say nothing of the matrix carry over."""
    name = function.__name__
    if name in ("det", "inv", "solve", "norm") and holds_traced(args):
        if options.get("check_finite", True):
            _note_finite(args)
        options = {key: x for key, x in options.items() if not key.startswith(("check_", "overwrite_"))}
        if name == "norm":
            return np.linalg.norm(*map(as_traced, args), **options)
        if not options and len(args) == 1 + (name == "solve"):
            return getattr(linear, name)(*args)
    return new_result(fillable(call_library(function, *map(as_numbers, args), **options)))


def _unless_weightless(term: Any, weight: Any) -> Any:
    """scipy's logsumexp passes over a term of weight 0, also if it is NaN."""
    if type(term) is not Traced or recording.current().ranges.is_defined(term.node):
        return term
    return elementwise("where", weight == 0, 0.0, term)


def call_special(function: Any, /, *args: Any, **options: Any) -> Any:
    """A function of scipy.special that is no ufunc, and would convert its arguments to floats."""
    if not holds_traced([*args, *options.values()]):
        return with_numbers(function, args, options)
    given = inspect.signature(function).bind(*args, **options).arguments
    if given.pop("return_sign", False):
        raise InputError("veribox has logsumexp only without return_sign")
    if function.__name__ == "logsumexp":
        if given.get("b") is not None:
            given["a"] = array_of(each(_unless_weightless, given["a"], given["b"]))
        return wrapped(special_functions.logsumexp(**given))
    if function.__name__ in ("softmax", "log_softmax"):
        x = array_of(given["x"])
        logarithms = x - wrapped(special_functions.logsumexp(x, given.get("axis"), keepdims=True))
        return elementwise("exp", logarithms) if function.__name__ == "softmax" else logarithms
    if function.__name__ == "lambertw":
        if given.get("tol", 0) > 1e-8:  # scipy's default
            storage.doubt_unchecked("scipy.special.lambertw with a coarse tol")
        return elementwise("_lambertw", given["z"], given.get("k", 0), 0)
    if function.__name__ == "factorial":
        if given.get("exact") or given.get("extend", "zero") != "zero":
            raise InputError("veribox has scipy's factorial only without exact and extend")
        return elementwise("_factorial", given["n"])
    return elementwise("polygamma", given["n"], given["x"])


def call_isna(function: Any, /, value: Any) -> Any:
    """pandas would take a formula for an object that is never missing."""
    if not holds_traced(value):
        return function(value)
    is_nan = np.isnan(as_traced(value))
    return is_nan if function.__name__ == "isna" else ~is_nan


def with_numbers(function: Any, args: Any, options: dict[str, Any]) -> Any:
    options = {key: as_numbers(x) for key, x in options.items()}
    return new_result(fillable(function(*map(as_numbers, args), **options)))


def vectorized(original: Any, function: Any) -> Any:
    """An np.vectorize of the copied `function`. Without a stated type, NumPy takes that of the first result."""
    if original.otypes not in (None, "d") or original.signature is not None or not callable(function):
        return original
    of_objects = np.vectorize(function, otypes="O", excluded=original.excluded)

    def call(*args: Any, **options: Any) -> Any:
        if not holds_traced([*args, *options.values()]):
            with suppress(ConversionError, ValueError):  # the function may hold formulas itself
                if not holds_traced(result := original(*args, **options)):
                    return result
        results = array_of(of_objects(*args, **options))
        if original.otypes is None:
            note_type_of_first(results)
        return (results.astype(float) if original.otypes else as_new(results))[()]

    call.__wrapped__ = function  # type: ignore[attr-defined]
    return call


def vectorize(*args: Any, **options: Any) -> Any:
    original = np.vectorize(*args, **options)
    return vectorized(original, original.pyfunc)
