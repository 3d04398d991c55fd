"""Entropy, from a graph of covering relations. docs/internals/entropy.md has the theorem and its hypotheses."""

import re
from functools import partial, reduce
from math import inf

from .formulas import NUMBER, InvalidCertificateError, require
from .leaves import Leaves
from .statement import Statement, corners, read_number

CHART = ["cx", "cy", "ax", "ay", "bx", "by", *(f"p{k}" for k in range(11))]
SIDES = ["u", "s", "alpha", "beta", *CHART, *map(str.upper, CHART)]  # capitals belong to the target
_BEND = "(" + " + u*(".join(CHART[6:]) + ")" * 11
_U = "((x - CX)*BY - (y - CY)*BX)/(AX*BY - AY*BX)"
_S = f"((y - CY)*AX - (x - CX)*AY)/(AX*BY - AY*BX) - {_BEND.upper()}"


class Relation(Statement):
    """Claims hypotheses 1 and 2 for `steps` applications of the map, with `SIDES` as further variables."""

    def __init__(self, lines: list[str], steps: int) -> None:
        self.steps, kinds = steps, {line.partition(" ")[0] for line in lines[:-1]}
        require(kinds <= {"constant", "variable", "define"}, "a map takes constants, variables, definitions")
        super().__init__(lines)

    def _conclude(self, line: str) -> None:
        if not (parts := re.fullmatch(rf"entropy of \(([^()]*)\) -> \((.*)\) is at least ({NUMBER})", line)):
            raise InvalidCertificateError("expected 'entropy of (x, y) -> (F, G) is at least H'")
        table, (self._from, self._to) = self.table, ([*map(self._read, parts[k].split(", "))] for k in (1, 2))
        first = [("variable", (), k) for k in range(len(self._to))]
        require([table.steps[k] for k in self._from] == first == first[:2], "no map of the first variables")
        self.growth = table.constants[table.parse(f"exp({self.steps}*{parts[3]})", {})].hi
        require(max(self.growth, *(max(-a.lo, b.hi) for a, b in self.ends)) < inf, "a bound is not finite")
        self.names = {}  # the user's names end here, so they never meet ours
        for name in SIDES:
            self._declare(f"variable {name} in [-inf, inf]")
        piece, left, right = (self._image(self.names | {"u": self.names[u]}) for u in ("u", "alpha", "beta"))
        names = piece | {"left": left["U"], "right": right["U"]}
        self.claim = table.parse(f"outside <= 0 and abs({_S}) <= 1 and left <= -1 and right >= 1", names)

    def _image(self, names: dict[str, int]) -> dict[str, int]:
        """Adds x, y and U after the steps, and `outside`, which is positive if a step starts out of bounds."""
        table, beyond = self.table, []
        point = [table.parse(f"c{k} + u*a{k} + (s + {_BEND})*b{k}", names) for k in "xy"]
        for _ in range(self.steps):
            moved = dict(zip(self._from, point, strict=False))
            for x, (lo, hi) in zip(moved.values(), self.ends, strict=False):
                beyond += [table.make("-", table.number(lo.hi), x), table.make("-", x, table.number(hi.lo))]  # type: ignore[arg-type]
            for position in table.order(*self._to, known=moved):  # the map's steps again, on this point
                op, args, side = table.steps[position]
                moved[position] = table.store((op, tuple(moved.get(arg, arg) for arg in args), side))
            point = [*(table.make("lipschitz", moved.get(f, f)) for f in self._to), table.zero]
        names |= {"x": point[0], "y": point[1], "outside": reduce(partial(table.make, "max"), beyond)}
        return names | {"U": table.parse(_U, names)}


def graph_leaves(lines: list[str], point: str, proof: str) -> Leaves:
    """Checks hypotheses 3 and 4; the leaves show 1 and 2 for each relation."""
    (steps, *rows), minus, plus = point.split(" "), read_number("-1"), read_number("1")
    require(re.fullmatch("[1-9][0-9]?", steps), "its point must start with 1 to 99 steps")
    require({row.count(",") for row in rows} == {len(CHART)}, "it needs sets, each a weight and a chart")
    require(not re.search(" [^,]*/", point), "a weight is no decimal")  # sums of quotients grow without end
    leaves = Leaves(statement := Relation(lines, int(steps)))
    sets = [[*map(read_number, row.split(","))] for row in rows]
    given, n = corners(statement.box[: -len(SIDES)]), len(statement.box) - len(SIDES)
    lacking, last = [statement.growth * weight.exact for weight, *_ in sets], (-1, plus)
    for count, text in enumerate(proof.split(";"), start=1):
        parts = re.fullmatch("([0-9]{1,7}),([0-9]{1,7}),([^ ,]*),([^ ,]*) (.*)", text)
        if not parts or max(i := int(parts[1]), j := int(parts[2])) >= len(sets):
            raise InvalidCertificateError(f"relation {count} needs two sets, two ends and a proof")
        lo, hi = sorted(ends := [*map(read_number, parts.group(3, 4))])
        require(last < (i, lo) and minus <= lo <= hi <= plus, f"piece {count} overlaps or is out of place")
        last, lacking[i], fixed = (i, hi), lacking[i] - sets[j][0].exact, (*ends, *sets[i][1:], *sets[j][1:])
        leaves.add_cover(parts[5], (*given[:n], lo, minus, *fixed, *given[n:], hi, plus, *fixed))
    require(min(sets)[0].exact > 0 >= max(lacking), "the weights are not positive, or show less entropy")
    return leaves
