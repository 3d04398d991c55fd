"""Arrays of traced values."""

import operator
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python import nan, recording, storage
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.library import checked
from veribox.frontends.python.operands import is_table, objects
from veribox.frontends.python.recording import UncheckedError
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced import tables
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.stores import (
    are_claims,
    as_stored,
    integer_type,
    is_complex,
    storing,
)
from veribox.frontends.python.traced.values import (
    COMPLEX_NUMBERS,
    Complex,
    Traced,
    is_claim,
    lifted,
    python_float,
    typed,
)

_LONG = 100  # entries
_PLAIN = frozenset({int, float, complex, np.float64, np.int64, np.complex128})
_AS_ENTRY = {float: np.float64, complex: np.complex128}  # Python's have other powers, poles and comparisons


def wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result[()]
    return result


def array_of(value: Any) -> Any:
    return objects(value).view(TracedArray)


def elementwise(name: str, *values: object) -> Any:
    """One operation on any mix of traced values, numbers and arrays of them."""
    with in_bulk(values):
        return each(partial(operate, name), *values)


def in_bulk(values: Sequence[object]) -> AbstractContextManager[None]:
    is_long = any(isinstance(value, np.ndarray) and value.size >= _LONG for value in values)
    return recording.unwatched() if is_long else nullcontext()


def each(function: Callable[..., Any], *values: object) -> Any:
    (state := recording.current()).note_error_state()
    with np.errstate(all="ignore"):
        if state.entrywise:
            return wrapped(state.entrywise(function, values))
        return wrapped(np.frompyfunc(function, len(values), 1)(*map(objects, values)))


def as_truths(condition: Any) -> Any:
    """A number counts as true unless it is 0."""
    if (type(condition) is np.ndarray or is_table(condition)) and np.asarray(condition).dtype != object:
        return np.asarray(condition).astype(bool)
    if are_claims(condition):
        return condition
    if type(condition) is TracedArray and any(x is None for x in condition.flat):
        raise InputError("an array of formulas has an empty entry, which may stand for NaN: fill it in first")
    return each(lambda x: x if is_claim(x) else x != 0 if isinstance(x, Traced) else bool(x), condition)


def without_values_outside(name: str, *values: object) -> Any:
    """Outside their domain, veribox's own functions give no NaN that could be compared, but nothing."""
    with (state := recording.current()).without_nan():
        result = elementwise(name, *values)
    given = {x.node for value in values for x in objects(value).flat if type(x) is Traced}
    state.never_nan |= {x.node for x in objects(result).flat if type(x) is Traced} - given
    return result


def fillable(result: Any) -> Any:
    """A new array of floats as one that can hold formulas, if the function has turned out to need that."""
    is_floats = type(result) is np.ndarray and result.dtype in (np.float64, np.complex128)
    return result.astype(object).view(TracedArray) if is_floats and recording.current().filling else result


def as_numbers(value: Any) -> Any:
    """The reverse of `fillable`, for as long as the array holds no formula."""
    if type(value) is not TracedArray or not all(type(entry) in _PLAIN for entry in value.flat):
        return value
    return np.asarray(value).astype(complex if any(map(is_complex, value.flat)) else float)


def _as_item(entry: Any) -> Any:
    return python_float(entry.item() if isinstance(entry, np.number | np.bool_) else entry)


def _part(name: str) -> Any:
    def part(array: "TracedArray") -> Any:
        if name == "real" and not any(isinstance(x, (Complex, *COMPLEX_NUMBERS)) for x in array.flat):
            return array
        result = np.asarray(each(operator.attrgetter(name), array), dtype=object).view(TracedArray)
        result.flags.writeable = False  # on numbers it would be a view
        return result

    return property(part)


def _in_bytes(name: str) -> Any:
    def member(array: "TracedArray") -> Any:
        if storage.is_copied(sys._getframe(1)) and array.dtype_on_numbers().itemsize != array.itemsize:
            storage.doubt(storage.PROBED.format(f"`{name}`"))
        return getattr(np.asarray(array), name)

    return property(member)


class TracedArray(np.ndarray):
    """An object array whose comparisons, maxima and selections are recorded, not decided."""

    __array_priority__ = 1.0  # so that `matrix.dot(v)` is one too
    __pandas_priority__ = tables.priority(5000)
    real, imag = _part("real"), _part("imag")
    itemsize, nbytes, strides = map(_in_bytes, ("itemsize", "nbytes", "strides"))
    missing = Traced(nan.NAN)

    def dtype_on_numbers(self) -> "np.dtype[Any]":
        if np.asarray(self).dtype != object:
            return np.asarray(self).dtype
        if integer := integer_type(self):
            if integer is Integer.ON_SOME_PATHS:
                raise InputError(
                    "this array may be one of ints or of floats, so it has no dtype: make it float"
                )
            return np.dtype(bool if are_claims(self) else int)
        if not any(map(is_complex, self.flat)):
            return np.dtype(float)
        storage.note_asked_if_complex()
        return np.dtype(complex)

    @property
    def dtype(self) -> Any:
        """Libraries must see the objects."""
        return self.dtype_on_numbers() if storage.is_copied(sys._getframe(1)) else super().dtype

    def tolist(self) -> Any:
        if runs_library(sys._getframe(1)):
            return super().tolist()
        return objects(each(_as_item, self)).tolist()

    def item(self, *args: Any) -> Any:
        entry = super().item(*args)
        return entry if runs_library(sys._getframe(1)) else _as_item(entry)

    @property
    def flat(self) -> Any:
        """What is stored through it is out of sight."""
        if storage.is_copied(sys._getframe(1)) and integer_type(self) and storage.assigns(sys._getframe(1)):
            storage.doubt(storage.TRUNCATED)
        return super().flat

    @flat.setter
    def flat(self, values: Any) -> None:
        np.asarray(self).flat[:] = as_stored(self, values)

    def __bytes__(self) -> bytes:
        raise UncheckedError("an array of formulas has no bytes")

    def fill(self, value: Any) -> None:
        super().fill(as_stored(self, value))

    def put(self, *args: Any, **options: Any) -> None:
        storing(self, partial(super().put, *args, **options))

    def argsort(self, *args: Any, **options: Any) -> Any:
        return np.argsort(self, *args, **options)

    def searchsorted(self, values: Any, *args: Any, **options: Any) -> Any:
        return np.searchsorted(np.asarray(self), objects(values), *args, **options)

    def __repr__(self) -> str:
        return storage.text(super().__repr__())

    def __str__(self) -> str:
        return storage.text(super().__str__())

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key if type(key) is int else _decided(key))
        if type(part) in _AS_ENTRY:
            return _AS_ENTRY[type(part)](part)
        is_truth = type(part) is bool and integer_type(self) and are_claims(self)
        return np.bool_(part) if is_truth else part  # ~False is -1

    def __setitem__(self, key: Any, value: Any) -> None:
        is_empty = type(key) is np.ndarray and key.dtype == bool and not key.any()
        by_pandas = str(sys._getframe(1).f_globals.get("__name__")).startswith("pandas.")
        if not is_empty and not (by_pandas and are_claims(self)):  # pandas would widen the array instead
            value = as_stored(self, value)
        if type(key) is TracedArray and key.shape == self.shape and are_claims(key) and not np.ndim(value):
            key, value = ..., elementwise("where", key, value, self)
        super().__setitem__(_decided(key), value)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """Doubles stand for the reals, so that conversion only makes truth values 1 or 0."""
        if np.dtype(dtype) == np.complex128:
            if all(map(is_complex, self.flat)):
                return self if options.get("copy", True) is False else self.copy("K")
            return array_of(each(lambda x: lifted(x) + 0j, self))
        if np.dtype(dtype) == np.int64 and are_claims(self):
            return array_of(+self)
        if np.dtype(dtype) == object and not storage.is_copied(sys._getframe(1)):
            return super().astype(dtype, *args, **options)  # pandas can average only what stays ours
        if np.dtype(dtype) != np.float64:
            return np.asarray(self).astype(dtype, *args, **options)
        if not any(is_complex(x) or is_claim(x) or (type(x) is Traced and x.integer) for x in self.flat):
            return self if options.get("copy", True) is False else self.copy("K")
        return array_of(each(lambda x: typed(lifted(x.real), Integer.NEVER), self))

    def conjugate(self) -> Any:
        """For real entries, it is the array itself."""
        return self if self.real is self else np.conjugate(self)

    conj = conjugate

    def round(self, decimals: int = 0) -> Any:  # type: ignore[override]
        return each(lambda x: round(x, decimals), self)

    def sort(self, axis: int = -1, **options: Any) -> None:  # type: ignore[override]
        self[...] = np.sort(self, axis, **options)

    def mean(self, *args: Any, **options: Any) -> Any:
        return np.ndarray.mean(self.astype(float) if integer_type(self) else self, *args, **options)

    def var(self, *args: Any, **options: Any) -> Any:
        return np.var(self, *args, **options)

    def std(self, *args: Any, **options: Any) -> Any:
        return np.std(self, *args, **options)


def _on_plain_array(name: str) -> Any:
    """NumPy's frame shows that compiled code decides the comparisons."""
    return lambda array, *args, **options: getattr(np, name)(np.asarray(array), *args, **options)


def _unchecked(name: str) -> Any:
    def member(array: TracedArray) -> Any:
        if not str(sys._getframe(1).f_globals.get("__name__")).startswith("veribox."):
            if name == "tobytes":
                raise UncheckedError(f"veribox has no version of .{name} for arrays of formulas")
            storage.doubt_unchecked(f"NumPy's .{name}")
        return getattr(np.asarray(array), name)

    return property(member)


for _name in ("argmax", "argmin"):
    setattr(TracedArray, _name, _on_plain_array(_name))
for _name in dir(np.ndarray):
    if _name[0] != "_" and _name not in checked.ARRAY_MEMBERS and _name not in vars(TracedArray):
        setattr(TracedArray, _name, _unchecked(_name))


def _decided(key: Any) -> Any:
    """An index without formulas: there is a path for each choice of entries."""
    if type(key) is tuple:
        return tuple(map(_decided, key))
    if type(key) is TracedArray and key.dtype == object:
        return key.astype(bool) if are_claims(key) else np.asarray(each(operator.index, key)).astype(int)
    return (bool(key) if is_claim(key) else operator.index(key)) if isinstance(key, Traced) else key
