"""What NumPy's ufuncs and functions do when they are given intervals."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from veribox.arithmetic.array import IntervalArray, binary, compare, equality, matmul, power
from veribox.arithmetic.dispatch import apply, apply_special
from veribox.arithmetic.interval import PI
from veribox.arithmetic.operands import operand_ends
from veribox.arithmetic.operators import Logic, Operators, numpy_handlers
from veribox.arithmetic.special.formulas import COMPLEX_LAMBERT, SPECIAL
from veribox.errors import InputError

_UNARY = {
    **{name: name for name in ("sqrt", "exp", "exp2", "log", "log2", "log10", "erf", "sign")},
    **{
        name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil", "trunc", "rint")
    },
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "negative": "neg",
    "square": "sqr",
    "absolute": "abs",
    "fabs": "abs",
}
_BINARY = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "div", "arctan2": "atan2"}
_BINARY |= {"minimum": "min", "maximum": "max"}


def _bitwise(on_sets: str, on_truths: str) -> Callable[[Any, Any], Any]:
    def operation(a: Any, b: Any) -> Any:
        is_logic = isinstance(a, Logic) or isinstance(b, Logic)
        return compare(on_truths, a, b) if is_logic else binary(on_sets, a, b)

    return operation


def _lambertw(x: Any, branch: Any, tolerance: Any) -> Any:
    """scipy's has complex values outside the real branch's domain, which must not pass for no values."""
    below = apply("min", x + apply("exp", -1), -x if np.any(branch) else 0)
    if np.any(below.lo < 0):
        raise InputError(COMPLEX_LAMBERT)
    return apply_special("lambertw", x, branch)


_UFUNCS: dict[str, Callable[..., Any]] = {
    **{ufunc: partial(apply, name) for ufunc, name in _UNARY.items()},
    **{ufunc: partial(binary, name) for ufunc, name in _BINARY.items()},
    **{name: partial(apply_special, name) for name in SPECIAL},
    "_lambertw": _lambertw,
    "positive": lambda x: +x,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: apply("rootn", x, 3),
    "hypot": lambda a, b: apply("sqrt", apply("sqr", a) + apply("sqr", b)),
    "deg2rad": lambda x: x * PI / 180,
    "rad2deg": lambda x: x * 180 / PI,
    "power": power,
    "float_power": power,
    "matmul": matmul,
    "bitwise_and": _bitwise("intersect", "min"),
    "bitwise_or": _bitwise("hull", "max"),
    "logical_and": lambda a, b: compare("min", compare("ne", a, 0), compare("ne", b, 0)),
    "logical_or": lambda a, b: compare("max", compare("ne", a, 0), compare("ne", b, 0)),
    "logical_not": lambda x: compare("eq", x, 0),
    "less": partial(compare, "lt"),
    "less_equal": partial(compare, "le"),
    "greater": lambda a, b: compare("lt", b, a),
    "greater_equal": lambda a, b: compare("le", b, a),
    "equal": partial(equality, "eq"),
    "not_equal": partial(equality, "ne"),
}
_REDUCTIONS = {"add": "sum", "multiply": "prod", "minimum": "min", "maximum": "max"}


def _objects(value: Any) -> Any:
    """Intervals as a plain object array, so that foreign entries of another array can take over."""
    return np.array(value, dtype=object) if isinstance(value, Operators) else value


def standard_name(ufunc: Any) -> str | None:
    """The name of a ufunc of NumPy or scipy.special. None for another, which may have any name."""
    homes = (sys.modules.get(module) for module in ("numpy", "numpy._core.umath", "scipy.special._ufuncs"))
    name = ufunc.__name__
    return name if any(home and vars(home).get(name) is ufunc for home in homes) else None


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name = standard_name(ufunc)
    if method == "reduce" and name is not None and name in _REDUCTIONS:
        return getattr(inputs[0], _REDUCTIONS[name])(**{"axis": 0, **options})
    if method != "__call__" or options or name is None or name not in _UFUNCS:
        return NotImplemented
    result = _UFUNCS[name](*inputs)
    if result is NotImplemented:
        holds_objects = any(isinstance(value, np.ndarray) and value.dtype == object for value in inputs)
        return ufunc(*map(_objects, inputs)) if holds_objects else NotImplemented
    return result[()] if isinstance(result, IntervalArray) and not result.ndim else result


def _array(value: Any) -> IntervalArray:
    return value if isinstance(value, IntervalArray) else IntervalArray(value)


def _rearrange(function: Any, array: Any, *arguments: Any, **options: Any) -> Any:
    whole = _array(array)
    lo, hi = (function(end, *arguments, **options) for end in (whole.lo, whole.hi))
    numbers = whole._numbers is not False and function(whole._mask(), *arguments, **options)
    if function is np.ones_like and numbers is not False:  # points need no mark
        numbers[...] = False
    return IntervalArray.unchecked(lo, hi)._marked(numbers)


def _broadcast(*arrays: Any) -> tuple[Any, ...]:
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    return tuple(np.broadcast_to(array, shape) for array in arrays)


def _join(function: Any, parts: Any, *arguments: Any, **options: Any) -> Any:
    arrays = [_array(part) for part in parts]
    lo = function([array.lo for array in arrays], *arguments, **options)
    joined = IntervalArray.unchecked(lo, function([array.hi for array in arrays], *arguments, **options))
    if all(array._numbers is False for array in arrays):
        return joined
    masks = [np.full(array.shape, array._numbers) for array in arrays]
    return joined._marked(function(masks, *arguments, **options))


def _where(condition: Any, a: Any, b: Any) -> Any:
    if any(operand_ends(value) is None for value in (a, b)):
        return NotImplemented
    return apply("where", condition if isinstance(condition, Logic) else _is_nonzero(condition), a, b)


def _is_nonzero(value: Any) -> Any:
    return apply("ne", value, 0) if isinstance(value, Operators) else np.asarray(value, dtype=bool)


def _dot(a: Any, b: Any) -> Any:
    if not np.ndim(a) or not np.ndim(b):
        return a * b
    return matmul(a, b) if np.ndim(b) <= 2 else NotImplemented


def _mean(array: Any, axis: Any = None, keepdims: bool = False) -> Any:
    total = _array(array).sum(axis, keepdims)
    return total / (np.size(array) // max(np.size(total), 1))


def _norm(array: Any, ord: None = None, axis: Any = None, keepdims: bool = False) -> Any:
    return apply("sqrt", (_array(array) ** 2).sum(axis, keepdims)) if ord is None else NotImplemented


def _reduction(method: str, array: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return getattr(_array(array), method)(axis, keepdims)


def _linear(name: str, *arguments: Any, **options: Any) -> Any:
    # Most programs never need these.
    from veribox.arithmetic.linear.determinants import det
    from veribox.arithmetic.linear.eigenvalues import eigvalsh
    from veribox.arithmetic.linear.systems import inv, solve

    functions: dict[str, Callable[..., Any]] = {"solve": solve, "inv": inv, "det": det, "eigvalsh": eigvalsh}
    return functions[name](*arguments, **options)


_REARRANGEMENTS = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims, np.copy),
    *(np.broadcast_to, np.repeat, np.tile, np.roll, np.flip, np.take, np.take_along_axis, np.delete),
    *(np.diag, np.diagonal, np.triu, np.tril, np.atleast_1d, np.atleast_2d, np.zeros_like, np.ones_like),
)
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_rearrange, function) for function in _REARRANGEMENTS},
    **{
        join: partial(_join, join)
        for join in (np.stack, np.concatenate, np.vstack, np.hstack, np.column_stack)
    },
    **{getattr(np, method): partial(_reduction, method) for method in _REDUCTIONS.values()},
    np.shape: lambda array: np.shape(array.lo),
    np.ndim: lambda array: np.ndim(array.lo),
    np.size: lambda array, axis=None: np.size(array.lo, axis),
    np.all: lambda array: compare("ne", array, 0).all(),
    np.any: lambda array: compare("ne", array, 0).any(),
    np.broadcast_arrays: _broadcast,
    np.where: _where,
    np.sinc: partial(apply_special, "sinc"),
    np.dot: _dot,
    np.outer: lambda a, b: _array(a).reshape(-1, 1) * _array(b).ravel(),
    np.trace: lambda array: np.diagonal(array).sum(-1),
    np.clip: lambda array, lo, hi: apply("min", apply("max", array, lo), hi),
    np.mean: _mean,
    np.linalg.norm: _norm,
    **{getattr(np.linalg, name): partial(_linear, name) for name in ("solve", "inv", "det", "eigvalsh")},
}


def call_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function not in _FUNCTIONS or "out" in options or "dtype" in options:
        return NotImplemented
    return _FUNCTIONS[function](*arguments, **options)


numpy_handlers.update(ufunc=call_ufunc, function=call_function)
