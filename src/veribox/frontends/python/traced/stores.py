"""An array of objects stands for one of a single type, to which NumPy converts whatever is stored in it."""

import sys
from collections.abc import Callable
from numbers import Number
from traceback import walk_stack
from typing import Any

import numpy as np

from veribox.expression import build
from veribox.frontends.python import recording, storage
from veribox.frontends.python.library.number_types import integer_of
from veribox.frontends.python.operands import is_table, objects
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced.values import COMPLEX_NUMBERS, Complex, Traced, is_claim, lifted, typed

_NARROW = (int, np.integer, np.bool_, np.float32, np.float16)


def _holds_objects(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def _as_complex(entry: Any) -> Any:
    return entry + 0j if isinstance(entry, Traced | int | float) and not is_complex(entry) else entry


def _as_float(entry: Any) -> Any:
    return float(entry) if isinstance(entry, _NARROW) else entry


def _is_float(entry: object) -> bool:
    return isinstance(entry, Traced | float) and not integer_of(entry)


def _as_claim(entry: Any) -> Any:
    return lifted(bool(entry)) if isinstance(entry, int | np.integer) and entry in (0, 1) else entry


def is_complex(entry: object) -> bool:
    return isinstance(entry, (Complex, *COMPLEX_NUMBERS))


def _is_number(entry: object) -> bool:
    return isinstance(entry, Traced | Number) and not is_claim(entry)


def are_claims(value: object) -> bool:
    elements = objects(value)
    return elements.size > 0 and all(map(is_claim, elements.flat))


def _count_claims(array: Any, integer: Integer) -> None:
    """Truth values become 1 or 0. An equation stays one, since a function may return it among residuals."""

    def counted(entry: Any) -> Any:
        if type(entry) is not Traced:
            return (int if integer else float)(entry) if is_claim(entry) else entry
        is_counted = is_claim(entry) and any(
            x.op != "eq" for x in build.conjuncts(entry.node) or [entry.node]
        )
        return typed(entry, integer) if is_counted else entry

    if array.flags.writeable and not recording.current().entrywise and any(map(is_claim, array.flat)):
        np.asarray(array)[...] = np.frompyfunc(counted, 1, 1)(np.asarray(array))


def _is_for_pandas() -> bool:
    """It stacks all columns of objects into one array, and each keeps its type."""
    modules = (str(frame.f_globals.get("__name__")) for frame, _ in walk_stack(sys._getframe()))
    callers = (name for name in modules if not name.startswith(("numpy.", "veribox.")))
    return next(callers, "").startswith("pandas.core.internals")


def of_one_type(array: Any) -> Any:
    """A new array as NumPy makes it: if one entry is a number, all are, and so if one is complex."""
    if _holds_objects(array) and not _is_for_pandas():
        if any(map(is_claim, array.flat)) and (numbers := [*filter(_is_number, array.flat)]):
            _count_claims(array, min(map(integer_of, numbers)))
        kinds = [issubclass(kind, (Complex, *COMPLEX_NUMBERS)) for kind in set(map(type, array.flat))]
        if any(kinds) and not all(kinds) and array.flags.writeable:
            np.asarray(array)[...] = np.frompyfunc(_as_complex, 1, 1)(np.asarray(array))
    return array


def as_new(array: Any) -> Any:
    """Like `of_one_type`, for an array that is not the user's own one of objects: if one entry is a float, all are."""
    if _holds_objects(of_one_type(array)):
        kinds = set(map(type, array.flat))
        is_mixed = any(issubclass(kind, _NARROW) for kind in kinds) and any(map(_is_float, array.flat))
        is_mixed = is_mixed and all(issubclass(kind, Traced | Number) for kind in kinds)
        if is_mixed and array.flags.writeable and not _is_for_pandas():
            np.asarray(array)[...] = np.frompyfunc(_as_float, 1, 1)(np.asarray(array))
    return array


def _whole_array(array: Any) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return np.asarray(array)


def integer_type(array: Any) -> Integer:
    """Whether NumPy would hold these entries as integers or truth values. Plain ints may stand for floats."""
    least, is_traced = Integer.ALWAYS, False
    for entry in _whole_array(array).flat:
        if not (least := min(least, integer_of(entry))):
            break
        is_traced |= isinstance(entry, Traced)
    return least if is_traced else Integer.NEVER


def as_stored(array: Any, value: Any) -> Any:
    """The value in the type of the array that it goes into. If that may lose something, it is warned of."""
    if array.dtype != object or not array.size:
        return value
    whole, integer = _whole_array(array), integer_type(array)
    holds_claims = bool(integer) and are_claims(whole)

    def converted(entry: Any) -> Any:
        if holds_claims:
            return lifted(entry) if is_claim(entry) else lifted(entry) != 0
        if integer:
            if integer_of(entry) is not Integer.ALWAYS:
                storage.doubt(storage.TRUNCATED)
            return typed(lifted(entry), integer)
        if is_complex(entry):
            if not any(x is None or is_complex(x) for x in whole.flat):
                storage.doubt(storage.TRUNCATED)
        elif is_complex(whole.flat[0]):
            return entry + 0j
        elif whole.flat[0] is not None and type(entry) is Traced and integer_of(entry):
            return typed(entry, Integer.NEVER)
        elif isinstance(entry, _NARROW) and _is_float(whole.flat[0]) and not _is_for_pandas():
            return float(entry)
        return entry

    if isinstance(value, np.ndarray | list | tuple) or is_table(value):
        if entrywise := recording.current().entrywise:
            return entrywise(converted, [objects(value)])
        return np.frompyfunc(converted, 1, 1)(objects(value)) if np.size(objects(value)) else value
    return converted(value)


def storing(target: Any, run: Callable[[], Any]) -> Any:
    """Code that stores values in an array or in its copy, and would convert them to its type."""
    integer = integer_type(target) if _holds_objects(target) else Integer.NEVER
    is_real = _holds_objects(target) and not any(x is None or is_complex(x) for x in target.flat)
    holds_claims = bool(integer) and are_claims(_whole_array(target))
    result = run()
    filled = objects(target if result is None else result)
    if holds_claims and filled.flags.writeable:
        filled[...] = np.frompyfunc(_as_claim, 1, 1)(filled)
    elif is_real:
        _count_claims(filled, integer)
    as_new(filled)
    if (
        (is_real and any(map(is_complex, filled.flat)))
        or (integer and not all(map(integer_of, filled.flat)))
        or (holds_claims and not are_claims(filled))
    ):
        storage.doubt(storage.TRUNCATED)
    return result
