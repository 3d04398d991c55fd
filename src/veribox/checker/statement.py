"""A statement, read from its lines, and the logic by which it follows from comparisons."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import inf

from .exact import Number, mind_the_time, number
from .formulas import NUMBER, Formulas, InvalidCertificateError, require
from .ranges import Range

MAX_STATEMENT, MAX_VARIABLES = 500_000, 1_000
Corners = tuple[Number, ...]  # of a box: all lower ends, then all upper ends
_NAME, _LISTED = r"(?!inf )([A-Za-z_][A-Za-z0-9_]*)", ("exactly one solution in ", "perhaps solutions in ")


@lru_cache(maxsize=2**16)
def read_number(text: str) -> Number:
    """A decimal, or a quotient of two."""
    parts = re.fullmatch(f"({NUMBER})(?:/([1-9][0-9]{{0,999}}))?", text)
    if parts is None:
        raise InvalidCertificateError(f"holds {text[:40]!r}, which is not a list of numbers")
    return number(Fraction(parts[1]) / int(parts[2] or 1))


def corners(box: Sequence[Range]) -> Corners:
    return (*(number(side.lo) for side in box), *(number(side.hi) for side in box))


class Statement:
    """Every kind of statement is read as these three, which hold for all values of the constants.

    1. At each point of `box` where `assumption` is true, `claim` is true, or the point is in a `listed` box.
    2. At some point of the domain, `reached` is true and `refuted` is not.
    3. The `single` boxes are disjoint, and `assumption` is true at exactly one point of each.
    """

    def __init__(self, lines: list[str]) -> None:
        size = sum(len(line) for line in lines if not line.startswith(("column ", *_LISTED)))
        require(size <= MAX_STATEMENT, f"it has over {MAX_STATEMENT:,} characters")
        self.table = table = Formulas()
        self.names = {"pi": table.pi, "true": table.true, "false": table.false}
        self.ends: list[tuple[Range, Range]] = []  # for each variable, the ranges of its two bounds
        self.integers: set[int] = set()
        self.listed: list[Corners] = []
        self.single: dict[int, Corners] = {}  # by their places among the listed
        self.assumption, self.claim, self.reached, self.refuted = (table.true,) * 3 + (table.false,)
        for count, line in enumerate(lines, start=1):
            try:
                (self._conclude if count == len(lines) else self._declare)(line)
            except InvalidCertificateError as error:
                raise InvalidCertificateError(f"line {count}: {error}") from None
        require(0 < len(self.ends) <= MAX_VARIABLES, f"it needs 1 to {MAX_VARIABLES:,} variables")
        require(all(len(box) == 2 * len(self.ends) for box in self.listed), "a box has too few or many sides")
        self.box = [Range(first.lo, last.hi) for first, last in self.ends]
        self.connectives = [(k, *step[:2]) for k, step in enumerate(table.steps) if step[0] in ("and", "or")]
        self.given = {self.assumption: True}  # at the points that matter, so are its parts under `and`
        for position, op, args in reversed(self.connectives):
            self.given |= dict.fromkeys(args if op == "and" and position in self.given else (), True)
        weak = {table.steps[k][1]: k for k in sorted(self.given) if table.steps[k][0] == "<="}
        pairs = [(sides, k, weak[sides[::-1]]) for sides, k in weak.items() if k <= weak.get(sides[::-1], -1)]
        self.equations = {table.make("-", *sides): both for sides, *both in pairs}  # with their comparisons

    def _read(self, text: str) -> int:
        position = self.table.parse(text, self.names)
        require(position not in self.table.rows, "a column stands outside a sum")
        return position

    def _end(self, text: str, infinity: float) -> Range:
        if text == str(infinity):
            return Range(infinity, infinity)
        value = self.table.constants.get(position := self._read(text))
        if value is None or self.table.is_claim(position) or not value.grade or inf in (-value.lo, value.hi):
            raise InvalidCertificateError(f"{text[:60]!r} is not surely a defined and finite constant")
        return value

    def _declare(self, line: str) -> None:
        mind_the_time()
        table = self.table
        if line.startswith("assume "):
            self.assumption = table.make("and", self.assumption, self._read(line[7:]))
        elif parts := re.fullmatch(rf"({'|'.join(_LISTED)})\[(.*)\]", line):
            infinite = {str(x): number(x) for x in (-inf, inf) if parts[1] != _LISTED[0]}
            sides = [side.split(", ") for side in parts[2].split("] [")]
            ends = [[infinite.get(x) or read_number(x) for x in side] for side in sides]
            require(all(len(side) == 2 and side[0] <= side[1] for side in ends), "expected a box")
            self.listed.append(tuple(side[k] for k in (0, 1) for side in ends))
            self.single |= {len(self.listed) - 1: self.listed[-1]} if parts[1] == _LISTED[0] else {}
        elif parts := re.fullmatch(rf"define {_NAME} = (.*)", line):
            self._name(parts[1], table.parse(parts[2], self.names))
        elif parts := re.fullmatch(rf"column {_NAME} = (.*)", line):
            self._name(parts[1], table.column([*map(self._datum, parts[2].split(" "))]))
        elif parts := re.fullmatch(rf"(constant|variable|integer) {_NAME} in \[([^,]*), ([^,]*)\]", line):
            first, last = self._end(parts[3], -inf), self._end(parts[4], inf)
            require(parts[3] == parts[4] or first.hi <= last.lo, "the bounds are not surely in order")
            if parts[1] == "constant":
                step = ("constant", (), len(self.names))
                self._name(parts[2], table.store(step, Range(first.lo, last.hi)))
                return
            if parts[1] == "integer":
                require(
                    all(re.fullmatch("-?([0-9]+|inf)", end) for end in parts.group(3, 4)), "no whole bounds"
                )
                self.integers.add(len(self.ends))
            self._name(parts[2], table.store(("variable", (), len(self.ends))))
            self.ends.append((first, last))
        else:
            raise InvalidCertificateError("expected a constant, a variable, a definition or an assumption")

    def _datum(self, text: str) -> Range:
        mind_the_time()
        return Range(value := read_number(text).exact, value)

    def _name(self, name: str, position: int) -> None:
        require(name not in self.names, f"the name {name[:60]} is taken")
        self.names[name] = position

    def _conclude(self, line: str) -> None:
        table, counted = self.table, f"{len(self.single)} solution{'s' * (len(self.single) != 1)}"
        complete = [f"at least {counted}, and none outside these boxes"]
        complete += [f"exactly {counted}"] * (len(self.single) == len(self.listed))
        if line in (*complete, f"at least {counted}"):
            self.claim = table.false if line in complete else table.true
            return
        require(not self.listed, f"after its boxes, expected '{complete[-1]}' or 'at least {counted}'")
        if line.startswith("claim "):
            self.claim = table.make("and", table.true, self._read(line[6:]))
        elif line.startswith("counterexample to "):
            self.reached, self.refuted = self.assumption, table.make("and", table.true, self._read(line[18:]))
        elif parts := re.fullmatch(rf"(infimum|supremum) of ([^[]*) in \[({NUMBER}), ({NUMBER})\]", line):
            f, (lo, hi) = self._read(parts[2]), (table.number(Fraction(end)) for end in parts.group(3, 4))
            beyond = table.make("<", f, lo) if parts[1] == "infimum" else table.make(">", f, hi)
            within = table.make("<=", f, hi) if parts[1] == "infimum" else table.make(">=", f, lo)
            self.assumption, self.reached = (table.make("and", self.assumption, c) for c in (beyond, within))
            self.claim = table.false
        else:
            raise InvalidCertificateError("expected a claim, a counterexample, an optimum or a count")

    def follows_from(self, facts: dict[int, bool]) -> bool:
        """Whether 1 holds on a box, if these comparisons have these truths at all its points that matter."""
        known = self.given | {self.table.true: True, self.table.false: False} | facts
        for position, op, args in self.connectives:
            values, decisive = [known.get(arg) for arg in args], op == "or"
            if decisive in values or None not in values:
                known[position] = decisive if decisive in values else not decisive
        return known.get(self.claim) is True or known.get(self.assumption) is False

    def is_inside(self, side: int, lo: Number, hi: Number) -> bool:
        """Whether the variable may take all values from `lo` to `hi`."""
        whole = side not in self.integers or (lo == hi and lo.exact % 1 == 0)
        return whole and self.ends[side][0].hi <= lo.exact <= hi.exact <= self.ends[side][1].lo
