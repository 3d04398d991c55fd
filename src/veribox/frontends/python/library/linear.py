"""Determinants and linear systems of formulas. Without pivots, each is defined wherever the matrix is regular."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from veribox.errors import InputError
from veribox.expression.graph import ZERO, Node
from veribox.frontends.python import recording, storage
from veribox.frontends.python.library.order import is_sure, may_be_nan
from veribox.frontends.python.operands import objects
from veribox.frontends.python.traced.arrays import elementwise, wrapped
from veribox.frontends.python.traced.operations import operate
from veribox.frontends.python.traced.values import Complex, Traced

MAX_MINORS = 5_000  # enough for a full matrix of order 12, or its inverse of order 9
MAX_ORDER = 100

_Indices = tuple[int, ...]


def _is_zero(entry: Traced) -> bool:
    return type(entry) is Traced and entry.node is ZERO


def _minors(matrix: Any) -> Callable[[_Indices, _Indices], Any]:
    """Laplace's expansion along the first row. Minors are shared, and zeros skipped."""
    entries = elementwise("positive", matrix).tolist()
    if any(type(entry) not in (Traced, Complex) for row in entries for entry in row):
        raise InputError("a matrix of formulas cannot have an infinite entry: return np.inf at once")
    filled = [{k for k, entry in enumerate(row) if not _is_zero(entry)} for row in entries]

    @cache
    def minor(rows: _Indices, columns: _Indices) -> Any:
        if not rows:
            return operate("positive", 1)
        is_full = 2 ** len(rows) > MAX_MINORS and all(filled[row].issuperset(columns) for row in rows)
        if is_full or minor.cache_info().currsize > MAX_MINORS:
            raise InputError(
                f"this matrix of formulas of order {len(entries)} needs over {MAX_MINORS:,} minors: "
                "make the solution further variables, and the system constraints"
            )
        total = Traced(ZERO)
        for position, column in enumerate(columns):
            rest = columns[:position] + columns[position + 1 :]
            if column in filled[rows[0]] and all(any(k in filled[row] for row in rows[1:]) for k in rest[:1]):
                term = entries[rows[0]][column] * minor(rows[1:], rest)
                total = total - term if position % 2 else total + term
        return total

    return minor


def _note_pivots(result: Any, matrix: Any) -> None:
    """Floats divide by pivots, and so may get a finite result from an entry at its pole."""
    entries = tuple(node for entry in matrix.flat for node in _parts(entry) if node.args)
    divisors = recording.current().divisors
    for value in objects(result).flat:
        divisors |= {node: divisors.get(node, ()) + entries for node in _parts(value) if node not in entries}


def _parts(value: Any) -> Sequence[Node]:
    return value.parts if isinstance(value, Complex) else [value.node] if type(value) is Traced else []


def _square(a: Any) -> Any:
    a = objects(a)
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError(f"an array of shape {a.shape} is not a square matrix")
    if a.shape[-1] > MAX_ORDER:
        raise InputError(f"a matrix of formulas may have order {MAX_ORDER}, not {a.shape[-1]:,}")
    others = (
        x for x in a[..., :-1].flat if type(x) is Traced and not x.node.is_constant and not may_be_nan(x)
    )
    if may_be_nan(a) and not all(is_sure(x != 0) for x in others):  # at a zero pivot, LAPACK passes over NaN
        storage.doubt_nan()
    return a


def _with_poles(value: Any, matrix: Any) -> Any:
    """The expansion skips the cofactor of a zero, which may be undefined."""
    for entry in matrix.flat:
        if type(entry) is Traced and not recording.current().ranges.is_defined(entry.node):
            value = value + 0 * entry
    return value


def det(a: Any) -> Any:
    a = _square(a)
    result, every = np.empty(a.shape[:-2], dtype=object), tuple(range(a.shape[-1]))
    for index in np.ndindex(result.shape):
        result[index] = _with_poles(_minors(a[index])(every, every), a[index])
        _note_pivots(result[index], a[index])
    return wrapped(result)


def _solve_one(a: Any, b: Any) -> Any:
    """Cramer's rule, for a matrix of right sides."""
    minor, every = _minors(a), tuple(range(len(a)))
    determinant, b = _with_poles(minor(every, every), a), elementwise("positive", b)
    adjugate = np.full(a.shape, Traced(ZERO), dtype=object)
    for row in (k for k in every if not all(map(_is_zero, b[k]))):
        for column in every:
            cofactor = minor(every[:row] + every[row + 1 :], every[:column] + every[column + 1 :])
            adjugate[column, row] = -cofactor if (row + column) % 2 else cofactor
    result = wrapped(adjugate) @ b / determinant
    _note_pivots(result, a)
    if result.size:
        first, error = result.flat[0], np.linalg.LinAlgError("Singular matrix")
        value = first.real.node if isinstance(first, Complex) else first.node
        recording.current().control.require((determinant != 0).test, error, value)
    return result


def solve(a: Any, b: Any) -> Any:
    a, b = _square(a), objects(b)
    sides = b[:, None] if b.ndim == 1 else b
    if sides.ndim < 2 or sides.shape[-2] != a.shape[-1]:
        raise ValueError(f"a matrix of shape {a.shape} does not fit a right side of shape {b.shape}")
    stack = np.broadcast_shapes(a.shape[:-2], sides.shape[:-2])
    a, sides = (np.broadcast_to(x, stack + x.shape[-2:]) for x in (a, sides))
    result = np.empty(sides.shape, dtype=object)
    for index in np.ndindex(stack):
        result[index] = _solve_one(a[index], sides[index])
    return wrapped(result[..., 0] if b.ndim == 1 else result)


def inv(a: Any) -> Any:
    return solve(a, np.eye(_square(a).shape[-1], dtype=int))


def slogdet(a: Any) -> Any:
    determinant = det(a)
    return type(np.linalg.slogdet([[1.0]]))(np.sign(determinant), np.log(abs(determinant)))


def matrix_power(a: Any, n: int) -> Any:
    a = wrapped(_square(a)) if n >= 0 else inv(a)
    if n:
        return reduce(np.matmul, [a] * abs(n))
    identity = np.zeros_like(a)  # it has the type of the entries
    identity[...] = np.eye(a.shape[-1], dtype=int)
    return identity
