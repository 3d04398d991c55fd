"""The rules that give lower bounds for a formula g over the points of a box where it is defined."""

from fractions import Fraction
from functools import partial, reduce
from math import inf
from typing import Any, NamedTuple

from .exact import Box
from .formulas import Formulas, require
from .ranges import DEFINED, LIPSCHITZ, SMOOTH, TWO, Range
from .steps import add, apply, arithmetic, choose, div, least, most, mul, sub, where

MAX_SECOND_ORDER = 32  # variables
_SIGNS = {"+": (1, 1), "-": (1, -1), "neg": (-1,), "sum": (1, 0)}


class Reason(NamedTuple):
    """By `rule`, the comparison is true at all points of a box that meet the assumptions, or at none."""

    rule: str
    comparison: int = 0
    truth: bool = False
    weighted: tuple[int, ...] = ()  # assumed comparisons, whose weights are further sides of the box


def centred(box: Box) -> tuple[Box, dict[int, Any]]:
    """The centre, and where the sides are free. The others are parameters, kept whole in the centre."""
    kind = arithmetic(box[0].lo)
    centre = [kind.centre(side) for side in box]
    free = ((c.lo == c.hi) & (side.lo < side.hi) for c, side in zip(centre, box, strict=True))
    return centre, {k: flag for k, flag in enumerate(free) if kind.some(flag)}


def mean_value(table: Formulas, box: Box, *roots: int) -> dict[int, Any]:
    """Ranges of steps. One that is Lipschitz on the box lies in u(c) + slopes·(x - c).

    That is used on the roots, and before them on the sums that other operations take: those overestimate most.
    """
    steps, known = {k: table.steps[k] for k in table.order(*roots)}, dict[int, Any]()
    taken = {arg for op, args, _ in steps.values() if op not in ("+", "-") for arg in args}
    chosen = [k for k, (op, _, _) in steps.items() if k in roots or (op in ("+", "-", "sum") and k in taken)]
    centre, free = centred(box)
    offsets = {k: sub(box[k], centre[k]) for k in free}
    for step, form in zip(chosen, table.ranges(centre, *chosen), strict=True):
        gradient = {k: d for k, d in table.gradient(step).items() if k in free}
        natural, *slopes = table.ranges(box, step, *gradient.values(), known=known)
        for k, slope in zip(gradient, slopes, strict=True):
            form = add(form, mul(offsets[k], slope))
        known[step] = apply("meet", natural, form)
    return known


def descend(table: Formulas, g: int, box: Box) -> tuple[Any, dict[int, Any], Box, Any]:
    """The range and slopes of g, a face on which g has the same infimum, and whether that is smaller."""
    free, face, smaller = centred(box)[1], list(box), False
    gradient = {k: d for k, d in table.gradient(g).items() if k in free}
    value, *slopes = table.ranges(box, g, *gradient.values(), known=mean_value(table, box, g))
    for k, slope in zip(gradient, slopes, strict=True):  # if g is monotone, one end is nowhere above the rest
        end = where(slope.lo >= 0, box[k].lo, where(slope.hi <= 0, box[k].hi, inf))
        moves = free[k] & (abs(end) < inf) & (value.grade >= LIPSCHITZ)
        face[k], smaller = Range(where(moves, end, box[k].lo), where(moves, end, box[k].hi)), smaller | moves
    return value, dict(zip(gradient, slopes, strict=True)), face, smaller


def second_order(table: Formulas, g: int, face: Box, point: Box) -> Any:
    """By Taylor, 2·g(c + d) is the quadratic form of [[H, slopes(c)], [slopes(c), 2·g(c)]] at (d, 1).

    Elimination writes that form as the last pivot, which is returned, plus squares times the other pivots.
    """
    free, gradient = centred(face)[1], table.gradient(g)
    centre = [choose(free.get(k, False), point[k], side) for k, side in enumerate(face)]
    hull = [Range(least(side.lo, c.lo), most(side.hi, c.hi)) for side, c in zip(face, centre, strict=True)]
    sides, last = sorted(free.keys() & gradient), len(face)
    pairs = [(i, j) for i in sides for j in sides if i <= j]
    second = [table.gradient(gradient[i]).get(j, table.zero) for i, j in pairs]
    zero, one, two = table.ranges(face, table.zero, table.one, table.number(TWO))
    on_hull, *curvatures = table.ranges(hull, g, *second)
    value, *border = table.ranges(centre, g, *(gradient[k] for k in sides))
    matrix = {(last, last): add(value, value)}
    for (i, j), entry in zip([*pairs, *((i, last) for i in sides)], curvatures + border, strict=True):
        matrix[i, j] = choose(free[i] & free.get(j, True), entry, one if i == j else zero)
    usable = on_hull.grade == SMOOTH
    for k in sides:
        if not arithmetic(usable := usable & (matrix[k, k].lo > 0)).some(usable):
            return -inf
        for i, j in [(i, j) for i, j in matrix if i > k]:
            product = apply("^", matrix[k, i], two) if i == j else mul(matrix[k, i], matrix[k, j])
            matrix[i, j] = sub(matrix[i, j], div(product, matrix[k, k]))
    return where(usable, matrix[last, last].lo, -inf)


def with_tangents(table: Formulas, g: int) -> tuple[int, dict[int, list[int]]]:
    """g with `where(kept, u*r - u^2/4, u)` for each r^2 that it adds; and for each r, the steps u and kept."""

    def sign(k: int) -> int:
        values = table.columns.get(k) or [table.constants.get(k, Range(-inf, inf))]
        return all(u.lo >= 0 for u in values) - all(u.hi <= 0 for u in values)

    trend, new, unknowns = {g: 1}, dict[int, int](), {}  # g rises or falls with a step of trend 1 or -1
    for k in reversed(table.order(g)):
        op, args, _ = table.steps[k]
        signs = (sign(args[1]), sign(args[0]) * (op == "*")) if op in "*/" and trend[k] else _SIGNS.get(op)
        for arg, s in zip(args, signs or (0, 0, 0), strict=False):
            trend[arg] = s * trend[k] if trend.get(arg) in (None, s * trend[k]) else 0
    for k in table.order(g):
        (op, args, side), rows = table.steps[k], table.rows.get(k, 0)
        new[k] = table.store((op, tuple(new.get(arg, arg) for arg in args), side))
        if op == "^" and args[1] == table.number(TWO) and trend[k] > 0 and table.gradient(r := args[0]):
            u, kept = unknowns[r] = [table.store((kind, (), -k), rows=rows) for kind in ("constant", "truth")]
            new[k] = table.parse("where(kept, u*r - u^2/4, u)", {"r": r, "u": u, "kept": kept})
    return new.get(g, g), unknowns


def _tangent(limit: Range, r: Any, slope: Any) -> Any:
    """u and kept, in each row. Any u will do where r is kept; elsewhere u is at most r^2 on the whole box."""
    if isinstance(r, list):
        return map(list, zip(*map(partial(_tangent, limit), r, slope), strict=True))
    kept, size = (r.grade == SMOOTH) & (sub(r, r).hi <= limit.lo), apply("abs", r)
    u = where(kept, slope.lo, mul(size, size).lo)
    return Range(*[where(abs(u) < inf, u, 0)] * 2), Range(kept, kept)


def taylor(table: Formulas, g: int, order: int, box: Box, hints: Box, on_box: Any, at_centre: Any) -> Any:
    """A lower bound by Taylor's form, with tangents for squares. The last two gather the ranges of steps."""
    (below, unknowns), (centre, free), (limit, scale, *shift) = with_tangents(table, g), centred(box), hints
    for r, steps in unknowns.items():
        value, *slopes = table.ranges(centre, r, *table.gradient(r).values(), known=at_centre)
        slope = reduce(add, map(mul, (shift[k] for k in table.gradient(r)), slopes), mul(scale, value))
        for step, u in zip(steps, _tangent(limit, table.ranges(box, r, known=on_box)[0], slope), strict=True):
            on_box[step] = at_centre[step] = u

    def horner(step: int, sides: tuple[int, ...]) -> Any:
        """`step` is the derivative by these sides, which ascend; so each monomial comes once, with its factorial."""
        if len(sides) == order:
            return table.ranges(box, step, known=on_box)[0]
        form = table.ranges(centre, step, known=at_centre)[0]
        for k, d in table.gradient(step).items():
            if k in free and k >= max(sides, default=0):
                count = table.ranges(box, table.number(Fraction(sides.count(k) + 1)))[0]
                form = add(form, mul(div(sub(box[k], centre[k]), count), horner(d, (*sides, k))))
        return form

    return where(table.ranges(box, below, known=on_box)[0].grade == SMOOTH, horner(below, ()).lo, -inf)


def gap(table: Formulas, reason: Reason, variables: int = 0) -> tuple[int, bool]:
    """A formula g, and whether it takes g > 0 or only g >= 0 to give the comparison its truth."""
    op, sides, _ = table.steps[reason.comparison]
    g = table.make("-", *(sides[::-1] if reason.truth else sides))
    for k, assumed in enumerate(reason.weighted, start=variables):  # where that is true, this lowers g
        slack = table.make("-", *table.steps[assumed][1][::-1])
        g = table.make("-", g, table.make("*", table.store(("variable", (), k)), slack))
    return g, (op == "<") == reason.truth


def values_per_box(table: Formulas, reason: Reason, variables: int) -> int:
    """How many ranges rule q or t keeps, with its derivatives and their rows."""
    g, is_taylor = gap(table, reason, variables)[0], reason.rule != "q"
    found = last = [(0, with_tangents(table, g)[0] if is_taylor else g)]  # the last side, and the derivative
    for _ in range(int(reason.rule[1]) if is_taylor else 2):
        last = [(k, d) for j, step in last for k, d in table.gradient(step).items() if j <= k < variables]
        found = found + last
    return len(found) + sum(table.rows.get(k, 1) for k in table.order(*(step for _, step in found)))


def proves(table: Formulas, reason: Reason, box: Box, hints: Box) -> Any:
    """Whether the reason holds. The hints are its weights, and then the numbers of rule q or t."""
    weights, point = hints[: len(reason.weighted)], hints[len(reason.weighted) :]
    fits = reason.rule != "q" or len(point) == len(box) <= MAX_SECOND_ORDER
    require(fits, f"q takes a point of up to {MAX_SECOND_ORDER} sides")
    fits = reason.rule[0] != "t" or len(point) - 2 == len(box) <= MAX_SECOND_ORDER
    require(fits, f"t takes two numbers, and one for each of up to {MAX_SECOND_ORDER} sides")
    (g, strict), box = gap(table, reason, len(box)), [*box, *weights]

    def is_enough(bound: Any, grade: Any) -> Any:
        return (bound > 0 if strict else bound >= 0) & ((grade >= DEFINED) | (not reason.truth))

    def on_faces(box: Box) -> tuple[Any, Box, Any]:
        value, _, face, smaller = descend(table, g, box)
        return is_enough(value.lo, value.grade), face, smaller

    if reason.rule == "n":
        value = table.ranges(box, g)[0]
        return is_enough(value.lo, value.grade)
    if reason.rule[0] == "t":
        grade = table.ranges(box, g, known=(on_box := dict[int, Any]()))[0].grade
        return is_enough(taylor(table, g, int(reason.rule[1]), box, point, on_box, {}), grade)
    holds, face = arithmetic(box[0].lo).repeat(on_faces, box, len(box) + 1)
    if reason.rule == "q":
        holds = holds | is_enough(second_order(table, g, face, [*point, *weights]), SMOOTH)
    return holds
