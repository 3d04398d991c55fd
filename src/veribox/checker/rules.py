"""The three rules. Each gives lower bounds for a formula g over the points of a box where it is defined."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import inf

from .formulas import Box, Formulas, require
from .ranges import DEFINED, EMPTY, LIPSCHITZ, SMOOTH, ZERO, End, Range, add, div, mul, outward, power, sub

MAX_SECOND_ORDER = 32  # variables
Point = Sequence[Fraction]


def _faces(table: Formulas, g: int, box: Box) -> Iterator[tuple[Box, Range, dict[int, Range]]]:
    """Ever smaller faces on which g has the same infimum, with its range and its slopes on the free sides."""
    while True:
        free = {side: d for side, d in table.gradient(g).items() if box[side].lo < box[side].hi}
        value, *ranges = table.ranges(box, g, *free.values())
        if value.grade < LIPSCHITZ or EMPTY in ranges:
            return
        slopes, face = dict(zip(free, ranges, strict=True)), list(box)
        yield box, value, slopes
        for (
            side,
            slope,
        ) in slopes.items():  # where g is monotone, moving to the lower value's end loses nothing
            end = box[side].lo if slope.lo >= 0 else box[side].hi if slope.hi <= 0 else inf
            face[side] = Range(end, end) if isinstance(end, Fraction) else box[side]
        if face == list(box):
            return
        box = face


def _mean_value(table: Formulas, g: int, box: Box) -> Iterator[End]:
    """On each face, g(x) lies in g(c) + slopes·(x - c) for any c in it; Baumann's c gives the best bound."""
    for face, value, slopes in _faces(table, g, box):
        yield value.lo
        if any(isinstance(end, float) for k in slopes for end in (*face[k], *slopes[k])):
            continue
        centre, change = list(face), Range(ZERO, ZERO)
        for k, slope in slopes.items():
            share = 0 if slope.lo >= 0 else 1 if slope.hi <= 0 else slope.lo / (slope.lo - slope.hi)
            c = face[k].lo + (face[k].hi - face[k].lo) * Fraction(round(share * 2**40), 2**40)
            centre[k] = Range(c, c)
            change = add(change, mul(slope, sub(face[k], centre[k])))
        yield add(table.ranges(centre, g)[0], change).lo


def _second_order(table: Formulas, g: int, box: Box, point: Point) -> Iterator[End]:
    """By Taylor, 2·g(c + d) is the quadratic form of [[H, slopes(c)], [slopes(c), 2·g(c)]] at (d, 1).

    Elimination writes that form as the last pivot, plus squares times the other pivots.
    """
    require(len(point) == len(box) <= MAX_SECOND_ORDER, f"q takes a point of up to {MAX_SECOND_ORDER} sides")
    for face, _, slopes in list(_faces(table, g, box))[-1:]:
        sides, centre, hull, last = sorted(slopes), list(face), list(face), len(slopes)
        for k in sides:
            centre[k] = Range(point[k], point[k])
            hull[k] = Range(min(face[k].lo, point[k]), max(face[k].hi, point[k]))
        first = [table.gradient(g)[k] for k in sides]
        pairs = [(i, j) for i in range(last) for j in range(i, last)]
        second = [table.gradient(first[i]).get(sides[j], table.zero) for i, j in pairs]
        (on_hull, *curvatures), (value, *border) = (
            table.ranges(hull, g, *second),
            table.ranges(centre, g, *first),
        )
        if on_hull.grade < SMOOTH or EMPTY in (*curvatures, value, *border):
            return
        matrix = dict(zip(pairs, curvatures, strict=True))
        matrix |= {(i, last): entry for i, entry in enumerate([*border, add(value, value)])}
        for k in range(last):
            if matrix[k, k].lo <= 0:
                return
            for i, j in [(i, j) for i, j in matrix if i > k]:
                product = power(matrix[k, i], 2) if i == j else mul(matrix[k, i], matrix[k, j])
                matrix[i, j] = outward(sub(matrix[i, j], div(product, matrix[k, k])))
        yield matrix[last, last].lo / 2


def gap(table: Formulas, comparison: int, truth: bool) -> tuple[int, bool]:
    """A formula g, and whether it takes g > 0 or only g >= 0 to give the comparison this truth."""
    op, sides, _ = table.steps[comparison]
    return table.make("-", *(sides[::-1] if truth else sides)), (op == "<") == truth


def proves(table: Formulas, box: Box, rule: str, comparison: int, truth: bool, point: Point) -> bool:
    """Whether the rule shows that the comparison is true at every point of the box, or at none."""
    g, strict = gap(table, comparison, truth)
    if rule == "n":  # the other two rules ask more of g than to be defined
        value = table.ranges(box, g)[0]
        bounds = iter([value.lo] if value.grade >= DEFINED or not truth else [])
    else:
        bounds = _mean_value(table, g, box) if rule == "m" else _second_order(table, g, box, point)
    return any(bound > 0 if strict else bound >= 0 for bound in bounds)
