"""The properties of a matrix as claims about its entries, by determinants."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.expression import build
from veribox.expression.domain import Domain
from veribox.expression.graph import ONE, ZERO, Node, rational, variable

Matrix = Sequence[Sequence[Node]]
Indices = tuple[int, ...]

MAX_ROWS = 6


def entry_names(matrix: IntervalArray) -> tuple[str, ...]:
    """Of the entries that are no points, row by row."""
    rows, columns = np.nonzero(matrix.lo < matrix.hi)
    return tuple(map("a{}_{}".format, rows.tolist(), columns.tolist()))


def as_formulas(matrix: IntervalArray) -> tuple[Matrix, Domain]:
    """The entries as exact numbers or variables, and the domain of those; one that is never used if none."""
    lower: list[Node | None] = []
    upper: list[Node | None] = []

    def entry(lo: float, hi: float) -> Node:
        if lo == hi:
            return rational(Fraction(lo))
        for ends, end in ((lower, lo), (upper, hi)):
            ends.append(rational(Fraction(end)) if np.isfinite(end) else None)
        return variable(len(lower) - 1)

    rows = [list(map(entry, lo, hi)) for lo, hi in zip(matrix.lo.tolist(), matrix.hi.tolist(), strict=True)]
    return rows, Domain(entry_names(matrix), lower, upper) if lower else Domain(["a"], [ZERO], [ZERO])


def _minors(matrix: Matrix) -> Callable[[Indices, Indices], Node]:
    @cache
    def minor(rows: Indices, columns: Indices) -> Node:
        total = ZERO if rows else ONE
        for place, column in enumerate(columns):
            if (entry := matrix[rows[-1]][column]) is not ZERO:
                rest = minor(rows[:-1], columns[:place] + columns[place + 1 :])
                if rest is not ZERO:
                    total = (build.add if (len(rows) - place) % 2 else build.sub)(
                        total, build.mul(entry, rest)
                    )
        return total

    return minor


def _leading_minors(matrix: Matrix, sizes: range) -> list[Node]:
    minor = _minors(matrix)
    return [minor(tuple(range(size)), tuple(range(size))) for size in sizes]


def _positive(formulas: Sequence[Node]) -> Node:
    return build.all_of(*(build.compare("gt", formula, ZERO) for formula in formulas))


def sylvester(matrix: Matrix) -> Node:
    """That x'Ax > 0 for all x other than 0."""
    n = len(matrix)
    doubled = [[build.add(matrix[i][j], matrix[j][i]) for j in range(n)] for i in range(n)]
    return _positive(_leading_minors(doubled, range(1, n + 1)))


def lienard_chipart(matrix: Matrix) -> Node:
    """That A is stable: the coefficients of det(s - A) are positive, and every other Hurwitz determinant."""
    n, minor = len(matrix), _minors([[build.neg(entry) for entry in row] for row in matrix])
    coefficients = {
        k: build.total(minor(rows, rows) for rows in combinations(range(n), k)) for k in range(n + 1)
    }
    hurwitz = [[coefficients.get(2 * j - i + 1, ZERO) for j in range(n)] for i in range(n)]
    return _positive([*coefficients.values(), *_leading_minors(hurwitz, range(n - 1, 0, -2))])
