"""From the words of a proof to its leaves: the boxes on which reasons must hold."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from .exact import Box, Number, mind_the_time, number
from .formulas import NUMBER, InvalidCertificateError, require
from .ranges import Range
from .rules import MAX_SECOND_ORDER, Reason, proves, values_per_box
from .solutions import are_disjoint, confines, has_one, stays_large
from .statement import Corners, Statement, corners, read_number
from .steps import doubles

MAX_OPEN, MAX_ENDS, _WORTH_DOUBLES, _BATCH_VALUES = 5_000, 100_000_000, 3_000, 2**25
Leaf = tuple[str, Corners, tuple[Number, ...]]  # what to call it, its box, and the hints of its reason
Facts = frozenset[tuple[int, bool]]
Task = tuple[Statement, Reason, list[Leaf]]


def batch_size(statement: Statement) -> int:
    """So many boxes suit the cache, and the memory too, with derivatives and matrices."""
    table, n = statement.table, len(statement.box)
    cells = (table.cells + n * len(statement.equations)) * n
    return max(1, min(2**14 // max([4, *table.rows.values()]), _BATCH_VALUES // cells))


def holds(statement: Statement, reason: Reason, box: Box, hints: Box) -> Any:
    if reason.rule == "k":
        return confines(statement, box, hints, reason.truth)
    if reason.rule == "p":
        return stays_large(statement, box)
    if reason.rule == "point":
        return has_one(statement, box, reason.weighted, statement.reached, statement.refuted)
    if reason.rule == "single":
        return has_one(statement, box, reason.weighted, statement.assumption, statement.table.false)
    return proves(statement.table, reason, box, hints)


def holds_exactly(statement: Statement, reason: Reason, leaf: Leaf) -> bool:
    ends, n = [x.exact for x in leaf[1]], len(statement.box)
    return bool(
        holds(statement, reason, [*map(Range, ends[:n], ends[n:])], [Range(x, x) for *_, x in leaf[2]])
    )


def hold_in_doubles(statement: Statement, reason: Reason, leaves: list[Leaf]) -> list[bool]:
    (_, boxes, hints), n = zip(*leaves, strict=True), len(statement.box)
    half = len(leaves) // 2 if reason.rule[0] in "qt" and n <= MAX_SECOND_ORDER else 0
    if half and len(leaves) * values_per_box(statement.table, reason, n) > _BATCH_VALUES:
        return [
            x for part in (leaves[:half], leaves[half:]) for x in hold_in_doubles(statement, reason, part)
        ]
    with suppress(ImportError), doubles().quietly():
        box = doubles().sides([ends[:n] for ends in boxes], [ends[n:] for ends in boxes])
        if doubles().are_reliable():
            shown = holds(statement, reason, box, doubles().sides(hints, hints))
            return [*(shown & (box[0].lo <= box[0].hi))]  # one for each box
    return [False] * len(leaves)


def verify(task: Task, exact: bool = False) -> int:
    """Either arithmetic may show a reason. Doubles go first where the work is worth it; returns the count."""
    statement, reason, leaves = task
    many = not exact and len(leaves) * statement.table.cells * len(statement.box) > _WORTH_DOUBLES
    for leaf, shown in zip(leaves, hold_in_doubles(*task) if many else [False] * len(leaves), strict=True):
        shown = shown or holds_exactly(statement, reason, leaf)
        require(shown or (not (exact or many) and hold_in_doubles(statement, reason, [leaf])[0]), leaf[0])
    return len(leaves)


class Leaves:
    """If the reasons of all leaves hold, then so do the parts of the statement that were added."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.count = statement, 0
        self._kinds: defaultdict[tuple[Reason, int], list[Leaf]] = defaultdict(list)
        self._cut, self._reason = cache(self._read_cut), cache(self._read_reason)
        self._after = lru_cache(self._with_fact)

    def tasks(self) -> Iterator[Task]:
        size = batch_size(self.statement)
        for (reason, _), leaves in self._kinds.items():
            yield from ((self.statement, reason, leaves[k : k + size]) for k in range(0, len(leaves), size))

    def add_point(self, text: str) -> None:
        """For part 2. A number is moved to the nearest value of its variable; `a~b` is left to the equations."""
        statement, entries = self.statement, text.split(",", len(self.statement.box)) if text else []
        failure = "its point does not reach the stated value" + ", or refute" * (
            statement.reached == statement.assumption
        )
        needed = (statement.reached, statement.refuted) != (statement.table.true, statement.table.false)
        if entries or needed:
            require(len(entries) == len(statement.box), failure)
            sides = [[*map(read_number, (entry.split("~", 1) * 2)[:2])] for entry in entries]
            free = tuple(k for k, (lo, hi) in enumerate(sides) if lo != hi)
            require(all(statement.is_inside(k, *sides[k]) for k in {*free, *statement.integers}), failure)
            lower = [
                max(a.lo, min(lo.exact, b.lo)) for (lo, _), (a, b) in zip(sides, statement.ends, strict=True)
            ]
            upper = [
                max(a.hi, min(hi.exact, b.hi)) for (_, hi), (a, b) in zip(sides, statement.ends, strict=True)
            ]
            leaf = failure, (*map(number, lower + upper),), ()
            self._kinds[Reason("point", weighted=free), 0] += [leaf] * needed

    def add_singles(self) -> None:
        """For part 3."""
        statement, n, boxes = self.statement, len(self.statement.box), [*self.statement.single.values()]
        for count, box in enumerate(boxes, start=1):
            failure = f"box {count} of those with exactly one solution is not seen to have one"
            require(all(statement.is_inside(k, box[k], box[n + k]) for k in range(n)), failure)
            free = tuple(k for k in range(n) if box[k] != box[n + k])
            self._kinds[Reason("single", weighted=free), 0].append((failure, box, ()))
        require(are_disjoint(statement.table, boxes), "two boxes with exactly one solution touch")

    def add_cover(self, proof: str, root: Corners | None = None) -> None:
        """For part 1, on the domain or on `root`: walk the subdivision, depth first.

        The open boxes always cover what is left: a cut replaces a box by its two closed halves, and a box
        goes only when the statement follows from the reasons given for it and for boxes around it.
        """
        root, n = root or corners(self.statement.box), len(self.statement.box)
        open_boxes: list[tuple[Corners, Facts]] = [(root, frozenset())]
        open_boxes *= not self.statement.follows_from({})
        words = proof.split(" ")
        require((self.count + len(words)) * len(root) <= MAX_ENDS, f"its boxes have over {MAX_ENDS:,} ends")
        for count, word in enumerate(filter(None, words), start=1):
            mind_the_time()
            try:
                require(open_boxes, "comes after the last leaf")
                box, facts = open_boxes.pop()
                if word[0].isdigit():
                    k, at, after = self._cut(word)
                    require(box[k] < after and at < box[n + k], "misses its box")
                    require(len(open_boxes) < MAX_OPEN, _TOO_MANY)
                    open_boxes.append(((*box[:k], after, *box[k + 1 :]), facts))
                    open_boxes.append(((*box[: n + k], at, *box[n + k + 1 :]), facts))
                    continue
                reason, hints = self._reason(word)
            except InvalidCertificateError as error:
                raise InvalidCertificateError(f"word {count} of the proof, {word[:40]!r}, {error}") from None
            failure = f"word {count} of the proof, {word[:40]!r}, does not hold on its box"
            self._kinds[reason, len(hints)].append((failure, box, hints))
            self.count += 1
            if reason.rule not in ("k", "p") and (left := self._after(facts, reason)) is not None:
                open_boxes.append((box, left))
        require(not open_boxes, "the leaves do not cover the domain")

    def _with_fact(self, facts: Facts, reason: Reason) -> Facts | None:
        """None once the statement follows."""
        facts |= {(reason.comparison, reason.truth)}
        return None if self.statement.follows_from(dict(facts)) else facts

    def _read_cut(self, word: str) -> tuple[int, Number, Number]:
        """The side, the end of the lower half, and the start of the upper one."""
        require(re.fullmatch(rf"[0-9]{{1,3}}:{NUMBER}", word), "is neither a cut nor a reason")
        side, at = int(word.partition(":")[0]), read_number(word.partition(":")[2])
        whole = side in self.statement.integers
        require(side < len(self.statement.box) and not (whole and at.exact % 1), "misses its box")
        return side, at, number(at.exact + 1) if whole else at

    def _read_reason(self, word: str) -> tuple[Reason, tuple[Number, ...]]:
        statement, comparisons = self.statement, self.statement.table.comparisons
        if word in ("k", "p"):
            return Reason(word), ()
        if re.fullmatch("k[0-9]{1,7}", word) and (place := int(word[1:])) < len(statement.listed):
            return Reason("k", truth=place in statement.single), statement.listed[place]
        parts = re.fullmatch(r"([nmq]|t[2-4])([-+])([0-9]{1,7}(?:,[0-9]{1,7})*)(?::(.+))?", word)
        places = [int(place) for place in parts[3].split(",")] if parts else []
        if not parts or max(places) >= len(comparisons):
            raise InvalidCertificateError("is neither a cut nor a reason")
        first, *weighted = (comparisons[place] for place in places)
        hints = tuple(map(read_number, parts[4].split(","))) if parts[4] else ()
        require(first not in statement.table.rows, "names a comparison within a sum")
        require(all(k in statement.given for k in weighted), "weighs a comparison that is not assumed")
        usable = sum(0 <= x.exact <= 1e300 for x in hints[: len(weighted)])  # larger ones are wide in doubles
        require(usable == len(weighted), "lacks weights of at least 0 and at most 1e300")
        return Reason(parts[1], first, parts[2] == "+", tuple(weighted)), hints


_TOO_MANY = f"leaves over {MAX_OPEN:,} boxes open"
