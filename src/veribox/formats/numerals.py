"""Numbers as they are written in tables: with a decimal point or comma, and perhaps grouped digits."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from veribox.arithmetic import IntervalArray
from veribox.messages import quoted

_MAX_LENGTH = 400


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<group>[{group} '’\xa0\u202f\u2009])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
    digits = rf"(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eEdD][-+−]?[0-9]{{1,4}})?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = str.maketrans({"−": "-", "d": "e", "D": "e", ",": "."})


class UnreadableError(ValueError):
    def __init__(self, position: int, reason: str) -> None:
        super().__init__(reason)
        self.position = position


def _readings(cell: str, marks: Iterable[str] = ".,") -> dict[str, str]:
    """For each decimal mark with which the cell is a number, that number in plain form."""
    matches = ((mark, _PATTERNS[mark].fullmatch(cell)) for mark in marks if len(cell) <= _MAX_LENGTH)
    return {
        mark: cell.replace(match["group"] or "_", "").translate(_PLAIN) for mark, match in matches if match
    }


def is_numeral(cell: str) -> bool:
    return bool(_readings(cell))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell needs: 0,5 needs a comma, and 1,500 might do with either."""
    marks: set[str] = set()
    for cell in cells:
        others = [mark for mark in ".," if mark not in marks]
        if (not marks or any(mark in cell for mark in others)) and len(found := _readings(cell)) == 1:
            marks |= {*found}
    return marks


def plain_forms(cells: Sequence[str], marks: Collection[str]) -> Iterator[str]:
    """Each cell as Python writes numbers. Unless `marks` has one mark, no cell may depend on it."""
    allowed = marks or ".,"
    for position, cell in enumerate(cells):
        found = {*_readings(cell, allowed).values()}
        if len(found) > 1:
            raise UnreadableError(
                position, f"{quoted(cell)} has two readings: choose with --decimal point or --decimal comma"
            )
        if not found:
            raise UnreadableError(
                position, f"{quoted(cell)} is not a number" if cell else "the cell is empty"
            )
        yield found.pop()


def enclose_all(cells: Sequence[str], marks: Collection[str]) -> IntervalArray:
    """The tightest enclosure of each exact decimal."""
    lo, hi = np.empty(len(cells)), np.empty(len(cells))
    for position, text in enumerate(plain_forms(cells, marks)):
        if math.isinf(nearest := float(text)) or abs(nearest) > 1e308:
            raise UnreadableError(position, f"{quoted(cells[position])} is too large")
        exact, rounded = Decimal(text), Decimal(nearest)
        lo[position] = math.nextafter(nearest, -math.inf) if rounded > exact else nearest
        hi[position] = math.nextafter(nearest, math.inf) if rounded < exact else nearest
    return IntervalArray.unchecked(lo, hi)
