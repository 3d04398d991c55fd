"""A certificate: statements, each with a subdivision of its domain and the reasons that close its leaves."""

import json
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from math import inf
from typing import Any

from .formulas import NUMBER, Box, Formulas, InvalidCertificateError, require
from .ranges import Range
from .rules import Point, proves

FORMAT, VERSION = "veribox certificate", 1
MAX_BYTES, MAX_STATEMENT, MAX_VARIABLES, MAX_OPEN = 16 * 2**20, 500_000, 1_000, 5_000
_REASON = r"([nmq])([-+])([0-9]{1,7})(?::(.+))?"  # rule, truth, comparison, point


class Statement:
    """For all values of the constants, `claim` is true at each point of `box` where `assumption` is.

    That the infimum of f is in [a, b] is the assumption f < a with the claim false, and `reached`, which
    is f <= b, true at some point. The supremum is the mirror image.
    """

    def __init__(self, lines: list[str]) -> None:
        require(sum(map(len, lines)) <= MAX_STATEMENT, f"it has over {MAX_STATEMENT:,} characters")
        self.table = table = Formulas()
        self.names = {"pi": table.pi, "true": table.true, "false": table.false}
        self.ends: list[tuple[Range, Range]] = []  # for each variable, the ranges of its two bounds
        self.assumption, self.claim, self.reached = table.true, table.false, table.true
        for number, line in enumerate(lines, start=1):
            try:
                (self._conclude if number == len(lines) else self._declare)(line)
            except InvalidCertificateError as error:
                raise InvalidCertificateError(f"line {number}: {error}") from None
        require(0 < len(self.ends) <= MAX_VARIABLES, f"it needs 1 to {MAX_VARIABLES:,} variables")
        self.box = [Range(first.lo, last.hi) for first, last in self.ends]
        self.connectives = [(k, *step[:2]) for k, step in enumerate(table.steps) if step[0] in ("and", "or")]
        self.given = {self.assumption: True}  # at the points that matter, so are its parts under `and`
        for position, op, args in reversed(self.connectives):
            self.given |= dict.fromkeys(args if op == "and" and position in self.given else (), True)

    def _end(self, text: str, infinity: float) -> Range:
        if text == str(infinity):
            return Range(infinity, infinity)
        value = self.table.constants.get(position := self.table.parse(text, self.names))
        if value is None or self.table.is_claim(position) or not value.grade or inf in (-value.lo, value.hi):
            raise InvalidCertificateError(f"{text[:60]!r} is not surely a defined and finite constant")
        return value

    def _declare(self, line: str) -> None:
        table, name = self.table, r"(?!inf )([A-Za-z_][A-Za-z0-9_]*)"
        if line.startswith("assume "):
            self.assumption = table.make("and", self.assumption, table.parse(line[7:], self.names))
            return
        if parts := re.fullmatch(rf"(define) {name} = (.*)", line):
            position = table.parse(parts[3], self.names)
        elif parts := re.fullmatch(rf"(constant|variable) {name} in \[([^,]*), ([^,]*)\]", line):
            first, last = self._end(parts[3], -inf), self._end(parts[4], inf)
            require(parts[3] == parts[4] or first.hi <= last.lo, "the bounds are not surely in order")
            if parts[1] == "constant":
                position = table.store(("constant", (), len(self.names)), Range(first.lo, last.hi))
            else:
                position = table.store(("variable", (), len(self.ends)))
                self.ends.append((first, last))
        else:
            raise InvalidCertificateError("expected a constant, a variable, a definition or an assumption")
        require(parts[2] not in self.names, f"the name {parts[2][:60]} is taken")
        self.names[parts[2]] = position

    def _conclude(self, line: str) -> None:
        table = self.table
        if line.startswith("claim "):
            self.claim = table.make("and", table.true, table.parse(line[6:], self.names))
        elif parts := re.fullmatch(rf"(infimum|supremum) of ([^[]*) in \[({NUMBER}), ({NUMBER})\]", line):
            require(self.assumption == table.true, "an optimum takes no assumptions")
            f = table.parse(parts[2], self.names)
            lo, hi = (table.number(Fraction(end)) for end in parts.group(3, 4))
            self.assumption = table.make("<", f, lo) if parts[1] == "infimum" else table.make(">", f, hi)
            self.reached = table.make("<=", f, hi) if parts[1] == "infimum" else table.make(">=", f, lo)
        else:
            raise InvalidCertificateError("expected a claim, an infimum or a supremum")

    def follows_from(self, facts: dict[int, bool]) -> bool:
        """Whether it holds on a box where these comparisons are true everywhere (True) or nowhere (False)."""
        known = self.given | {self.table.true: True, self.table.false: False} | facts
        for position, op, args in self.connectives:
            values, decisive = [known.get(arg) for arg in args], op == "or"
            if decisive in values or None not in values:
                known[position] = decisive if decisive in values else not decisive
        return known.get(self.claim) is True or known.get(self.assumption) is False

    def is_reached_at(self, point: Point) -> bool:
        """Whether `reached` is true at the point of the domain that is nearest to `point`."""
        if len(point) != len(self.ends):
            return not point and self.reached == self.table.true
        sides = zip(point, self.ends, strict=True)
        box = [Range(max(a.lo, min(x, b.lo)), max(a.hi, min(x, b.hi))) for x, (a, b) in sides]
        return self.table.ranges(box, self.reached)[0].lo == 1


def read_point(text: str | None) -> Point:
    numbers = text.split(",", MAX_VARIABLES) if text else []
    require(all(re.fullmatch(NUMBER, number) for number in numbers), "a point is not a list of numbers")
    return [Fraction(number) for number in numbers]


def _reasons(statement: Statement, proof: str) -> Iterator[tuple[str, tuple[Box, str, int, bool, Point]]]:
    """Walk the subdivision, depth first. If the reasons that this yields are right, the statement holds.

    The open boxes always cover what is left of the domain: a cut replaces a box by its two closed halves,
    and a box goes only when the statement follows from the reasons given for it and for boxes around it.
    """
    comparisons, no_facts = statement.table.comparisons, dict[int, bool]()
    open_boxes = [] if statement.follows_from(no_facts) else [(statement.box, no_facts)]
    for count, word in enumerate((match[0] for match in re.finditer("[^ ]+", proof)), start=1):
        place = f"word {count} of the proof, {word[:40]!r},"
        require(open_boxes, f"{place} comes after the last leaf")
        box, facts = open_boxes.pop()
        if cut := re.fullmatch(rf"([0-9]{{1,3}}):({NUMBER})", word):
            side, at = int(cut[1]), Fraction(cut[2])
            require(side < len(box) and box[side].lo < at < box[side].hi, f"{place} misses its box")
            require(len(open_boxes) < MAX_OPEN, f"{place} leaves over {MAX_OPEN:,} boxes open")
            for half in (Range(at, box[side].hi), Range(box[side].lo, at)):
                open_boxes.append(([*box[:side], half, *box[side + 1 :]], facts))
        elif (why := re.fullmatch(_REASON, word)) and int(why[3]) < len(comparisons):
            comparison, truth = comparisons[int(why[3])], why[2] == "+"
            yield place, (box, why[1], comparison, truth, read_point(why[4]))
            if not statement.follows_from(facts := facts | {comparison: truth}):
                open_boxes.append((box, facts))
        else:
            raise InvalidCertificateError(f"{place} is neither a cut nor a reason")
    require(not open_boxes, "the leaves do not cover the domain")


def _check_theorem(theorem: Any, with_rules: bool) -> str:
    match theorem:
        case {"label": str(label), "statement": list(lines), "point": str(point), "proof": str(proof)}:
            require(len(theorem) == 4 and all(type(line) is str for line in lines), "it holds unknown data")
        case _:
            raise InvalidCertificateError("it needs a label, a statement, a point and a proof")
    statement = Statement(lines)
    require(statement.is_reached_at(read_point(point)), "its point does not reach the stated value")
    count = 0
    for place, reason in _reasons(statement, proof):
        require(not with_rules or proves(statement.table, *reason), f"{place} does not hold on its box")
        count += 1
    heading = f"Label (not checked): {label[:500]!r}\nProved (reasons checked: {count:,}):"
    # Where a terminal wraps a run of spaces, a label could pose as a statement, or half a claim as all of it.
    return "\n    ".join(re.sub(" +", " ", line) for line in (heading, *lines))


def check(text: str | bytes) -> str:
    """Re-prove a certificate, and return what it proves in words; raise `InvalidCertificateError` if not."""
    require(len(text) <= MAX_BYTES, f"the file is larger than {MAX_BYTES:,} bytes")
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidCertificateError(f"the file is cut short, damaged or not JSON: {error}") from None
    require(isinstance(data, dict) and data.get("format") == FORMAT, "the file is not a veribox certificate")
    require(repr(data.get("version")) == str(VERSION), f"this checker reads version {VERSION} only")
    theorems, reports = data.get("theorems"), {}
    require(len(data) == 3 and isinstance(theorems, list) and theorems, "expected just a list of theorems")
    # A first pass without the rules finds damage before the slow part.
    for with_rules, (number, theorem) in product((False, True), enumerate(theorems, start=1)):
        try:
            reports[number] = _check_theorem(theorem, with_rules)
        except InvalidCertificateError as error:
            raise InvalidCertificateError(f"theorem {number}: {error}") from None
    return "\n\n".join(reports.values()) + (
        "\n\nValid. Just the indented statements are proved, each for all values of its constants: a claim at"
        "\nevery point that meets the assumptions, an optimum over the points where the formula is defined."
    )


def check_file(path: str | os.PathLike[str]) -> str:
    with open(path, "rb") as file:
        return check(file.read(MAX_BYTES + 1))
