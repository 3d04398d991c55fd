"""NumPy's functions whose own code would decide comparisons or convert to floats."""

import itertools
from collections.abc import Callable
from functools import partial, reduce
from operator import index
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.frontends.python import recording, storage
from veribox.frontends.python.control.failures import on_numbers
from veribox.frontends.python.library import differences, linear, order
from veribox.frontends.python.library.number_types import integer_of
from veribox.frontends.python.nan import note_absorbed, without_nan
from veribox.frontends.python.operands import is_table, node_of, objects
from veribox.frontends.python.storage import Integer
from veribox.frontends.python.traced import tables
from veribox.frontends.python.traced.arrays import (
    TracedArray,
    array_of,
    as_truths,
    each,
    elementwise,
    wrapped,
)
from veribox.frontends.python.traced.operations import choose, is_close, operate
from veribox.frontends.python.traced.protocols import ARRAY_FUNCTIONS, refuse_products_of_claims
from veribox.frontends.python.traced.stores import are_claims, as_stored, integer_type
from veribox.frontends.python.traced.values import Complex, Traced, as_own_array, is_claim


def _norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    x = wrapped(np.atleast_1d(objects(x)))
    x = abs(x) if _is_complex(x) else x.astype(float, copy=False)
    of_matrices = x.ndim > 1 if axis is None else np.size(axis) > 1
    if ord not in (None, "fro") and (of_matrices or not ord >= 1):
        raise InputError("of np.linalg.norm, veribox has the vector norms and the Frobenius norm")
    if ord == np.inf:
        return np.max(abs(x), axis=axis, keepdims=keepdims)
    if ord in (None, "fro", 2):
        return np.sqrt(np.sum(x * x, axis=axis, keepdims=keepdims))
    return np.sum(abs(x) ** ord, axis=axis, keepdims=keepdims) ** (1 / Traced(node_of(ord)))


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(objects(condition).astype(bool))
    return as_own_array(elementwise("where", as_truths(condition), *choices))


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    cases = reversed(list(zip(conditions, choices, strict=True)))
    return reduce(lambda rest, case: _where(*case, rest), cases, default)


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """Each function gets just the entries that it covers, so it is given one at a time."""
    has_integers = np.asarray(x).dtype.kind in "biu"  # the result has the type of x
    has_truths = are_claims(x)
    x, masks = objects(x), objects(condlist)
    masks = masks.reshape(-1, *x.shape)
    if len(funclist) - len(masks) not in (0, 1):
        raise ValueError("np.piecewise needs one function for each condition, and may have one more")

    def values(piece: Any) -> Any:
        if not callable(piece):
            return piece
        single = [objects(piece(wrapped(objects([entry])), *args, **options)).item() for entry in x.flat]
        together = objects(piece(wrapped(x.ravel()), *args, **options))
        if any(node_of(a) is not node_of(b) for a, b in np.broadcast(objects(single), together)):
            raise InputError("the functions of np.piecewise must act on each entry alone")
        return objects(single).reshape(x.shape)

    pieces = [*map(values, funclist), 0]
    result = _select(masks[::-1], pieces[: len(masks)][::-1], pieces[len(masks)])
    has_integers |= all(map(integer_of, x.flat)) and bool(integer_type(x))
    if has_truths:
        return as_truths(result)
    if has_integers and not all(map(integer_of, objects(result).flat)):
        storage.doubt(storage.TRUNCATED)
    return result


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    if is_table(x):  # NumPy calls pandas' method, which has other rules
        ends = (a_min if min is None else min, a_max if max is None else max)
        return tables.clip(x, *ends, array_type=TracedArray)
    # A copy, even if both ends are open.
    x = array_of(x).copy()[()] if are_claims(x) else np.positive(array_of(x))
    for limit, end in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        x = x if end is None else limit(x, end)
    return x


def _nan_to_num(x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    result = each(
        lambda entry: Traced(without_nan(node_of(entry), node_of(nan)), integer=integer_of(entry)), x
    )
    if copy or not isinstance(x, np.ndarray):
        return result
    x[...] = result
    return x


def _like(function: Any, prototype: Any, *args: Any, **options: Any) -> Any:
    """Its entries have the type of the prototype's."""
    prototype = objects(prototype) if isinstance(prototype, Traced) else prototype
    result = np.asarray(function._implementation(prototype, *args, **options))
    is_typed = options.get("dtype") is not None or len(args) > (function is np.full_like)
    if result.dtype == object and not is_typed:
        kind = int if integer_type(objects(prototype)) else float
        plain = each(lambda x: kind(x or 0) if x is None or type(x) is int else x, result)
        result[...] = as_stored(objects(prototype), plain)
    return array_of(result) if result.dtype == object else result


def note_type_of_first(results: Any) -> None:
    """np.vectorize and np.apply_along_axis convert all results to the type of the first."""
    entries = list(objects(results).flat)
    if entries:
        is_cut = integer_of(entries[0]) and min(map(integer_of, entries[1:]), default=2) < Integer.ALWAYS
        is_cut = is_cut or (_is_complex(results) and not _is_complex(entries[0]))
        if is_cut or (is_claim(entries[0]) and not are_claims(results)):
            storage.doubt(storage.TRUNCATED)


def _apply_along_axis(function: Any, axis: int, array: Any, *args: Any, **options: Any) -> Any:
    results = []

    def on_lane(lane: Any) -> Any:
        results.append(objects(function(lane, *args, **options)))
        return results[-1]

    whole = np.apply_along_axis._implementation(on_lane, axis, array_of(array))  # type: ignore[attr-defined]
    if results[0].size:  # its widest entry has the type of all
        widest = max(results[0].flat, key=lambda x: (_is_complex(x), -integer_of(x), not is_claim(x)))
        note_type_of_first([widest, *(x for result in results[1:] for x in result.flat)])
    return wrapped(whole)


def _average(*args: Any, **options: Any) -> Any:
    try:
        return wrapped(np.average._implementation(*args, **options))  # type: ignore[attr-defined]
    except ZeroDivisionError as error:  # the weights sum to 0
        raise on_numbers(error) from None


def _einsum(function: Any, *args: Any, **options: Any) -> Any:
    operands = args[1:] if isinstance(args[0], str) else args[:-1:2]
    refuse_products_of_claims("einsum", *operands)
    return wrapped(function._implementation(*args, **options))


def _correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    """NumPy does not conjugate objects."""
    refuse_products_of_claims("correlate", a, v)
    return wrapped(np.correlate(objects(a), objects(elementwise("conjugate", v)), mode))


def _vdot(a: Any, b: Any) -> Any:
    refuse_products_of_claims("vdot", a, b)
    return np.sum(elementwise("conjugate", objects(a).ravel()) * objects(b).ravel())


def _round(a: Any, decimals: int = 0) -> Any:
    return a.round(decimals) if is_table(a) else each(lambda x: round(x, decimals), a)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    knots, values = list(objects(xp)), list(elementwise("positive", fp))
    if len(knots) != len(values) or not knots:
        raise ValueError("np.interp needs as many values as knots")
    if period is not None or not all(order.is_sure(a < b) for a, b in itertools.pairwise(knots)):
        raise InputError("np.interp needs knots that rise everywhere within the bounds, and no period")
    if order.may_be_nan(fp) or (
        len(knots) == 1 and order.may_be_nan(x)
    ):  # at a knot, floats read only its own value
        storage.doubt_nan()

    def below(point: Any, knot: Any, if_true: Callable[[], Any], if_false: Callable[[], Any]) -> Any:
        claim = point < knot
        verdict = recording.current().ranges.verdict(node_of(claim))
        if verdict is None or not recording.current().ranges.is_defined(node_of(claim)):
            return choose(node_of(claim), if_true(), if_false())
        return if_true() if verdict else if_false()

    def between(point: Any, first: int, last: int) -> Any:
        if last - first > 1:
            middle = (first + last) // 2
            halves = (partial(between, point, *ends) for ends in ((first, middle), (middle, last)))
            return below(point, knots[middle], *halves)
        if first == last:
            return values[0] + 0 * operate("positive", point)
        start, end = knots[first], knots[last]
        offset = operate("subtract", operate("clip", point, start, end), start)
        line = values[first] + (values[last] - values[first]) / operate("subtract", end, start) * offset
        if type(line) is Traced:  # at a knot, floats pass over the pole of its neighbour
            note_absorbed(line.node, order.formulas_among([values[first], values[last]]))
        return line

    def at(point: Any) -> Any:
        value = inside = between(point, 0, len(knots) - 1)
        if left is not None:
            value = below(point, knots[0], lambda: left, lambda: inside)
        return value if right is None else below(knots[-1], point, lambda: right, lambda: value)

    return each(at, x)


def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    def entry(a: Any, b: Any, rtol: Any, atol: Any) -> Any:
        near = is_close(a, b, lambda x, y: abs(operate("subtract", x, y)) <= atol + rtol * operate("abs", y))
        return (
            near if order.is_sure(atol >= 0) and order.is_sure(rtol >= 0) else near | operate("equal", a, b)
        )

    return each(entry, a, b, rtol, atol)


def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, *, axis: int = 0) -> Any:
    share = elementwise("divide", np.arange(num), max(num - endpoint, 1))
    values = np.multiply.outer(share, elementwise("subtract", stop, start)) + start
    if endpoint and num > 1:  # also where the start is undefined
        values[-1] = stop
    return np.moveaxis(values, 0, axis)


def _real_if_close(a: Any, tol: float = 100) -> Any:
    a = array_of(a) if is_table(a) else a
    if not _is_complex(a):
        return a
    bound = tol * np.finfo(float).eps if tol > 1 else tol
    return np.real(a) if np.all(abs(np.imag(a)) < bound) else a


def _spread(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    if is_table(a):
        return function._implementation(a, *args, **options)
    if _is_complex(a):
        if len(args) > 1 or any(options.get(option) is not None for option in ("dtype", "mean")):
            storage.doubt_unchecked(f"np.{function.__name__} of complex numbers with a dtype or a mean")
        variance = np.var(np.real(a), *args, **options) + np.var(np.imag(a), *args, **options)
        return variance if function is np.var else np.sqrt(variance)
    return wrapped(
        getattr(np.ndarray, function.__name__)(np.atleast_1d(array_of(a).astype(float)), *args, **options)
    )


def _cov(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: int | None = None) -> Any:
    parts = [objects(x) for x in (m, y) if x is not None]
    if any(x.ndim > 2 or (not rowvar and x.ndim == 2 and len(x) == 1) for x in parts):
        raise InputError("np.cov needs vectors, or matrices with several observations")
    rows = +array_of(np.vstack([x if rowvar else x.T for x in parts]))
    if (freedom := rows.shape[1] - (int(not bias) if ddof is None else index(ddof))) <= 0:
        raise InputError("np.cov needs more observations than ddof")
    centered = rows - rows.mean(axis=1, keepdims=True)
    return as_own_array(wrapped((centered @ centered.T.conj() / freedom).squeeze()))


def _is_complex(x: Any) -> bool:
    return any(isinstance(entry, Complex | complex) for entry in objects(x).flat)


def _iscomplexobj(x: Any) -> bool:
    if answer := _is_complex(x):
        storage.note_asked_if_complex()
    return answer


ARRAY_FUNCTIONS |= {
    np.where: _where,
    np.select: _select,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.average: _average,
    np.cov: _cov,
    np.nan_to_num: _nan_to_num,
    np.einsum: partial(_einsum, np.einsum),
    **{like: partial(_like, like) for like in (np.zeros_like, np.ones_like, np.empty_like, np.full_like)},
    **{spread: partial(_spread, spread) for spread in (np.var, np.std)},
    np.sinc: partial(elementwise, "sinc"),
    np.round: _round,
    np.around: _round,
    np.fix: lambda x: np.trunc(x),
    np.nansum: lambda a, *args, **options: np.sum(_where(np.isnan(a), 0, a), *args, **options),
    np.nanprod: lambda a, axis=None: np.prod(_where(np.isnan(a), 1, a), axis),
    np.nanmean: lambda a, axis=None: np.nansum(a, axis) / np.sum(_where(np.isnan(a), 0, 1), axis),
    np.nanmin: lambda a, axis=None: np.fmin.reduce(a, axis),
    np.nanmax: lambda a, axis=None: np.fmax.reduce(a, axis),
    np.sort: order.sort,
    np.argsort: order.argsort,
    np.apply_along_axis: _apply_along_axis,
    np.median: order.median,
    np.quantile: order.quantile,
    np.percentile: partial(order.quantile, scale=100),
    np.interp: _interp,
    np.linspace: _linspace,
    np.gradient: differences.gradient,
    np.real_if_close: _real_if_close,
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: np.all(_isclose(*args, **options)),
    np.count_nonzero: lambda a, **options: np.sum(elementwise("not_equal", a, 0), **options),
    np.angle: lambda z, deg=False: np.degrees(np.angle(z)) if deg else elementwise("angle", z),
    np.iscomplex: lambda z: elementwise("not_equal", np.imag(z), 0),
    np.isreal: lambda z: elementwise("equal", np.imag(z), 0),
    np.iscomplexobj: _iscomplexobj,
    np.isrealobj: lambda x: not _iscomplexobj(x),
    np.vdot: _vdot,
    np.correlate: _correlate,
    np.linalg.norm: _norm,
    np.linalg.det: linear.det,
    np.linalg.slogdet: linear.slogdet,
    np.linalg.solve: linear.solve,
    np.linalg.inv: linear.inv,
    np.linalg.matrix_power: linear.matrix_power,
}
