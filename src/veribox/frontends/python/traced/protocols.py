"""The protocols through which NumPy and pandas hand us their functions and operators."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from veribox.arithmetic.numpy_protocols import standard_name
from veribox.arithmetic.operands import refuse_matrices
from veribox.errors import InputError
from veribox.frontends.python import recording, storage
from veribox.frontends.python.library import checked
from veribox.frontends.python.library.actions import ACTIONS, LOGIC
from veribox.frontends.python.library.number_types import note_short, note_weak
from veribox.frontends.python.operands import is_table, objects
from veribox.frontends.python.recording import ConversionError, Filling
from veribox.frontends.python.traced import tables
from veribox.frontends.python.traced.arrays import (
    TracedArray,
    array_of,
    as_numbers,
    as_truths,
    elementwise,
    fillable,
    in_bulk,
    wrapped,
)
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.stores import (
    are_claims,
    as_new,
    as_stored,
    is_complex,
    storing,
)
from veribox.frontends.python.traced.values import Traced, lifted

ARRAY_FUNCTIONS: dict[object, Callable[..., Any]] = {}  # library.arrays has them

_OF_NUMBERS = (
    "interp",
    "sort",
    "median",
    "quantile",
    "percentile",
    "where",
    "cov",
    "argsort",
    "histogram",
    "unique",
    "digitize",
)
# These would make a plain array of objects from a single formula, or from a table.
_OF_ONE, _OF_TABLES = ("max", "min", "amax", "amin", "ptp", "flip", "insert"), ("diff", "real", "imag")
_ADDING_ZEROS = ("diag", "diagflat", "tril", "triu")  # among truth values, those would be False


def _only_numbers(values: Sequence[Any]) -> list[Any] | None:
    if recording.current().filling is Filling.NONE:
        return None
    numbers = [*map(as_numbers, values)]
    return numbers if all(np.asarray(x).dtype != object for x in numbers if x is not None) else None


def refuse_products_of_claims(name: str, *operands: Any) -> None:
    """On truth values alone, the sum in a scalar product is an 'or'."""
    if all(map(are_claims, operands)):
        raise InputError(f"np.{name} of comparisons alone is ambiguous: use np.any for 'or', or 1*(x > 0)")


def _terms_by_row(name: str, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
    """Of a matrix times a vector, or of a matrix's sums. If few of its rows are traced, it needs whole columns."""
    if not recording.current().entrywise or np.ndim(inputs[0]) != 2 or any(map(is_table, inputs)):
        return None
    if (name, method) == ("matmul", "__call__") and np.shape(inputs[1]) == np.shape(inputs[0])[1:]:
        return None if options else elementwise("multiply", *inputs).T
    is_plain = options.keys() <= {"axis", "where", "keepdims"} and not options.get("keepdims")
    if (name, method) == ("add", "reduce") and is_plain and options.get("where", True) is True:
        axis = options.get("axis", 0)
        return np.moveaxis(elementwise("positive", inputs[0]), axis, 0) if type(axis) is int else None
    return None


def _at(ufunc: np.ufunc, target: Any, key: Any, *operands: Any) -> None:
    """An entry that the key names twice is changed twice."""
    places = objects(array_of(np.arange(target.size).reshape(target.shape))[key])
    others = [np.broadcast_to(objects(x), places.shape).flatten() for x in operands]
    for place, *values in zip(places.flat, *others, strict=True):
        index = np.unravel_index(place, target.shape)
        target[index] = ufunc(target[index], *values)


def _ufunc(_: object, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
    refuse_matrices(inputs)
    if (name := standard_name(ufunc)) is None:
        if set("".join(ufunc.types)) == set("O->") and not options:  # Python code, as from np.vectorize
            return wrapped(getattr(ufunc, method)(*map(objects, inputs)))
        raise InputError(f"the ufunc {ufunc.__name__} is not NumPy's or SciPy's own, so it cannot be traced")
    if method == "at" and isinstance(inputs[0], np.ndarray) and inputs[0].dtype == object:
        return _at(ufunc, array_of(inputs[0]), *inputs[1:])
    is_masked = method == "__call__" and options.get("where", True) is not True and "out" in options
    if is_masked and not any(map(is_table, (*inputs, *options["out"], options["where"]))):
        mask, out = options.pop("where"), options.pop("out")
        return _stored(elementwise("where", mask, ufunc(*inputs, **options), out[0]), out)
    if method == "__call__" and any(map(is_table, inputs)):
        return tables.call_ufunc(ufunc, inputs, options, TracedArray)
    if method in ("accumulate", "reduce") and is_table(inputs[0]):
        return tables.fold(ufunc, method, inputs[0], options, TracedArray)
    if TracedArray not in map(type, inputs):
        note_weak(*inputs)
    recording.current().note_error_state()
    out = options.pop("out", None)
    if (numbers := _only_numbers(inputs)) is not None:
        return _stored(fillable(getattr(ufunc, method)(*numbers, **options)), out)
    if method == "at":
        raise ConversionError(f"np.{name}.at can store formulas only in an array of floats")
    if name.startswith("logical") and method in ("__call__", "outer"):
        inputs = tuple(map(as_truths, inputs))
    is_cast = options.get("dtype") is not None
    dtype = np.dtype(options.pop("dtype", None))
    if dtype.kind not in "fcO" and name not in LOGIC:
        raise InputError(f"veribox computes {name} with real numbers, and cannot convert them to that dtype")
    recording.current().meet(dtype)
    if dtype in (np.float16, np.float32, np.complex64):
        storage.doubt(storage.COARSE)
    if is_cast and dtype.kind in "fc" and name not in LOGIC:
        inputs = (array_of(inputs[0]).astype(complex if dtype.kind == "c" else float), *inputs[1:])
    if (terms := _terms_by_row(name, method, inputs, options)) is not None and len(terms):
        result = reduce(partial(elementwise, "add"), terms)
    elif ufunc.signature is not None:  # matmul and its kin only add and multiply
        refuse_products_of_claims(name, *inputs)
        lift = np.frompyfunc(lifted, 1, 1)
        result = note_short(inputs, ufunc(*(lift(objects(value)) for value in inputs), **options))
    elif name not in ACTIONS or options.pop("where", True) is not True:
        raise InputError(f"veribox has no interval version of this use of {name}")
    elif name == "subtract" and all(map(are_claims, inputs)):  # as in np.diff
        raise InputError("the difference of two comparisons is ambiguous: write ^ for 'xor', or 1*(x > 0)")
    elif method == "__call__" and not options and recording.current().entrywise:
        result = elementwise(name, *inputs)
    else:
        if name in ("add", "multiply") and method not in ("__call__", "outer"):  # truth values are counted
            inputs = (elementwise("positive", inputs[0]), *inputs[1:])
        is_logical = name in LOGIC and (dtype.kind == "b" if is_cast else name.startswith("logical"))
        if is_logical and method not in ("__call__", "outer"):
            inputs = (as_truths(inputs[0]), *inputs[1:])  # also a single entry, which meets no operation
        if name == "hypot" and method == "reduce" and options.get("initial", 0) is not None:
            inputs = (elementwise("abs", inputs[0]),)  # on floats it starts from 0, also for one entry
        if options.get("initial") is not None:
            start = options["initial"]
            options["initial"] = as_truths(start) if is_logical else as_stored(objects(inputs[0]), start)
        identity = np.bool_(ufunc.identity) if is_logical else ufunc.identity
        traced = np.frompyfunc(partial(operate, name), ufunc.nin, 1, identity=identity)
        with np.errstate(all="ignore"), in_bulk(inputs):
            result = getattr(traced, method)(*map(objects, inputs), **options)
    return _stored(wrapped(result), out)


def _stored(result: Any, out: Any) -> Any:
    if out is None:
        return result
    np.asarray(out[0])[...] = as_stored(out[0], result)
    return out[0]


def _check_options(function: Any, options: dict[str, Any]) -> None:
    defaults = getattr(getattr(function, "_implementation", function), "__kwdefaults__", None) or {}
    for option in (options.keys() & defaults) - checked.NUMPY_OPTIONS:
        if options[option] is not defaults[option]:
            storage.doubt_unchecked(f"np.{function.__name__} with the option {option}")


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
        return note_short(args, as_new(ARRAY_FUNCTIONS[function](*args, **options)))
    if not is_known:
        storage.doubt_unchecked(f"{function.__module__}.{name}")
    elif name != "array2string":
        _check_options(function, options)
    if name in ("dot", "inner") and not all(map(np.ndim, map(objects, args))):  # BLAS skips a factor of 0
        entries = (x for arg in args for x in objects(arg).flat if type(x) is Traced)
        if not all(recording.current().ranges.is_defined(x.node) for x in entries):
            storage.doubt_nan()
    if name.startswith(("poly", "unwrap")) and any(map(are_claims, args)):
        raise InputError(f"np.{name} of comparisons is ambiguous: write 1*(x > 0) to count")
    if args and (
        name in _OF_TABLES if is_table(args[0]) else isinstance(args[0], Traced) and name in _OF_ONE
    ):
        args = (array_of(args[0]), *args[1:])
    run = partial(getattr(function, "_implementation", function), *args, **options)
    if name in _ADDING_ZEROS and any(map(are_claims, (*args, *options.values()))):
        return array_of(run()) != 0
    if name in checked.NUMPY_STORING and args:
        return wrapped(storing(args[0], run))
    result = storing(options["out"], run) if isinstance(options.get("out"), TracedArray) else run()
    if name == "poly" and any(map(is_complex, objects(result).flat)):  # conjugate roots give real floats
        result = array_of(result).real.copy() if np.all(array_of(result).imag == 0) else result
    is_view = name in ("squeeze", "reshape") and args and isinstance(args[0], np.ndarray)
    if (is_view or name in ("copy", "tensordot")) and not result.ndim and result.dtype == object:
        return array_of(result)  # on floats too, it is an array that can change in place
    return note_short(args, as_new(wrapped(result)))


def _on_arrays(name: str, *values: Any) -> Any:
    if any(map(is_table, values)):
        return tables.call_ufunc(getattr(np, name), values, {}, TracedArray)
    return elementwise(name, *values)


def _reflected(name: str, ufunc: np.ufunc) -> Any:
    """NumPy would hand ``series - array`` back to pandas, which gives a plain Series of objects."""
    plain = getattr(np.ndarray, name)
    return lambda array, x: _ufunc(array, ufunc, "__call__", x, array) if is_table(x) else plain(array, x)


def connect() -> None:
    """Give the traced types their operations, which themselves need those types."""
    Traced.operate, Traced.on_arrays, Traced.as_array = operate, _on_arrays, array_of
    for kind in (Traced, TracedArray):
        kind.__array_ufunc__, kind.__array_function__ = _ufunc, _array_function  # type: ignore[method-assign, union-attr]
    for name, ufunc in tables.OPERATORS.items():
        setattr(TracedArray, f"__r{name}__", _reflected(f"__r{name}__", ufunc))
