"""The boxes of a result as those of a statement: short decimals, with the room that the checker needs."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.certificates.search.batch import outer_ends
from veribox.certificates.wording import numeral, rounded_numeral
from veribox.checker.leaves import Leaf, batch_size, hold_in_doubles, holds_exactly
from veribox.checker.rules import Reason
from veribox.checker.statement import Statement, read_number
from veribox.engine.boxes import Floats
from veribox.engine.covers.clusters import clusters
from veribox.stopwatch import check_deadline

Written = list[tuple[str, str]]  # the ends of each side

# Margins, tried in turn: a share of the side's width, and one of its distance from 0.
_MARGINS = (
    (0.01, 1e-15), (0.03, 1e-14), (0.1, 1e-13), (0.2, 1e-12), (0.4, 1e-11), (0.7, 1e-10), (1.2, 1e-8), (3, 1e-6),
)  # fmt: skip
_MAX_EXACT = 500  # boxes that are tried with fractions
_WIDE = Context(prec=700)


def box_line(kind: str, box: Written) -> str:
    return f"{kind} in {' '.join(f'[{lo}, {hi}]' for lo, hi in box)}"


def as_doubles(boxes: list[Written], dimension: int) -> IntervalArray:
    """The nearest doubles, which keep the order of the ends."""
    ends = [float(Fraction(x) if "/" in x else x) for box in boxes for side in box for x in side]
    return IntervalArray.unchecked(*np.reshape(ends, (-1, dimension, 2)).transpose(2, 0, 1).copy())


def _short(x: float, margin: float, rounding: str) -> str:
    """Rounded by less than the margin."""
    if math.isinf(x):
        return str(x)
    unit = Decimal(1).scaleb(math.floor(math.log10(min(max(margin, 1e-300), 1e300))))
    short = _WIDE.plus(Decimal(x).quantize(unit, rounding, _WIDE)).normalize(_WIDE)
    return f"{short + 0:f}" if 1 <= abs(x) < 1e15 or not short else numeral(short)


def _outward(lo: Floats, hi: Floats, margins: Floats) -> Written:
    check_deadline()
    return [
        (_short(a, margin, ROUND_FLOOR), _short(b, margin, ROUND_CEILING))
        for a, b, margin in zip(lo.tolist(), hi.tolist(), margins.tolist(), strict=True)
    ]


def units(statement: Statement) -> Floats:
    """For each side, the size of a usual number near 0."""
    first, last = outer_ends(statement)
    return np.asarray((last - first).clip(1e-200, 1))


def loose_boxes(statement: Statement, boxes: IntervalArray) -> list[Written]:
    """Each with a rim, on which the checker may see that there is no solution."""
    (first, last), size = outer_ends(statement), np.maximum(boxes.mig, units(statement))
    margins = np.where(boxes.width < np.inf, boxes.width, size) / 16 + 1e-14 * size
    lo, hi = np.maximum(boxes.lo - margins, first), np.minimum(boxes.hi + margins, last)
    return [*map(_outward, lo, hi, margins / 2)]


def _margins(boxes: IntervalArray, units: Floats) -> Iterator[Floats]:
    """Each side by its own size, and then all alike, since errors in one equation move all sides."""
    own, widest = np.where(boxes.mig > 0, boxes.mag, units), boxes.width.max(axis=1, keepdims=True)
    for of_width, of_size in _MARGINS:
        yield of_width * boxes.width + of_size * own
        yield of_width * widest + of_size * np.maximum(boxes.mag, units)


class _Widening:
    def __init__(self, statement: Statement) -> None:
        self._statement, self._units = statement, units(statement)
        self._bounds = [(first.hi, last.lo) for first, last in statement.ends]

    def _inside(self, lo: Floats, hi: Floats, margins: Floats) -> Written:
        """Widened, but not past the bounds."""
        sides = zip(_outward(lo - margins / 2, hi + margins / 2, margins), self._bounds, strict=True)
        return [
            (
                rounded_numeral(float(first), 17, ROUND_CEILING) if float(a) <= first else a,
                rounded_numeral(float(last), 17, ROUND_FLOOR) if float(b) >= last else b,
            )
            for (a, b), (first, last) in sides
        ]

    def _leaf(self, box: Written) -> Leaf | None:
        check_deadline()
        lower, upper = ([*map(read_number, ends)] for ends in zip(*box, strict=True))
        return (
            ("", (*lower, *upper), ())
            if all(map(self._statement.is_inside, range(len(box)), lower, upper))
            else None
        )

    def in_doubles(self, boxes: IntervalArray) -> dict[int, Written]:
        found, size = dict[int, Written](), batch_size(self._statement)
        reason = Reason("single", weighted=(*range(boxes.shape[1]),))
        for margins in _margins(boxes, self._units):
            rows = (row for row in range(len(boxes)) if row not in found)
            written = {row: self._inside(boxes.lo[row], boxes.hi[row], margins[row]) for row in rows}
            leaves = [(row, leaf) for row, box in written.items() if (leaf := self._leaf(box))]
            for start in range(0, len(leaves), size):
                check_deadline()
                some = dict(leaves[start : start + size])
                shown = hold_in_doubles(self._statement, reason, [*some.values()])
                found |= {row: written[row] for row, holds in zip(some, shown, strict=True) if holds}
        return found

    def exactly(self, box: IntervalArray) -> Written | None:
        """On a face, on the edge of a constraint or with surplus equations, some sides must be single numbers."""
        lo, hi, guesses = box.lo.tolist(), box.hi.tolist(), dict[int, Any]()
        for k, bounds in enumerate(self._bounds):
            simple = Fraction(lo[k] / 2 + hi[k] / 2).limit_denominator(10**6)
            short = (x for x in (*bounds, simple) if lo[k] <= x <= hi[k] and Fraction(x).denominator < 10**30)
            if (guess := next(short, None)) is not None:
                guesses[k] = guess
        on_faces = [k for k, x in guesses.items() if x in self._bounds[k]]
        choices: tuple[list[int], ...] = [*guesses], on_faces, [k for k, x in guesses.items() if x == 0], []
        for fixed in dict.fromkeys(map(tuple, choices)):
            for margins in [*_margins(box[None], self._units)][1:9:3]:
                written = self._inside(box.lo, box.hi, margins[0])
                written = [
                    (_exact(guesses[k]),) * 2 if k in fixed else side for k, side in enumerate(written)
                ]
                if leaf := self._leaf(written):
                    free = (k for k in range(len(lo)) if leaf[1][k] != leaf[1][len(lo) + k])
                    if holds_exactly(self._statement, Reason("single", weighted=(*free,)), leaf):
                        return written
        return None


def _exact(x: Fraction) -> str:
    decimal = _WIDE.divide(x.numerator, x.denominator)
    return numeral(decimal) if decimal == x else str(x)


def single_boxes(statement: Statement, boxes: IntervalArray) -> dict[int, Written]:
    """By their rows, disjoint boxes around as many of the given ones as the checker sees one solution in."""
    if not len(boxes):
        return {}
    widening = _Widening(statement)
    found = widening.in_doubles(boxes)
    for row in [row for row in range(len(boxes)) if row not in found][:_MAX_EXACT]:
        if (box := widening.exactly(boxes[row])) is not None:
            found[row] = box
    rows = sorted(found)
    labels = clusters(as_doubles([found[row] for row in rows], boxes.shape[1]), 0.0)
    return {
        row: found[row] for row, alone in zip(rows, np.bincount(labels)[labels] == 1, strict=True) if alone
    }
