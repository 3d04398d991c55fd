"""A statement as a Coq theorem, and the subdivision of its certificate as the proof."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import reduce

import numpy as np

from veribox.certificates import CertificateError
from veribox.certificates.coq.syntax import PRELUDE, Syntax, comment, number
from veribox.certificates.coq.tactics import Point, Tactics
from veribox.certificates.effort import Effort
from veribox.certificates.search.goal import Part
from veribox.certificates.search.subdivision import find_proof
from veribox.checker.exact import Box
from veribox.checker.ranges import End, Range
from veribox.checker.statement import Statement

_MAX_LEAVES, _MAX_DEPTH = 20_000, 200  # of the subdivision
_MAX_CALLS, _MAX_BOXES = 2_000, 2_000_000  # of tactics, and of Interval's own bisections: minutes for Coq
_FEW_LEAVES = 16  # cheaper one by one than in a single call on two comparisons
Facts = dict[int, bool]


@dataclass
class _Tree:
    """A box of the subdivision: the comparisons that are settled on it, and then perhaps a cut."""

    atoms: list[Part] = field(default_factory=list)
    below: dict[Part, list[Point]] = field(
        default_factory=dict
    )  # settled here or deeper, with any minimizers
    leaves: int = 1
    cut: tuple[int, Fraction] | None = None
    halves: list["_Tree"] = field(default_factory=list)


def _read_tree(statement: Statement, words: Iterator[str], facts: Facts, depth: int = 0) -> _Tree:
    if depth > _MAX_DEPTH:
        raise CertificateError(f"the subdivision is over {_MAX_DEPTH} cuts deep, too many for Coq")
    tree = _Tree()
    while not (tree.cut or statement.follows_from(facts)):
        head, _, numbers = next(words).partition(":")
        if head.isdigit():
            tree.cut = int(head), Fraction(numbers)
            tree.halves = [_read_tree(statement, words, facts, depth + 1) for _ in range(2)]
            tree.leaves = sum(half.leaves for half in tree.halves)
        else:
            tree.atoms.append(atom := (statement.table.comparisons[int(head[2:])], head[1] == "+"))
            tree.below[atom] = [[*map(Fraction, numbers.split(","))]] if numbers else []
            facts = facts | dict([atom])
    for half in tree.halves:
        for atom, points in half.below.items():
            tree.below.setdefault(atom, []).extend(points)
    return tree


def _just_outside(end: End, rounding: str) -> Fraction:
    exact, digits = Fraction(end), Context(prec=20, rounding=rounding)
    near = digits.divide(Decimal(exact.numerator), Decimal(exact.denominator))
    step = abs(Fraction(near)) / 10**19 or Fraction(1, 10**20)
    return Fraction(near) + (step if rounding == ROUND_CEILING else -step)


class _Theorem:
    def __init__(self, lines: list[str], statement: Statement) -> None:
        self._statement, self._table = statement, statement.table
        self._bounds: dict[int, list[int | None]] = {}  # the steps of the ends of each variable and constant
        for line in lines:
            if parts := re.fullmatch(r"(?:constant|variable) (\w+) in \[([^,]*), ([^,]*)\]", line):
                self._bounds[statement.names[parts[1]]] = [
                    None if end in ("-inf", "inf") else self._table.parse(end, statement.names)
                    for end in parts.group(2, 3)
                ]
        self._syntax = Syntax(statement)
        self._tactics = Tactics(statement, self._syntax)
        self._variables = [step for step in self._bounds if self._table.steps[step][0] == "variable"]
        self._assumed = [p for p in self._syntax.parts(statement.assumption, "and") if p != self._table.true]
        self._posed: set[int] = set()
        self._calls = 0

    def _chain(self, step: int) -> str:
        lo, hi = self._bounds[step]
        return " <= ".join(self._syntax.text(part) for part in (lo, step, hi) if part is not None)

    def _hypotheses(self) -> list[tuple[str, str]]:
        """Each line before the claim, with the name that the proof gives it."""
        syntax, lines = self._syntax, []
        for step, name in syntax.names.items():
            if step not in self._bounds:
                lines.append((f"let {name} := {syntax.definition(step)} in", name))
            elif self._bounds[step] != [None, None]:
                lines.append((f"{self._chain(step)} ->", f"B'{step}"))
        return lines + [(f"{syntax.text(step)} ->", f"H'{step}") for step in self._assumed]

    def _outer_box(self) -> tuple[Box, list[str]]:
        """A box with rational ends around the domain, and the steps that prove it so."""
        box, lines = [], [f"hide H'{step}." for step in self._assumed]
        for step, side in zip(self._variables, self._statement.box, strict=True):
            ends, name = [side.lo, side.hi], self._syntax.names[step]
            exact = [end is not None and self._tactics.is_numeral(end) for end in self._bounds[step]]
            for k, end in enumerate(self._bounds[step]):
                if end is None or all(exact):
                    continue
                order, cases = 1 - 2 * k, ["lra", f"apply (B'{step} : {self._chain(step)})"]
                if not exact[k]:
                    ends[k] = _just_outside(ends[k], (ROUND_FLOOR, ROUND_CEILING)[k])
                    cases[0] = "elementary; interval with (i_prec 200)"
                claim = " <= ".join([f"{number(Fraction(ends[k]))} * 1", name][::order])
                tactic = f"apply Rle_trans with {self._syntax.operand(end)}; [{' | '.join(cases[::order])}]"
                lines.append(f"assert ({claim}) by ({tactic}).")
            if not all(exact) and self._bounds[step] != [None, None]:
                lines.insert(0, f"hide B'{step}.")
            box.append(Range(ends[0], ends[1]))
        return box, lines

    def _term(self, step: int, truth: bool, facts: Facts) -> str | None:
        """A proof of the claim `step`, or of its negation, from the facts and the assumptions."""
        op, args, value = self._table.steps[step]
        if truth and step in self._assumed:
            return f"H'{step}"
        if op == "truth":
            return None if bool(value) != truth else "I" if truth else "(False_ind False)"
        if op not in ("and", "or"):
            return f"F'{step}" if facts.get(step) == truth else None
        terms = [self._term(part, truth, facts) for part in self._syntax.parts(step, op)]
        term = self._joined(step, truth, terms)
        if term and self._syntax.is_unequal(step):
            a, b = map(self._syntax.operand, self._table.steps[args[0]][1])
            if truth:
                return f"(Rlt_dichotomy_converse {a} {b} {term})"
            return f"(fun h'0 => {term} (Rdichotomy {a} {b} h'0))"
        return term

    def _joined(self, step: int, truth: bool, terms: list[str | None]) -> str | None:
        """The proof for a chain of `and` or of `or`, from those of its parts."""
        op = self._table.steps[step][0]
        if (op == "and") == truth:
            found, join = [term for term in terms if term], "conj" if truth else "or_ind"
            complete = len(found) == len(terms)
            return reduce(lambda rest, term: f"({join} {term} {rest})", found[::-1]) if complete else None
        for k, term in enumerate(terms):
            if term:
                first, rest = ("or_introl", "or_intror") if truth else ("proj1", "proj2")
                path = [rest] * k + [first] * (k < len(terms) - 1)
                if truth:
                    return reduce(lambda inner, side: f"({side} {inner})", path[::-1], term)
                chosen = reduce(lambda inner, side: f"({side} {inner})", path, "h'0")
                return f"(fun h'0 : {self._syntax.text(step)} => {term} {chosen})"
        return None

    def _ending(self, facts: Facts) -> str | None:
        if term := self._term(self._statement.claim, True, facts):
            return f"exact {term}."
        refuted = ((step, self._term(step, False, facts)) for step in self._assumed)
        return next((f"exfalso; exact ({term} H'{step})." for step, term in refuted if term), None)

    def _fact(self, atom: Part, tactic: str) -> str:
        step, truth = atom
        self._calls += 1
        self._posed.add(step)
        return f"assert (F'{step} : {'' if truth else '~ '}P'{step}) by ({tactic})."

    def _steps(self, tree: _Tree, box: Box, facts: Facts, indent: str) -> Iterator[str]:
        """A comparison is settled as high in the tree as Interval can afford: each call has its price."""
        for atom, points in tree.below.items():
            if atom[0] in facts or self._ending(facts):
                continue
            if tactic := self._tactics.settle(atom, box, points, last_chance=atom in tree.atoms):
                facts = facts | dict([atom])
                yield indent + self._fact(atom, tactic)
            elif atom in tree.atoms:
                near = ", ".join(f"[{float(side.lo):.6g}, {float(side.hi):.6g}]" for side in box[:8])
                raise CertificateError(
                    f"Coq's Interval library needs a wider margin for {self._syntax.text(atom[0])[:200]} on {near}"
                )
        if self._calls > _MAX_CALLS or self._tactics.boxes > _MAX_BOXES:
            raise CertificateError(
                f"Coq would need over {_MAX_CALLS:,} tactics or {_MAX_BOXES:,} boxes; a wider margin takes fewer"
            )
        decisive = [
            atom for atom in tree.below if atom[0] not in facts and self._ending(facts | dict([atom]))
        ]
        if ending := self._ending(facts):
            yield indent + ending
        elif (
            len(decisive) == 2
            and tree.leaves > _FEW_LEAVES
            and (either := self._tactics.settle_either(decisive, box))
        ):
            yield f"{indent}{either[0]}."
            for atom, tactic in zip(decisive, either[1], strict=True):
                yield f"{indent} {self._fact(atom, tactic)} {self._ending(facts | dict([atom]))}"
        elif tree.cut:
            k, at = tree.cut
            yield f"{indent}cut_at {self._syntax.names[self._variables[k]]} {number(at)}."
            for half, side in zip(tree.halves, (Range(box[k].lo, at), Range(at, box[k].hi)), strict=True):
                yield from self._steps(half, [*box[:k], side, *box[k + 1 :]], facts, indent + " ")
        else:
            raise CertificateError("the subdivision leaves a case open")

    def text(self, name: str, effort: Effort) -> str:
        syntax, hypotheses = self._syntax, self._hypotheses()
        claim, unknowns = (
            syntax.text(self._statement.claim),
            " ".join(map(syntax.names.__getitem__, self._bounds)),
        )
        words = find_proof(self._statement, effort.at_most(2 * _MAX_LEAVES)).split()
        box, opening = self._outer_box()
        with np.errstate(all="ignore"):  # infinite sides only spoil guesses
            steps = list(self._steps(_read_tree(self._statement, iter(words), {}), box, {}, ""))
        opening += [f"pose (P'{step} := {syntax.text(step)})." for step in sorted(self._posed)]
        introduced = " ".join([unknowns, *(label for _, label in hypotheses)])
        return "\n".join(
            [
                f"Theorem {name} : forall {unknowns} : R,",
                *(f"  {line}" for line, _ in hypotheses),
                f"  {claim}.",
                "Proof.",
                *(f"  {line}" for line in (f"intros {introduced}.", *opening, *steps)),
                "Qed.\n",
            ]
        )


def theorem(name: str, notes: Sequence[str], lines: list[str], statement: Statement, effort: Effort) -> str:
    """`statement` is read from `lines`, and its claims state where they are defined."""
    remarks = "".join(f"{comment(note)}\n" for note in notes if note)
    return remarks + _Theorem(lines, statement).text(name, effort)


def script(theorems: Sequence[str]) -> str:
    heading = comment("Written by veribox. Check it with coqc, which needs the Interval library.")
    return "\n".join([heading, PRELUDE, *theorems])
