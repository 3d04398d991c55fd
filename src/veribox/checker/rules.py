"""The three rules. Each gives lower bounds for a formula g over the points of a box where it is defined."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import inf

from .formulas import Box, Formulas, require
from .ranges import DEFINED, LIPSCHITZ, SMOOTH, ZERO, End, Range, add, div, mul, outward, power, sub

MAX_SECOND_ORDER = 32  # variables
Point = Sequence[Fraction]


def centred_steps(table: Formulas, g: int) -> list[int]:
    """g, and before it the sums that other operations take: those overestimate most."""
    steps = {k: table.steps[k] for k in table.order(g)}
    taken = {arg for op, args, _ in steps.values() if op not in ("+", "-") for arg in args}
    return [*(k for k, (op, _, _) in steps.items() if op in ("+", "-") and k in taken), g]


def _mean_value(table: Formulas, g: int, box: Box) -> tuple[Range, dict[int, Range]]:
    """The range and slopes of g. A step u that is Lipschitz on the box lies in u(c) + slopes·(x - c)."""
    gradient, steps = table.gradient(g), centred_steps(table, g)
    middles = [(lo + hi) / 2 if -inf < lo and hi < inf else min(max(lo, ZERO), hi) for lo, hi, _ in box]
    centre, known = [Range(c, c) for c in middles], table.constants.copy()
    for step, form in zip(steps, table.ranges(centre, *steps), strict=True):
        natural, *slopes = table.ranges(box, step, *table.gradient(step).values(), known=known)
        if natural.grade >= LIPSCHITZ:
            for k, slope in zip(table.gradient(step), slopes, strict=True):
                form = add(form, mul(sub(box[k], centre[k]), slope))
            known[step] = outward(Range(max(natural.lo, form.lo), min(natural.hi, form.hi), natural.grade))
    return known[g], {k: known[d] for k, d in gradient.items() if box[k].lo < box[k].hi}


def _faces(table: Formulas, g: int, box: Box) -> Iterator[tuple[Box, Range, list[int]]]:
    """Ever smaller faces on which g has the same infimum, each with the range of g and the free sides."""
    while True:
        (value, slopes), face = _mean_value(table, g, box), list(box)
        yield box, value, sorted(slopes)
        for k, slope in slopes.items():  # if g is monotone along a side, one end is nowhere above the rest
            end = box[k].lo if slope.lo >= 0 else box[k].hi if slope.hi <= 0 else inf
            face[k] = Range(end, end) if isinstance(end, Fraction) else box[k]
        if value.grade < LIPSCHITZ or face == list(box):
            return
        box = face


def _second_order(table: Formulas, g: int, face: Box, sides: list[int], point: Point) -> End:
    """By Taylor, 2·g(c + d) is the quadratic form of [[H, slopes(c)], [slopes(c), 2·g(c)]] at (d, 1).

    Elimination writes that form as the last pivot, plus squares times the other pivots.
    """
    require(len(point) == len(face) <= MAX_SECOND_ORDER, f"q takes a point of up to {MAX_SECOND_ORDER} sides")
    centre = [Range(point[k], point[k]) if k in sides else side for k, side in enumerate(face)]
    hull = [Range(min(side.lo, c.lo), max(side.hi, c.hi)) for side, c in zip(face, centre, strict=True)]
    first, last = [table.gradient(g)[k] for k in sides], len(sides)
    pairs = [(i, j) for i in range(last) for j in range(i, last)]
    second = [table.gradient(first[i]).get(sides[j], table.zero) for i, j in pairs]
    on_hull, *curvatures = table.ranges(hull, g, *second)
    value, *border = table.ranges(centre, g, *first)
    matrix = dict(zip(pairs, curvatures, strict=True))
    matrix |= {(i, last): entry for i, entry in enumerate([*border, add(value, value)])}
    if on_hull.grade < SMOOTH:
        return -inf
    for k in range(last):
        if matrix[k, k].lo <= 0:
            return -inf
        for i, j in [(i, j) for i, j in matrix if i > k]:
            product = power(matrix[k, i], 2) if i == j else mul(matrix[k, i], matrix[k, j])
            matrix[i, j] = outward(sub(matrix[i, j], div(product, matrix[k, k])))
    return matrix[last, last].lo / 2


def gap(table: Formulas, comparison: int, truth: bool) -> tuple[int, bool]:
    """A formula g, and whether it takes g > 0 or only g >= 0 to give the comparison this truth."""
    op, sides, _ = table.steps[comparison]
    return table.make("-", *(sides[::-1] if truth else sides)), (op == "<") == truth


def proves(table: Formulas, box: Box, rule: str, comparison: int, truth: bool, point: Point) -> bool:
    """Whether the rule shows that the comparison is true at every point of the box, or at none."""
    g, strict = gap(table, comparison, truth)
    if rule == "q":
        face, value, sides = list(_faces(table, g, box))[-1]
        values = iter([Range(_second_order(table, g, face, sides, point), inf, value.grade)])
    else:
        values = iter(table.ranges(box, g)) if rule == "n" else (face[1] for face in _faces(table, g, box))
    return any((u.lo > 0 if strict else u.lo >= 0) and (u.grade >= DEFINED or not truth) for u in values)
