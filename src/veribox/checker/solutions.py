"""Krawczyk's operator: where the points that meet the assumptions can lie, and that there is one."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

from .exact import Box
from .formulas import Formulas, require
from .ranges import DEFINED, LIPSCHITZ, Range
from .rules import centred, mean_value
from .statement import Corners, Statement
from .steps import add, arithmetic, choose, least, most, mul, sub, where

MAX_UNKNOWNS, ROUNDS = 100, 12


def _all(conditions: Iterable[Any]) -> Any:
    return reduce(and_, conditions, True)


def krawczyk(table: Formulas, equations: Sequence[int], box: Box, sides: Sequence[int]) -> Box:
    """The box with c - C·f(c) + (I - C·J)·(x - c) for these sides. For any matrix C, it holds all zeros of f."""
    require(
        max(len(equations), len(sides)) <= MAX_UNKNOWNS, f"it has over {MAX_UNKNOWNS} equations or unknowns"
    )
    known, centre = mean_value(table, box, *equations), centred(box)[0]
    centre = [centre[k] if k in sides else side for k, side in enumerate(box)]
    partials = [[table.gradient(f).get(k, table.zero) for k in sides] for f in equations]
    slopes = [table.ranges(box, *row, known=known) for row in partials]
    lipschitz = _all(f.grade >= LIPSCHITZ for f in table.ranges(box, *equations, known=known))
    zero, one, *values = table.ranges(centre, table.zero, table.one, *equations)
    image, offsets = list(box), [sub(box[k], centre[k]) for k in sides]
    for k, weights in zip(sides, arithmetic(zero.lo).inverse(slopes), strict=True):
        side = reduce(sub, map(mul, weights, values), centre[k])
        for j, offset in enumerate(offsets):
            terms = (mul(w, slopes[i][j]) for i, w in enumerate(weights) if partials[i][j] != table.zero)
            side = add(side, mul(reduce(sub, terms, one if sides[j] == k else zero), offset))
        image[k] = Range(where(lipschitz, side.lo, box[k].lo), where(lipschitz, side.hi, box[k].hi))
    return image


def confines(statement: Statement, box: Box, target: Box) -> Any:
    """Whether the solutions in the box lie between the two corners in `target`, or, without any, are none."""
    n = len(box)

    def narrow(both: Box) -> tuple[Any, Box, Any]:
        old, ends = both[:n], both[n:]
        image = (
            krawczyk(statement.table, [*statement.equations], old, range(n)) if statement.equations else old
        )
        new = [Range(most(u.lo, v.lo), least(u.hi, v.hi)) for u, v in zip(old, image, strict=True)]
        inside = bool(ends) and _all(
            (ends[k].hi <= u.lo) & (u.hi <= ends[n + k].lo) for k, u in enumerate(new)
        )
        changed = reduce(or_, ((u.lo < v.lo) | (v.hi < u.hi) for u, v in zip(old, new, strict=True)))
        return reduce(or_, (u.lo > u.hi for u in new), inside), [*new, *ends], changed

    return arithmetic(box[0].lo).repeat(narrow, [*box, *target], ROUNDS)[0]


def has_one(statement: Statement, box: Box, sides: Sequence[int], true: int, untrue: int) -> Any:
    """Whether the equations have just one zero in the box, at which one claim is true and the other is not.

    The sides that are not named are fixed, each at some value within its range.
    """
    table, kind = statement.table, arithmetic(box[0].lo)
    values = zip(statement.equations, table.ranges(box, *statement.equations), strict=True)
    needed = [f for f, u in values if kind.some((u.lo != 0) | (u.hi != 0) | (u.grade < DEFINED))]
    if len(needed) != len(sides):
        return False
    image = krawczyk(table, needed, box, sides) if needed else box
    inside = _all((box[k].lo < image[k].lo) & (image[k].hi < box[k].hi) for k in sides)
    box = [choose(inside, new, old) for new, old in zip(image, box, strict=True)]
    known = {k: table.ranges(box, table.true)[0] for both in statement.equations.values() for k in both}
    first, second = table.ranges(box, true, untrue, known=known)
    return inside & _all(side.lo <= side.hi for side in box) & (first.lo == 1) & (second.hi < 1)


def are_disjoint(table: Formulas, boxes: list[Corners]) -> bool:
    waiting = sorted(boxes, reverse=True)
    while waiting:
        table.mind_the_time()
        n = len(box := waiting.pop()) // 2
        for other in reversed(waiting):
            if other[0] > box[n]:
                break
            if all(other[k] <= box[n + k] and box[k] <= other[n + k] for k in range(n)):
                return False
    return True
