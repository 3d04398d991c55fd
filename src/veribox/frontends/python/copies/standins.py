"""What a copied function finds in place of a library's functions and types. On numbers, each is the original."""

import builtins
import cmath
import inspect
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends import special_functions
from veribox.frontends.python import recording
from veribox.frontends.python.checks.sides import Number, Numbers, new_result
from veribox.frontends.python.control.failures import on_numbers
from veribox.frontends.python.library import distributions, linear
from veribox.frontends.python.library.arrays import note_type_of_first
from veribox.frontends.python.library.number_types import is_negative_zero, may_be_negative_zero
from veribox.frontends.python.library.scalars import BUILTINS, MATH, real_number
from veribox.frontends.python.operands import is_table, leaves, objects
from veribox.frontends.python.recording import FINITE, ConversionError
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.stores import of_one_type
from veribox.frontends.python.values import Complex, python_float, typed
from veribox.frontends.python.variables import (
    Traced,
    TracedArray,
    array_of,
    as_numbers,
    elementwise,
    fillable,
    operate,
    wrapped,
)

MODULES = frozenset({"math", "cmath", "numpy", "numpy.linalg", "scipy", "scipy.linalg", "scipy.special"})
MODULES |= {"scipy.stats", "scipy.stats.distributions", "pandas"}

_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray)
_OF_SEQUENCES = (np.block, np.select, np.piecewise, np.einsum, np.linalg.multi_dot)
_SEQUENCES = (list, tuple)


def holds_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray) or is_table(value):
        return np.asarray(value).dtype == object and any(isinstance(x, Traced) for x in objects(value).flat)
    return any(map(holds_traced, value)) if isinstance(value, _SEQUENCES) else isinstance(value, Traced)


class _Standin:
    """A function that has the attributes of its original, and is equal to it."""

    def __init__(self, original: Any, action: Callable[..., Any]) -> None:
        self.__wrapped__, self._action = original, action

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self._action(*args, **options)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__wrapped__, name)
        is_method = isinstance(self.__wrapped__, np.ufunc) and name in ("reduce", "accumulate", "outer")
        return partial(_call_numpy, value) if is_method else value

    def __eq__(self, other: object) -> bool:
        return bool(self.__wrapped__ == other)

    def __hash__(self) -> int:
        return hash(self.__wrapped__)


def _call_math(function: Any, /, *args: Any, **options: Any) -> Any:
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


def _lifted(value: Any, *, is_array: bool = True) -> Any:
    """Traced values in a list or a plain array, as the array that NumPy will hand back to us."""
    if type(value) is np.ndarray and holds_traced(value):
        return value.view(TracedArray)
    if type(value) not in _SEQUENCES or not holds_traced(value):
        return value
    parts = type(value)(_lifted(part, is_array=is_array) for part in value)
    if is_array and len({getattr(part, "shape", None) or np.shape(objects(part)) for part in parts}) == 1:
        return of_one_type(wrapped(np.array([objects(part)[()] for part in parts], dtype=object)))
    return parts


def _converted(function: Any, value: Any, dtype: Any = None, **options: Any) -> Any:
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.complex128, object):
        return function(value, dtype, **options)
    value = value if dtype is None else objects(value).view(TracedArray).astype(dtype, copy=False)
    return function(value, object, **options).view(TracedArray)


def _note_finite(values: Any) -> None:
    for entry in leaves(values):
        if type(entry) is Traced:
            recording.current().control.note(FINITE, [entry.node], entry.node)


def _call_numpy(function: Any, /, *args: Any, **options: Any) -> Any:
    args = tuple(_lifted(arg, is_array=function not in _OF_SEQUENCES) for arg in args)
    options = {name: _lifted(value) for name, value in options.items()}
    if args and isinstance(args[0], Traced | TracedArray):
        if function in _CONVERTERS:
            return _converted(function, *args, **options)
        if function is np.isscalar:
            return isinstance(args[0], Traced)
    if function is np.asarray_chkfinite:
        _note_finite(args)
    if function is np.result_type:
        args = tuple(
            array_of(x).dtype_on_numbers() if isinstance(x, Traced | TracedArray) else x for x in args
        )
    if function is np.full and holds_traced([*args[1:], *options.values()]):
        fill = options.pop("fill_value") if len(args) < 2 else args[1]
        return _converted(np.array, np.broadcast_to(objects(fill), args[0]), *args[2:], **options)
    result = function(*args, **options)
    if type(result) is not np.ndarray:
        return new_result(result)
    if result.dtype == object:
        return result.view(TracedArray) if holds_traced(result) else result
    is_new = not any(isinstance(arg, np.ndarray) and np.may_share_memory(result, arg) for arg in args)
    return new_result(fillable(result) if is_new else result)


def _call_scipy(function: Any, /, *args: Any, **options: Any) -> Any:
    """A function of scipy.linalg. Only options that say nothing of the matrix carry over."""
    name = function.__name__
    if name in ("det", "inv", "solve", "norm") and holds_traced(args):
        if options.get("check_finite", True):
            _note_finite(args)
        options = {key: x for key, x in options.items() if not key.startswith(("check_", "overwrite_"))}
        if name == "norm":
            return np.linalg.norm(*map(_lifted, args), **options)
        if not options and len(args) == 1 + (name == "solve"):
            return getattr(linear, name)(*args)
    return new_result(fillable(function(*map(as_numbers, args), **options)))


def _call_special(function: Any, /, *args: Any, **options: Any) -> Any:
    """A function of scipy.special that is no ufunc, and would convert its arguments to floats."""
    if not holds_traced([*args, *options.values()]):
        return _with_numbers(function, args, options)
    given = inspect.signature(function).bind(*args, **options).arguments
    if given.pop("return_sign", False):
        raise InputError("veribox has logsumexp only without return_sign")
    if function.__name__ == "logsumexp":
        return wrapped(special_functions.logsumexp(**given))
    if function.__name__ == "lambertw":
        return elementwise("_lambertw", given["z"], given.get("k", 0), 0)
    if function.__name__ == "factorial":
        if given.get("exact") or given.get("extend", "zero") != "zero":
            raise InputError("veribox has scipy's factorial only without exact and extend")
        return elementwise("_factorial", given["n"])
    return elementwise("polygamma", given["n"], given["x"])


def _call_isna(function: Any, /, value: Any) -> Any:
    """pandas would take a formula for an object that is never missing."""
    if not holds_traced(value):
        return function(value)
    is_nan = np.isnan(_lifted(value))
    return is_nan if function.__name__ == "isna" else ~is_nan


def _with_numbers(function: Any, args: Any, options: dict[str, Any]) -> Any:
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
        return (results.astype(float) if original.otypes else of_one_type(results))[()]

    call.__wrapped__ = function  # type: ignore[attr-defined]
    return call


def _vectorize(*args: Any, **options: Any) -> Any:
    original = np.vectorize(*args, **options)
    return vectorized(original, original.pyfunc)


class Distribution:
    """One of scipy.stats, frozen or not."""

    def __init__(self, original: Any) -> None:
        self.__wrapped__ = original

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return standin(_with_numbers(self.__wrapped__, args, options))

    def _call(self, method: str, /, *args: Any, **options: Any) -> Any:
        original = self.__wrapped__
        if method == "freeze":
            return self(*args, **options)
        fixed, named = (original.args, original.kwds) if hasattr(original, "dist") else ((), {})
        if not holds_traced([*args, *options.values(), *fixed, *named.values()]):
            return _with_numbers(getattr(original, method), args, options)
        args = (options.pop("x"), *args) if "x" in options else args
        return distributions.call(
            getattr(original, "dist", original), method, *args, *fixed, **options, **named
        )

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__wrapped__, name)
        return partial(self._call, name) if inspect.ismethod(value) and name[0] != "_" else standin(value)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that isinstance takes it for its original."""
        return type(self.__wrapped__)

    def __eq__(self, other: object) -> bool:
        return self.__wrapped__ is getattr(other, "__wrapped__", other)

    def __hash__(self) -> int:
        return hash(self.__wrapped__)


def _is_distribution(value: Any) -> bool:
    """Of scipy's own classes only: a user's subclass calls the user's methods."""
    stats = sys.modules.get("scipy.stats")
    if stats is None or not str(type(value).__module__).startswith("scipy.stats."):
        return False
    return isinstance(getattr(value, "dist", value), stats.rv_continuous | stats.rv_discrete)


def _whole(x: Any) -> Any:
    return typed(operate("trunc", real_number(x)), Integer.ALWAYS)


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
        return _TYPES.get(kind, kind)
    return np.ndarray if type(value) is TracedArray else _TYPES.get(type(value), type(value))


class _StandinType(type):
    """A class that converts traced values, and is otherwise taken for its original."""

    original: Any
    convert: Callable[..., Any]

    def __call__(cls, /, *args: Any, **options: Any) -> Any:
        if cls.original in (float, complex) and {Number, Numbers} & set(map(type, args)):
            return new_result(cls.original(*args, **options))
        is_ours = len(args) == 1 if cls.original is type else holds_traced([*args, *options.values()])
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
    return _StandinType(original.__name__, (), members)


_TYPES = {
    kind: _standin_type(kind, convert)
    for kind, convert in {
        float: lambda x: python_float(real_number(x)),
        int: _whole,
        complex: _complex,
        type: _type_of,
        np.float64: lambda x: array_of(_lifted(x)).astype(float, copy=False)[()],
        np.complex128: lambda x: np.add(_lifted(x), 0j),
    }.items()
}
BUILTIN_STANDINS = {name: _Standin(getattr(builtins, name), f) for name, f in BUILTINS.items()}
BUILTIN_STANDINS |= {kind.__name__: _TYPES[kind] for kind in (float, int, complex, type)}


def is_standin(value: object) -> bool:
    return type(value) in (_Standin, _StandinType)


@lru_cache(maxsize=4096)
def _of_function(function: Any) -> Any:
    name = getattr(function, "__name__", "")

    def is_in(*modules: str) -> bool:
        return any(m in sys.modules and getattr(sys.modules[m], name, None) is function for m in modules)

    if is_in("builtins"):
        return BUILTIN_STANDINS.get(name, function)
    if is_in(math.__name__, cmath.__name__):
        return _Standin(function, partial(_call_math, function))
    if isinstance(function, np.ufunc) or is_in("numpy", "numpy.linalg"):
        return _Standin(function, partial(_call_numpy, function))
    if name in ("isna", "notna") and is_in("pandas"):
        return _Standin(function, partial(_call_isna, function))
    if name in ("logsumexp", "polygamma", "lambertw", "factorial") and is_in("scipy.special"):
        return _Standin(function, partial(_call_special, function))
    return _Standin(function, partial(_call_scipy, function)) if is_in("scipy.linalg") else function


def standin(value: Any) -> Any:
    """For a function or a class of a library, what takes its place. Most stand for themselves."""
    if value is np.vectorize:
        return _Standin(value, _vectorize)
    if isinstance(value, type):
        return _TYPES.get(value, value) if type(value) is type else value
    if _is_distribution(value):
        return Distribution(value)
    is_function = isinstance(value, BuiltinFunctionType | FunctionType | np.ufunc | type(np.sum))
    return _of_function(value) if is_function else value
