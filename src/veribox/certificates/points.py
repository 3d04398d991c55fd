"""The point of a theorem: from one in floats to one that the checker accepts, on its equations too."""

import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.certificates.theorems import is_witness
from veribox.certificates.wording import numeral
from veribox.checker.ranges import Range
from veribox.checker.statement import Statement
from veribox.engine.boxes import Floats, Mask
from veribox.stopwatch import check_deadline

Point = list[Fraction]

_MARGINS = (1e-22, 1e-15, 1e-12)  # relative; the wider ones leave room for inexact constants
_DENOMINATORS = (10**2, 10**4, 10**7)
_STEPS = 10


def fraction_text(x: Fraction) -> str:
    """A decimal if there is one."""
    check_deadline()  # a column may have 100,000
    decimal = Context(prec=900).divide(Decimal(x.numerator), Decimal(x.denominator))
    return numeral(decimal) if Fraction(decimal) == x else str(x)


def _float(x: Fraction | float) -> float:
    return float(min(max(x, -1e300), 1e300))


def _ranges(statement: Statement, point: Point, steps: Sequence[int]) -> list[Any]:
    return statement.table.ranges([Range(x, x) for x in point], *steps)


def _slacks(statement: Statement, point: Point, claim: int, truth: bool) -> tuple[float, list[int]]:
    """Formulas that give a claim its truth where all are positive, and the least of them at the point.

    Of alternatives, the best one is taken. Equations are left out, and so is what is untrue by being undefined.
    """
    table, found = statement.table, dict[int, tuple[float, list[int]]]()
    paired, stack = {k for both in statement.equations.values() for k in both}, [claim]
    while stack:
        op, args, value = table.steps[step := stack[-1]]
        if op in ("and", "or") and (missing := [arg for arg in args if arg not in found]):
            stack += missing
            continue
        if op == "truth":
            found[step] = (math.inf if bool(value) == truth else -math.inf), []
        elif op in ("and", "or"):
            (a, first), (b, second) = parts = [found[arg] for arg in args]
            found[step] = (min(a, b), [*{*first, *second}]) if (op == "and") == truth else max(parts)
        elif truth and step in paired:
            found[step] = math.inf, []
        else:
            (u,) = _ranges(statement, point, [slack := table.make("-", *(args[::-1] if truth else args))])
            found[step] = (_float(u.lo), [slack]) if u.lo <= u.hi else (-math.inf if truth else math.inf, [])
        stack.pop()
    return found[claim]


class _Projection:
    """Newton's method onto the equations and just inside the inequalities, with exact residuals.

    With `inset` the point leaves the faces of the domain; without, it keeps to those that it is on.
    """

    def __init__(self, statement: Statement, start: Point, margin: float, inset: bool) -> None:
        self._statement, self._margin = statement, margin
        self._ends = ends = [(first.hi, last.lo) for first, last in statement.ends]
        self._scale = np.array(
            [
                max(abs(_float(x)), min(_float(b) - _float(a), 1.0))
                for x, (a, b) in zip(start, ends, strict=True)
            ]
        ).clip(1e-200)
        self.point, self._free = list(start), list[int]()
        for k, (a, b) in enumerate(ends):
            finite = [end for end in (a, b) if -math.inf < end < math.inf]
            near = [end for end in finite if abs(_float(end) - _float(start[k])) <= 1e-15 * self._scale[k]]
            if k in statement.integers or a >= b:
                continue
            if near and not inset:
                self.point[k] = Fraction(near[0])
            else:
                self._free.append(k)
        self._equations = list(statement.equations)
        wanted = (statement.reached, True), (statement.refuted, False)
        self._slacks = [k for part in wanted for k in _slacks(statement, self.point, *part)[1]]
        # Newton's method steps over the edge of a square root, so its argument is aimed at instead.
        table = statement.table
        radicands = [
            table.steps[k][1][0] for k in table.order(statement.reached) if table.steps[k][0] == "sqrt"
        ]
        sizes = zip(
            radicands,
            _ranges(statement, self.point, radicands),
            abs(self._slopes(radicands)).sum(axis=1),
            strict=True,
        )
        self._edges = [k for k, u, size in sizes if abs(u.lo) < 1e-14 * size]
        self._slacks = [k for k in self._slacks if not {*self._edges} & {*table.order(k)}]

    def _slopes(self, steps: list[int]) -> Floats:
        """Along the free sides, each in units of its scale."""
        table = self._statement.table
        partials = [table.gradient(step).get(k, table.zero) for step in steps for k in self._free]
        slopes = [
            u.lo if u.grade and abs(u.lo) < 1e150 else 0
            for u in _ranges(self._statement, self.point, partials)
        ]
        return (
            np.array(slopes, dtype=np.float64).reshape(len(steps), len(self._free)) * self._scale[self._free]
        )

    def _room(self) -> Floats:
        """How far each free side may move down and up."""
        ways = [[_float(end - self.point[k]) / self._scale[k] for end in self._ends[k]] for k in self._free]
        return np.array(ways).reshape(-1, 2).T

    def _unit(self, side: int, share: float) -> Fraction:
        return Fraction(10) ** math.floor(math.log10(self._scale[side]) + math.log10(share))

    def run(self) -> None:
        from veribox.heuristics.formulas.sqp.quadratic import shortest_step

        steps, margin = [*self._equations, *self._edges, *self._slacks], self._margin
        equal: Mask = np.arange(len(steps)) < len(self._equations) + len(self._edges)
        for _ in range(_STEPS if self._free else 0):
            found = _ranges(self._statement, self.point, steps)
            if not all(u.grade and -math.inf < u.lo <= u.hi < math.inf for u in found):
                return
            values = np.array(
                [_float((u.lo + u.hi) / 2 if e else u.lo) for u, e in zip(found, equal, strict=True)]
            )
            slopes, (down, up) = self._slopes(steps), self._room()
            size = margin * abs(slopes).sum(axis=1)
            values -= size * np.isin(steps, self._edges)
            used = size > 1e-150 * margin
            met = np.where(equal, abs(values) <= 1e-3 * size, values >= size / 2) | ~used
            if met.all() and (np.minimum(-down, up) >= margin / 2).all():
                return
            lower = np.append((np.where(equal, -1e-4 * size, size) - values)[used], down + margin)
            upper = np.append(np.where(equal, 1e-4 * size - values, np.inf)[used], up - margin)
            if (step := shortest_step(np.vstack([slopes[used], np.eye(len(up))]), lower, upper)) is None:
                return
            for k, move in zip(self._free, step * self._scale[self._free], strict=True):
                unit = self._unit(k, 1e-5 * margin)
                self.point[k] = round((self.point[k] + Fraction(_float(move))) / unit) * unit

    def text(self) -> str:
        """With a range along one side for each equation that the free sides change."""
        entries, slopes = [*map(fraction_text, self.point)], self._slopes(self._equations)
        down, up = self._room()
        shares = np.minimum(np.minimum(-down, up) / 2, 1e-3 * math.sqrt(self._margin))
        rows = slopes[slopes.any(axis=1)] * shares.clip(0)
        for row in rows:  # Gaussian elimination, with the largest pivot of each row
            if row[column := abs(row).argmax()]:
                rows -= np.outer(rows[:, column], row / row[column])
                rows[:, column] = 0
                x, radius = self.point[k := self._free[column]], self._unit(k, shares[column])
                entries[k] = f"{fraction_text(x - radius)}~{fraction_text(x + radius)}"
        return ",".join(entries)


def _simple(point: Point, denominators: Sequence[int]) -> Iterator[str]:
    """Where conditions leave no room, only an exact point will do."""
    for most in denominators:
        near = [x.limit_denominator(most) for x in point]
        if all(abs(a - x) <= (abs(x) + 1) / 10**7 for a, x in zip(near, point, strict=True)):
            yield ",".join(map(fraction_text, near))


def _candidates(statement: Statement, start: Sequence[float]) -> Iterator[str]:
    yield ",".join(map(numeral, start))
    yield from _simple(point := [*map(Fraction, start)], _DENOMINATORS)
    yield ",".join(map(fraction_text, point))
    for margin in _MARGINS:
        for inset in (False, True):
            with np.errstate(all="ignore"):
                (projection := _Projection(statement, [Fraction(str(x)) for x in start], margin, inset)).run()
                text = projection.text()
            yield text
            yield from _simple(projection.point, [10**10] if margin == _MARGINS[0] else [])


def find_point(statement: Statement, start: Sequence[float]) -> str | None:
    """The theorem's point, near these finite floats; None if none is found."""
    tried = set()
    for text in _candidates(statement, start):
        if text not in tried and is_witness(statement, text):
            return text
        tried.add(text)
    return None
