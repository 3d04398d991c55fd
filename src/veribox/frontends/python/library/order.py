"""Sorting formulas, and the statistics that rest on it."""

import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.graph import Node
from veribox.frontends.python import recording, storage
from veribox.frontends.python.nan import not_nan, note_skipped
from veribox.frontends.python.operands import is_table, node_of, objects
from veribox.frontends.python.traced.arrays import (
    TracedArray,
    array_of,
    elementwise,
    wrapped,
)
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.stores import are_claims, integer_type
from veribox.frontends.python.traced.values import Traced

_MAX_TIED = 5  # more values have too many orders with ties


def argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    """How ties are broken depends on the processor, so NumPy is given floats with the same order and ties."""
    if is_table(a) and a.ndim == 1:  # it keeps its labels
        places = argsort(array_of(a), 0, kind, stable=stable)
        return sys.modules["pandas"].Series(places, a.index).__finalize__(a)
    entries = objects(a).ravel() if axis is None else np.atleast_1d(objects(a))
    axis = -1 if axis is None else axis
    order = np.argsort(entries, axis, kind="stable")
    if stable or kind in ("stable", "mergesort"):
        return order
    if entries.shape[axis] > _MAX_TIED:
        storage.doubt(storage.ARBITRARY_ORDER)
        return order
    ranked = np.moveaxis(np.take_along_axis(entries, order, axis), axis, 0)
    rises = np.concatenate([np.zeros((1, *ranked.shape[1:])), ranked[:-1] < ranked[1:]])
    ranks = np.empty(entries.shape)
    np.put_along_axis(ranks, order, np.moveaxis(np.cumsum(rises, axis=0), 0, axis), axis)
    return np.argsort(ranks, axis, kind=kind)


def _merges(count: int) -> Iterator[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares."""
    width = 1
    while width < count:
        step = width
        while step:
            for start in range(step % width, count - step, 2 * step):
                for low in range(start, min(start + step, count - step)):
                    if low // (2 * width) == (low + step) // (2 * width):
                        yield low, low + step
            step //= 2
        width *= 2


def in_order(values: Any) -> list[Any]:
    """Sorted without a branch. Where one value is undefined, all are."""
    values = list(values)
    for low, high in _merges(len(values)):
        a, b = values[low], values[high]
        values[low], values[high] = operate("min", a, b), operate("max", a, b)
    return values


def formulas_among(values: Any) -> list[Node]:
    return [x.node for x in values if type(x) is Traced]


def may_be_nan(a: Any) -> bool:
    return not all(type(x) is not Traced or is_sure(Traced(not_nan(x.node))) for x in objects(a).flat)


def sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    """Floats put NaN last, and keep the other values."""
    if may_be_nan(a):
        storage.doubt_nan()
    result = _sorted(a, axis)
    note_skipped(formulas_among(objects(result).flat), formulas_among(objects(a).flat))
    return result


def _sorted(a: Any, axis: int | None) -> Any:
    result = objects(a).flatten() if axis is None else objects(a).copy()
    lanes = np.moveaxis(result, -1 if axis is None else axis, -1)
    for index in np.ndindex(lanes.shape[:-1]):
        lanes[index] = in_order(lanes[index])
    return wrapped(result)


def median(a: Any, axis: int | None = None) -> Any:
    a = array_of(a)
    ranked = np.moveaxis(_sorted(a.astype(float) if integer_type(a) else a, axis), axis or 0, 0)
    count = len(ranked)
    return ranked[count // 2] if count % 2 else (ranked[count // 2 - 1] + ranked[count // 2]) / 2


def is_sure(claim: Any) -> bool:
    return recording.current().ranges.verdict(node_of(claim)) is True


def quantile(a: Any, q: Any, axis: int | None = None, *, scale: int = 1, method: str = "linear") -> Any:
    if method != "linear":
        raise InputError("veribox has quantiles only by linear interpolation, which is NumPy's default")
    if is_table(a) or np.ndim(q):
        entries = objects(a).view(TracedArray)
        values = [objects(quantile(entries, x, axis, scale=scale))[()] for x in np.atleast_1d(q)]
        return wrapped(np.array(values, dtype=object)) if np.ndim(q) else wrapped(values[0])
    if isinstance(q, Traced) or are_claims(a) or not 0 <= q <= scale:
        raise InputError(f"veribox has quantiles of numbers, for a fixed share from 0 to {scale}")
    ranked = np.moveaxis(_sorted(a, axis), axis or 0, 0)
    place, share = divmod(Fraction(str(float(q))) / scale * (len(ranked) - 1), 1)
    if scale == 1 and isinstance(q, int | np.integer):  # NumPy then keeps the type of the entries
        return ranked[place]
    low, high = ranked[place], ranked[min(place + 1, len(ranked) - 1)]
    return elementwise("add", (1 - share) * low, share * high)
