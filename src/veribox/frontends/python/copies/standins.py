"""What a copied function finds in place of a library's functions and types. On numbers, each is the original."""

import builtins
import cmath
import inspect
import math
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python.copies.conversions import TYPES, StandinType, table_type
from veribox.frontends.python.copies.functions import (
    call_isna,
    call_library,
    call_math,
    call_numpy,
    call_scipy,
    call_special,
    handed_back,
    holds_traced,
    vectorize,
    with_numbers,
)
from veribox.frontends.python.library import checked, distributions
from veribox.frontends.python.library.number_types import note_short
from veribox.frontends.python.library.scalars import BUILTINS

_MODULES = frozenset({"math", "cmath", "numpy", "numpy.linalg", "scipy", "scipy.linalg", "scipy.special"})
_MODULES |= {"scipy.stats", "scipy.stats.distributions", "pandas", "statistics"}
_MODULES |= {"numpy.lib", "scipy.constants", "scipy.integrate", "scipy.optimize"}
_MAKING_ARRAYS = ("numpy.fft", "numpy.lib.stride_tricks", "numpy.polynomial")  # plain ones, also of formulas


def has_standins(module: str) -> bool:
    return module in _MODULES or module.startswith(_MAKING_ARRAYS)


class _Standin:
    """A function that has the attributes of its original, and is equal to it."""

    def __init__(self, original: Any, action: Callable[..., Any]) -> None:
        self.__wrapped__, self._action = original, action

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self._action(*args, **options)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self.__wrapped__, name)
        is_method = isinstance(self.__wrapped__, np.ufunc) and name in ("reduce", "accumulate", "outer", "at")
        return partial(call_numpy, value) if is_method else value

    def __eq__(self, other: object) -> bool:
        return bool(self.__wrapped__ == other)

    def __hash__(self) -> int:
        return hash(self.__wrapped__)


class _Concatenator(_Standin):
    """np.r_ or np.c_."""

    def __getitem__(self, key: Any) -> Any:
        return note_short(key, handed_back(self.__wrapped__[key]))


class Distribution:
    """One of scipy.stats, frozen or not."""

    def __init__(self, original: Any) -> None:
        vars(self)["__wrapped__"] = original

    def __setattr__(self, name: str, value: object) -> None:
        raise InputError(
            f"veribox cannot follow a change of a distribution's .{name}: make a new distribution"
        )

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return standin(with_numbers(self.__wrapped__, args, options))

    def _call(self, method: str, /, *args: Any, **options: Any) -> Any:
        original = self.__wrapped__
        if method == "freeze":
            return self(*args, **options)
        fixed, named = (original.args, original.kwds) if hasattr(original, "dist") else ((), {})
        if not holds_traced([*args, *options.values(), *fixed, *named.values()]):
            return with_numbers(getattr(original, method), args, options)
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


BUILTIN_STANDINS = {name: _Standin(getattr(builtins, name), f) for name, f in BUILTINS.items()}
BUILTIN_STANDINS |= {kind.__name__: TYPES[kind] for kind in (float, int, complex, type)}


def is_standin(value: object) -> bool:
    return type(value) in (_Standin, _Concatenator, StandinType)


@lru_cache(maxsize=4096)
def _of_function(function: Any) -> Any:
    name = getattr(function, "__name__", "")

    def is_in(*modules: str) -> bool:
        return any(m in sys.modules and getattr(sys.modules[m], name, None) is function for m in modules)

    if is_in("builtins"):
        return BUILTIN_STANDINS.get(name, function)
    if is_in(math.__name__, cmath.__name__) or (name == "fmean" and is_in("statistics")):
        return _Standin(function, partial(call_math, function))
    if isinstance(function, np.ufunc) or is_in("numpy", "numpy.linalg"):
        return _Standin(function, partial(call_numpy, function))
    if name in ("isna", "notna") and is_in("pandas"):
        return _Standin(function, partial(call_isna, function))
    is_special = name in ("logsumexp", "softmax", "log_softmax", "polygamma", "lambertw", "factorial")
    if is_special and is_in("scipy.special"):
        return _Standin(function, partial(call_special, function))
    if is_in("scipy.linalg"):
        return _Standin(function, partial(call_scipy, function))
    module = str(getattr(function, "__module__", ""))
    makes_arrays = name in checked.SCIPY if module.startswith("scipy.") else module.startswith(_MAKING_ARRAYS)
    makes_arrays &= name != "trimseq"  # of a list, it gives a list
    return _Standin(function, partial(call_library, function)) if makes_arrays else function


def standin(value: Any) -> Any:
    """For a function or a class of a library, what takes its place. Most stand for themselves."""
    if value is np.vectorize:
        return _Standin(value, vectorize)
    if id(value) in (id(np.r_), id(np.c_)):
        return _Concatenator(value, value)
    if isinstance(value, type):
        if (pandas := sys.modules.get("pandas")) and (value is pandas.Series or value is pandas.DataFrame):
            return table_type(value)
        return TYPES.get(value, value) if type(value) is type else value
    if _is_distribution(value):
        return Distribution(value)
    is_function = isinstance(value, BuiltinFunctionType | FunctionType | np.ufunc | type(np.sum))
    return _of_function(value) if is_function else value
