"""Arrays of traced values, and the protocols through which NumPy hands us its functions."""

import operator
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from veribox.arithmetic.numpy_protocols import standard_name
from veribox.arithmetic.operands import refuse_matrices
from veribox.errors import InputError
from veribox.frontends.python import nan, recording, storage, tables
from veribox.frontends.python.control.failures import runs_library
from veribox.frontends.python.library import checked
from veribox.frontends.python.library.actions import ACTIONS, LOGIC
from veribox.frontends.python.library.number_types import integer_of, note_weak
from veribox.frontends.python.operands import is_table, node_of as node_of, objects
from veribox.frontends.python.recording import Filling, UncheckedError
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.stores import (
    are_claims as are_claims,
    as_stored,
    integer_type,
    is_complex,
    of_one_type,
    storing,
)
from veribox.frontends.python.values import (
    COMPLEX_NUMBERS,
    Complex as Complex,
    Traced as Traced,
    Unbounded as Unbounded,
    choose as choose,
    is_claim,
    lifted,
    operate as operate,
    python_float,
    typed,
)

ARRAY_FUNCTIONS: dict[object, Callable[..., Any]] = {}  # library.arrays has them

_LONG = 100  # entries
_PLAIN = frozenset({int, float, complex, np.float64, np.int64, np.complex128})


def wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result[()]
    return result


def array_of(value: Any) -> Any:
    return objects(value).view(TracedArray)


def elementwise(name: str, *values: object) -> Any:
    """One operation on any mix of traced values, numbers and arrays of them."""
    with _bulk(values):
        return each(partial(operate, name), *values)


def _bulk(values: Sequence[object]) -> AbstractContextManager[None]:
    is_long = any(isinstance(value, np.ndarray) and value.size >= _LONG for value in values)
    return recording.unwatched() if is_long else nullcontext()


def each(function: Callable[..., Any], *values: object) -> Any:
    recording.current().note_error_state()
    with np.errstate(all="ignore"):
        return wrapped(np.frompyfunc(function, len(values), 1)(*map(objects, values)))


def without_values_outside(result: Any) -> Any:
    """Outside their domain, veribox's own functions give no NaN that could be compared, but nothing."""
    recording.current().never_nan.update(x.node for x in objects(result).flat if type(x) is Traced)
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


def _only_numbers(values: Sequence[Any]) -> list[Any] | None:
    if recording.current().filling is Filling.NONE:
        return None
    numbers = [*map(as_numbers, values)]
    return numbers if all(np.asarray(x).dtype != object for x in numbers if x is not None) else None


def refuse_products_of_claims(name: str, *operands: Any) -> None:
    """On truth values alone, the sum in a scalar product is an 'or'."""
    if all(map(are_claims, operands)):
        raise InputError(f"np.{name} of comparisons alone is ambiguous: use np.any for 'or', or 1*(x > 0)")


def _ufunc(_: object, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
    refuse_matrices(inputs)
    if (name := standard_name(ufunc)) is None:
        if set("".join(ufunc.types)) == set("O->") and not options:  # Python code, as from np.vectorize
            return wrapped(getattr(ufunc, method)(*map(objects, inputs)))
        raise InputError(f"the ufunc {ufunc.__name__} is not NumPy's or SciPy's own, so it cannot be traced")
    if method == "__call__" and any(map(is_table, inputs)):
        return tables.call_ufunc(ufunc, inputs, options, TracedArray)
    if TracedArray not in map(type, inputs):
        note_weak(*inputs)
    recording.current().note_error_state()
    out = options.pop("out", None)
    if (numbers := _only_numbers(inputs)) is not None:
        return _stored(fillable(getattr(ufunc, method)(*numbers, **options)), out)
    is_cast = options.get("dtype") is not None
    dtype = np.dtype(options.pop("dtype", None))
    if dtype.kind not in "fcO" and name not in LOGIC:
        raise InputError(f"veribox computes {name} with real numbers, and cannot convert them to that dtype")
    recording.current().meet(dtype)
    if dtype in (np.float16, np.float32, np.complex64):
        storage.doubt(storage.COARSE)
    if is_cast and dtype.kind in "fc" and name not in LOGIC and method != "at":
        inputs = (array_of(inputs[0]).astype(complex if dtype.kind == "c" else float), *inputs[1:])
    if ufunc.signature is not None:  # matmul and its kin only add and multiply
        refuse_products_of_claims(name, *inputs)
        lift = np.frompyfunc(lifted, 1, 1)
        result = ufunc(*(lift(objects(value)) for value in inputs), **options)
    elif name not in ACTIONS or method == "at" or options.pop("where", True) is not True:
        raise InputError(f"veribox has no interval version of this use of {name}")
    elif name == "subtract" and all(map(are_claims, inputs)):  # as in np.diff
        raise InputError("the difference of two comparisons is ambiguous: write ^ for 'xor', or 1*(x > 0)")
    else:
        if name in ("add", "multiply") and method not in ("__call__", "outer"):  # truth values are counted
            inputs = (elementwise("positive", inputs[0]), *inputs[1:])
        if name == "hypot" and method == "reduce":  # on floats it starts from 0, also for one entry
            inputs = (elementwise("abs", inputs[0]),)
        if "initial" in options and not integer_of(options["initial"]) and integer_type(objects(inputs[0])):
            storage.doubt(storage.TRUNCATED)
        traced = np.frompyfunc(partial(operate, name), ufunc.nin, 1, identity=ufunc.identity)
        with np.errstate(all="ignore"), _bulk(inputs):
            result = getattr(traced, method)(*map(objects, inputs), **options)
    return _stored(wrapped(result), out)


def _stored(result: Any, out: Any) -> Any:
    if out is None:
        return result
    np.asarray(out[0])[...] = as_stored(out[0], result)
    return out[0]


def _array_function(_: object, function: Any, types: Any, args: Any, options: Any) -> Any:
    refuse_matrices(args)
    name = function.__name__
    is_known = function in ARRAY_FUNCTIONS or (name in checked.NUMPY and "scimath" not in function.__module__)
    is_pure = not is_known or function.__module__ == "numpy.linalg" or name in _OF_NUMBERS
    if is_pure and (numbers := _only_numbers([*args, *options.values()])) is not None:
        return fillable(
            function(*numbers[: len(args)], **dict(zip(options, numbers[len(args) :], strict=True)))
        )
    if function in ARRAY_FUNCTIONS:
        return of_one_type(ARRAY_FUNCTIONS[function](*args, **options))
    if not is_known:
        storage.doubt_unchecked(f"{function.__module__}.{name}")
    if name.startswith("poly") and any(map(are_claims, args)):
        raise InputError(f"np.{name} of comparisons is ambiguous: write 1*(x > 0) to count")
    if args and isinstance(args[0], Traced) and name in ("max", "min", "amax", "amin", "ptp", "flip"):
        args = (array_of(args[0]), *args[1:])
    run = partial(getattr(function, "_implementation", function), *args, **options)
    if name in checked.NUMPY_STORING and args:
        return wrapped(storing(args[0], run))
    result = run()
    is_view = name in ("squeeze", "reshape") and args and isinstance(args[0], np.ndarray)
    if (is_view or name in ("copy", "tensordot")) and not result.ndim and result.dtype == object:
        return array_of(result)  # on floats too, it is an array that can change in place
    return of_one_type(wrapped(result))


_OF_NUMBERS = ("interp", "sort", "median", "where", "cov", "argsort", "histogram", "unique", "digitize")


def _on_arrays(name: str, *values: Any) -> Any:
    if any(map(is_table, values)):
        return tables.call_ufunc(getattr(np, name), values, {}, TracedArray)
    return elementwise(name, *values)


Traced.on_arrays, Traced.as_array = _on_arrays, array_of
Traced.__array_ufunc__, Traced.__array_function__ = _ufunc, _array_function  # type: ignore[attr-defined]


def _part(name: str) -> Any:
    def part(array: "TracedArray") -> Any:
        if name == "real" and not any(isinstance(x, (Complex, *COMPLEX_NUMBERS)) for x in array.flat):
            return array
        result = np.asarray(each(operator.attrgetter(name), array), dtype=object).view(TracedArray)
        result.flags.writeable = False  # on numbers it would be a view
        return result

    return property(part)


class TracedArray(np.ndarray):
    """An object array whose comparisons, maxima and selections are recorded, not decided."""

    __array_ufunc__, __array_function__ = _ufunc, _array_function  # type: ignore[assignment]
    __pandas_priority__ = tables.priority(5000)
    real, imag = _part("real"), _part("imag")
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
        return np.dtype(complex if any(map(is_complex, self.flat)) else float)

    @property
    def dtype(self) -> Any:
        """Libraries must see the objects."""
        return self.dtype_on_numbers() if storage.is_copied(sys._getframe(1)) else super().dtype

    def tolist(self) -> Any:
        if not runs_library(sys._getframe(1)):
            each(python_float, self)
        return super().tolist()

    def item(self, *args: Any) -> Any:
        entry = super().item(*args)
        return entry if runs_library(sys._getframe(1)) else python_float(entry)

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
        if type(key) is slice:
            recording.current().counts_entries = True
        return super().__getitem__(key if type(key) is int else _decided(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        recording.current().counts_entries |= type(key) is not TracedArray
        if not (type(key) is np.ndarray and key.dtype == bool) or key.any():  # else nothing is stored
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


def _reflected(name: str, ufunc: np.ufunc) -> Any:
    """NumPy would hand ``series - array`` back to pandas, which gives a plain Series of objects."""
    plain = getattr(np.ndarray, name)
    return lambda array, x: _ufunc(array, ufunc, "__call__", x, array) if is_table(x) else plain(array, x)


for _name, _operation in tables.OPERATORS.items():
    setattr(TracedArray, f"__r{_name}__", _reflected(f"__r{_name}__", _operation))


def _decided(key: Any) -> Any:
    """An index without formulas: there is a path for each choice of entries."""
    if type(key) is tuple:
        return tuple(map(_decided, key))
    if type(key) is TracedArray and key.dtype == object:
        return key.astype(bool) if are_claims(key) else np.asarray(each(operator.index, key)).astype(int)
    return (bool(key) if is_claim(key) else operator.index(key)) if isinstance(key, Traced) else key
