"""Krawczyk's operator: where the points that meet the assumptions can lie, and that there is one."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import and_, or_
from typing import Any

from .exact import Box, mind_the_time
from .formulas import Formulas, require
from .ranges import DEFINED, LIPSCHITZ, Range
from .rules import centred, mean_value
from .statement import Corners, Statement
from .steps import add, arithmetic, choose, least, most, mul, sub, where

MAX_UNKNOWNS, ROUNDS = 100, 12
# Lower bounds of |op(u, v)|, from lower bounds a of |u| and b of |v|.
_SIZES = {"neg": "a", "*": "a*b", "/": "a/abs(v)", "^": "a^{}", "tan": "abs(sin(u))/abs(cos(u))"}
_SIZES |= dict.fromkeys("+-", "max(a - abs(v), b - abs(u))")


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


def confines(statement: Statement, box: Box, target: Box, has_solution: bool = False) -> Any:
    """Whether the solutions in the box lie between the two corners in `target`, or, without any, are none.

    If the target has a solution, it is enough that a box around both has at most one.
    """
    n = len(box)
    if has_solution:
        box = [Range(least(u.lo, target[k].lo), most(u.hi, target[n + k].hi)) for k, u in enumerate(box)]

    def contracts(u: Range, v: Range) -> Any:
        return (sub(v, v).hi < sub(Range(u.hi, u.hi), Range(u.lo, u.lo)).lo) | (u.lo == u.hi)

    def narrow(both: Box) -> tuple[Any, Box, Any]:
        old, ends = both[:n], both[n:]
        image = (
            krawczyk(statement.table, [*statement.equations], old, range(n)) if statement.equations else old
        )
        new = [Range(most(u.lo, v.lo), least(u.hi, v.hi)) for u, v in zip(old, image, strict=True)]
        inside = bool(ends) and _all(
            (ends[k].hi <= u.lo) & (u.hi <= ends[n + k].lo) for k, u in enumerate(new)
        )
        inside = inside | (has_solution and _all(map(contracts, old, image)))
        changed = reduce(or_, ((u.lo < v.lo) | (v.hi < u.hi) for u, v in zip(old, new, strict=True)))
        return reduce(or_, (u.lo > u.hi for u in new), inside), [*new, *ends], changed

    return arithmetic(box[0].lo).repeat(narrow, [*box, *target], ROUNDS)[0]


def stays_large(statement: Statement, box: Box) -> Any:
    """Whether the size of some equation has a bound above 0. Unlike its range, that may hold across a pole."""
    table, size = statement.table, dict[int, int]()
    for w in table.order(*statement.equations):
        op, args, _ = table.steps[w]
        if op in _SIZES:
            a, b = (size.get(arg) or table.make("abs", arg) for arg in (args[0], args[-1]))
            text = f"max(abs(w), {_SIZES[op].format(table.steps[args[-1]][2])})"
            size[w] = table.parse(text, {"u": args[0], "v": args[-1], "w": w, "a": a, "b": b})
    sizes = table.ranges(box, *(size[f] for f in statement.equations if f in size))
    return reduce(or_, (u.lo > 0 for u in sizes), False)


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
        mind_the_time()
        n = len(box := waiting.pop()) // 2
        for other in reversed(waiting):
            if other[0] > box[n]:
                break
            if all(other[k] <= box[n + k] and box[k] <= other[n + k] for k in range(n)):
                return False
    return True
